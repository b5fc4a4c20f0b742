"""`no2splash regrid`."""

from pathlib import Path
from typing import Annotated

import typer

from no2splash.cli.options import Box, Cell, Region, Scheduler, Shape, Workers
from no2splash.errors import InputError

Qa = Annotated[
    str, typer.Option(metavar="0..1|none", help="Keep values with a qa value strictly above this.")
]


def parse_qa(text: str) -> float | None:
    try:
        return None if text.strip().lower() == "none" else float(text)
    except ValueError:
        raise InputError(f"--qa is {text!r}. Give a number such as 0.75, or none.") from None


def command(
    granules: Annotated[
        list[str], typer.Argument(metavar="GRANULES", help="Files, folders or glob patterns.")
    ],
    out: Annotated[Path, typer.Option(metavar="PANEL", help="The netCDF file to write.")],
    bbox: Box = None,
    shape: Shape = None,
    cell: Cell = None,
    region: Region = None,
    qa: Qa = "0.75",
    method: Annotated[
        str,
        typer.Option(metavar="area|centre", help="Weight pixels by overlap, or bin their centres."),
    ] = "area",
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Average Level-2 NO2 granules onto a grid, as a daily panel.

    \b
    Example:
      no2splash regrid granules/ --bbox -1,51,0.8,52 --cell 0.1 --out london.nc
    """
    from no2splash.ingest.regridding import regrid
    from no2splash.panel import save_panel
    from no2splash.sources.names import parse_name
    from no2splash.storage import is_simulated

    threshold = parse_qa(qa)
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name a file, such as {out / 'panel.nc'}.")
    if out.exists() and (parse_name(out.name) or out.resolve() in map(_resolved, granules)):
        raise InputError(f"--out {out} would overwrite a granule. Name a new file.")
    panel = regrid(
        granules,
        bbox=bbox,
        shape=shape,
        cell=cell,
        region=region,
        qa=threshold,
        method=method,
        workers=workers,
        scheduler=scheduler,
    )
    save_panel(panel, out)
    observed, days = panel["count"].values > 0, panel.indexes["time"]
    print(
        f"Wrote {out}{' (simulated data)' if is_simulated(panel) else ''}: "
        f"{panel.sizes['lat']} x {panel.sizes['lon']} cells, "
        f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, values on "
        f"{observed.any(axis=(1, 2)).sum()} of {len(days)} days, {1 - observed.mean():.0%} missing."
    )


def _resolved(path: str) -> Path:
    return Path(path).resolve()
