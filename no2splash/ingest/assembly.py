"""Contributions to a daily panel, counting each measurement once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from no2splash.arrays import Floats
from no2splash.errors import InputError, NotEnoughDataError
from no2splash.grid import MAX_VALUES, Grid
from no2splash.ingest.contribution import Contribution, Gridding, solar_day
from no2splash.ingest.day_record import DayRecord, GranuleFacts
from no2splash.memory import check_memory
from no2splash.panel import MAX_DAYS
from no2splash.sources.names import UNKNOWN_STREAM, best_versions
from no2splash.storage import provenance
from no2splash.units import COLUMN_UNITS

_SAME_SCANLINE_MS = 100
"""Scanlines are 840 ms or more apart, and two granules may round a time differently."""
_BYTES_PER_VALUE = 40
"""While a panel is assembled and written."""
_LICENSE = "https://sentinels.copernicus.eu/documents/247904/690755/Sentinel_Data_Legal_Notice"
_DESCRIPTIONS = {
    "no2": {
        "long_name": "tropospheric NO2 column",
        "standard_name": "troposphere_mole_content_of_nitrogen_dioxide",
        "units": COLUMN_UNITS,
        "ancillary_variables": "count weight",
    },
    "count": {"long_name": "pixels averaged", "units": "1"},
    "weight": {"long_name": "area of the pixels averaged, as a share of the cell", "units": "1"},
    "granules": {"long_name": "granules that saw the grid, cloudy or not", "units": "1"},
    "stream": {"long_name": "streams of the day's granules"},
    "processor_version": {"long_name": "processor versions of the day's granules"},
}


class DailyMaps(NamedTuple):
    """A `DayRecord` for each day from `first`. The arrays are (day, cell)."""

    first: np.datetime64
    no2: Floats
    weight: Floats
    pixels: NDArray[np.int32]
    inputs: list[list[GranuleFacts]]

    def put(self, index: int, record: DayRecord) -> None:
        self.no2[index], self.weight[index], self.pixels[index], self.inputs[index] = record


def empty_maps(first: date, days: int, grid: Grid) -> DailyMaps:
    shape = days, grid.size
    arrays = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, np.int32)
    return DailyMaps(np.datetime64(first, "D"), *arrays, [[] for _ in range(days)])


def assemble(
    contributions: Iterable[Contribution],
    gridding: Gridding,
    *,
    first: date | None = None,
    last: date | None = None,
    skipped: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """The panel from `first` to `last`; by default, over the days on which the grid was seen.

    The result does not depend on the order of the contributions, nor on whether replaced ones
    are among them. `skipped` maps the names of unusable files to their causes.
    """
    return to_panel(average_days(contributions, gridding, first, last), gridding, skipped or {})


def average_days(
    contributions: Iterable[Contribution], gridding: Gridding, first: date | None, last: date | None
) -> DailyMaps:
    used = current(contributions)
    if any(part.settings != gridding.settings for part in used):
        raise InputError(
            "These granules were gridded with another grid, qa threshold or method. "
            "Ingest them again with one setting."
        )
    days_of = {part: part.days for part in used}
    days = _calendar(list(days_of.values()), first, last, gridding.grid)
    on_day: list[list[Contribution]] = [[] for _ in days]
    for part, seen in days_of.items():
        for index in (seen[(seen >= days[0]) & (seen <= days[-1])] - days[0]).astype(int):
            on_day[index].append(part)
    used = list(dict.fromkeys(part for parts in on_day for part in parts))
    facts = {part: GranuleFacts.of(part.name, part.simulated, part.lacks_corners) for part in used}
    inputs = [[facts[part] for part in parts] for parts in on_day]
    return DailyMaps(days[0], *_average(used, gridding.grid, days), inputs)


def to_panel(maps: DailyMaps, gridding: Gridding, skipped: Mapping[str, str]) -> xr.Dataset:
    grid, days = gridding.grid, maps.first + np.arange(len(maps.inputs))
    cube, shape = ("time", "lat", "lon"), (len(days), grid.rows, grid.cols)
    panel = xr.Dataset(
        {
            "no2": (cube, maps.no2.reshape(shape)),
            "count": (cube, maps.pixels.reshape(shape)),
            "weight": (cube, maps.weight.reshape(shape)),
            "granules": ("time", np.array([len(day) for day in maps.inputs], np.int32)),
            "stream": ("time", [_listed(one.stream for one in day) for day in maps.inputs]),
            "processor_version": (
                "time",
                [_listed(one.version for one in day) for day in maps.inputs],
            ),
        },
        coords={
            "time": days.astype("datetime64[ns]"),
            "lat": ("lat", grid.lat, {"bounds": "lat_bnds"}),
            "lon": ("lon", grid.lon, {"bounds": "lon_bnds"}),
            "lat_bnds": (("lat", "bnds"), _pairs(grid.lat_edges)),
            "lon_bnds": (("lon", "bnds"), _pairs(grid.lon_edges)),
        },
        attrs=_attributes({one for day in maps.inputs for one in day}, gridding, skipped),
    )
    for variable, description in _DESCRIPTIONS.items():
        panel[variable].attrs.update(description)
    return panel


def current(contributions: Iterable[Contribution]) -> list[Contribution]:
    """Those that saw the grid and are not replaced, in a fixed order with the best first.

    A version that misses the grid replaces nothing: fragments carry whole-orbit names.
    """
    seeing = [part for part in contributions if part.seen.size]
    best = set(best_versions(part.name for part in seeing))
    # Subsets of one granule share its name, so the contents take part in the order.
    ranked = {
        (
            part.name.rank,
            not part.lacks_corners,
            int(part.count.sum()),
            part.seen.tobytes(),
            math.fsum(part.total[:1000]),
        ): part
        for part in seeing
        if part.name in best
    }
    return [ranked[key] for key in sorted(ranked, reverse=True)]


def _calendar(
    seen: list[NDArray[np.datetime64]], first: date | None, last: date | None, grid: Grid
) -> NDArray[np.datetime64]:
    if not seen and (first is None or last is None):
        raise NotEnoughDataError(
            "No granule has a pixel on the grid. Check the box (W,S,E,N) and the dates."
        )
    start = min(days[0] for days in seen) if first is None else np.datetime64(first, "D")
    end = max(days[-1] for days in seen) if last is None else np.datetime64(last, "D")
    length = int((end - start).astype(int)) + 1
    if length < 1:
        raise NotEnoughDataError(f"There is no day from {start} to {end}. Check the dates.")
    check_size(length, grid, f"from {start} to {end}")
    return start + np.arange(length)


def check_size(days: int, grid: Grid, period: str) -> None:
    """Refuse a panel past the limits."""
    if days > MAX_DAYS or days * grid.size > MAX_VALUES:
        raise InputError(
            f"The panel would have {days:,} days ({period}) of {grid.size:,} cells, past the "
            f"limit of {MAX_DAYS:,} days or {MAX_VALUES:,} values. Look for a stray year, or "
            "take larger cells, a smaller area or a shorter period."
        )
    check_memory(
        _BYTES_PER_VALUE * days * grid.size,
        f"A panel of {days:,} days ({period}) of {grid.size:,} cells",
        "Take larger cells, a smaller area or a shorter period.",
    )


def _average(
    used: list[Contribution], grid: Grid, days: NDArray[np.datetime64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int32]]:
    size = len(days) * grid.size
    total, weight, count = np.zeros(size), np.zeros(size), np.zeros(size, np.int32)
    lon = grid.lon
    for part, keep in _without_repeats(used, grid.size):
        day = (solar_day(part.time, lon[part.cell % grid.cols]) - days[0]).astype(np.int64)
        keep = keep & (day >= 0) & (day < len(days))
        place = (day * grid.size + part.cell)[keep]
        np.add.at(total, place, part.total[keep])
        np.add.at(weight, place, part.weight[keep])
        np.add.at(count, place, part.count[keep])
    with np.errstate(invalid="ignore"):
        total /= weight
    shape = len(days), grid.size
    return total.reshape(shape), weight.reshape(shape), count.reshape(shape)


def _without_repeats(
    used: list[Contribution], cells: int
) -> Iterator[tuple[Contribution, NDArray[np.bool_]]]:
    """Each contribution, with the entries that no earlier one has for that scanline and cell."""
    orbits = defaultdict(list)
    for part in used:
        orbits[part.name.orbit].append(part)
    for parts in orbits.values():
        if len(parts) == 1:
            yield parts[0], np.ones(len(parts[0].cell), bool)
            continue
        times = np.unique(np.concatenate([part.seen for part in parts]))
        scanline = np.cumsum(np.diff(times, prepend=times[0]) > _SAME_SCANLINE_MS)
        taken = np.empty(0, np.int64)
        for part in parts:
            keys = scanline[np.searchsorted(times, part.time)] * cells + part.cell
            yield part, ~np.isin(keys, taken)
            taken = np.concatenate([taken, keys])


def _listed(labels: Iterable[str]) -> str:
    return " ".join(sorted(set(labels) - {UNKNOWN_STREAM, "0.0.0"}))


def _pairs(edges: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.column_stack([edges[:-1], edges[1:]])


def _attributes(
    used: set[GranuleFacts], gridding: Gridding, skipped: Mapping[str, str]
) -> dict[str, Any]:
    attrs = provenance("Daily NO2 panel", gridding.settings)
    attrs["source"] = "Sentinel-5P TROPOMI Level-2 NO2"
    attrs["inputs"] = "\n".join(sorted({part.name for part in used}))
    years = sorted({part.year for part in used if not part.simulated})
    if years:
        period = years[0] if len(years) == 1 else f"{years[0]}-{years[-1]}"
        attrs["attribution"] = f"Contains modified Copernicus Sentinel data {period}"
        attrs["license"] = _LICENSE
    if any(part.simulated for part in used):
        attrs["simulated"] = "true"
        attrs["source"] = "Simulated granules in the layout of TROPOMI Level-2 NO2"
    if skipped:
        lines = "\n".join(f"{name}: {skipped[name]}" for name in sorted(skipped))
        attrs["skipped"] = lines.encode(errors="replace").decode()  # File names need not be UTF-8.
    if cornerless := sum(part.lacks_corners for part in used):
        attrs["comment"] = (
            f"{cornerless} of {len(used)} granules have no pixel corners, and were gridded by "
            "their centres."
        )
    return attrs
