"""Where cells, sites and the user's shapes lie."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray

from no2splash import panel
from no2splash.arrays import Floats
from no2splash.errors import DataWarning, InputError
from no2splash.grid import read_region
from no2splash.storage import PathLike

Shapes: TypeAlias = PathLike | gpd.GeoDataFrame
Cell = int | str | tuple[float, float]
"""A cell's number, a site's name, or a (longitude, latitude) point."""

KM_PER_DEGREE = 111.2
_LONE_CELL_DEGREES = 0.05


def is_grid(data: xr.Dataset) -> bool:
    return "site" not in data.dims


def positions(data: xr.Dataset) -> Floats:
    """Longitude and latitude of every cell, with no jump for sites on both sides of 180."""
    points = panel.cell_positions(data)
    lon = points[:, 0]
    for turned in (lon % 360, (lon + 180) % 360 - 180):
        if not is_grid(data) and np.ptp(turned) < np.ptp(lon) - 1:
            points[:, 0] = turned
    return points


def edges(data: xr.Dataset, axis: str) -> Floats:
    """A grid's cell edges along "lat" or "lon".

    A single row or column without bounds is taken to have square cells, and a single cell to be
    about one pixel wide.
    """
    centres = data[axis].to_numpy().astype(np.float64)
    if centres.size > 1:
        middles = (centres[:-1] + centres[1:]) / 2
        return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
    if (bounds := data[axis].attrs.get("bounds")) in data.variables:
        return np.sort(data[bounds].to_numpy().ravel()).astype(np.float64)
    steps = np.diff(data["lon" if axis == "lat" else "lat"])
    return centres + np.array([-0.5, 0.5]) * (steps[0] if steps.size else _LONE_CELL_DEGREES)


def extent(data: xr.Dataset) -> tuple[float, float, float, float]:
    """West, south, east and north of a map that holds every cell or site."""
    if is_grid(data):
        lon, lat = edges(data, "lon"), edges(data, "lat")
        return lon[0], lat[0], lon[-1], lat[-1]
    points = positions(data)
    span = np.ptp(points, axis=0)
    margin = max(0.035 * span.max(), 0.01)
    margins = np.maximum(margin, (0.4 * span.max() - span) / 2)  # Sites in a line get room too.
    (west, south), (east, north) = points.min(axis=0) - margins, points.max(axis=0) + margins
    return west, south, east, north


def east_scale(data: xr.Dataset) -> float:
    """The length of a degree of longitude in degrees of latitude, at the middle of the map."""
    return float(np.cos(np.radians((data["lat"].min() + data["lat"].max()).item() / 2)))


def offsets_km(start: Floats, end: Floats) -> Floats:
    """Kilometres east and north from each (longitude, latitude) in `start` to that in `end`."""
    km = (end - start) * KM_PER_DEGREE
    km[..., 0] *= np.cos(np.radians((start[..., 1] + end[..., 1]) / 2))
    return km


def cell_shapes(data: xr.Dataset) -> NDArray[np.object_]:
    """A rectangle for each cell or a point for each site, in the order of the cell numbers."""
    if not is_grid(data):
        return shapely.points(positions(data))
    lon, lat = edges(data, "lon"), edges(data, "lat")[:, None]
    return shapely.box(lon[:-1], lat[:-1], lon[1:], lat[1:]).ravel()


def site_names(data: xr.Dataset) -> list[str]:
    return [str(name) for name in data["site"].to_numpy()]


def full_site_names(data: xr.Dataset) -> list[str]:
    """The names in the coordinate `site_name` where there are any, and else those in `site`."""
    names = data["site_name" if "site_name" in data.variables else "site"].to_series().fillna("")
    return [str(name) or code for name, code in zip(names, site_names(data), strict=True)]


def find_cell(data: xr.Dataset, cell: Cell) -> int:
    """The number of a cell given by number, by site name, or as a point in or near it."""
    points = positions(data)
    if isinstance(cell, str):
        names = [] if is_grid(data) else site_names(data) + full_site_names(data)
        if cell not in names:
            raise InputError(
                f"There is no site {cell!r}. Give a site's name, a cell's number or a "
                "(longitude, latitude) pair."
            )
        return names.index(cell) % len(points)
    if isinstance(cell, Integral):
        if not 0 <= int(cell) < len(points):
            raise InputError(f"There is no cell {cell}. Give a number from 0 to {len(points) - 1}.")
        return int(cell)
    lon, lat = np.asarray(cell, dtype=np.float64)
    west, south, east, north = extent(data)
    lon = west + (lon - west) % 360
    if not (lon <= east and south <= lat <= north):
        raise InputError(
            f"The point {cell} is outside the map, which spans longitudes {west:g} to {east:g} "
            f"and latitudes {south:g} to {north:g}. Give it as (longitude, latitude)."
        )
    return int(np.hypot(*offsets_km(points, np.array([lon, lat])).T).argmin())


def find_cells(data: xr.Dataset, cells: Sequence[Cell]) -> list[int]:
    if isinstance(cells, str | Integral) or any(isinstance(cell, float) for cell in cells):
        raise InputError(f"`cells` is {cells!r}. Give a list, such as [{cells!r}].")
    return [find_cell(data, cell) for cell in cells]


def check_same_cells(datasets: Mapping[str, xr.Dataset]) -> None:
    """Refuse to show datasets together unless they have the same cells in the same order."""
    (first, points), *others = (
        (name, panel.cell_positions(data)) for name, data in datasets.items()
    )
    for name, other in others:
        if other.shape != points.shape or not np.allclose(other, points, rtol=0, atol=1e-4):
            raise InputError(
                f"The {first} and the {name} have different cells. Give results of the same panel."
            )


def cell_names(data: xr.Dataset) -> list[str]:
    """The sites' full names, or each cell's position."""
    return panel.cell_names(data) if is_grid(data) else full_site_names(data)


def degrees(value: float, axis: str, spec: str = "g") -> str:
    """A latitude or longitude as on a map: 0.25°W."""
    value = round((value + 180) % 360 - 180, 6)
    sides = "NS" if axis == "lat" else "EW"
    return f"{abs(value):{spec}}°{'' if abs(value) in (0, 180) else sides[int(value < 0)]}"


def read_boundary(shapes: Shapes) -> gpd.GeoDataFrame:
    """The user's outlines or districts, from any format and CRS, in longitude and latitude."""
    if not isinstance(shapes, gpd.GeoDataFrame):
        return read_region(shapes)
    if shapes.crs is None:
        raise InputError("The shapes have no CRS. State it with GeoDataFrame.set_crs.")
    return shapes.to_crs(4326)


def beside(shapes: gpd.GeoDataFrame, data: xr.Dataset) -> NDArray[np.object_]:
    """The shapes as valid geometries, each part moved by whole turns to lie nearest the data."""
    west, _, east, _ = extent(data)

    def turned(part: shapely.Geometry) -> shapely.Geometry:
        points = shapely.get_coordinates(part)
        points[:, 0] += 360 * np.round(((west + east) / 2 - points[:, 0].mean()) / 360)
        return shapely.make_valid(shapely.set_coordinates(part, points))

    def moved(shape: shapely.Geometry | None) -> shapely.Geometry:
        parts = shapely.force_2d(shapely.get_parts(shape))
        return shapely.union_all([turned(part) for part in parts if not part.is_empty])

    return np.array([moved(shape) for shape in shapes.geometry], dtype=object)


def outlines(
    boundary: Shapes, data: xr.Dataset, box: tuple[float, float, float, float] | None = None
) -> list[Floats]:
    """The boundary's lines within the map or `box`, in no more detail than a picture can show."""
    west, south, east, north = box or extent(data)
    parts = shapely.get_parts(shapely.get_parts(beside(read_boundary(boundary), data)))
    if not shapely.intersects(parts, shapely.box(west, south, east, north)).any():
        warnings.warn(
            "The boundary lies outside the map. Check its region and CRS.", DataWarning, 2
        )
    lines = np.where(shapely.get_dimensions(parts) == 2, shapely.boundary(parts), parts)
    # The union draws a border that two districts share only once.
    merged = shapely.union_all(shapely.clip_by_rect(lines, west, south, east, north))
    lines = shapely.get_parts(shapely.line_merge(merged))
    lines = shapely.simplify(lines[shapely.length(lines) > 0], (east - west) / 2000)
    return [shapely.get_coordinates(line) for line in lines]
