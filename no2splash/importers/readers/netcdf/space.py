"""Finding the axes, the stations or the projection of a netCDF file."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.grid import MAX_CELLS
from no2splash.importers.source import Request
from no2splash.importers.spatial.coordinates import (
    RasterWindow,
    named_points,
    point_degrees,
    raster_window,
)
from no2splash.importers.spatial.space import Points, Space
from no2splash.parsing import names

_STANDARD_NAMES = {
    "lat": ("latitude", "projection_y_coordinate", "grid_latitude"),
    "lon": ("longitude", "projection_x_coordinate", "grid_longitude"),
}
_UNIT_ENDINGS = {"lat": ("north", "_n"), "lon": ("east", "_e")}
_SHORT_NAMES = {"lat": names.LAT, "lon": names.LON}


@dataclass(frozen=True)
class FileSpace:
    """The file's space, the dimensions that span it, and the variables that describe it."""

    space: Space | None
    dims: tuple[Hashable, ...] = ()
    variables: tuple[Hashable, ...] = ()
    window: RasterWindow | None = None

    @property
    def slices(self) -> dict[Hashable, slice]:
        return dict(zip(self.dims, self.window.slices, strict=True)) if self.window else {}

    @property
    def values_read(self) -> int:
        """How many values one scene takes from the file."""
        if self.window:
            return math.prod(int(part.stop - part.start) for part in self.window.slices)
        return max(self.space.size, 1) if self.space else 1

    def flatten(self, block: NDArray[Any]) -> Floats:
        return self.window.flatten(block) if self.window else block.astype(np.float64).ravel()


def find_space(data: xr.Dataset, path: Path, request: Request) -> FileSpace:
    """Axes where the file has them; else points; else a series without a position."""
    ys, xs = _coordinates(data, "lat", path), _coordinates(data, "lon", path)
    described = tuple(coordinate.name for coordinate in ys + xs)
    if not ys or not xs:
        for dim in data.dims:
            if names.fold(str(dim)) in names.SITE and (labels := _labels(data, dim)):
                return FileSpace(named_points(labels, request.sites), (dim,))
        return FileSpace(None)
    crs = _crs(data)
    for y, x in zip(ys, xs, strict=False):
        if y.ndim == x.ndim == 2 and y.dims == x.dims:
            y, x = _separated(y, x, path)
        if y.ndim == x.ndim == 1 and y.dims != x.dims:
            projected = not _is_named(y, "lat", degrees=True)
            if projected and crs is None and request.crs is None and len(ys) > 1:
                continue  # Unexplained x and y, beside true positions.
            if y.dtype.kind in "iu" and projected and y[0] == x[0] and y[0] in (0, 1):
                raise InputError(f"{path} numbers its rows and columns. Save it with lat and lon.")
            window = raster_window(
                _floats(y), _floats(x), crs if projected else None, path, request
            )
            return FileSpace(window.space, (*y.dims, *x.dims), described, window)
    y, x = ys[0], xs[0]
    if y.dims != x.dims or "time" in y.dims:
        raise InputError(
            f"{path} has positions that change with time, as a swath's do. Grid the Level-2 "
            "granules with `no2splash regrid`, or save one grid for all the steps."
        )
    projected = not _is_named(y, "lat", degrees=True)
    lat, lon = point_degrees(
        _floats(y).ravel(), _floats(x).ravel(), path, request, crs if projected else None
    )
    labels = _labels(data, y.dims[0]) if y.ndim == 1 else None
    full = texts_of(data["site_name"]) if labels and "site_name" in data.variables else []
    points = Points(
        lat, lon, labels, labels is not None, dict(zip(labels or (), full, strict=False))
    )
    return FileSpace(points, y.dims, described)


def texts_of(values: xr.DataArray) -> list[str]:
    """A variable's values as text."""
    return [
        value.decode("utf-8", "replace").strip() if isinstance(value, bytes) else str(value).strip()
        for value in values.to_numpy().ravel().tolist()
    ]


def _is_named(values: xr.DataArray, axis: str, degrees: bool = False) -> bool:
    """Whether a variable is this axis: in true degrees or, unless `degrees`, in a projection."""
    key, units = names.fold(str(values.name)), str(values.attrs.get("units", "")).lower()
    standard = values.attrs.get("standard_name")
    if units.startswith("degree") and units.endswith(_UNIT_ENDINGS[axis]):
        return "bounds" not in key and "bnds" not in key
    if degrees:
        return standard == _STANDARD_NAMES[axis][0] or key in _SHORT_NAMES[axis][:2]
    return standard in _STANDARD_NAMES[axis] or key in _SHORT_NAMES[axis]


def _coordinates(data: xr.Dataset, axis: str, path: Path) -> list[xr.DataArray]:
    """The variables that give this axis, true degrees first. HARP may keep only the bounds."""
    found = [
        data[name]
        for name in data.variables
        if data[name].dtype.kind in "fiu" and _is_named(data[name], axis)
    ]
    bounds = f"{_STANDARD_NAMES[axis][0]}_bounds"
    if not found and bounds in data and data[bounds].shape[-1] == 2:
        centres = data[bounds].mean(data[bounds].dims[-1:])
        found = [centres.assign_attrs(standard_name=_STANDARD_NAMES[axis][0])]
    found.sort(key=lambda values: not _is_named(values, axis, degrees=True))
    return [_without_time(values, path) for values in found]


def _without_time(values: xr.DataArray, path: Path) -> xr.DataArray:
    """Merging HARP products repeats their axes for each time step."""
    if "time" not in values.dims or values.ndim == 1 or not values.size:
        return values
    first = values.isel(time=0, drop=True)
    if not ((abs(values - first) < 1e-6) | (values.isnull() & first.isnull())).all():
        raise InputError(
            f"{path} has a different {values.name} at each time step. Import the steps as "
            "separate files, with `cell`."
        )
    return first


def _separated(y: xr.DataArray, x: xr.DataArray, path: Path) -> tuple[xr.DataArray, xr.DataArray]:
    """Two-dimensional positions as two axes, if that is all they are."""
    if y.size > 10 * MAX_CELLS:
        raise InputError(f"{path} has {y.size:,} separate positions, too many to read. Crop it.")
    for down, across in (y.dims, y.dims[::-1]):
        rows, cols = y.isel({across: 0}, drop=True), x.isel({down: 0}, drop=True)
        if (y.variable == rows.variable).all() and (x.variable == cols.variable).all():
            return rows, cols
    return y, x


def _floats(values: xr.DataArray) -> Floats:
    array = values.to_numpy()
    if array.dtype == np.float32 and array.ndim == 1:
        array = array.astype(str)  # 51.1 as it was meant, not 51.099998.
    return array.astype(np.float64) * (1000 if values.attrs.get("units") == "km" else 1)


def _crs(data: xr.Dataset) -> Any:
    for variable in data.variables.values():
        if {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(variable.attrs):
            return dict(variable.attrs)
    stated = [data, *data.data_vars.values()]
    return next((holder.attrs["crs"] for holder in stated if "crs" in holder.attrs), None)


def _labels(data: xr.Dataset, dim: Hashable) -> tuple[str, ...] | None:
    """The names of the stations along a dimension, if they all differ."""
    along = [data[name] for name in data.variables if data[name].dims == (dim,)]
    for values in sorted(along, key=lambda values: values.name != dim):
        numbered = values.dtype.kind in "iu" and names.fold(str(values.name)) in names.SITE
        if values.dtype.kind in "OSU" or numbered:
            labels = tuple(texts_of(values))
            if len(set(labels)) == len(labels):
                return labels
    return None
