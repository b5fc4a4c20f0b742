"""SPLASH's problem for other solvers, built from its definition and none of no2splash's code.

`band_problem(y)` takes the cells in band order. `solve_with_clarabel` times the solve alone.
"""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Problem:
    """Minimise ||response - design u||^2 + lambda ((1 - alpha) sum sqrt|g| ||u_g|| + alpha |u|)."""

    design: sparse.csc_array
    response: Floats
    groups: NDArray[np.intp]
    scales: Floats
    places: NDArray[np.intp]
    """Per coefficient, its row and column in [A B diag(beta_1) ...]."""

    @property
    def lambda_max(self) -> float:
        return 2 * float(np.abs(self.design.T @ self.response).max())

    def objective(self, u: Floats, alpha: float, penalty: float) -> float:
        """The objective at `u`, with `penalty` a fraction of lambda_max."""
        lengths = np.sqrt(np.bincount(self.groups) * np.bincount(self.groups, u * u))
        size = (1 - alpha) * lengths.sum() + alpha * np.abs(u).sum()
        residual = self.response - self.design @ u
        return float(residual @ residual + penalty * self.lambda_max * size)

    def coefficients(self, fit: Any) -> Floats:
        """The `u` of a no2splash fit."""
        blocks = [sparse.csr_array(matrix).toarray() for matrix in (fit.A, fit.B)]
        whole = np.hstack(blocks + [np.diag(beta) for beta in fit.beta.T])
        return whole[tuple(self.places.T)] * self.scales


def autocovariances(y: Floats) -> tuple[Floats, Floats]:
    """S0 and S1."""
    return y[1:].T @ y[1:] / len(y), y[1:].T @ y[:-1] / len(y)


def make_problem(
    moments: Floats,
    labels: NDArray[np.intp],
    rows: NDArray[np.bool_] | None = None,
    standardize: bool = True,
) -> Problem:
    """Regress column i of `moments` on the columns j with a group `labels[i, j]` of 0 or more.

    `rows[i]` marks the rows that equation i uses; by default all.
    """
    moments = moments / np.sqrt(np.mean(moments**2))
    blocks, responses, scales = [], [], []
    for i, label in enumerate(labels):
        used = moments if rows is None else moments[rows[i]]
        block = used[:, label >= 0]
        scales.append(block.std(axis=0, ddof=1) if standardize else np.ones(block.shape[1]))
        blocks.append(block / scales[-1])
        responses.append(used[:, i])
    return Problem(
        sparse.csc_array(sparse.block_diag([sparse.coo_array(block) for block in blocks])),
        np.concatenate(responses),
        np.unique(labels[labels >= 0], return_inverse=True)[1],
        np.concatenate(scales),
        np.argwhere(labels >= 0),
    )


def band_labels(cells: int) -> NDArray[np.intp]:
    """The paper's groups for [A B]; -1 where a coefficient is not free."""
    distance = np.abs(np.subtract.outer(np.arange(cells), np.arange(cells)))
    inside = distance <= cells // 4
    same_day = np.where(inside & (distance > 0), distance, -1)
    return np.hstack([same_day, np.where(inside, cells + distance, -1)])


def band_problem(y: Floats) -> Problem:
    """The problem of `Splash(structure="band")` for complete, centred `y`."""
    s0, s1 = autocovariances(y)
    return make_problem(np.hstack([s1.T, s0]), band_labels(y.shape[1]))


def grid_problem(y: Floats, coords: Floats, radius: int = 1, directed: bool = False) -> Problem:
    """The problem of `Splash(structure="neighbourhood")` for cells at these columns and rows."""
    offsets = (coords - coords[:, None]).astype(np.intp)
    reach, code = np.abs(offsets).max(axis=2), offsets @ [1, 20]
    label = np.where(reach <= radius, 100 + (code if directed else np.abs(code)), -1)
    labels = np.hstack([np.where(reach > 0, label, -1), np.where(label >= 0, label + 1000, -1)])
    s0, s1 = autocovariances(y)
    return make_problem(np.hstack([s1.T, s0]), labels, reach <= radius + 2)


def solve_with_clarabel(
    problem: Problem, alpha: float, penalty: float, tolerance: float = 1e-8, method: str = "qdldl"
) -> tuple[Floats, float]:
    """The solution, and the processor seconds of Clarabel's solve without any set-up.

    The variables are u, a bound on each group's norm, and a bound on each |u_j|.
    """
    count, sizes = len(problem.groups), np.bincount(problem.groups)
    weight = penalty * problem.lambda_max
    norms, bounds = len(sizes) * (alpha < 1), count * (alpha > 0)
    total = count + norms + bounds
    quadratic = sparse.csc_matrix(sparse.triu(2 * problem.design.T @ problem.design))
    quadratic.resize(total, total)
    linear = np.concatenate(
        [
            -2 * problem.design.T @ problem.response,
            weight * (1 - alpha) * np.sqrt(sizes[:norms]),
            np.full(bounds, weight * alpha),
        ]
    )
    pick = sparse.eye_array(total, format="csr")
    constraints, cones = [], []
    if bounds:
        constraints += [pick[:count] - pick[-count:], -pick[:count] - pick[-count:]]
        cones.append(clarabel.NonnegativeConeT(2 * count))
    for g in range(norms):
        constraints.append(-pick[np.append(count + g, np.flatnonzero(problem.groups == g))])
        cones.append(clarabel.SecondOrderConeT(1 + sizes[g]))
    matrix = sparse.csc_matrix(sparse.vstack(constraints))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, method
    settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    settings.tol_feas = max(tolerance, 1e-10)
    zeros = np.zeros(matrix.shape[0])
    solver = clarabel.DefaultSolver(quadratic, linear, matrix, zeros, cones, settings)
    began = time.process_time()
    solution = solver.solve()
    return np.array(solution.x[:count]), time.process_time() - began


def solve_with_skglm(
    problem: Problem, alpha: float, penalty: float, start: Floats, iterations: int, epochs: int
) -> tuple[Floats, float]:
    """Where skglm's block descent gets from `start`, and its processor seconds."""
    from skglm.datafits import QuadraticGroup
    from skglm.penalties import WeightedGroupL2, WeightedL1GroupL2
    from skglm.solvers import GroupBCD

    sizes = np.bincount(problem.groups)
    pointers = np.append(0, sizes.cumsum()).astype(np.int32)
    members = np.argsort(problem.groups, kind="stable").astype(np.int32)
    weight = penalty * problem.lambda_max / (2 * len(problem.response))
    group_weights = (1 - alpha) * np.sqrt(sizes)
    if alpha == 0:
        term = WeightedGroupL2(weight, group_weights, pointers, members)
    else:
        term = WeightedL1GroupL2(
            weight, group_weights, np.full(len(start), alpha), pointers, members
        )
    strategy = "subdiff" if alpha == 0 else "fixpoint"
    solver = GroupBCD(iterations, epochs, tol=1e-12, warm_start=True, ws_strategy=strategy)
    design, datafit = sparse.csc_matrix(problem.design), QuadraticGroup(pointers, members)
    u, fitted = start.copy(), design @ start
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        u = solver.solve(design, problem.response, datafit, term, u, fitted)[0]
    return u, time.process_time() - began
