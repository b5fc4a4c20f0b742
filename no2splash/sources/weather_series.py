"""The daily weather series that can be asked for, and the hourly variables behind them."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from no2splash.arrays import Floats

DEFAULT_VARIABLES = (
    "wind",
    "boundary_layer_height",
    "temperature",
    "precipitation",
    "cloud_fraction",
)

_WIND_COMPONENT = re.compile(r"wind_([uv])_(\w+)")


class Series(NamedTuple):
    name: str
    """As it stands in files."""
    key: str
    """An hourly variable of Open-Meteo, or a wind component such as wind_u_10m."""
    factor: float = 1.0
    units: str | None = None
    """None: as the service states them."""


_SHORT_NAMES = {
    "wind": [
        Series("wind_u", "wind_u_10m"),
        Series("wind_v", "wind_v_10m"),
        Series("wind_speed", "wind_speed_10m"),
    ],
    "temperature": [Series("temperature", "temperature_2m")],
    "cloud_fraction": [Series("cloud_fraction", "cloud_cover", 0.01, "1")],
}
_SHORT_NAMES |= {series.name: [series] for series in _SHORT_NAMES["wind"]}


def series_of(variables: Sequence[str]) -> list[Series]:
    """A direction has no mean, so it gives the wind's components at its height."""
    found: dict[str, Series] = {}
    for variable in sorted(variables, key=lambda name: name.startswith("wind_direction_")):
        if variable.startswith("wind_direction_"):
            height = variable.removeprefix("wind_direction_")
            suffix = f"_{height}" if "wind_u" in found else ""
            series = [Series(f"wind_{axis}{suffix}", f"wind_{axis}_{height}") for axis in "uv"]
        else:
            series = _SHORT_NAMES.get(variable, [Series(variable, variable)])
        taken = {one.key for one in found.values()}
        found |= {one.name: one for one in series if one.key not in taken}
    return list(found.values())


def hourly_variables(key: str) -> tuple[str, ...]:
    """What to ask the service for. The first has the series' units."""
    wind = _WIND_COMPONENT.fullmatch(key)
    return (f"wind_speed_{wind[2]}", f"wind_direction_{wind[2]}") if wind else (key,)


def hourly_values(key: str, hourly: Mapping[str, Floats]) -> Floats:
    """The series hour by hour. A direction is where the wind comes from."""
    wind = _WIND_COMPONENT.fullmatch(key)
    if wind is None:
        return hourly[key]
    speed, direction = (hourly[name] for name in hourly_variables(key))
    return -speed * (np.sin if wind[1] == "u" else np.cos)(np.radians(direction))
