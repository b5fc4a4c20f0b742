"""A variance-stabilising transform that accepts the negative columns of satellite retrievals."""

from dataclasses import dataclass

import numpy as np

from no2splash.arrays import Floats
from no2splash.prepare.baseline import moving_average

NO_SPREAD = 1e-12
_BENDS = (1e-8, 0.5, 1.0, 2.0)  # The first is linear to within rounding.
_HALF_LIFE_DAYS = 7.0
_LARGEST_BIAS_SHARE = 0.01  # The squared bias, as a share of the variance.


@dataclass(frozen=True)
class Asinh:
    """z = asinh(bend y / size) / bend: free of units, linear near zero, logarithmic far from it."""

    size: float
    bend: float

    def forward(self, values: Floats) -> Floats:
        return np.arcsinh(self.bend * values / self.size) / self.bend

    def slope(self, z: Floats) -> Floats:
        """dy / dz."""
        return self.size * np.cosh(self.bend * z)

    def back(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean of y when z is Gaussian, and its standard deviation to first order."""
        with np.errstate(over="ignore", invalid="ignore"):
            median = self.size * np.sinh(self.bend * mean) / self.bend
            skew = np.exp(self.bend**2 * variance / 2)
            return median * skew, self.slope(mean) * np.sqrt(variance)


def choose_transform(window: Floats) -> Asinh:
    """The bend under which departures from the recent level are most nearly Gaussian."""
    size = float(np.nanmean(np.abs(window))) or 1.0
    linear, *bent = (Asinh(size, bend) for bend in _BENDS)
    ranked = sorted([linear, *bent], key=lambda transform: -_log_likelihood(transform, window))
    return next(each for each in ranked if each is linear or _keeps_means(each, window))


def cell_spread(values: Floats) -> Floats:
    """Each cell's standard deviation, kept above zero so that a constant cell can be scaled."""
    spread = np.nanstd(values, axis=0)
    return np.maximum(spread, 1e-3 * spread.mean() or NO_SPREAD)


def _keeps_means(transform: Asinh, window: Floats) -> bool:
    """Going back assumes Gaussian z, which overshoots in a cell that a plume hits on some days."""
    z = transform.forward(window)
    means = transform.back(np.nanmean(z, axis=0), np.nanvar(z, axis=0))[0]
    bias = means - np.nanmean(window, axis=0)
    return bool(bias @ bias <= _LARGEST_BIAS_SHARE * np.nanvar(window, axis=0).sum())


def _log_likelihood(transform: Asinh, window: Floats) -> float:
    z = transform.forward(window)
    centred, seen = z - np.nanmean(z, axis=0), np.isfinite(z)
    level = moving_average(centred, seen.astype(float), _HALF_LIFE_DAYS)
    days = seen[1:].sum(axis=0)
    variance = np.nansum((centred[1:] - level[:-1]) ** 2, axis=0) / np.maximum(days, 1)
    varies = variance > 1e-20  # A stuck cell would favour whichever bend squeezes hardest.
    observed = z[1:][seen[1:] & varies]
    log_jacobian = -np.log(transform.slope(observed) / transform.size).sum()
    return float(log_jacobian - days[varies] @ np.log(variance[varies]) / 2)
