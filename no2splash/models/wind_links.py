"""Links whose strength follows the wind along them.

The next-day link from cell j to cell i gains strength[ring] * (wind . e) / neighbours, where e is
the unit vector from j to i and the ring is their distance. What a cell takes from upwind it loses
of its own, so a uniform anomaly stays as it is. There is one parameter for each of two rings.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from no2splash.arrays import Floats

_RINGS = (1.5, 2.9)
"""Outer radii, in units of the usual distance between neighbours."""
_MOST_NEIGHBOURS = 24


@dataclass(frozen=True)
class WindGeometry:
    """For each ring, the links (target, source) per unit of eastward and of northward wind."""

    rings: list[tuple[sparse.csr_array, sparse.csr_array]]

    @classmethod
    def of(cls, coords: Floats, kilometres: Floats) -> "WindGeometry":
        """Neighbours are found in `coords`, and their bearings are true ones, in `kilometres`."""
        cells = len(coords)
        ranks = np.arange(1, min(_MOST_NEIGHBOURS + 1, cells) + 1)
        distance, sources = KDTree(coords).query(coords, ranks)
        spacing = np.median(distance[:, min(2, cells - 1)])
        ring_of = np.searchsorted(spacing * np.array(_RINGS), distance)
        rings = []
        for ring in range(len(_RINGS)):
            target, rank = np.nonzero((ring_of == ring) & (distance > 0))
            source = sources[target, rank]
            along = kilometres[target] - kilometres[source]
            along /= np.hypot(*along.T)[:, None] * np.bincount(target)[target, None]
            east, north = (
                sparse.csr_array((part, (target, source)), (cells, cells)) for part in along.T
            )
            rings.append((_conserving(east), _conserving(north)))
        return cls(rings)

    def transport(self, anomalies: Floats, wind: Floats) -> Floats:
        """(day, cell, ring): what each ring brings in `wind` (day, 2) at a strength of 1."""
        brought = [
            east @ anomalies.T * wind[:, 0] + north @ anomalies.T * wind[:, 1]
            for east, north in self.rings
        ]
        return np.transpose(brought)

    def matrices(self, strengths: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        """What one unit of eastward wind, and one of northward wind, adds to the next-day links."""
        east, north = (
            sum(strength * ring[axis] for strength, ring in zip(strengths, self.rings, strict=True))
            for axis in range(2)
        )
        return east, north


def fit_strengths(transport: Floats, residuals: Floats) -> Floats:
    """Least squares on the observed `residuals` (day, cell), pooled over the cells."""
    seen = np.isfinite(residuals)
    design = transport[seen]
    return linalg.pinvh(design.T @ design) @ design.T @ residuals[seen]


def _conserving(links: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(links - sparse.diags_array(links.sum(axis=1)))
