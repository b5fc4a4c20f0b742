"""Finding the times of a netCDF variable."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from no2splash.errors import InputError
from no2splash.importers.readers.layer_dates import (
    counted_days,
    dated_layers,
    file_time,
    split_date,
)
from no2splash.importers.readers.netcdf.space import FileSpace, texts_of
from no2splash.importers.source import Request
from no2splash.parsing import names
from no2splash.parsing.dates import Times, decode_cf_times, parse_dates

VERSIONS = "expver"
"""ERA5 splits its days between a final and a provisional version along this dimension."""
_TIME_NAMES = [*names.DATE, "datetime stop", "band"]


def counts_time(values: xr.DataArray) -> bool:
    return " since " in str(values.attrs.get("units", ""))


def find_times(
    data: xr.Dataset, values: xr.DataArray, layout: FileSpace, path: Path, request: Request
) -> tuple[Hashable | None, Times, bool]:
    """The dimension along which time runs, if any, the times, and whether they are in UTC."""
    free = [
        dim for dim in values.dims if dim not in (*layout.dims, VERSIONS) and values.sizes[dim] != 1
    ]
    if len(free) > 1 and layout.space is None:
        raise InputError(
            f"{path} gives no latitude and longitude for {values.name}{values.dims}. "
            "Save it with the coordinates lat and lon."
        )
    if len(free) > 1:
        raise InputError(
            f"{path}: {values.name} has the dimensions {names.listing([str(d) for d in free])} "
            "besides latitude and longitude, and only time may be left. Select or average "
            "the others, and save it again."
        )
    dim, count = (free[0], values.sizes[free[0]]) if free else (None, 1)
    for clock in _clocks(data, dim):
        where = f"{path}, {clock.name}"
        if counts_time(clock):
            calendar = clock.attrs.get("calendar", "standard")
            counts = clock.to_numpy().ravel()
            return dim, decode_cf_times(counts, clock.attrs["units"], calendar, where), True
        times, utc = parse_dates(texts_of(clock), request.date_order, where)
        if not np.isnat(times).any():
            return dim, times, utc
    labels = np.atleast_1d(values.attrs.get("long_name", [])).astype(str).tolist()
    dated = list(dated_layers(labels, path, request).values())  # As rioxarray keeps band names.
    if len(dated) == 1 and len(dated[0].times) == count:
        return dim, dated[0].times, dated[0].utc
    if count != 1:
        if names.fold(str(dim)) in ("level", "lev", "pressure level", "layer", "height", "z"):
            raise InputError(f"{path}: {values.name} has {count} levels. Select or sum them.")
        return dim, _undated_steps(data[dim], path, request), False
    if "HARP" in str(data.attrs.get("Conventions")) and "datetime_start" in data.attrs:
        start = data.attrs["datetime_start"]
        return None, decode_cf_times(start, "days since 2000-01-01", "standard", f"{path}"), True
    return None, *file_time(path, data.attrs | values.attrs, request)


def _undated_steps(axis: xr.DataArray, path: Path, request: Request) -> Times:
    """Days or hours counted from a day that the axis describes, as in CAMS, or from `start`."""
    if axis.dtype.kind not in "fiu":
        return counted_days(axis.size, path, request)
    steps, units = axis.to_numpy(), str(axis.attrs.get("units", ""))
    origin = split_date(str(axis.attrs.get("long_name", "")))[0]
    if units not in ("days", "hours", "minutes", "seconds"):
        if (np.diff(steps) != 1).any():
            raise InputError(
                f"{path}: {axis.name} holds numbers without units, and not one a day. "
                "Save it with dates."
            )
        return counted_days(axis.size, path, request)
    times = decode_cf_times(steps, f"{units} since 2000-01-01", "standard", f"{path}")
    if origin:
        return times + (parse_dates([origin], "ymd", f"{path}")[0] - np.datetime64("2000-01-01"))
    first = counted_days(axis.size, path, request)[0]
    return times + (first - times.min().astype("datetime64[D]"))


def _clocks(data: xr.Dataset, dim: Hashable | None) -> list[xr.DataArray]:
    """The variables that may give a time for each step along `dim`, the likeliest first."""

    def rank(clock: xr.DataArray) -> int:
        key = names.fold(str(clock.name))
        if key == "valid time":  # Beside it, "time" is when a weather forecast was started.
            return -1
        return _TIME_NAMES.index(key) if key in _TIME_NAMES else len(_TIME_NAMES)

    def fits(clock: xr.DataArray) -> bool:
        along = [d for d in clock.dims if clock.sizes[d] != 1] == ([] if dim is None else [dim])
        return along and (counts_time(clock) or rank(clock) < len(_TIME_NAMES) or clock.name == dim)

    return sorted(filter(fits, (data[name] for name in data.variables)), key=rank)
