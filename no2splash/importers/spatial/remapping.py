"""Remapping weights: sparse (target place, source place) matrices, by which values are averaged."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array as Weights

from no2splash.arrays import Floats, Integers
from no2splash.importers.spatial.space import Axes, Axis, Mesh, Points, Space, middle, wrap

_SLIVER = 1e-3
"""The share of a cell below which an overlap is only the rounding of its coordinates."""
_MESH_SAMPLES = 16_000_000
_MESH_SAMPLES_PER_SIDE = 32


def one_to_one(targets: Integers, size: int) -> Weights:
    """Source place i goes to `targets[i]`, or nowhere if that is negative."""
    places = np.flatnonzero(targets >= 0)
    return Weights((np.ones(len(places)), (targets[places], places)), shape=(size, len(targets)))


def cells_at(lat: Floats, lon: Floats, grid: Axes) -> Integers:
    """The cell that holds each point, or -1."""
    rows, cols = _bins(lat, grid.lat), _bins(wrap(lon, middle(grid.bbox)), grid.lon)
    return np.where((rows >= 0) & (cols >= 0), rows * len(grid.lon) + cols, -1)


def aligned(space: Axes, grid: Axes) -> Weights:
    """Each cell to the one that holds its centre, for grids on the same lattice."""
    rows = _bins(space.lat.centres, grid.lat)
    cols = _bins(wrap(space.lon.centres, middle(grid.bbox)), grid.lon)
    return _product(one_to_one(rows, len(grid.lat)), one_to_one(cols, len(grid.lon)))


def onto_grid(space: Space, grid: Axes) -> Weights:
    """Cells by the share of their area in each target cell; points by the cell they are in."""
    if isinstance(space, Points):
        return one_to_one(cells_at(space.lat, space.lon, grid), grid.size)
    if isinstance(space, Mesh):
        return _mesh_shares(space, grid)
    across = sum(_shares(space.lon.edges + turn, grid.lon.edges) for turn in (-360, 0, 360))
    return _product(_shares(space.lat.edges, grid.lat.edges), across)


def under_points(space: Axes | Mesh, lat: Floats, lon: Floats) -> Weights:
    """Each point takes the value of the cell that it lies in."""
    if isinstance(space, Axes):
        cells = cells_at(lat, lon, space)
    else:
        x, y = space.to_degrees.transform(lon, lat, direction="INVERSE")
        rows, cols = _bins(y, space.y), _bins(x, space.x)
        cells = np.where((rows >= 0) & (cols >= 0), rows * len(space.x) + cols, -1)
    return Weights(one_to_one(cells, space.size).T)


def _product(rows: Weights, cols: Weights) -> Weights:
    return Weights(sparse.kron(rows, cols, format="csr"))


def _bins(values: Floats, axis: Axis) -> Integers:
    """A value on an edge goes to the cell above it, or to the last cell."""
    slack = 1e-9 * axis.step
    bins = np.searchsorted(axis.edges[1:-1], values + slack)
    inside = (values >= axis.edges[0] - slack) & (values <= axis.edges[-1] + slack)
    return np.where(inside, bins, -1)


def _shares(source: Floats, target: Floats) -> Weights:
    """The share of each source interval that lies in each target interval."""
    cuts = np.union1d(source, target)
    lengths, middles = np.diff(cuts), (cuts[:-1] + cuts[1:]) / 2
    origin, goal = np.searchsorted(source, middles) - 1, np.searchsorted(target, middles) - 1
    kept = (origin >= 0) & (origin < len(source) - 1) & (goal >= 0) & (goal < len(target) - 1)
    kept &= lengths > _SLIVER * min(np.diff(source).min(), np.diff(target).min())
    shares = lengths[kept] / np.diff(source)[origin[kept]]
    return Weights((shares, (goal[kept], origin[kept])), shape=(len(target) - 1, len(source) - 1))


def _mesh_shares(mesh: Mesh, grid: Axes) -> Weights:
    """Shares of area, counted on evenly spread points inside each projected pixel."""
    side = min(max(math.isqrt(_MESH_SAMPLES // mesh.size), 1), _MESH_SAMPLES_PER_SIDE)
    offsets = (np.arange(side) + 0.5) / side
    remap = Weights((grid.size, mesh.size))
    for down in offsets:
        y = mesh.y.edges[:-1] + down * np.diff(mesh.y.edges)
        x = mesh.x.edges[:-1, None] + offsets * np.diff(mesh.x.edges)[:, None]
        lon, lat = mesh.to_degrees.transform(*np.meshgrid(x.ravel(), y))
        with np.errstate(invalid="ignore"):  # Points off the globe come back infinite.
            cells = cells_at(lat.ravel(), lon.ravel(), grid)
        inside = np.flatnonzero(cells >= 0)
        shares = np.full(len(inside), side**-2.0)
        remap += Weights((shares, (cells[inside], inside // side)), shape=remap.shape)
    return remap
