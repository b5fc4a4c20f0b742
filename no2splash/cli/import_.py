"""`no2splash import`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from no2splash.cli.options import Box, Cell, Region, Shape
from no2splash.cli.regrid import Qa, parse_qa
from no2splash.errors import InputError


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILES",
            help="netCDF, GeoTIFF, CSV, Parquet or xlsx; archives; folders; patterns.",
        ),
    ],
    out: Annotated[Path, _option("PANEL", "The netCDF file to write.")],
    variable: Annotated[str | None, _option("NAME", "The variable, band or column of NO2.")] = None,
    units: Annotated[
        str | None, _option("UNITS", "mol/m2, umol/m2, molecules/cm2, Pmolec/cm2, ug/m3, ppb.")
    ] = None,
    sites: Annotated[str | None, _option("FILE", "Site names with their lat and lon.")] = None,
    bbox: Box = None,
    shape: Shape = None,
    cell: Cell = None,
    region: Region = None,
    nodata: Annotated[
        float | None, _option("VALUE", "A further code for gaps; nan keeps a GeoTIFF's zeros.")
    ] = None,
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "How to read 01/02/24.")] = None,
    decimal: Annotated[str | None, _option("point|comma", "How to read 1,234.")] = None,
    start: Annotated[str | None, _option("DATE", "The day of the first undated layer.")] = None,
    crs: Annotated[str | None, _option("EPSG:N", "The projection of the coordinates.")] = None,
    swap_lat_lon: Annotated[
        bool, typer.Option("--swap-lat-lon", help="The file has latitude and longitude swapped.")
    ] = False,
    qa: Qa = "0.75",
    credit: Annotated[str | None, _option("TEXT", "Whom to credit for the data.")] = None,
    screen: Annotated[bool, typer.Option(help="Warn of implausible values.")] = True,
) -> None:
    """Turn grids or tables from other tools into a panel.

    \b
    Example:
      no2splash import no2.csv --sites sites.csv --units ug/m3 --out panel.nc
    """
    from no2splash.importers.convert import import_panel
    from no2splash.importers.output import summarise
    from no2splash.importers.readers.files import list_files
    from no2splash.panel import save_panel

    paths = list_files(files)
    inputs = [*paths, *(Path(path) for path in (sites, region) if path is not None)]
    if out.resolve() in {path.resolve() for path in inputs}:
        raise InputError(
            f"--out {out} is one of the inputs, and would be overwritten. Give another name, "
            "outside any folder that is being imported."
        )
    panel = import_panel(
        paths,
        variable=variable,
        units=units,
        sites=sites,
        bbox=bbox,
        shape=shape,
        cell=cell,
        region=region,
        nodata=nodata,
        date_order=date_order,
        decimal=decimal,
        start=start,
        crs=crs,
        swap_lat_lon=swap_lat_lon,
        qa=parse_qa(qa),
        credit=credit,
        screen=screen,
    )
    save_panel(panel, out)
    summary = summarise(panel).replace("`units`", "--units")
    print(f"{summary}\n{'Wrote':<8} {out}")
