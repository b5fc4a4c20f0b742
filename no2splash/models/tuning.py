"""What SPLASH and PVAR share: a path of penalties, and the choice of one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from no2splash.arrays import Floats
from no2splash.errors import InputError, No2SplashError
from no2splash.models.base import Fit
from no2splash.models.inputs import MIN_DAYS, Sample, is_number, make_sample

SMALLEST_PENALTY = 1e-10
_TRAINING_SHARE = 0.8


class Penalised(ABC):
    """A model whose `penalty` is a fraction of lambda_max, "cv" or "bic"."""

    penalty: float | str
    _candidates: Sequence[float]

    @property
    @abstractmethod
    def max_cells(self) -> int | None:
        """The most cells that `fit` accepts; None if there is no limit."""

    @abstractmethod
    def _fits(self, sample: Sample, penalties: Sequence[float], start: Fit | None) -> Iterator[Fit]:
        """Solve for each penalty in turn."""

    def min_days(self, n_cells: int) -> int:
        """The fewest days that `fit` accepts. The penalty lets them be fewer than the cells."""
        return MIN_DAYS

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
        if self.penalty == "bic":
            return min(self._fits(sample, self._candidates, None), key=lambda f: _bic(f, sample))
        if self.penalty != "cv":
            return next(self._fits(sample, [float(self.penalty)], start))
        split = int(_TRAINING_SHARE * len(sample.values))
        trials = self._fits(sample.head(split), self._candidates, None)
        best = min(trials, key=lambda fit: _validation_error(fit, sample, split))
        return next(self._fits(sample, [best.penalty], best))

    def path(
        self,
        y: ArrayLike,
        penalties: Iterable[float],
        *,
        coords: ArrayLike | None = None,
        exog: ArrayLike | None = None,
        start: Fit | None = None,
    ) -> list[Fit]:
        """Fit the model at each of several penalties.

        Parameters
        ----------
        y : array_like, shape (T, N)
            Complete, centred values: T days by N cells.
        penalties : iterable of float
            Fractions of lambda_max. Descending order is fastest.
        coords : array_like, shape (N, 2), optional
            Planar positions, east then north: column and row numbers for a grid, any length unit
            for sites. Without them the cells lie on a line, in order.
        exog : array_like, shape (T, N, K) or (T, K), optional
            Centred exogenous series, for each cell or for the whole region.
        start : Fit, optional
            An earlier fit to start from. It only saves time.

        Returns
        -------
        list of Fit
            One for each penalty.
        """
        fractions = list(penalties) if isinstance(penalties, Iterable) else [None]
        if not all(map(_is_fraction, fractions)):
            raise InputError(
                f"penalties is {penalties!r}. Give a list of fractions of lambda_max, "
                f"each {SMALLEST_PENALTY:g} or more."
            )
        sample = make_sample(self, y, coords, exog)
        return list(self._fits(sample, [float(value) for value in fractions], start))


def lazy_path(model: Penalised, y: Floats, penalties: Floats, coords: Floats) -> Iterator[Fit]:
    """As `path`, but each fit is made only when it is asked for."""
    return model._fits(make_sample(model, y, coords, None), penalties.tolist(), None)


def check_penalty(penalty: Any) -> None:
    """Refuse anything but a fraction of lambda_max or the name of a rule."""
    if not (penalty in ("cv", "bic") if isinstance(penalty, str) else _is_fraction(penalty)):
        raise InputError(
            f'penalty is {penalty!r}. Give "cv", "bic" or a fraction of lambda_max, '
            f"{SMALLEST_PENALTY:g} or more."
        )


def warm_start(start: Fit | None, shape: tuple[int, ...]) -> Floats | None:
    """The coefficients of an earlier fit, if they have this shape."""
    if start is None or start._warm is None or start._warm.shape != shape:
        return None
    return start._warm


def _is_fraction(value: Any) -> bool:
    return is_number(value) and value >= SMALLEST_PENALTY


def _driven(fit: Fit, sample: Sample, first: int) -> Floats:
    """B y_{t-1} plus the exogenous effects from day `first` on, as cells by days."""
    driven = fit.B @ sample.y[first - 1 : -1].T
    for k, units in enumerate(sample.beta_units):
        driven += (sample.x[first:, :, k] * (fit.beta[:, k] / units)).T
    return driven


def _validation_error(fit: Fit, sample: Sample, split: int) -> float:
    """The mean squared error of one-day forecasts from day `split` on."""
    try:
        return float(np.square(sample.y[split:].T - fit._solve(_driven(fit, sample, split))).mean())
    except No2SplashError:
        return np.inf


def _bic(fit: Fit, sample: Sample) -> float:
    """From the Gaussian likelihood with a variance per cell, counting non-zero coefficients."""
    try:
        log_determinant = fit._factored[1]
    except No2SplashError:
        return np.inf
    today = sample.y[1:].T
    variances = np.square(today - fit.A @ today - _driven(fit, sample, 1)).mean(axis=1)
    deviance = today.shape[1] * (np.log(variances + 1e-12).sum() - 2 * log_determinant)
    used = sum((matrix != 0).sum() for matrix in (fit.A, fit.B, fit.beta))
    return float(deviance + used * np.log(today.size))
