"""The protocol that every model follows, and the result of a fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from no2splash.arrays import Floats
from no2splash.errors import InputError, No2SplashError
from no2splash.models.inputs import DENSE_LIMIT, SizeLimits, as_exog, as_floats, check_count

_DIRECT_EIGENVALUES = 120  # Up to this many cells all eigenvalues cost less than iterating for one.
_SINGULAR = (
    "I - A is singular, so the fit gives no forecast. Use a larger penalty or another model."
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted `y_t = A y_t + B y_{t-1} + sum_k beta[:, k] x_{t,k} + e_t`.

    It is what a model's `fit` returns; there is no need to make one by hand.

    Parameters
    ----------
    model : Model
        The settings that were fitted.
    A : numpy.ndarray or scipy sparse array, shape (N, N)
        Same-day links: `A[i, j]` is the effect of cell j on cell i.
    B : numpy.ndarray or scipy sparse array, shape (N, N)
        Links with the day before.
    beta : numpy.ndarray, shape (N, K)
        The effect of one unit of each exogenous series on each cell.
    penalty : float
        The fraction of lambda_max that was used; NaN for a model without a penalty.
    converged : bool
        Whether the solver met its tolerance.

    Examples
    --------
    >>> y = np.random.default_rng(0).standard_normal((200, 12))  # simulated: days by cells
    >>> fit = ns.Splash(penalty=0.1).fit(y)
    >>> fit.A.shape, fit.forecast(3).shape, fit.spectral_radius < 1
    ((12, 12), (3, 12), True)
    """

    model: "Model"
    A: Any
    B: Any
    beta: Floats
    _last: Floats
    penalty: float = np.nan
    converged: bool = True
    _warm: Floats | None = field(default=None)

    def forecast(
        self, horizon: int = 1, *, last: ArrayLike | None = None, exog: ArrayLike | None = None
    ) -> Floats:
        """Forecast the days that follow `last`.

        Parameters
        ----------
        horizon : int
            The number of days.
        last : array_like, shape (N,), optional
            The day to start from. Default: the last day fitted.
        exog : array_like, shape (horizon, N, K) or (horizon, K), optional
            The exogenous series on the days forecast, centred as in the fit.

        Returns
        -------
        numpy.ndarray, shape (horizon, N)
            The forecasts, centred like the data.
        """
        check_count("horizon", horizon, 1)
        cells, series = self.beta.shape
        state = self._last if last is None else as_floats(last, "last")
        if state.shape != (cells,):
            raise InputError(f"last has shape {state.shape}. Give one value per cell, {cells}.")
        drive = np.zeros((horizon, cells))
        if self.beta.any():
            future = as_exog(exog, horizon, cells)
            if future.shape[2] != series:
                raise InputError(
                    f"The fit uses {series} exogenous series, and the forecast was given "
                    f"{future.shape[2]}. Pass their values on the {horizon} days ahead as exog."
                )
            drive = (future * self.beta).sum(axis=2)
        for day in range(horizon):
            state = drive[day] = self._solve(self.B @ state + drive[day])
        return drive

    def reduced_form(self) -> tuple[Floats, Floats]:
        """Dense C = D B and D = (I - A)^-1, so that y_t = C y_{t-1} + D e_t without exog."""
        spread = self._solve(np.eye(len(self._last)))
        return spread @ _dense(self.B), spread

    @cached_property
    def spectral_radius(self) -> float:
        """The largest eigenvalue of C in size; forecasts die out if it is below 1."""
        diagonal = self.B.diagonal()
        if not _count(self.B) or (not _count(self.A) and _count(self.B) == _count(diagonal)):
            return float(np.abs(diagonal).max())
        try:
            if len(diagonal) > _DIRECT_EIGENVALUES:
                return _dominant_size(lambda v: self._solve(self.B @ v), len(diagonal))
            return float(np.abs(np.linalg.eigvals(self._solve(_dense(self.B)))).max())
        except No2SplashError:
            return np.inf

    def summary(self) -> str:
        """The fit in a few lines of text."""
        lines = {
            "cells": len(self._last),
            "penalty": "none" if np.isnan(self.penalty) else f"{self.penalty:.3g} of lambda_max",
            "non-zero in A": _count(self.A),
            "non-zero in B": _count(self.B),
            "non-zero in beta": _count(self.beta),
            "spectral radius": f"{self.spectral_radius:.3f}",
            "converged": "yes" if self.converged else "no",
        }
        return "\n".join([repr(self.model), *(f"  {k:<18}{v}" for k, v in lines.items())])

    def __repr__(self) -> str:
        return f"<Fit of {self.model!r} to {len(self._last)} cells>"

    def __getstate__(self) -> dict[str, Any]:
        # A sparse factorisation cannot be sent to another process.
        return {name: value for name, value in vars(self).items() if name != "_factored"}

    def _solve(self, right: Floats) -> Floats:
        return self._factored[0](right)

    @cached_property
    def _factored(self) -> tuple[Callable[[Floats], Floats], float]:
        """A function that applies (I - A)^-1, and log |det(I - A)|."""
        cells = len(self._last)
        if not _count(self.A):
            return np.asarray, 0.0
        if cells > DENSE_LIMIT:
            try:
                lu = splu((sparse.eye_array(cells) - self.A).tocsc(), "MMD_AT_PLUS_A", 0.1)
            except RuntimeError:
                raise No2SplashError(_SINGULAR) from None
            return lu.solve, float(np.log(np.abs(lu.U.diagonal())).sum())
        factor, pivots, singular = linalg.lapack.dgetrf(np.eye(cells) - _dense(self.A))
        if singular:
            raise No2SplashError(_SINGULAR)
        return (
            lambda right: linalg.lapack.dgetrs(factor, pivots, right)[0],
            float(np.log(np.abs(factor.diagonal())).sum()),
        )


@runtime_checkable
class Model(SizeLimits, Protocol):
    """Frozen settings that can be fitted to a complete, centred array of days by cells."""

    def fit(
        self,
        y: ArrayLike,
        *,
        coords: ArrayLike | None = None,
        exog: ArrayLike | None = None,
        start: Fit | None = None,
    ) -> Fit:
        """Fit the model to an array.

        Parameters
        ----------
        y : array_like, shape (T, N)
            Complete, centred values: T days by N cells.
        coords : array_like, shape (N, 2), optional
            Planar positions, east then north: column and row numbers for a grid, any length unit
            for sites. Without them the cells lie on a line, in order.
        exog : array_like, shape (T, N, K) or (T, K), optional
            Centred exogenous series, for each cell or for the whole region.
        start : Fit, optional
            An earlier fit to start from. It only saves time.

        Returns
        -------
        Fit
            The coefficients, which can forecast.
        """


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _count(matrix: Any) -> int:
    return int(np.count_nonzero(matrix.data if sparse.issparse(matrix) else matrix))


def _dominant_size(apply: Callable[[Floats], Floats], size: int) -> float:
    """The spectral radius of a linear map, without forming its matrix."""
    vector = np.random.default_rng(0).standard_normal(size)
    operator = LinearOperator((size, size), matvec=apply, dtype=np.float64)
    try:
        values = eigs(
            operator, 4, v0=vector, ncv=30, maxiter=60, tol=1e-6, return_eigenvectors=False
        )
        return float(np.abs(values).max())
    except ArpackError:  # Many eigenvalues of one size: measure the rate of growth instead.
        growth = np.empty(1000)
        for step in range(len(growth)):
            vector = apply(vector)
            growth[step] = np.linalg.norm(vector)
            if growth[step] == 0:
                return 0.0
            vector /= growth[step]
        return float(np.exp(np.log(growth[len(growth) // 2 :]).mean()))
