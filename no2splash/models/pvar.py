"""PVAR: the lasso-penalised vector autoregression that the paper compares with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from no2splash.models.base import Fit
from no2splash.models.inputs import DENSE_LIMIT, Sample
from no2splash.models.solver.newton import Equations
from no2splash.models.solver.problem import shared_gram, solve_path
from no2splash.models.tuning import Penalised, check_penalty, warm_start


@dataclass(frozen=True)
class Pvar(Penalised):
    """A lasso VAR(1): minimises `sum_t ||y_t - C y_{t-1}||^2 + lambda |C|`.

    The fit has A = 0 and B = C. Each cell's own exogenous values, scaled to the size of y, are
    further lasso regressors. It takes at most 500 cells.

    Parameters
    ----------
    penalty : float, "cv" or "bic"
        lambda as a fraction of lambda_max, the least that sets all coefficients to zero. "cv"
        chooses it by the forecast error on the last 20% of days, and "bic" by the BIC.

    Examples
    --------
    >>> y = np.random.default_rng(0).standard_normal((200, 12))  # simulated: days by cells
    >>> int(np.count_nonzero(ns.Pvar(penalty=1.0).fit(y).B))
    0
    """

    penalty: float | str = "cv"

    _candidates = tuple(np.geomspace(1, 1e-4, 20).tolist())

    def __post_init__(self) -> None:
        check_penalty(self.penalty)

    @property
    def max_cells(self) -> int | None:
        """The most cells that `fit` accepts."""
        return DENSE_LIMIT

    def _fits(self, sample: Sample, penalties: Sequence[float], start: Fit | None) -> Iterator[Fit]:
        equations = _equations(sample)
        cells, most = equations.targets.shape
        warm = warm_start(start, (cells, most))
        first = None if warm is None else warm.copy()
        for solution in solve_path(equations, np.ones(1), 1.0, penalties, first):
            u = solution.coefficients
            a, b = np.zeros((cells, cells)), u[:, :cells].copy()
            beta = u[:, cells:] * sample.beta_units
            yield Fit(self, a, b, beta, sample.last, solution.penalty, solution.converged, u)


def _equations(sample: Sample) -> Equations:
    today, (days, places, series) = sample.y[1:], sample.x.shape
    cells = today.shape[1]
    design = np.hstack([sample.y[:-1], sample.x[1:].reshape(days - 1, places * series)])
    variables = np.empty((cells, cells + series), np.uint32)
    variables[:, :cells] = np.arange(cells)
    variables[:, cells:] = cells + np.arange(cells)[:, None] % places * series + np.arange(series)
    return Equations(
        shared_gram(design),
        variables,
        variables,
        np.full(cells, cells + series),
        np.zeros_like(variables),
        np.take_along_axis(today.T @ design, variables, axis=1),
        float(np.vdot(today, today)) / 2,
    )
