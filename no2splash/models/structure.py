"""Which coefficients are free, and how they are grouped."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from no2splash.arrays import Booleans, Floats, Integers

_EXTRA_RINGS = 2  # An equation's moments reach this much further than its coefficients.
_BLOCK_CELLS = 256


@dataclass(frozen=True, eq=False)
class CoefficientLayout:
    """The free coefficients: row i lists those of equation i, in order of their group.

    A *variable* numbers a column of [A B diag(beta_1) ... diag(beta_K)].
    """

    variables: NDArray[np.uint32]
    groups: NDArray[np.uint32]
    sizes: NDArray[np.int64]
    series: int

    @cached_property
    def free(self) -> Booleans:
        """False for the padding at the end of a row."""
        return np.arange(self.variables.shape[1]) < self.sizes[:, None]

    @cached_property
    def group_sizes(self) -> Floats:
        return np.bincount(self.groups[self.free]).astype(np.float64)

    def unpack(self, coefficients: Floats, *, dense: bool) -> tuple[Any, Any, Floats]:
        """A, B and beta."""
        cells, flat = len(self.sizes), coefficients.ravel()
        if dense:
            a, b = np.concatenate([flat, [0.0]]).take(self._dense_places)
            return a, b, flat[self._beta_places]
        matrices = []
        for places, targets, sources in self._links:
            values = flat[places]
            kept = np.flatnonzero(values)
            starts = np.searchsorted(targets[kept], np.arange(cells + 1)).astype(np.int32)
            matrices.append(sparse.csr_array((values[kept], sources[kept], starts), (cells, cells)))
        return matrices[0], matrices[1], flat[self._beta_places]

    @cached_property
    def _dense_places(self) -> Integers:
        """For each entry of A and B, its place in the flat layout; past the end if not free."""
        cells = len(self.sizes)
        found = np.full((2, cells, cells), self.variables.size)
        for matrix, (places, targets, sources) in zip(found, self._links, strict=True):
            matrix[targets, sources] = places
        return found

    @cached_property
    def _links(self) -> list[tuple[Integers, Integers, NDArray[np.int32]]]:
        """For A and for B, in row-major order: places in the flat layout, rows and columns."""
        cells, width = self.variables.shape
        links = []
        for block in range(2):
            places = np.flatnonzero(self.free & (self.variables // cells == block))
            sources = (self.variables.ravel()[places] % cells).astype(np.int32)
            order = np.lexsort((sources, places // width))
            links.append((places[order], places[order] // width, sources[order]))
        return links

    @cached_property
    def _beta_places(self) -> Integers:
        cells = len(self.sizes)
        places = np.flatnonzero(self.free & (self.variables >= 2 * cells))
        return places.reshape(cells, self.series)


class EquationBlock(NamedTuple):
    """Nearby equations, whose moments are computed in one product."""

    equations: Integers
    instruments: Integers
    """The cells whose moments these equations use."""
    regressors: Integers
    """The cells that have a coefficient in them."""
    rows: NDArray[np.uint32]
    """Per equation, its places in `instruments`; the first `row_counts` are valid."""
    row_counts: NDArray[np.int64]
    columns: NDArray[np.uint32]
    """`CoefficientLayout.variables`, renumbered as if `regressors` were all the cells."""
    own: NDArray[np.uint32]
    """Each equation's own cell, as a place in `regressors`."""


def band_positions(coords: Floats) -> Integers:
    """Each cell's number along the band: a grid's shorter side first, sites by principal axis."""
    return _band_positions(coords.tobytes())


def band_layout(coords: Floats, series: int) -> CoefficientLayout:
    """The paper's structure: a group per distance up to N/4 along the band, in A and in B."""
    return _band_layout(coords.tobytes(), series)


def neighbourhood_layout(
    coords: Floats, series: int, radius: int, directed: bool
) -> tuple[CoefficientLayout, list[EquationBlock]]:
    """Only nearby cells, with a group per displacement, in A and in B."""
    return _neighbourhood_layout(coords.tobytes(), series, radius, directed)


@lru_cache(maxsize=32)
def _band_positions(packed: bytes) -> Integers:
    coords = np.frombuffer(packed).reshape(-1, 2)
    x, y = coords.T
    if _is_grid(coords):
        order = np.lexsort((y, x) if np.ptp(y) < np.ptp(x) else (x, y))
    else:
        centred = coords - coords.mean(axis=0)
        order = np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")
    return np.argsort(order)


@lru_cache(maxsize=16)
def _band_layout(packed: bytes, series: int) -> CoefficientLayout:
    position = _band_positions(packed)
    distance = np.abs(position[:, None] - position)
    targets, sources = np.nonzero(distance <= len(position) // 4)
    return _layout(len(position), targets, sources, distance[targets, sources], series)


@lru_cache(maxsize=16)
def _neighbourhood_layout(
    packed: bytes, series: int, radius: int, directed: bool
) -> tuple[CoefficientLayout, list[EquationBlock]]:
    coords = np.frombuffer(packed).reshape(-1, 2)
    cells, grid = len(coords), _is_grid(coords)
    nearby = _nearby(coords, radius, grid)
    targets, rank = np.nonzero(nearby < cells)
    sources = nearby[targets, rank]
    east, north = (coords[sources] - coords[targets]).T
    if not directed:
        flip = np.where((north < 0) | ((north == 0) & (east < 0)), -1, 1)
        east, north = east * flip, north * flip
    if grid:
        keys = np.column_stack([east**2 + north**2, east, north]).astype(np.intp)
    else:
        # Distance counts in rank, as networks are dense in town and thin outside: the nearest
        # 4, the next 4, then 8 at a time. Bearing counts in eighths of the compass.
        ring = np.where(rank <= 8, (rank + 3) // 4, (rank + 15) // 8)
        bearing = np.rint(np.arctan2(north, east) / (np.pi / 4)).astype(np.intp)
        keys = np.column_stack([ring, bearing % (8 if directed else 4)])
    keys -= keys.min(axis=0)
    kinds = np.ravel_multi_index(tuple(keys.T), tuple(keys.max(axis=0) + 1))
    layout = _layout(cells, targets, sources, kinds, series)
    instruments = _nearby(coords, radius + _EXTRA_RINGS, grid)
    return layout, [_block(part, layout, instruments) for part in _split(coords, np.arange(cells))]


def _is_grid(coords: Floats) -> bool:
    """Distinct whole numbers, most of them next to another."""
    if len(coords) < 2 or (coords != np.rint(coords)).any():
        return False
    gaps = KDTree(coords).query(coords, 2, p=np.inf)[0][:, 1]
    return bool(gaps.min() == 1 and np.median(gaps) == 1)


def _nearby(coords: Floats, radius: int, grid: bool) -> Integers:
    """Per cell, the cells in the square of this radius, or as many nearest sites; N pads."""
    cells = len(coords)
    ranks = np.arange(1, min((2 * radius + 1) ** 2, cells) + 1)
    if grid:
        return KDTree(coords).query(coords, ranks, p=np.inf, distance_upper_bound=radius + 0.5)[1]
    found = KDTree(coords).query(coords, ranks)[1]
    # A site comes first in its own list, even where others share its position.
    own = np.arange(cells)[:, None]
    order = np.argsort(found == own, axis=1, kind="stable")[:, :-1]
    return np.hstack([own, np.take_along_axis(found, order, axis=1)])


def _layout(
    cells: int, targets: Integers, sources: Integers, kinds: Integers, series: int
) -> CoefficientLayout:
    """Free these links in B and, off the diagonal, in A, with a group per kind in each."""
    apart, own = targets != sources, np.tile(np.arange(cells), series)
    which = np.repeat(np.arange(series), cells)
    equation = np.concatenate([targets[apart], targets, own])
    variable = np.concatenate([sources[apart], sources + cells, own + (2 + which) * cells])
    label = np.concatenate([2 * kinds[apart], 2 * kinds + 1, 2 * kinds.max() + 2 + which])
    group = np.unique(label, return_inverse=True)[1]
    order = np.lexsort((variable, group, equation))
    sizes = np.bincount(equation)
    free = np.arange(sizes.max()) < sizes[:, None]
    variables, groups = np.zeros((2, *free.shape), np.uint32)
    variables[free], groups[free] = variable[order], group[order]
    return CoefficientLayout(variables, groups, sizes, series)


def _split(coords: Floats, members: Integers) -> list[Integers]:
    """Halve along the longer side until every part is a block."""
    if len(members) <= _BLOCK_CELLS:
        return [members]
    along = coords[members, np.ptp(coords[members], axis=0).argmax()]
    halves = np.array_split(members[np.argsort(along, kind="stable")], 2)
    return [part for half in halves for part in _split(coords, half)]


def _block(equations: Integers, layout: CoefficientLayout, instruments: Integers) -> EquationBlock:
    cells = len(layout.sizes)
    reached, free = instruments[equations], layout.free[equations]
    block, cell = np.divmod(layout.variables[equations].astype(np.intp), cells)
    rows, regressors = np.unique(reached[reached < cells]), np.unique(cell[free])
    columns = (block * len(regressors) + np.searchsorted(regressors, cell)) * free
    return EquationBlock(
        equations,
        rows,
        regressors,
        np.searchsorted(rows, reached).astype(np.uint32),
        (reached < cells).sum(axis=1),
        columns.astype(np.uint32),
        np.searchsorted(regressors, equations).astype(np.uint32),
    )
