"""`no2splash init`."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from no2splash.cli.options import Box, Cell, Region, Shape


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write no2splash.toml.")],
    city: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help='A box round this town, such as Krakow or "Cordoba, AR".'
        ),
    ] = None,
    bbox: Box = None,
    region: Region = None,
    cell: Cell = None,
    shape: Shape = None,
    weather: Annotated[
        bool, typer.Option(help="Use Open-Meteo's weather (free for non-commercial use).")
    ] = True,
) -> None:
    """Write a commented configuration for a daily forecast.

    Without --cell or --shape, cells are 0.1 degrees.

    \b
    Example:
      no2splash init krakow --city Krakow
    """
    from no2splash.workflows.config import load_config
    from no2splash.workflows.template import init_config

    path = init_config(
        folder, city=city, bbox=bbox, region=region, cell=cell, shape=shape, weather=weather
    )
    grid, name = load_config(path).gridding.grid, path.as_posix()
    config = subprocess.list2cmdline([name]) if os.name == "nt" else shlex.quote(name)
    print(
        f"Wrote {path}, for {grid.rows} x {grid.cols} cells: longitude {grid.west:g} to "
        f"{grid.east:g}, latitude {grid.south:g} to {grid.north:g}. Next:\n"
        f"  no2splash check {config}\n"
        f"  no2splash ingest {config} --dry-run\n"
        f"  no2splash ingest {config} --quick\n"
        f"  no2splash run {config}"
    )
