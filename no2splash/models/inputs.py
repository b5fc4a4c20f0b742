"""Check a model's inputs, and rescale them so that results do not depend on the units."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from no2splash.arrays import Floats
from no2splash.errors import InputError, NotEnoughDataError

DENSE_LIMIT = 500
"""The most cells for a model that holds N x N arrays."""
MIN_DAYS = 10
"""The fewest days from which any coefficient is estimated."""


class SizeLimits(Protocol):
    """The sizes of data that a model accepts."""

    @property
    def max_cells(self) -> int | None:
        """The most cells that `fit` accepts; None if there is no limit."""

    def min_days(self, n_cells: int) -> int:
        """The fewest days that `fit` accepts."""


@dataclass(frozen=True)
class Sample:
    """Checked data. `y` and each series of `x` have a mean square of 1, unless they are zero."""

    values: Floats
    """`y` times `unit`. Scaling its moments is cheaper than scaling a copy."""
    unit: float
    x: Floats
    """Shape (T, N, K), or (T, 1, K) if region-wide."""
    coords: Floats
    last: Floats
    """The last day in the caller's units."""
    beta_units: Floats
    """Takes each series' coefficients back to the caller's units."""

    @cached_property
    def y(self) -> Floats:
        return self.values * (1 / self.unit)

    def head(self, days: int) -> "Sample":
        """The first days, for fitting before a validation."""
        return replace(self, values=self.values[:days], x=self.x[:days])


def make_sample(
    model: SizeLimits, y: ArrayLike, coords: ArrayLike | None, exog: ArrayLike | None
) -> Sample:
    """Check the arguments of `model.fit` and rescale them."""
    values = _as_array(y, "y")
    if values.ndim != 2 or values.shape[1] == 0:
        raise InputError(f"y has shape {values.shape}. Give an array of days by cells, (T, N).")
    days, cells = values.shape
    name = type(model).__name__
    if model.max_cells is not None and cells > model.max_cells:
        raise InputError(
            f"{model!r} is dense and takes at most {model.max_cells} cells; y has {cells}. "
            'Use Splash(structure="neighbourhood"), which has no limit, or larger cells.'
        )
    if days < model.min_days(cells):
        raise NotEnoughDataError(
            f"{name} needs at least {model.min_days(cells)} days for {cells} cells, and y has "
            f"{days}. Give more days, or use a simpler model."
        )
    if coords is None:
        positions = np.zeros((cells, 2))
        positions[:, 0] = np.arange(cells)
    else:
        positions = as_floats(coords, "coords")
    if positions.shape != (cells, 2):
        raise InputError(
            f"coords has shape {positions.shape}. Give x and y per cell, ({cells}, 2)."
        )
    x = as_exog(exog, days, cells)
    unit = _root_mean_square(values)
    if not math.isfinite(unit):
        raise _incomplete("y")
    x_units = np.array([_root_mean_square(x[:, :, k]) for k in range(x.shape[2])])
    last, beta_units = values[-1].copy(), unit / x_units
    if not 1e-100 < unit < 1e100:  # Products of such values could leave the range of a double.
        values, unit = values / unit, 1.0
    return Sample(values, unit, x / x_units, positions, last, beta_units)


def as_floats(values: ArrayLike, name: str) -> Floats:
    """A C-ordered array of finite doubles."""
    array = _as_array(values, name)
    if not np.isfinite(array).all():
        raise _incomplete(name)
    return array


def as_exog(exog: ArrayLike | None, days: int, cells: int) -> Floats:
    """Exogenous series with shape (days, cells or 1, K); K is 0 if there are none."""
    if exog is None:
        return np.zeros((days, 1, 0))
    x = as_floats(exog, "exog")
    if x.shape[:-1] not in ((days,), (days, cells)):
        raise InputError(
            f"exog has shape {x.shape}. For K series give ({days}, {cells}, K), "
            f"or ({days}, K) if they are region-wide."
        )
    return x[:, None, :] if x.ndim == 2 else x


def check_count(name: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def is_number(value: Any) -> bool:
    """Whether this is one finite real number."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _as_array(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(np.ma.filled(values, np.nan), dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers. Convert it first.") from None


def _incomplete(name: str) -> InputError:
    return InputError(
        f"{name} has missing or infinite values, and models need complete data. Fill the "
        "gaps, or use no2splash.forecast or backtest, which do."
    )


def _root_mean_square(values: Floats) -> float:
    """1 if all values are zero, and not finite if one of them is not."""
    flat = values.ravel()
    with np.errstate(all="ignore"):
        size = math.sqrt(flat @ flat / flat.size)
    if 1e-140 < size < 1e140:
        return size
    largest = float(np.abs(flat).max())  # The squares left the range of a double, or all are zero.
    if not math.isfinite(largest):
        return largest
    return largest * _root_mean_square(flat / largest) if largest > 1e-300 else 1.0
