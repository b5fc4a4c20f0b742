"""From a file's own coordinates to a space: checked, in degrees, ordered and cropped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from no2splash.arrays import Floats, Integers
from no2splash.errors import InputError
from no2splash.grid import BBox
from no2splash.importers.source import Request, Site
from no2splash.importers.spatial.space import Axes, Axis, Mesh, Points, middle, unwrap, wrap
from no2splash.parsing import names
from no2splash.parsing.ambiguity import AmbiguityError, warn

SAME_SITE_DEGREES = 0.005
"""How far the positions given for one site may differ."""

# Where swapped coordinates put India, the eastern Americas and western Europe: the Arctic, the
# Antarctic and the Indian Ocean. Further east or west, the latitude is out of range.
_UNLIKELY_PLACES = (
    shapely.box(-180, 72, 360, 90),
    shapely.box(-180, -90, 360, -60),
    shapely.Polygon([(41, -11), (42, -2), (46, 1.5), (49, 5), (52, 11), (72, 11), (72, -11)]),
)


@dataclass(frozen=True)
class RasterWindow:
    """The part of a raster to read: its space, and the file's rows and columns in that order."""

    space: Axes | Mesh
    rows: Integers
    cols: Integers
    swapped: bool

    @property
    def slices(self) -> tuple[slice, slice]:
        rows, cols = self.rows, self.cols
        return slice(rows.min(), rows.max() + 1), slice(cols.min(), cols.max() + 1)

    def flatten(self, block: NDArray[Any]) -> Floats:
        """The values at the space's places, from the `slices` of the file's (row, column) array."""
        ordered = block[np.ix_(self.rows - self.rows.min(), self.cols - self.cols.min())]
        return (ordered.T if self.swapped else ordered).astype(np.float64).ravel()


def parse_crs(crs: Any, where: str) -> CRS:
    """A pyproj CRS from an EPSG code, WKT or CF grid-mapping attributes."""
    try:
        return CRS.from_cf(crs) if isinstance(crs, dict) else CRS.from_user_input(crs)
    except (ProjError, KeyError):
        raise AmbiguityError(
            f"{where} is not a coordinate system that PROJ knows.",
            "Give its EPSG code, such as `crs='EPSG:27700'`.",
            "Save the file in longitude and latitude.",
        ) from None


def raster_window(
    y: Floats,
    x: Floats,
    crs: Any,
    path: Path,
    request: Request,
    steps: tuple[float | None, float | None] = (None, None),
) -> RasterWindow:
    """The window over a raster whose rows lie at `y` and columns at `x`.

    A raster that misses the requested area stays whole, so that a message can say where it is.
    """
    if not (len(y) and len(x) and np.isfinite(y).all() and np.isfinite(x).all()):
        raise InputError(f"{path} has an empty or incomplete axis. Export it again.")
    if request.swap:
        y, x, steps = x, y, (steps[1], steps[0])
    area = request.area
    to_degrees = _transformer(request.crs or crs, path)
    if to_degrees is None:
        _check_degrees(y, x, path)
        x = _in_one_run(x, None if area is None else middle(area))
    else:
        _check_projected(y, x, to_degrees, path)
        area = area and to_degrees.transform_bounds(*area, direction="INVERSE")
    (ys, rows), (xs, cols) = np.unique(y, return_index=True), np.unique(x, return_index=True)
    y_axis, x_axis = Axis.of(ys, steps[0]), Axis.of(xs, steps[1])
    if area is not None:
        down, across = y_axis.touching(area[1], area[3]), x_axis.touching(area[0], area[2])
        if len(rows[down]) and len(cols[across]):
            y_axis, x_axis, rows, cols = y_axis[down], x_axis[across], rows[down], cols[across]
    space = Axes(y_axis, x_axis) if to_degrees is None else Mesh(y_axis, x_axis, to_degrees)
    if not np.isfinite(space.bbox).all():
        raise AmbiguityError(
            f"{path} has coordinates outside the range of its projection.",
            "Give the right one with `crs`.",
            "Save it in longitude and latitude.",
        )
    return (
        RasterWindow(space, cols, rows, True)
        if request.swap
        else RasterWindow(space, rows, cols, False)
    )


def point_degrees(
    y: Floats, x: Floats, path: Path, request: Request, crs: Any = None
) -> tuple[Floats, Floats]:
    """Latitude and longitude of points, NaN where either is missing."""
    if request.swap:
        y, x = x, y
    known = np.isfinite(y) & np.isfinite(x)
    if (to_degrees := _transformer(request.crs or crs, path)) is not None:
        _check_projected(y[known], x[known], to_degrees, path)
        x, y = to_degrees.transform(x, y)
    _check_degrees(y[known], x[known], path)
    return np.where(known, y, np.nan), np.where(known, x, np.nan)


def check_orientation(box: BBox, path: Path) -> None:
    """Warn of coordinates that are valid either way round, but far likelier the other way."""
    lon, lat = middle(box), (box[1] + box[3]) / 2
    as_given, swapped = (
        shapely.contains_xy(_UNLIKELY_PLACES, x, y).any() for x, y in ((lon, lat), (lat, lon))
    )
    if as_given and not swapped and abs(lon) <= 90:
        warn(
            f"{path} lies round lat {lat:.4g}, lon {lon:.4g}, in open ocean or near a pole. "
            "If latitude and longitude are swapped, import with `swap_lat_lon=True`."
        )


def named_points(site_names: tuple[str, ...], sites: Mapping[str, Site]) -> Points:
    """Points with the known sites' positions and spellings; NaN for the others."""
    return points_of([sites.get(names.fold(n), Site(0, n, np.nan, np.nan)) for n in site_names])


def points_of(sites: Sequence[Site]) -> Points:
    lat, lon = np.array([(site.lat, site.lon) for site in sites]).reshape(-1, 2).T
    labels = tuple(site.name for site in sites)
    full = {site.name: site.full_name for site in sites if len(site.full_name) > len(site.name)}
    return Points(lat, lon, labels if all(labels) else None, full_names=full)


def _in_one_run(lon: Floats, centre: float | None) -> Floats:
    """Ascending without a jump, on the turn of the globe nearest to `centre`."""
    lon = unwrap(lon)
    if centre is None:
        return lon
    if np.ptp(lon) * (len(lon) + 1.5) / len(lon) >= 360:
        return wrap(lon, centre)
    return wrap(lon, lon.mean() + 360 * round((centre - lon.mean()) / 360))


def _transformer(crs: Any, path: Path) -> Transformer | None:
    """None for longitude and latitude: datums differ by far less than a pixel of NO2."""
    if crs is None:
        return None
    system = parse_crs(crs, f"The projection of {path}")
    if system.is_geographic and not system.is_derived:
        return None
    try:
        return Transformer.from_crs(system, 4326, always_xy=True)
    except ProjError:
        raise AmbiguityError(
            f"{path} has a local coordinate system ({system.name}) with no place on the globe.",
            "Give the real one with `crs`.",
            "Save it in longitude and latitude.",
        ) from None


def _check_projected(y: Floats, x: Floats, to_degrees: Transformer, path: Path) -> None:
    source = to_degrees.source_crs
    metres = source is not None and source.axis_info[0].unit_name == "metre"
    if metres and len(y) and np.abs(y).max() <= 90 and np.abs(x).max() <= 360:
        raise AmbiguityError(
            f"The coordinates of {path} look like degrees, but its projection is in metres.",
            "Give `crs='EPSG:4326'`.",
            "Save it with the CRS EPSG:4326.",
        )


def _check_degrees(lat: Floats, lon: Floats, path: Path) -> None:
    if not len(lat):
        return
    far_lat, far_lon = lat[np.abs(lat).argmax()], lon[np.abs(lon).argmax()]
    if abs(far_lat) <= 90.001 and abs(far_lon) <= 360.001:
        return
    if abs(far_lat) <= 360 and abs(far_lon) <= 90:
        raise AmbiguityError(
            f"{path} has latitude {far_lat:g}, so latitude and longitude seem swapped.",
            "If they are, add `swap_lat_lon=True`; otherwise correct that value.",
            "Exchange their names, or correct that value.",
            "Leave out `swap_lat_lon`, or correct that value.",
        )
    raise AmbiguityError(
        f"{path} has coordinates that are not degrees (y {far_lat:.10g}, x {far_lon:.10g}).",
        "Name their projection, such as `crs='EPSG:27700'`, or correct them.",
        "Write them as latitude and longitude.",
    )
