"""The regular longitude-latitude grid that pixels are averaged onto."""

import math
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from no2splash.errors import DataWarning, InputError

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

BBox = tuple[float, float, float, float]

MAX_CELLS = 4_000_000
MAX_VALUES = 500_000_000
"""The most days times cells in one panel."""

_ROUNDING = 1e-6
"""The share of a cell by which an edge may miss a whole number of cells."""


@dataclass(frozen=True)
class Grid:
    """`rows` x `cols` equal cells. Across 180 degrees, `east` and the longitudes exceed 180."""

    west: float
    south: float
    east: float
    north: float
    rows: int
    cols: int
    mask: NDArray[np.bool_] | None = field(default=None, compare=False, repr=False)
    """True for the cells inside the region; None when all are."""

    @property
    def lat_edges(self) -> NDArray[np.float64]:
        return np.linspace(self.south, self.north, self.rows + 1)

    @property
    def lon_edges(self) -> NDArray[np.float64]:
        return np.linspace(self.west, self.east, self.cols + 1)

    @property
    def lat(self) -> NDArray[np.float64]:
        return (self.lat_edges[:-1] + self.lat_edges[1:]) / 2

    @property
    def lon(self) -> NDArray[np.float64]:
        return (self.lon_edges[:-1] + self.lon_edges[1:]) / 2

    @property
    def bbox(self) -> BBox:
        return self.west, self.south, self.east, self.north

    @property
    def size(self) -> int:
        return self.rows * self.cols

    @property
    def cells_inside(self) -> int:
        """How many are not masked."""
        return self.size if self.mask is None else int(self.mask.sum())


def make_grid(
    bbox: str | Sequence[float] | None = None,
    shape: str | Sequence[int] | None = None,
    cell: float | None = None,
    region: str | os.PathLike[str] | None = None,
) -> Grid:
    """A grid over `bbox` or `region`, divided by `shape` (rows, columns) or `cell` (degrees).

    Cells of size `cell` start at the box's south-west corner, and the box grows north and east
    to a whole number of them. With only a region, their edges lie on multiples of `cell`.
    Cells that share no area with the region are masked.
    """
    if bbox is None and region is None:
        raise InputError("No area is given. Give `bbox` (W,S,E,N) or `region`.")
    if shape is None and cell is None:
        raise InputError("No cell size is given. Give `cell` (degrees) or `shape` (ROWSxCOLS).")
    if shape is not None and cell is not None:
        raise InputError("`shape` and `cell` both set the size of the cells. Give only one.")
    outline = None if region is None else _outline(region)
    box = _extent(outline) if bbox is None else parse_bbox(bbox)
    if cell is not None:
        grid = _grid_of_cells(box, cell, snap=bbox is None)
    else:
        grid = Grid(*box, *_parse_shape(shape))
    if grid.size > MAX_CELLS:
        raise InputError(
            f"The grid would have {grid.rows:,} x {grid.cols:,} cells, past the limit of "
            f"{MAX_CELLS:,}. Check `cell` (degrees) or `shape`, or take a smaller area."
        )
    if outline is None:
        return grid
    mask = _cells_in(outline, grid)
    if not mask.any():
        raise InputError(
            f"{region} lies outside the box {_show(box)}. Check the order W,S,E,N, or leave "
            "`bbox` out to cover the whole region."
        )
    return replace(grid, mask=mask)


def parse_bbox(bbox: str | Sequence[float]) -> BBox:
    """Check "W,S,E,N" or four numbers. West comes back in [-180, 180) and east above it."""
    parts: Sequence[Any] = _split_box(bbox) if isinstance(bbox, str) else bbox
    try:
        west, south, east, north = given = tuple(float(part) for part in parts)
    except (TypeError, ValueError):
        raise InputError(
            f"The box {bbox!r} is not four numbers. Write W,S,E,N in degrees with decimal "
            "points, such as -1.0,51.0,0.8,52.0."
        ) from None
    if not (-90 <= south < north <= 90):
        raise InputError(
            f"The box {_show(given)} needs -90 <= south < north <= 90. The order is W,S,E,N: "
            "longitude first, in degrees."
        )
    if not (-360 <= west <= 360 and -360 <= east <= 360 and 0 != east - west <= 360):
        raise InputError(
            f"The box {_show(given)} needs two different longitudes, at most 360 degrees apart. "
            "The order is W,S,E,N, in degrees."
        )
    if east < west:
        east += 360
        if not 0 < east - west <= 180:
            raise InputError(
                f"The box {_show(given)} has west and east swapped. The order is W,S,E,N; for "
                f"a box this wide across 180 degrees, write east as {east:g}."
            )
    turns = 360 * math.floor((west + 180) / 360)
    return west - turns, south, east - turns, north


def read_region(path: str | os.PathLike[str]) -> "GeoDataFrame":
    """The features of a vector file (GeoJSON, GeoPackage, shapefile, ...) in EPSG:4326."""
    import geopandas

    if not Path(path).exists():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        features = geopandas.read_file(Path(path).resolve())
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as a map ({error}). Give GeoJSON, a GeoPackage or a shapefile."
        ) from None
    if isinstance(features, geopandas.GeoDataFrame):
        features = features[~(features.geometry.isna() | features.geometry.is_empty)]
    if not isinstance(features, geopandas.GeoDataFrame) or features.empty:
        raise InputError(f"{path} holds no shapes. Give a file of polygons.")
    stated = features.crs is not None
    features = features.to_crs(4326) if stated else features.set_crs(4326)
    if not (np.abs(features.total_bounds) <= [360.001, 90.001] * 2).all():
        raise InputError(
            f"{path} has coordinates that are not longitude and latitude, and does not say "
            "what they are. Save it with its CRS (for a shapefile, keep the .prj beside it)."
        )
    if not stated:
        warnings.warn(
            f"{path} states no CRS; it is read as longitude and latitude.", DataWarning, 2
        )
    return features.set_geometry(features.geometry.make_valid())


def _split_box(text: str) -> list[str]:
    """Where semicolons or spaces already make four parts, a comma inside one is decimal."""
    text = text.replace("\N{MINUS SIGN}", "-").strip(" ()[],;")
    parts = re.split(r"\s*;\s*|\s*,\s+|\s+", text)
    if len(parts) == 4 and all(re.fullmatch(r"[-+]?\d+(?:[.,]\d+)?", part) for part in parts):
        return [part.replace(",", ".") for part in parts]
    return re.split(r"\s*,\s*|\s+", text)


def _show(box: Sequence[float]) -> str:
    return ",".join(f"{edge:g}" for edge in box)


def _parse_shape(shape: Any) -> tuple[int, int]:
    try:
        parts = re.split("[xX×,;]", shape.strip("[]")) if isinstance(shape, str) else shape
        rows, cols = (float(part) for part in parts)
    except (TypeError, ValueError):
        rows = cols = 0.0
    if not (rows.is_integer() and cols.is_integer() and min(rows, cols) >= 1):
        raise InputError(
            f"The shape {shape!r} is not two positive whole numbers. Write ROWSxCOLS, such as 5x9."
        )
    return int(rows), int(cols)


def _grid_of_cells(box: BBox, cell: float, snap: bool) -> Grid:
    if not 1e-9 <= cell <= 180:
        raise InputError(f"The cell size {cell:g} is impossible. Give degrees, such as 0.1.")
    west, south, east, north = box
    if snap:
        west = round(math.floor(west / cell + _ROUNDING) * cell, 10)
        south = max(round(math.floor(south / cell + _ROUNDING) * cell, 10), -90)
    rows = max(math.ceil((north - south) / cell - _ROUNDING), 1)
    cols = max(math.ceil((east - west) / cell - _ROUNDING), 1)
    east, north = round(west + cols * cell, 10), round(south + rows * cell, 10)
    if north > 90 + _ROUNDING or east - west > 360 + _ROUNDING:
        raise InputError(
            f"Cells of {cell:g} degrees over {_show(box)} would pass the pole or go round the "
            "globe. Give a `cell` (degrees) that divides the box, or use `shape`."
        )
    return Grid(west, south, east, north, rows, cols)


def _outline(region: str | os.PathLike[str]) -> Any:
    import shapely

    # Twice, because a repaired polygon can be a collection that holds a multipolygon.
    parts = shapely.get_parts(shapely.get_parts(read_region(region).geometry.to_numpy()))
    polygons = parts[shapely.area(parts) > 0]
    if not len(polygons):
        raise InputError(f"{region} holds only points or lines. Give a file of polygons.")
    return shapely.union_all(polygons)


def _extent(outline: Any) -> BBox:
    """The outline's bounds, taken across 180 degrees where that is narrower."""
    import shapely

    west, south, east, north = outline.bounds
    parts = shapely.bounds(shapely.get_parts(outline))[:, ::2]
    parts[parts[:, 1] <= 0] += 360
    if np.ptp(parts) < east - west - _ROUNDING:
        west, east = parts.min(), parts.max()
    return parse_bbox((west, max(south, -90), min(east, west + 360), min(north, 90)))


def _cells_in(outline: Any, grid: Grid) -> NDArray[np.bool_]:
    import shapely

    shapely.prepare(outline)
    mask = np.zeros((grid.rows, grid.cols), bool)
    lat, lon = grid.lat_edges, grid.lon_edges
    # Shrunk a little, so that a cell which only touches the outline stays outside.
    inset = _ROUNDING * min(lat[1] - lat[0], lon[1] - lon[0])
    for turn in (-360, 0, 360):
        west, east = lon[:-1] + turn + inset, lon[1:] + turn - inset
        if west[0] < outline.bounds[2] and east[-1] > outline.bounds[0]:
            for row in range(grid.rows):
                cells = shapely.box(west, lat[row] + inset, east, lat[row + 1] - inset)
                mask[row] |= shapely.intersects(outline, cells)
    return mask
