"""Choosing the panel's cells or sites: the files' own, cropped, or a grid that was asked for."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy import sparse

from no2splash.errors import InputError
from no2splash.grid import MAX_CELLS, BBox, make_grid, read_region
from no2splash.importers.source import Source
from no2splash.importers.spatial import remapping
from no2splash.importers.spatial.merging import PlacedSource, common_axes, merge_places, same_places
from no2splash.importers.spatial.space import (
    Axes,
    Axis,
    Mesh,
    Points,
    Space,
    middle,
    overlaps,
    show_box,
    wrap,
)
from no2splash.parsing.ambiguity import AmbiguityError, warn
from no2splash.storage import PathLike

Target = tuple[Axes | Points, Callable[[Space], remapping.Weights]]
"""The panel's space, and the weights that remap a source's space to it."""


@dataclass(frozen=True)
class Crop:
    """The user's box, region and cell size, each of them optional."""

    bbox: Any = None
    shape: Any = None
    cell: float | None = None
    region: PathLike | None = None

    @property
    def regrids(self) -> bool:
        return self.cell is not None or self.shape is not None

    @cached_property
    def area(self) -> BBox | None:
        """The box to read, if one is asked for."""
        if self.bbox is None and self.region is None:
            return None
        shape = self.shape if self.regrids else (1, 1)
        return make_grid(self.bbox, shape, self.cell, self.region).bbox


def within(sources: list[Source], crop: Crop, dropped: Counter[str]) -> list[PlacedSource]:
    """The sources that reach into the area. A series without a position stands for all of it."""
    area, first = crop.area, sources[0].space
    unlocated = isinstance(first, Points) and first.size == 1 and np.isnan(first.lat[0])
    if area and unlocated and all(same_places(source.space, first) for source in sources):
        sources = [replace(source, space=None) for source in sources]
    for source in sources:
        if source.space is None and (area is None or crop.regrids):
            raise AmbiguityError(
                f"{source.path} gives no latitude and longitude.",
                "For sites add `sites`, which must list their names; for a regional mean "
                "give its area with `bbox` (W,S,E,N) alone.",
                if_given="Nor does it name a listed site. Put the site's name in a column, a "
                "title row or the file's name; a regional mean takes an area and no cell size.",
            )
    if area is None:
        return merge_places(sources)
    whole = _axes(area, 1, 1)
    placed = merge_places([replace(source, space=source.space or whole) for source in sources])
    inside = [one for one in placed if overlaps(one.space.bbox, area)]
    if not inside:
        raise _outside(placed[0], area)
    dropped["files outside the area"] += len(placed) - len(inside)
    return inside


def choose_target(placed: list[PlacedSource], crop: Crop, dropped: Counter[str]) -> Target:
    """Where the values will go."""
    first = placed[0].space
    if crop.regrids or all(isinstance(one.space, Mesh) for one in placed):
        grid, weigh = _new_grid(placed, crop)
        for points in {one.space for one in placed if isinstance(one.space, Points)}:
            dropped["sites outside the area"] += int((weigh(points).sum(axis=0) == 0).sum())
        return grid, weigh
    if isinstance(first, Points) and all(one.space is first for one in placed):
        return _sites(placed[0], first, crop, dropped)
    return _own_grid(common_axes(placed), crop)


def _outside(placed: PlacedSource, area: BBox) -> InputError:
    west, south, east, north = box = placed.space.bbox
    cause = f"{placed.source.path} covers {show_box(box)}, and has nothing in {show_box(area)}."
    if overlaps((south, west, north, east), area):
        return AmbiguityError(
            f"{cause} Latitude and longitude seem swapped.",
            "If in the file, add `swap_lat_lon=True`; if in `bbox`, its order is W,S,E,N.",
            if_given="Leave out `swap_lat_lon`, or give the box in the order W,S,E,N.",
        )
    return InputError(f"{cause} Check `bbox` (W,S,E,N) or `region`.")


def _axes(box: BBox, rows: int, cols: int) -> Axes:
    lat, lon = np.linspace(box[1], box[3], rows + 1), np.linspace(box[0], box[2], cols + 1)
    return Axes(*(Axis((edges[:-1] + edges[1:]) / 2, edges) for edges in (lat, lon)))


def _masked(
    weigh: Callable[[Space], remapping.Weights], mask: Any
) -> Callable[[Space], remapping.Weights]:
    if mask is None:
        return weigh
    return lambda space: sparse.diags_array(mask.ravel().astype(float), format="csr") @ weigh(space)


def _new_grid(placed: list[PlacedSource], crop: Crop) -> Target:
    first, shape = placed[0].space, crop.shape
    box = _extent(placed, crop.cell) if crop.area is None else crop.bbox
    if isinstance(first, Mesh) and not crop.regrids:
        west, south, east, north = crop.area or box
        down, across = _pixel_degrees(first)
        shape = max(round((north - south) / down), 1), max(round((east - west) / across), 1)
    grid = make_grid(box, shape, crop.cell, crop.region)
    axes = _axes(grid.bbox, grid.rows, grid.cols)
    if crop.regrids and not isinstance(first, Points):
        down, across = _pixel_degrees(first)
        if axes.lat.step * axes.lon.step < down * across / 2:
            warn(
                f"The new cells are smaller than those of {placed[0].source.path} ({down:.3g} x "
                f"{across:.3g} degrees), so neighbours will repeat one value. "
                "Give a larger `cell`."
            )
    return axes, _masked(lambda space: remapping.onto_grid(space, axes), grid.mask)


def _extent(placed: list[PlacedSource], cell: float | None) -> BBox:
    """The box round all the sources. Round points, its edges are multiples of `cell`."""
    boxes = np.array([one.space.bbox for one in placed])
    middles = boxes[:, ::2].mean(axis=1)
    boxes[:, ::2] += 360 * np.round((middles[0] - middles) / 360)[:, None]
    (west, south), (east, north) = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    if cell and 1e-12 < cell <= 360 and any(isinstance(one.space, Points) for one in placed):
        west, south = (math.floor(edge / cell + 1e-9) * cell for edge in (west, south))
        east, north = (math.floor(edge / cell + 1 + 1e-9) * cell for edge in (east, north))
    west, south, east, north = np.round([west, south, east, north], 10).tolist()
    if east > 360:
        west, east = west - 360, east - 360
    return west, max(south, -90), min(east, west + 360), min(north, 90)


def _pixel_degrees(space: Axes | Mesh) -> tuple[float, float]:
    if isinstance(space, Axes):
        return space.lat.step, space.lon.step
    x, y = space.x.centres.mean(), space.y.centres.mean()
    lon, lat = space.to_degrees.transform([x, x + space.x.step, x], [y, y, y + space.y.step])
    squeeze = math.cos(math.radians(lat[0]))
    across, down = np.hypot(
        ((np.array(lon[1:]) - lon[0] + 180) % 360 - 180) * squeeze, np.array(lat[1:]) - lat[0]
    )
    return down, across / squeeze


def _own_grid(axes: Axes, crop: Crop) -> Target:
    if (area := crop.area) is not None:
        turn = 360 * round((middle(axes.bbox) - middle(area)) / 360)
        spans = (axes.lat, area[1], area[3]), (axes.lon, area[0] + turn, area[2] + turn)
        axes = Axes(*(_cropped(*span, by_centre=crop.bbox is not None) for span in spans))
    if axes.size > MAX_CELLS:
        raise AmbiguityError(
            f"The grid has {len(axes.lat):,} x {len(axes.lon):,} cells, past the limit of "
            f"{MAX_CELLS:,}.",
            "Crop it with `bbox` or `region`, or coarsen it with `cell`.",
        )
    mask = None
    if crop.region is not None:
        mask = make_grid(axes.bbox, (len(axes.lat), len(axes.lon)), region=crop.region).mask

    def weigh(space: Space) -> remapping.Weights:
        assert isinstance(space, Axes)
        return remapping.aligned(space, axes)

    return axes, _masked(weigh, mask)


def _cropped(axis: Axis, low: float, high: float, by_centre: bool) -> Axis:
    """The cells whose centres lie in the range or, failing any, those that it touches."""
    slack = 1e-6 * axis.step
    start, stop = np.searchsorted(axis.centres, [low - slack, high + slack])
    part = axis[start:stop] if by_centre and stop > start else axis[axis.touching(low, high)]
    if not len(part):
        raise InputError("The area only borders on the grid. Check `bbox` (W,S,E,N) or `region`.")
    return part


def _sites(placed: PlacedSource, points: Points, crop: Crop, dropped: Counter[str]) -> Target:
    inside = np.ones(points.size, bool)
    if crop.area is not None:
        inside = remapping.cells_at(points.lat, points.lon, _axes(crop.area, 1, 1)) == 0
        if crop.region is not None:
            outline = shapely.union_all(read_region(crop.region).geometry.to_numpy())
            inside &= shapely.intersects_xy(outline, wrap(points.lon, 0), points.lat)
        if not inside.any():
            raise _outside(placed, crop.area)
    dropped["sites outside the area"] += int((~inside).sum())
    labels = points.names and tuple(np.array(points.names, object)[inside])
    sites = Points(points.lat[inside], points.lon[inside], labels)
    numbers = np.where(inside, np.cumsum(inside) - 1, -1)
    return sites, lambda space: remapping.one_to_one(numbers, sites.size)
