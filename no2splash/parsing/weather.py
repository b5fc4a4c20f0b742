"""What the names of weather series mean, and wind in any form as components in m/s."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.parsing.ambiguity import warn
from no2splash.parsing.fill_codes import NEGATIVE_CODES, is_fill
from no2splash.parsing.names import fold
from no2splash.parsing.numbers import readings

U, V, SPEED, DIRECTION = "wind_u", "wind_v", "wind_speed", "wind_direction"

# Matched against a name's letters, without its height, units and statistic. The most usual
# spelling comes first. `rest` tells the same quantity of different models or runs apart.
_SPELLINGS = {
    U: "windu|u|uwind|uwnd|ugrd|uas?|xwind|(eastward|zonal)wind|windeast(ward)?",
    V: "windv|v|vwind|vwnd|vgrd|vas?|ywind|(northward|meridional)wind|windnorth(ward)?",
    SPEED: "windspeed(?P<rest>.*)|wind|ws|wspd|wspm|windspd|windvel(ocity)?|sfcwind|si|awnd|wdsp|"
    "sknt|sped|ff|speed|windgeschwindigkeit|vitesse(du)?vent|velocidad(del)?viento",
    DIRECTION: "wind(from|to)?dir(ection)?(?P<rest>.*)|wd|wdir|winddeg|windbearing|windangle|drct|"
    "awdr|wdf|cbwd|dd|ddd|ddvec|dir(ection)?|windrichtung|direction(du)?vent|direccion(del)?viento",
    "boundary_layer_height": "(planetary|atmospheric|atmosphere)?boundarylayer(height|thickness)?|"
    "p?blh|[hz]?pbl|pblheight|mix(ing|ed)(layer)?(height|depth)|mlh",
    "temperature": "(air|ambient|drybulb)?temp(erature?)?[cfk]?|t|tavg|tmean|tas|tmp[cf]?|atc?",
    "precipitation": "precip(itation)?|prcp|tp|pr|prectot(corr)?|rain(fall)?|rf",
    "cloud_fraction": "cloud(s|iness|cover|(area)?fraction|amount)?|tcc|tcdc|clt|cldc",
}
_QUALIFIERS = re.compile(
    r"\b(of|in|(?<=. )at|component|mean|avg|average|daily|hourly|dominant|prevailing|resultant|"
    r"scalar|vector|model+ed|surface|total|sum|compass|cardinal|point|mm|percent|celsius|kelvin|"
    r"max|maximum|min|minimum)\b"
)
_NOT_THE_QUANTITY = re.compile(
    r"\b(std|stdev|stddev|sd|sigma|deviation|flags?|qc|quality|status|source|count|attributes)\b"
)
_HEIGHT = re.compile(r"\b(\d+)(?: (?:m|maboveground|metres?|meters?|h ?pa|mb)\b)?")
_SPEED_UNITS = {
    r"km ?(h|hr|hour)|kmph|kph|kilomet\w+ per hour": 1 / 3.6,
    r"mp ?h|mi h|miles? per hour": 0.44704,
    r"kn|kts?|knots?": 1852 / 3600,
    r"(?<!\b10 )m (s|sec)|ms|mps|met\w+s? (per )?second": 1.0,
}
_ANGLE_UNITS = re.compile(r"\b(deg|degs|degrees?|rad|radians?)( true| n| north| compass)?\b")
_CUSTOMARY_UNITS = {
    "wspd": ("km/h", "Meteostat"),
    "windspeed": ("km/h", "Visual Crossing"),
    "WDSP": ("knots", "NOAA"),
    "sknt": ("knots", "the Iowa Environmental Mesonet"),
    "sped": ("mph", "the Iowa Environmental Mesonet"),
}
_FASTEST = 120.0
"""In m/s. Anything above it is a code such as 999.9."""
_USUAL_HEIGHT = 10
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"


class Formula(NamedTuple):
    """How a standard series is computed, value by value, from the series named in `inputs`."""

    inputs: tuple[str, ...]
    compute: Callable[..., Floats]
    attrs: dict[str, str]


class _Name(NamedTuple):
    kind: str
    level: tuple[int, str]
    """The height, and what else the name says."""
    rank: tuple[bool, bool, bool]
    """Among names of one kind and level, the lowest is used."""


def weather_kind(name: str) -> str | None:
    """The standard name that a series' name means, such as "boundary_layer_height" for "blh".

    A direction, which `standard_weather` removes, is "wind_direction".
    """
    parsed = _parse(name)
    return parsed and parsed.kind


def standard_weather(data: xr.Dataset) -> xr.Dataset:
    """The dataset with its wind as `wind_u`, `wind_v` and `wind_speed` in m/s.

    These replace a pair of components, or a direction with or without a speed. A series that was
    only renamed or rescaled is named in the attribute `derived_from`. All other series stay as
    they are, a speed alone among them. A second call changes nothing.
    """
    given = {str(name): values for name, values in data.data_vars.items()}
    originals = {values.attrs.get("derived_from") for values in given.values()}
    given = {name: one for name, one in given.items() if name not in originals - {U, V, SPEED}}
    formulas = wind_formulas({name: values.attrs.get("units") for name, values in given.items()})
    derived = {
        name: xr.apply_ufunc(
            formula.compute, *(_numeric(given[one]) for one in formula.inputs), keep_attrs=False
        ).assign_attrs(formula.attrs)
        for name, formula in formulas.items()
    }
    originals |= {formula.attrs.get("derived_from") for formula in formulas.values()}
    replaced = [n for n in data if n in originals - {U, V, SPEED} or is_direction(str(n))]
    return data.drop_vars(replaced).assign(derived)


def is_direction(name: str) -> bool:
    return weather_kind(name) == DIRECTION


def wind_formulas(units: Mapping[str, str | None], quiet: bool = False) -> dict[str, Formula]:
    """The standard wind series that follow from series with these names and units.

    The wind nearest to 10 m gets the standard names. A direction at another height becomes
    components with a suffix, such as `wind_u_100m`. `quiet` leaves out warnings about units.
    """
    parsed = {name: one for name in units if (one := _parse(name))}
    levels: dict[tuple[int, str], dict[str, str]] = {}
    for name in sorted(parsed, key=lambda name: parsed[name].rank):
        if parsed[name].kind in (U, V, SPEED, DIRECTION):
            levels.setdefault(parsed[name].level, {}).setdefault(parsed[name].kind, name)
    order = sorted(levels, key=lambda level: (level[1], abs(level[0] - _USUAL_HEIGHT)))
    speeds = [levels[level][SPEED] for level in order if SPEED in levels[level]]
    winds = [one for one in order if DIRECTION in levels[one] or {U, V} <= set(levels[one])]

    @cache
    def scale(name: str) -> float:
        return _metres_per_second(name, units[name], quiet)

    formulas: dict[str, Formula] = {}
    for level in winds:
        wind, main = levels[level], level == winds[0]
        speed = wind.get(SPEED) or next(iter(speeds), None)
        if U in wind and V in wind:
            if not main:
                continue
            u, v = scale(wind[U]), scale(wind[V])
            for kind, factor in ((U, u), (V, v)):
                if wind[kind] != kind or factor != 1:
                    formulas[kind] = _rescaled(kind, wind[kind], factor)
            if formulas and speed is None:
                formulas[SPEED] = Formula((wind[U], wind[V]), partial(_length, u, v), _attrs(SPEED))
        else:
            suffix = "" if main else f"_{level[0]}m_{level[1]}".rstrip("_")
            direction, factor = wind[DIRECTION], scale(speed) if speed else 1.0
            words = _words(f"{direction} {units[direction] or ''}")
            for kind in (U, V):
                formulas[kind + suffix] = Formula(
                    (direction, speed) if speed else (direction,),
                    partial(_component, kind, words, factor),
                    _attrs(kind) | ({} if speed else {"units": "1"}),
                )
        if main and speed and formulas and (SPEED not in units or scale(SPEED) != 1):
            speed = SPEED if SPEED in units else speed
            formulas[SPEED] = _rescaled(SPEED, speed, scale(speed))
    return formulas


def compass_degrees(texts: Iterable[Any]) -> Floats:
    """Directions written as compass points or as numbers. "calm" and "VRB" give NaN."""
    codes, distinct = pd.factorize(np.array([*texts], object), use_na_sentinel=False)
    distinct = [text.decode() if isinstance(text, bytes) else str(text) for text in distinct]
    points = [
        re.sub(r"(?<=n)orth|(?<=s)outh|(?<=e)ast|(?<=w)est|erly| ", "", fold(text))
        for text in distinct
    ]
    letters = {
        letter for point in points if re.fullmatch("[nsewo]{1,3}", point) for letter in point
    }
    # O is east in German, and west in French, Spanish and Italian.
    meaning = {"w": "e", "e": "w"}.get("".join(letters & {"e", "w"}), "o")
    degrees = {point: 22.5 * number for number, point in enumerate(_COMPASS.split())}
    found = [
        min(readings(text.strip()).values(), default=degrees.get(point.replace("o", meaning)))
        for text, point in zip(distinct, points, strict=True)
    ]
    return np.array(found, np.float64)[codes]


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", name)
    return fold(spaced)


def _parse(name: str) -> _Name | None:
    words = _words(name)
    if _NOT_THE_QUANTITY.search(words):
        return None
    bare = re.sub(rf"\b({'|'.join(_SPEED_UNITS)})( 1)?\b|\b16 point", " ", words)
    bare = _ANGLE_UNITS.sub(" ", re.sub(r"^wind deg\w*", "wind dir", bare))
    height = _HEIGHT.search(bare)
    if height:
        bare = bare[: height.start()] + bare[height.end() :]
    letters = re.sub(r" m\s*$", "", _QUALIFIERS.sub("", bare)).replace(" ", "")
    for kind, spellings in _SPELLINGS.items():
        if match := re.fullmatch(spellings, letters):
            rest = re.sub("^(max|min|mean|avg)$", "", match.groupdict().get("rest") or "")
            # NOAA's WDF2 and WDF5 count minutes and seconds.
            metres = int(height[1]) if height and letters != "wdf" else _USUAL_HEIGHT
            extreme = re.search("max|min", words) is not None
            return _Name(kind, (metres, rest), (name != kind, extreme, "wind" not in letters))
    return None


def _metres_per_second(name: str, units: str | None, quiet: bool) -> float:
    """The factor to m/s, from the units, else the name, else the custom of the name's provider."""
    for text in (units or "", name):
        for spellings, factor in _SPEED_UNITS.items():
            if re.search(rf"\b({spellings})\b", _words(text)):
                return factor * (0.1 if re.match(r"0[.,]1\b|tenths", text) else 1)
    assumed, provider = _CUSTOMARY_UNITS.get(name, ("m/s", None))
    if not quiet and (provider or units not in (None, "", "1")):
        warn(
            f"{name} {f'has the unknown units {units!r}' if units else 'states no units'}, and is "
            f"read in {assumed}{f', as {provider} writes it' if provider else ''}. If that is "
            f"wrong, name it with its units, as in '{name} (m/s)'."
        )
    return _metres_per_second("", assumed, quiet)


def _attrs(kind: str) -> dict[str, str]:
    long_name = {U: "eastward wind", V: "northward wind", SPEED: "wind speed"}[kind]
    return {"long_name": long_name, "units": "m s-1"}


def _rescaled(kind: str, name: str, factor: float) -> Formula:
    compute = partial(_scaled, factor, 0 if kind == SPEED else -_FASTEST)
    return Formula((name,), compute, _attrs(kind) | {"derived_from": name})


def _scaled(factor: float, lowest: float, values: Floats) -> Floats:
    scaled = values * factor
    real = (scaled >= lowest) & (scaled <= _FASTEST) & ~is_fill(values, (*NEGATIVE_CODES, 99.9))
    return np.where(real, scaled, np.nan)


def _length(u_factor: float, v_factor: float, u: Floats, v: Floats) -> Floats:
    return np.hypot(_scaled(u_factor, -_FASTEST, u), _scaled(v_factor, -_FASTEST, v))


def _component(
    kind: str, words: str, factor: float, direction: Floats, speed: Floats | None = None
) -> Floats:
    """A direction is where the wind comes from, clockwise from north, unless its name says "to"."""
    degrees = np.degrees(direction) if re.search(r"\brad", words) else direction
    real = (degrees >= -180) & (degrees <= 360.001) & ~is_fill(direction, NEGATIVE_CODES)
    angle = np.radians(np.where(real, degrees, np.nan))
    unit = (np.sin if kind == U else np.cos)(angle) * (1 if " to " in words else -1)
    length = 1.0 if speed is None else _scaled(factor, 0, speed)
    return np.where(length == 0, 0, length * unit.round(15))  # Calm air has no direction.


def _numeric(values: xr.DataArray) -> xr.DataArray:
    if values.dtype.kind in "fiu":
        return values.astype(np.float64)
    if not is_direction(str(values.name)):
        raise InputError(f"exog `{values.name}` must hold numbers; it holds {values.dtype}.")
    return values.copy(data=compass_degrees(values.to_numpy().ravel()).reshape(values.shape))
