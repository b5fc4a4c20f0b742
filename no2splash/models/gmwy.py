"""GMWY: the unpenalised generalised Yule-Walker estimator of Gao, Ma, Wang and Yao (2019)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from no2splash.arrays import Floats, Integers
from no2splash.models.base import Fit, Model
from no2splash.models.inputs import DENSE_LIMIT, MIN_DAYS, Sample, check_count, make_sample
from no2splash.models.moments import moment_matrix
from no2splash.models.structure import band_positions

_WIDEST = 10
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Gmwy:
    """Unpenalised Yule-Walker least squares for each equation, with A and B inside a band.

    I - A often comes out nearly singular, and the forecast is then wild. It takes at most 500
    cells.

    Parameters
    ----------
    bandwidth : int, optional
        The band's half width. Default: chosen by the ratio of residual sums of squares.

    Examples
    --------
    >>> y = np.random.default_rng(0).standard_normal((200, 12))  # simulated: days by cells
    >>> int(np.count_nonzero(ns.Gmwy(bandwidth=1).fit(y).A))
    22
    """

    bandwidth: int | None = None

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            check_count("bandwidth", self.bandwidth, 0)

    @property
    def max_cells(self) -> int | None:
        """The most cells that `fit` accepts."""
        return DENSE_LIMIT

    def min_days(self, n_cells: int) -> int:
        """The fewest days that `fit` accepts: more than an equation has coefficients."""
        width = _widest(n_cells) if self.bandwidth is None else min(self.bandwidth, n_cells)
        return max(MIN_DAYS, 4 * width + 3)

    def fit(
        self,
        y: ArrayLike,
        *,
        coords: ArrayLike | None = None,
        exog: ArrayLike | None = None,
        start: Fit | None = None,
    ) -> Fit:
        """Fit to complete, centred `y` of shape (T, N). `Model.fit` describes the arguments."""
        sample = make_sample(self, y, coords, exog)
        moments, position = moment_matrix(sample), band_positions(sample.coords)
        width = self.bandwidth
        if width is None:
            width = _choose_bandwidth(moments, position, len(sample.values))
        free = [_columns(moments, position, i, width)[0] for i in range(len(position))]
        return least_squares_fit(self, sample, moments, free)


def least_squares_fit(model: Model, sample: Sample, moments: Floats, free: list[Integers]) -> Fit:
    """Regress column i of the moments on the columns `free[i]`; the shortest solution if many."""
    cells = len(free)
    coefficients = np.zeros((cells, moments.shape[1] // cells, cells))
    by_column, rows = np.asfortranarray(moments), len(moments)
    for i, columns in enumerate(free):
        size = len(columns)
        # LAPACK itself, since scipy's checks cost more than so small a regression.
        right = np.append(by_column[:, i], np.zeros(max(size - rows, 0)))
        solution = linalg.lapack.dgelsy(
            by_column[:, columns], right, np.zeros(size, np.int32), _RANK_TOLERANCE, 8 * size + 8
        )[1]
        coefficients[i].reshape(-1)[columns] = solution[:size]
    beta = coefficients[:, 2:].sum(axis=2) * sample.beta_units
    return Fit(model, coefficients[:, 0].copy(), coefficients[:, 1].copy(), beta, sample.last)


def _widest(cells: int) -> int:
    """The widest band tried: its 4k + 1 coefficients must be fewer than the N equations."""
    return max(0, min(_WIDEST, (cells - 2) // 4))


def _columns(moments: Floats, position: Integers, i: int, width: int) -> tuple[Integers, Integers]:
    """Equation i's columns of the moments, nearest first, and their distances."""
    cells = len(position)
    distance = np.full((moments.shape[1] // cells, cells), cells)
    distance[:2], distance[2:, i], distance[0, i] = np.abs(position - position[i]), 0, cells
    flat = distance.ravel()
    columns = np.flatnonzero(flat <= min(width, cells - 1))
    columns = columns[np.argsort(flat[columns], kind="stable")]
    return columns, flat[columns]


def _choose_bandwidth(moments: Floats, position: Integers, days: int) -> int:
    """The largest, over equations, of the k > 1 at which the residual falls by the most."""
    cells, widest = len(position), _widest(len(position))
    if widest <= 2:
        return widest
    chosen = 2
    for i in range(cells):
        columns, distances = _columns(moments, position, i, widest)
        # The last column of R holds the residuals of all the nested regressions.
        last = linalg.lapack.dgeqrf(moments[:, np.append(columns, i)])[0][: len(columns) + 1, -1]
        remaining = np.cumsum(last[::-1] ** 2)[::-1]
        used = np.searchsorted(distances, np.arange(1, widest + 1), side="right")
        padded = remaining[used] / cells + 1 / days
        chosen = max(chosen, 2 + int(np.argmax(padded[:-1] / padded[1:])))
    return chosen
