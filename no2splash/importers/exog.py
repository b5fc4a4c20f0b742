"""Weather and other daily series, matched to a panel's cells or sites."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.importers.daily.averaging import daily_means
from no2splash.importers.daily.calendar import calendar_of
from no2splash.importers.daily.cleaning import FILL, Cleaner
from no2splash.importers.pairing import computed
from no2splash.importers.readers.files import list_files, read_sources
from no2splash.importers.source import LEAD, Request, Site, Source
from no2splash.importers.spatial import remapping
from no2splash.importers.spatial.matching import is_regional, match
from no2splash.importers.spatial.merging import cached_weights, merge_places, same_places
from no2splash.importers.spatial.space import Axes, Points, middle
from no2splash.importers.variables import find_variable, matching_variables
from no2splash.panel import as_panel, space_dims
from no2splash.parsing import names
from no2splash.parsing.ambiguity import AmbiguityError, warn
from no2splash.parsing.fill_codes import NEGATIVE_CODES
from no2splash.parsing.units import split_units
from no2splash.parsing.weather import SPEED, U, V, is_direction, weather_kind, wind_formulas
from no2splash.storage import PathLike

log = logging.getLogger(__name__)

_FLAG = "`variables`"
_MARGIN_DEGREES = 0.5
_OUTLIER_SPREADS = 5


def read_exog(
    path: PathLike, panel: xr.Dataset, variables: str | Sequence[str] | None = None
) -> xr.Dataset:
    """Read daily weather or other series, on the panel's cells or sites.

    Wind given as components, or as a direction with or without a speed, is also returned as
    `wind_u`, `wind_v` and `wind_speed` in m/s, with hours averaged as vectors. A direction itself
    is left out. All other series keep their names and units.

    Parameters
    ----------
    path : str or path
        A netCDF, GeoTIFF, CSV, Parquet or xlsx file, an archive or folder of them, or a pattern.
    panel : xarray.Dataset
        The panel whose places and days the series are for.
    variables : str or sequence of str, optional
        The series to take, as a list or separated by commas. By default all that change over
        time are taken, and a file that also holds NO2 is refused.

    Returns
    -------
    xarray.Dataset
        Series along (time) for the whole region, or along time and the panel's space. A dimension
        `lead` in the file is kept. Days run from the panel's first to the last of the panel or
        the file, with NaN where a value is absent.

    Examples
    --------
    >>> list(ns.read_exog("weather.nc", panel, ["wind_u", "wind_v"]))
    ['wind_u', 'wind_v']
    """
    panel = as_panel(panel)
    space = _space_of(panel)
    wanted = variables.split(",") if isinstance(variables, str) else list(variables or ())
    wanted = [name.strip() for name in wanted if name.strip()]
    west, south, east, north = space.bbox
    margin = _MARGIN_DEGREES
    offered: dict[str, None] = {}
    request = Request(
        partial(_choose, wanted, offered),
        area=(west - margin, max(south - margin, -90), east + margin, min(north + margin, 90)),
        sites=_sites_of(space),
        exog=True,
    )
    try:
        sources = read_sources(list_files(path), request)
        for name in wanted:
            if not _inputs_of(name, list(offered)):
                find_variable(name, list(offered), Path(path), _FLAG)
        by_name: dict[str, list[Source]] = {}
        bare = {source.name: split_units(source.name)[0] for source in sources}
        for source in sources:
            name = bare[source.name] if len(set(bare.values())) == len(bare) else source.name
            name = name or (wanted[0] if wanted else Path(path).stem)
            if name in ("time", "lat", "lon", "site"):
                raise InputError(f"{source.path} has a series called {name!r}. Rename it.")
            by_name.setdefault(name, []).append(source)
        series = _with_wind(by_name, partial(_series, space, panel), None if wanted else path)
    except AmbiguityError as doubt:
        raise InputError(f"{doubt.cause} {doubt.edit}".strip()) from None
    for name in (name for name, values in series.items() if _repeats(values, panel["no2"])):
        leak = f"{name} in {path} is the panel's own NO2, which gives away the answer."
        if not wanted:
            raise InputError(f"{leak} Give another file, or name the series to use with {_FLAG}.")
        warn(f"{leak} The scores will mean nothing.")
    exog = xr.Dataset(series)
    days = panel.indexes["time"]
    exog = exog.reindex(
        time=pd.date_range(days[0], max(days[-1], exog.indexes["time"][-1]), unit="ns")
    )
    exog.attrs = {key: text for source in sources for key, text in source.credit.items()}
    exog.encoding["source"] = str(path)
    return exog


def _space_of(panel: xr.Dataset) -> Axes | Points:
    lat, lon = (panel[axis].to_numpy().astype(np.float64) for axis in ("lat", "lon"))
    if "site" not in panel.dims:
        return Axes.of(lat, lon)
    return Points(
        lat, lon, tuple(map(str, panel["site"].values)) if "site" in panel.coords else None
    )


def _sites_of(space: Axes | Points) -> dict[str, Site]:
    if isinstance(space, Axes):
        return {}
    listed = enumerate(space.names or ())
    return {names.fold(name): Site(n, name, space.lat[n], space.lon[n]) for n, name in listed}


def _inputs_of(wanted: str, offered: Sequence[str]) -> list[str]:
    """The offered series that have the wanted name or, failing that, from which it follows."""
    if found := matching_variables(wanted, offered):
        return found if len(found) == 1 else []
    if formula := wind_formulas(dict.fromkeys(offered), quiet=True).get(wanted):
        return list(formula.inputs)
    return [name for name in offered if weather_kind(name) == wanted][:1]


def _choose(
    wanted: list[str], seen: dict[str, None], offered: Sequence[str], path: Path
) -> list[str]:
    """The series asked for, or all. NO2 would hand the model the answer, so it must be named."""
    seen |= dict.fromkeys(offered)
    chosen = [one for name in wanted for one in _inputs_of(name, offered)] if wanted else [*offered]
    if wanted and list(offered) == [""]:
        if len(wanted) > 1:
            raise InputError(f"{path} holds one series. Give {_FLAG} one name, or leave it out.")
        chosen = [""]
    if leaks := [name or path.stem for name in chosen if names.is_no2(name or path.stem)]:
        if not wanted:
            others = [name for name in chosen if name and name not in leaks]
            raise InputError(
                f"{path} holds NO2 ({names.listing(leaks)}), which would give away the answer. "
                f"Name the series to use with {_FLAG}"
                + (f", from: {names.listing(others, 30)}." if others else ", if it is no NO2.")
            )
        warn(
            f"{names.listing(leaks)} in {path} is used as an exogenous series. If it is NO2 "
            "measured on the day forecast, it gives away the answer and the scores mean nothing."
        )
    return list(dict.fromkeys(chosen))


def _with_wind(
    by_name: dict[str, list[Source]],
    average: Callable[[str, list[Source]], xr.DataArray],
    unpicked: PathLike | None,
) -> dict[str, xr.DataArray]:
    """The daily series, with the standard ones of the wind in place of any direction."""
    series = {name: average(name, own) for name, own in by_name.items() if not is_direction(name)}
    formulas = wind_formulas({name: own[0].units for name, own in by_name.items()})
    wind: dict[str, xr.DataArray] = {}
    for name, formula in sorted(formulas.items(), key=lambda item: item[0] != SPEED):
        first, *second = (by_name[one] for one in formula.inputs)
        if sources := computed(formula.compute, first, *second):
            values = average(name, sources)
        elif name == SPEED:
            continue
        else:  # The speed is for other hours or places than the direction, so only days pair.
            speed = wind.get(SPEED, series[formula.inputs[1]])
            values = average(name, computed(formula.compute, first)) * speed
        # Days that a fill code was averaged into are already gaps in the inputs.
        for given in (series[one] for one in formula.inputs if one in series):
            values = values.where(given.reindex_like(values).notnull())
        wind[name] = values.drop_attrs(deep=False).assign_attrs(formula.attrs)
    wind = {name: wind[name] for name in formulas if name in wind and wind[name].count()}
    return series | wind if unpicked is None else _varying(series | wind, unpicked)


def _series(
    space: Axes | Points, panel: xr.Dataset, name: str, sources: list[Source]
) -> xr.DataArray:
    """One series, with a dimension `lead` if its sources have leads."""
    if all(source.lead is None for source in sources):
        return _daily(name, sources, space, panel)
    leads = sorted({source.lead or 0 for source in sources})
    parts = [_daily(name, [s for s in sources if (s.lead or 0) == k], space, panel) for k in leads]
    return xr.concat(parts, pd.Index(leads, name=LEAD), join="outer")


def _daily(
    name: str, sources: list[Source], space: Axes | Points, panel: xr.Dataset
) -> xr.DataArray:
    path, counts = sources[0].path, Counter[str]()
    if len({source.units for source in sources}) > 1:
        raise InputError(f"{name} comes in different units in {path}. Convert it to one.")
    located = [source.space for source in sources if source.space is not None]
    regional = all(is_regional(source, space) for source in sources) and all(
        same_places(own, located[0]) for own in located
    )
    if not regional and any(source.space is None for source in sources):
        raise InputError(f"{name} has positions in only a part of {path}. Give all or none.")
    places = 1 if regional else space.size
    calendar = calendar_of(sources, middle(space.bbox), places)
    clean = Cleaner(NEGATIVE_CODES)
    if regional:
        weighted = [
            (source, remapping.one_to_one(np.zeros(1, np.intp), 1), clean) for source in sources
        ]
    else:
        placed = merge_places(sources)
        weights_of = cached_weights(partial(match, space, path), placed)
        weighted = [(one.source, weights_of(one), clean) for one in placed]
    values = daily_means(weighted, calendar, places, counts).values
    if counts[FILL]:
        smeared = _drop_smeared(values)
        warn(
            f"{name} in {path}: {counts[FILL]:,} fill codes and {smeared:,} values mixed with "
            "one are gaps."
        )
    days = panel.indexes["time"]
    if calendar.days[-1] < days[0] or calendar.days[0] > days[-1]:
        raise InputError(
            f"{path} runs from {calendar.days[0]} to {calendar.days[-1]}, and the panel from "
            f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}. Give series for the panel's days."
        )
    dims = () if regional else space_dims(panel)
    coords = (
        {} if regional else {k: v for k, v in panel["no2"].coords.items() if "time" not in v.dims}
    )
    return xr.DataArray(
        values.reshape(-1, *(panel.sizes[dim] for dim in dims)),
        {"time": calendar.days.astype("datetime64[ns]"), **coords},
        ("time", *dims),
        attrs={"long_name": name, **({"units": sources[0].units} if sources[0].units else {})},
    )


def _drop_smeared(values: Floats) -> int:
    """Blank the negative values, far below the rest, that averaging with a fill code leaves."""
    if np.isnan(values).all():
        return 0
    low, high = np.nanquantile(values, [0.25, 0.75])
    smeared = values < min(low - _OUTLIER_SPREADS * (high - low), 0)
    values[smeared] = np.nan
    return int(smeared.sum())


def _varying(series: dict[str, xr.DataArray], path: PathLike) -> dict[str, xr.DataArray]:
    """Of series that the user did not pick, those that can help: the ones that change."""
    kept = {name: one for name, one in series.items() if (one.max("time") > one.min("time")).any()}
    if not kept:
        raise InputError(f"No series in {path} changes from day to day. Check the file.")
    if U in series and V in series:  # A steady component is still half of the wind.
        kept = {
            n: one for n, one in series.items() if n in kept or weather_kind(n) in (U, V, SPEED)
        }
    if constant := [name for name in series if name not in kept]:
        warn(f"{path}: left out, as they never change: {names.listing(constant)}.")
    log.info("Exogenous series: %s", names.listing(list(kept), 30))
    return kept


def _repeats(values: xr.DataArray, no2: xr.DataArray) -> bool:
    """Whether a series is the NO2, or its regional mean, in whatever units."""
    values = values.isel({LEAD: 0}, drop=True, missing_dims="ignore")
    no2 = no2 if values.ndim > 1 else no2.mean(space_dims(no2))
    one, other = (part.to_numpy().ravel() for part in xr.align(values, no2))
    both = ~np.isnan(one + other)
    if both.sum() < 10 or not (np.ptp(one[both]) and np.ptp(other[both])):
        return False
    return bool(np.corrcoef(one[both], other[both])[0, 1] > 0.9999)
