"""The processes of the paper's Monte Carlo study."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from no2splash.arrays import Floats

_BURN_IN = 200
_BANDWIDTH_A = 3
LAG_OF_DESIGN_B = {25: 0.25, 100: 0.21}
"""B's diagonal, for the two grids that the paper defines."""


@dataclass(frozen=True, eq=False)
class Process:
    """y_t = A y_t + B y_{t-1} + drive_t + e_t, with independent standard normal e_t."""

    A: Floats
    B: Floats
    bandwidth: int

    @cached_property
    def spread(self) -> Floats:
        """D = (I - A)^-1."""
        return linalg.inv(np.eye(len(self.A)) - self.A)

    @cached_property
    def transition(self) -> Floats:
        """C = D B."""
        return self.spread @ self.B

    @cached_property
    def covariance(self) -> Floats:
        """The stationary covariance of y without a drive."""
        return linalg.solve_discrete_lyapunov(self.transition, self.spread @ self.spread.T)

    def draw(self, days: int, rng: np.random.Generator, drive: Floats | None = None) -> Floats:
        """A series of shape (days, N), after a burn-in."""
        shocks = rng.standard_normal((_BURN_IN + days, len(self.A)))
        if drive is not None:
            # Shuffled days of the drive warm the process up to the variance that it will have.
            shocks += np.vstack([rng.choice(drive, _BURN_IN), drive])
        y = shocks @ self.spread.T
        for day in range(1, len(y)):
            y[day] += self.transition @ y[day - 1]
        return y[_BURN_IN:]


def design_a(cells: int, rng: np.random.Generator) -> Process:
    """Random A and B of bandwidth 3, drawn again until ||C|| is at most 0.95."""
    distance = np.abs(np.subtract.outer(np.arange(cells), np.arange(cells)))

    def banded(inside: np.ndarray) -> Floats:
        values = rng.standard_normal(distance.shape) * (rng.random(distance.shape) >= 0.4) * inside
        values += rng.choice([-2.0, 2.0], distance.shape) * (distance == _BANDWIDTH_A)
        return values * rng.uniform(0.4, 0.8) / np.linalg.norm(values, 2)

    inside = distance < _BANDWIDTH_A
    while True:
        process = Process(banded(inside & (distance > 0)), banded(inside), _BANDWIDTH_A)
        if np.linalg.norm(process.transition, 2) <= 0.95:
            return process


def design_b(rows: int, columns: int, lag: float) -> Process:
    """A grid where A is 0.2 between cells that share a side, and B is `lag` times the identity."""
    coords = grid_coords(rows, columns)
    adjacent = np.abs(coords[:, None] - coords).sum(axis=2) == 1
    return Process(0.2 * adjacent, lag * np.eye(len(coords)), columns)


def grid_coords(rows: int, columns: int) -> Floats:
    """The column and row number of each cell, numbered along the rows."""
    return np.indices((rows, columns), dtype=np.float64)[::-1].reshape(2, -1).T
