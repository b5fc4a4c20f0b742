"""`no2splash weather`."""

from pathlib import Path
from typing import Annotated

import typer

from no2splash.cli.options import Panel
from no2splash.errors import InputError


def command(
    panel: Panel,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The netCDF file to write.")],
    leads: Annotated[
        int,
        typer.Option(metavar="N", help="Add it as it was forecast 1 to N days earlier, up to 7."),
    ] = 0,
    variables: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Default: wind, boundary_layer_height, temperature, precipitation and "
            "cloud_fraction. Any hourly variable of Open-Meteo will do too.",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", metavar="CONFIG", help="Take the model and addresses from here."),
    ] = None,
    cache: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep what is fetched here. Default: the user's cache."),
    ] = None,
) -> None:
    """Fetch the weather for a panel's place and days, ready for --exog.

    It comes from Open-Meteo, whose free service is for non-commercial use only.

    \b
    Example:
      no2splash weather panel.nc --out weather.nc --leads 3
    """
    from no2splash.sources.weather import CREDIT
    from no2splash.storage import write_netcdf
    from no2splash.workflows.weather import fetch_weather

    if out.suffix.lower() not in (".nc", ".nc4") or out.resolve() == panel.resolve():
        raise InputError(f"--out is {out}. Name a netCDF file of its own, such as weather.nc.")
    weather = fetch_weather(panel, leads=leads, variables=variables, config=config, cache=cache)
    write_netcdf(weather, out)
    days = weather.indexes["time"]
    print(
        f"Wrote {out}: {', '.join(map(str, weather))}, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}."
    )
    if "lead" in weather.dims:
        known = weather.sel(lead=leads).to_dataarray().notnull()
        held = known.any([dim for dim in known.dims if dim != "time"])
        print(f"Lead {leads} is there for {int(held.sum())} of the {len(days)} days.")
    print(f"{CREDIT}.")
