"""A sparse group lasso over many small equations, and its solutions along a path."""

import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from no2splash.arrays import Floats
from no2splash.errors import ConvergenceWarning
from no2splash.models.solver.lanes import WIDTH
from no2splash.models.solver.newton import Equations, minimise, newton_buffers

TOLERANCE = 1e-6
"""The relative duality gap, which bounds the objective's excess over its minimum."""
MAX_SWEEPS = 200
JITTER = 1e-12
"""Gram diagonals grow by this share, so that duplicated columns can be factored."""


class Solution(NamedTuple):
    penalty: float
    coefficients: Floats
    converged: bool


def shared_gram(design: Floats) -> Floats:
    """The Gram matrix of columns that all equations draw on, as `Equations` takes it."""
    size = design.shape[1]
    gram = np.zeros((size, -(-size // WIDTH) * WIDTH))
    np.matmul(design.T, design, out=gram[:, :size])
    gram.reshape(-1)[:: gram.shape[1] + 1] *= 1 + JITTER
    return gram


def solve_path(
    equations: Equations,
    group_sizes: Floats,
    alpha: float,
    penalties: Iterable[float],
    start: Floats | None,
) -> Iterator[Solution]:
    """Solve for each penalty, a fraction of lambda_max, starting from the solution before.

    The objective is sum_i ||s_i - Z_i u_i||^2 + lambda ((1 - alpha) sum_g sqrt|g| ||u_g|| +
    alpha |u|), and lambda_max is 2 max |Z_i' s_i|. Targets past an equation's size must be zero.
    """
    largest = float(np.abs(equations.targets).max())
    u = np.zeros_like(equations.targets) if start is None else start
    roots = np.sqrt(group_sizes)
    for penalty in penalties:
        if penalty >= 1 or largest == 0:
            yield Solution(penalty, np.zeros_like(u), True)
            continue
        weights = (1 - alpha) * penalty * largest * roots
        l1 = alpha * penalty * largest
        work = newton_buffers(equations, len(roots))
        gap = minimise(equations, weights, l1, TOLERANCE, MAX_SWEEPS, u, work)
        if not gap <= TOLERANCE:
            warnings.warn(
                f"The solver stopped with a relative duality gap of {gap:.1e}, above "
                f"{TOLERANCE:.0e}, at penalty {penalty:.2g}. Use a larger penalty.",
                ConvergenceWarning,
                stacklevel=2,
            )
        yield Solution(penalty, u.copy(), gap <= TOLERANCE)
