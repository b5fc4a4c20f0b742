"""`no2splash export`."""

from pathlib import Path
from typing import Annotated

import typer

from no2splash.errors import InputError


def command(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE", help="The file or folder of a forecast, backtest, panel or change."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .tif, .csv, .gpkg or .geojson.")],
    variable: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="What a .tif holds: no2, usual, chance_high, filled, or a bound like upper_95.",
        ),
    ] = "no2",
    districts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Average over the polygons in this file.")
    ] = None,
    interactions: Annotated[
        bool, typer.Option("--interactions", help="Export the model's links, as lines.")
    ] = False,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose links, from a backtest of several.")
    ] = None,
    period: Annotated[
        str | None,
        typer.Option(metavar="week|month", help="Means of a filled panel, with intervals."),
    ] = None,
) -> None:
    """Export a forecast, panel, change or links for GIS and spreadsheets.

    \b
    Examples:
      no2splash export out --out no2.tif
      no2splash export out --out boroughs.csv --districts boroughs.gpkg
      no2splash export filled.nc --out months.csv --period month
    """
    from no2splash.outputs.exports import export
    from no2splash.panel import as_panel
    from no2splash.storage import read_netcdf

    if source.is_dir():
        # A backtest's links come with their stability over windows, so they go first.
        names = ["backtest.nc", "forecast.nc"] if interactions else ["forecast.nc", "panel.nc"]
        others = ["change.nc", "backtest.nc"]
        found = [source / name for name in [*names, *others] if (source / name).is_file()]
        if not found:
            raise InputError(
                f"{source} holds neither {names[0]} nor {names[1]}. Give the --out folder of "
                "`no2splash forecast`, `backtest` or `change`, or a panel file."
            )
        source = found[0]
    if districts is not None and out.resolve() == districts.resolve():
        raise InputError(f"{out} is the districts file. Give --out another name.")
    data = read_netcdf(source)
    if "observed" not in data:
        data = as_panel(data, str(source))
    export(
        data,
        out,
        variable=variable,
        districts=districts,
        interactions=interactions,
        model=model,
        period=period,
    )
    print(f"Wrote {out} from {source}")
