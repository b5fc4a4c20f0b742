"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. Default: one per core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
Box = Annotated[str | None, typer.Option(metavar="W,S,E,N", help="The box, in degrees.")]
Shape = Annotated[str | None, typer.Option(metavar="ROWSxCOLS", help="Cells in the grid.")]
Cell = Annotated[float | None, typer.Option(metavar="DEG", help="Cell size in degrees.")]
Region = Annotated[
    str | None, typer.Option(metavar="FILE", help="Polygon file; cells outside it are masked.")
]

Panel = Annotated[
    Path, typer.Argument(metavar="PANEL", help="A panel, or a file that imports without options.")
]
OutFolder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Protocol = Annotated[
    str, typer.Option(metavar="operational|paper", help="How windows are treated.")
]
Horizon = Annotated[int, typer.Option(metavar="DAYS", help="Days ahead, 1 to 7.")]
Structure = Annotated[
    str, typer.Option(metavar="auto|band|neighbourhood", help="Which cells SPLASH may link.")
]
Exog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Daily series, such as wind: netCDF or a table.")
]
ExogVariables = Annotated[
    str | None, typer.Option(metavar="A,B", help="The series to take from --exog.")
]
Boundary = Annotated[Path | None, typer.Option(metavar="FILE", help="Outlines to draw on maps.")]
Report = Annotated[bool, typer.Option(help="Write report.html.")]
Title = Annotated[
    str | None, typer.Option(metavar="TEXT", help="The report's title. Default: the largest town.")
]
Details = Annotated[bool, typer.Option("--details", help="Print the full tables too.")]
Threshold = Annotated[
    float | None,
    typer.Option(
        metavar="VALUE",
        help="Give the chance of passing this value, in the units shown or the panel's own. "
        "Default: each cell's 90th percentile for the season.",
    ),
]
Screen = Annotated[bool, typer.Option(help="Set aside values that cannot be NO2.")]
