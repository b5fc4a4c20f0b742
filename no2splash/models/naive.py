"""Baselines that estimate nothing."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from no2splash.models.base import Fit
from no2splash.models.inputs import make_sample


@dataclass(frozen=True)
class _Naive:
    """Tomorrow is a fixed share of today in every cell. Exogenous series have no effect."""

    _share: ClassVar[float]

    @property
    def max_cells(self) -> int | None:
        """There is no limit."""
        return None

    def min_days(self, n_cells: int) -> int:
        """One day is enough."""
        return 1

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
        cells = len(sample.last)
        none = sparse.csr_array((cells, cells))
        lagged = self._share * sparse.eye_array(cells, format="csr") if self._share else none
        return Fit(self, none, lagged, np.zeros((cells, sample.x.shape[2])), sample.last)


@dataclass(frozen=True)
class Const(_Naive):
    """Forecast the window's mean, which is zero for centred data.

    Examples
    --------
    >>> ns.Const().fit([[-1.0, 2.0], [1.0, -2.0]]).forecast()
    array([[0., 0.]])
    """

    _share = 0.0


@dataclass(frozen=True)
class Persistence(_Naive):
    """Forecast the last day, repeated.

    Examples
    --------
    >>> ns.Persistence().fit([[-1.0, 2.0], [1.0, -2.0]]).forecast()
    array([[ 1., -2.]])
    """

    _share = 1.0
