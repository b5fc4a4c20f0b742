"""Overlapping tiles, which keep the cost of a large region linear in its cells."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from no2splash.arrays import Booleans, Floats, Integers
from no2splash.models.inputs import DENSE_LIMIT

_MAX_TILE_CELLS = 300
_CORE_CELLS = 144
_HALO_SPACINGS = 2.9


@dataclass(frozen=True)
class Tile:
    cells: Integers
    """The cells that the tile models: its core and a halo round it."""
    weights: Floats
    """Of each cell in the blend: 1 in the core, fading to 0 across the halo."""
    core: Booleans
    """Every cell is in the core of exactly one tile."""


def make_tiles(coords: Floats, usable: Booleans) -> list[Tile]:
    """Cover the usable cells at planar `coords` (N, 2). A city is a single tile of all cells."""
    if usable.sum() <= DENSE_LIMIT:
        return [Tile(np.arange(len(coords)), np.ones(len(coords)), np.ones(len(coords), bool))]
    numbers, coords = np.flatnonzero(usable), coords[usable]
    tree = KDTree(coords)
    # The second-nearest neighbour, so that pairs of sites at one address do not shrink the halo.
    spacing = tree.query(coords, k=3)[0][:, 2]
    tiles = []
    for core in _cores(np.arange(len(coords)), coords):
        reach = _HALO_SPACINGS * (float(np.median(spacing[core])) or 1.0)
        tile = _with_halo(core, coords, tree, reach)
        tiles.append(replace(tile, cells=numbers[tile.cells]))
    return tiles


def _cores(cells: Integers, coords: Floats) -> list[Integers]:
    """Cut across the longer side, between rows or columns, until the parts are small."""
    parts = -(-len(cells) // _CORE_CELLS)
    if parts == 1:
        return [cells]
    extent = np.ptp(coords[cells], axis=0)
    along = coords[cells, extent.argmax()]
    # Cutting at a whole number of square tiles from the end leaves no slivers.
    across = max(2, round(np.sqrt(parts * extent.max() / (extent.min() or 1.0))))
    across = min(across, parts)
    first = along < np.sort(along)[len(cells) * (across // 2) // across]
    if not first.any():
        first = np.argsort(np.argsort(along, kind="stable")) < len(cells) // 2
    return _cores(cells[first], coords) + _cores(cells[~first], coords)


def _with_halo(core: Integers, coords: Floats, tree: KDTree, reach: float) -> Tile:
    nearby = np.unique(np.concatenate(tree.query_ball_point(coords[core], reach * (1 + 1e-9))))
    halo = np.setdiff1d(nearby, core)
    distance = KDTree(coords[core]).query(coords[halo])[0]
    nearest = np.argsort(distance, kind="stable")[: _MAX_TILE_CELLS - len(core)]
    cells = np.concatenate([core, halo[nearest]])
    weights = np.concatenate([np.ones(len(core)), (1 - distance[nearest] / reach) ** 2])
    order = np.argsort(cells)
    return Tile(cells[order], weights[order], order < len(core))
