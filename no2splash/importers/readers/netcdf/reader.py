"""netCDF files as sources: openEO, HARP, xarray, GDAL, CDO and their like."""

import re
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from no2splash.errors import InputError
from no2splash.grid import MAX_VALUES
from no2splash.importers.readers.layer_dates import counted_days, dated_layers
from no2splash.importers.readers.netcdf.space import FileSpace, find_space, texts_of
from no2splash.importers.readers.netcdf.times import VERSIONS, counts_time, find_times
from no2splash.importers.source import LEAD, Request, Scene, Source, credit_in
from no2splash.parsing import names
from no2splash.parsing.dates import Times, decode_cf_times
from no2splash.parsing.quality import quality_kind
from no2splash.parsing.weather import compass_degrees, is_direction
from no2splash.storage import open_netcdf

_GDAL_BAND = r"Band\d+"
_VALUES_PER_READ = 16_000_000


class _Part(NamedTuple):
    """A variable of the file, or one labelled layer of it."""

    variable: Hashable
    layer: dict[Hashable, int]


def read_netcdf(path: Path, request: Request) -> list[Source]:
    """The chosen variables of a netCDF file."""
    with _opened(path) as data:
        _check_complete(path)
        layout = find_space(data, path, request)
        parts = _parts(data, layout, request.exog)
        if not parts:
            _refuse_empty(path)
        labels = list(parts)
        if request.start is not None and all(re.fullmatch(_GDAL_BAND, label) for label in labels):
            days = counted_days(len(labels), path, request).astype(str)
            parts = dict(zip(days, map(parts.__getitem__, sorted(labels, key=len)), strict=True))
        if dated := dated_layers(list(parts), path, request):  # A variable per day.
            listed = list(parts.values())
            return [
                _source(data, path, name, listed[number], layout, None, np.array([time]), one.utc)
                for name in request.choose(list(dated), path)
                for one in [dated[name]]
                for number, time in zip(one.numbers, one.times, strict=True)
            ]
        sources = []
        for name in request.choose(list(parts), path):
            for lead, part in _leads(data, parts[name], path, request).items():
                values = _select(data, part)
                own = layout if set(layout.dims) <= set(values.dims) else FileSpace(None)
                dim, times, utc = find_times(data, values, own, path, request)
                source = _source(data, path, name, part, own, dim, times, utc)
                sources.append(replace(source, lead=lead))
        return sources


def has_panel_form(path: Path) -> bool:
    """Whether no2splash wrote the file, or it has a plain daily `no2` on plain axes."""
    with _opened(path) as data:
        if "no2splash_version" in data.attrs:
            return True
        if "no2" not in data or not all(axis in data.variables for axis in ("time", "lat", "lon")):
            return False
        if any(quality_kind(str(name), of="no2") for name in data):
            return False
        time = data["time"]
        calendar = time.attrs.get("calendar", "standard")
        if (
            set(data["no2"].dims) not in ({"time", "lat", "lon"}, {"time", "site"})
            or not counts_time(time)
            or not re.search("standard|gregorian", calendar)
        ):
            return False
        times = decode_cf_times(time.to_numpy(), time.attrs["units"], calendar, f"{path}")
        days = times.astype("datetime64[D]")
        return (
            0 < len(np.unique(days)) == len(days)
            and bool(np.isin(times - days, np.array([0, 12], "timedelta64[h]")).all())
            and bool((abs(data["lat"]) <= 90).all() and (data["lon"] < 180).any())
            and (np.ptp(data["lon"].to_numpy()) < 180)
            and (np.ptp(days).astype(int) + 1) * data["no2"].size / len(days) <= MAX_VALUES
        )


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    root = None
    try:
        root = open_netcdf(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            store = xr.backends.NetCDF4DataStore(root)
            data = xr.open_dataset(store, decode_times=False, decode_timedelta=False, cache=False)
        yield data
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as netCDF ({getattr(error, 'strerror', None) or error}). "
            "Export or copy it again."
        ) from None
    finally:
        if root is not None:
            root.close()


def _check_complete(path: Path) -> None:
    """The library reads zeros past the end of a netCDF-3 file that was cut short."""

    def header(holder: Any) -> int:
        attrs = {name: np.asarray(holder.getncattr(name)) for name in holder.ncattrs()}
        sizes = (len(str(v)) if v.dtype.kind == "U" else v.nbytes for v in attrs.values())
        return sum(12 + len(name) for name in attrs) + sum(sizes)

    with open_netcdf(path) as root:
        if not root.file_format.startswith("NETCDF3"):
            return
        # All but the padding, which is a few bytes an entry.
        needed = 32 + header(root) + sum(8 + len(name) for name in root.dimensions)
        for name, variable in root.variables.items():
            needed += 28 + len(name) + 4 * variable.ndim + header(variable)
            needed += int(variable.size) * variable.dtype.itemsize
    if path.stat().st_size < needed:
        raise InputError(f"{path} is cut short. Export or copy it again.")


def _refuse_empty(path: Path) -> None:
    with open_netcdf(path) as root:
        if "PRODUCT" in root.groups:
            raise InputError(f"{path} is a Level-2 granule. Grid it with `no2splash regrid`.")
    raise InputError(
        f"{path} has no numeric variable over its latitude and longitude, outside any group. "
        "Check the export."
    )


def _parts(data: xr.Dataset, layout: FileSpace, exog: bool) -> dict[str, _Part]:
    """The variables over the file's space. A dimension of band names is split into its bands."""
    parts = {}
    for name, values in data.data_vars.items():
        along = [names.fold(str(dim)) for dim in values.dims if dim not in (LEAD, VERSIONS)]
        series = len(along) == 1 and along[0] in names.DATE
        if (
            not (values.dtype.kind in "fiu" or is_direction(str(name)) or _is_mark(values))
            or not values.ndim
            or not (set(layout.dims) <= set(values.dims) or (exog and series))
            or name in layout.variables
            or counts_time(values)
            or re.search(r"(^|_)(bounds|bnds)$", str(name))
        ):
            continue
        bands = [
            dim
            for dim in values.dims
            if dim not in layout.dims
            and names.fold(str(dim)) in ("band", "bands", "variable")
            and data[dim].dtype.kind in "OSU"
        ]
        if bands:
            for number, band in enumerate(texts_of(data[bands[0]])):
                parts[band] = _Part(name, {bands[0]: number})
        elif re.fullmatch(_GDAL_BAND, str(name)) and "GDAL" not in values.attrs.get(
            "long_name", "GDAL"
        ):
            parts[values.attrs["long_name"]] = _Part(name, {})
        else:
            parts[str(name)] = _Part(name, {})
    # Maps that do not change, such as a land mask, are of no use beside those that do.
    daily = {
        label: part
        for label, part in parts.items()
        if set(_select(data, part).dims) - set(layout.dims)
    }
    return daily or parts


def _is_mark(values: xr.DataArray) -> bool:
    return values.dtype.kind == "b" and quality_kind(str(values.name)) is not None


def _leads(data: xr.Dataset, part: _Part, path: Path, request: Request) -> dict[int | None, _Part]:
    """A weather variable at each of its leads, or else the whole variable."""
    if not request.exog or LEAD not in data[part.variable].dims:
        return {None: part}
    leads = data[LEAD].to_numpy()
    if str(data[LEAD].attrs.get("units")).startswith("hour"):
        leads = leads / 24
    if leads.dtype.kind not in "fiu" or (leads % 1).any() or len(set(leads)) < len(leads):
        raise InputError(f"{path}: {LEAD} must count whole days ahead, each once. Correct it.")
    return {int(k): _Part(part.variable, part.layer | {LEAD: n}) for n, k in enumerate(leads)}


def _select(data: xr.Dataset, part: _Part) -> xr.DataArray:
    return data[part.variable].isel(part.layer)


def _source(
    data: xr.Dataset,
    path: Path,
    name: str,
    part: _Part,
    layout: FileSpace,
    dim: Hashable | None,
    times: Times,
    utc: bool,
) -> Source:
    values = _select(data, part)
    weights = [
        next((name for name in own if name in data and data[name].dims == values.dims), None)
        for own in ((f"{part.variable}_weight", "weight"), (f"{part.variable}_count", "count"))
    ]
    if not weights[0] or part.variable in weights:
        weights = []
    units = str(values.attrs.get("units", values.attrs.get("unit", ""))).strip() or None
    scenes = partial(_scenes, path, part, weights, layout, dim, times)
    return Source(path, name, units, times, utc, layout.space, scenes, credit_in(data.attrs))


def _scenes(
    path: Path,
    part: _Part,
    weights: list[str | None],
    layout: FileSpace,
    dim: Hashable | None,
    times: Times,
) -> Iterator[Scene]:
    def read(values: xr.DataArray, steps: slice) -> Any:
        along = {} if dim is None else {dim: steps}
        single = {d: 0 for d in values.dims if d not in (dim, VERSIONS, *layout.dims)}
        block = values.variable.isel({**along, **single, **layout.slices}).load()
        if VERSIONS in block.dims:
            block = block.mean(VERSIONS)
        array = block.transpose(*along, *layout.dims).to_numpy()
        if array.dtype.kind in "OSU":
            array = compass_degrees(array.ravel()).reshape(array.shape)
        return [layout.flatten(layer) for layer in (array[None] if dim is None else array)]

    step = max(_VALUES_PER_READ // layout.values_read, 1)
    with _opened(path) as data:
        for start in range(0, len(times), step):
            steps = slice(start, start + step)
            layers = read(_select(data, part), steps)
            shares = [read(data[name], steps) for name in weights if name]
            for time, layer, *share in zip(times[steps], layers, *shares, strict=True):
                yield Scene(time, layer, None, *share)
