"""Where a file's values lie: on longitude-latitude axes, on a projected mesh, or at points."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.grid import MAX_CELLS, BBox

LATTICE_TOLERANCE = 0.05
"""The share of a step by which a rounded coordinate may miss its lattice."""

_LONE_CELL_DEGREES = 0.01


@dataclass(frozen=True, eq=False)
class Axis:
    """Ascending cell centres and their edges."""

    centres: Floats
    edges: Floats

    @classmethod
    def of(cls, centres: Floats, step: float | None = None) -> "Axis":
        """Edges halfway between the centres; `step` is the size of a lone cell."""
        if len(centres) == 1:
            return cls(centres, centres + np.array([-0.5, 0.5]) * (step or _LONE_CELL_DEGREES))
        inner = (centres[:-1] + centres[1:]) / 2
        return cls(centres, np.r_[2 * centres[0] - inner[0], inner, 2 * centres[-1] - inner[-1]])

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, part: slice) -> "Axis":
        return Axis(self.centres[part], self.edges[part.start : part.stop + 1])

    @property
    def step(self) -> float:
        return float(self.edges[-1] - self.edges[0]) / len(self)

    def touching(self, low: float, high: float) -> slice:
        """The cells that share some length with [low, high]; possibly none."""
        slack = 1e-6 * self.step
        start = int(np.searchsorted(self.edges[1:], low + slack))
        return slice(start, max(start, int(np.searchsorted(self.edges[:-1], high - slack))))


@dataclass(frozen=True, eq=False)
class Axes:
    """A longitude-latitude grid. Places are numbered west to east, then south to north."""

    lat: Axis
    lon: Axis

    @classmethod
    def of(cls, lat: Floats, lon: Floats) -> "Axes":
        """From centres alone. The cells of a single row or column are taken to be square."""
        step = next((float(axis[1] - axis[0]) for axis in (lat, lon) if len(axis) > 1), None)
        return cls(Axis.of(lat, step), Axis.of(lon, step))

    @property
    def size(self) -> int:
        return len(self.lat) * len(self.lon)

    @property
    def bbox(self) -> BBox:
        south, north = np.clip(self.lat.edges[[0, -1]], -90, 90)
        return float(self.lon.edges[0]), float(south), float(self.lon.edges[-1]), float(north)


@dataclass(frozen=True, eq=False)
class Mesh:
    """A raster in another projection. Places are numbered in C order over (y, x)."""

    y: Axis
    x: Axis
    to_degrees: Any
    """A pyproj Transformer from x and y to longitude and latitude."""

    @property
    def size(self) -> int:
        return len(self.y) * len(self.x)

    @property
    def bbox(self) -> BBox:
        x, y = self.x.edges, self.y.edges
        west, south, east, north = self.to_degrees.transform_bounds(x[0], y[0], x[-1], y[-1])
        return west, south, east + 360 * (east < west), north


@dataclass(frozen=True, eq=False)
class Points:
    """Sites or scattered pixels. A named point's position is NaN while it is unknown."""

    lat: Floats
    lon: Floats
    names: tuple[str, ...] | None = None
    stay_sites: bool = False
    """The file says that these are sites, even if they lie on a lattice."""
    full_names: Mapping[str, str] = field(default_factory=dict)
    """For names that are codes, the names in words."""

    @property
    def size(self) -> int:
        return len(self.lat)

    @property
    def bbox(self) -> BBox:
        lon = unwrap(self.lon)
        return float(lon.min()), float(self.lat.min()), float(lon.max()), float(self.lat.max())


Space = Axes | Mesh | Points


def wrap(lon: Floats, middle: float) -> Floats:
    """Longitudes within 180 degrees of `middle`. Those that are so already keep every bit."""
    turns = np.floor((lon - middle + 180) / 360)
    return np.where(turns == 0, lon, np.round(lon - 360 * turns, 10))


def unwrap(lon: Floats) -> Floats:
    """Longitudes in one run that starts in [-180, 180), and exceeds 180 if it crosses it."""
    ring = np.unique(wrap(lon, 0))
    gaps = np.diff(ring)
    if len(gaps) and gaps.max() > 1.5 * (ring[0] + 360 - ring[-1]):
        return wrap(lon, ring[gaps.argmax()] + gaps.max() / 2 + 180)
    return wrap(lon, 0)


def middle(box: BBox) -> float:
    """The longitude halfway across a box."""
    return (box[0] + box[2]) / 2


def overlaps(box: BBox, other: BBox) -> bool:
    """Whether two boxes meet, on whichever turn of the globe their longitudes are written."""
    apart = abs((middle(box) - middle(other) + 180) % 360 - 180)
    reach = (box[2] - box[0] + other[2] - other[0]) / 2
    return apart <= reach + 1e-9 and box[1] <= other[3] and other[1] <= box[3]


def show_box(box: BBox) -> str:
    """W,S,E,N as the command line takes it."""
    return ",".join(f"{round(edge, 4):.10g}" for edge in box)


def regular_axis(values: Floats, step: float | None = None) -> tuple[Floats, Integers] | None:
    """The evenly spaced centres on which the values lie, and each value's place among them."""
    _, first, inverse = np.unique(values.round(6), return_index=True, return_inverse=True)
    distinct = values[first]
    gaps = np.diff(distinct)
    if not len(gaps):
        return distinct, inverse
    step = step or float(gaps[gaps < 1.5 * gaps.min()].mean())
    numbers = np.r_[0, np.cumsum(np.round(gaps / step))].astype(np.intp)
    if numbers[-1] >= MAX_CELLS:
        return None
    centres = np.linspace(distinct[0], distinct[-1], numbers[-1] + 1)
    if np.abs(centres[numbers] - distinct).max() > LATTICE_TOLERANCE * step:
        return None
    centres[numbers] = distinct
    return centres, numbers[inverse]


def lattice(points: Points) -> tuple[Axes, Integers] | None:
    """The grid that the points form, and each point's cell; None if they are scattered.

    A few rounded positions always lie on some lattice, so the points must also fill most of it,
    or mostly touch one another as the cells of a masked region do.
    """
    if points.stay_sites or points.size < (4 if points.names else 2):
        return None
    by_lat, by_lon = regular_axis(points.lat), regular_axis(unwrap(points.lon))
    if by_lat is None or by_lon is None:
        return None
    (lat, rows), (lon, cols) = by_lat, by_lon
    cells = rows * len(lon) + cols
    if points.names and len(np.unique(cells)) < points.size:
        return None
    padded = rows * (len(lon) + 1) + cols
    steps = (-1, 1, -len(lon) - 1, len(lon) + 1)
    neighbours = np.sum([np.isin(padded + step, padded) for step in steps], axis=0)
    filled = len(np.unique(cells)) > len(lat) * len(lon) / 2
    if not filled and (points.size < 12 or np.mean(neighbours > 0) < 0.8):
        return None
    return Axes.of(lat, lon), cells
