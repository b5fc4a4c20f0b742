"""The Diebold-Mariano test for many series at once, with gaps.

It has the Harvey-Leybourne-Newbold correction and h - 1 lags at horizon h. With `bartlett` and no
gaps it equals statsmodels' `diebold_mariano_test`, which takes one complete series a call.
"""

import numpy as np
from scipy.special import stdtr

from no2splash.arrays import Floats


def diebold_mariano(
    loss_difference: Floats, horizon: int = 1, *, bartlett: bool = False
) -> tuple[Floats, Floats]:
    """The statistic and two-sided p-value along the first axis, which must be consecutive days.

    NaN days are skipped without closing the gap, so a lag stays a lag in days. The result is NaN
    where the days are too few or the difference never varies.
    """
    seen = np.isfinite(loss_difference)
    days = seen.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.where(seen, loss_difference, 0.0).sum(axis=0) / days
        centred = np.where(seen, loss_difference - mean, 0.0)
        tapered = uniform = (centred**2).sum(axis=0)
        for lag in range(1, horizon):
            covariance = 2 * (centred[lag:] * centred[:-lag]).sum(axis=0)
            tapered, uniform = tapered + (1 - lag / horizon) * covariance, uniform + covariance
        # Bartlett's weights miss a part of the variance, and uniform ones can make it negative.
        long_run = tapered if bartlett else np.maximum(tapered, uniform)
        harvey = np.sqrt((days + 1 - 2 * horizon + horizon * (horizon - 1) / days) / days)
        statistic = harvey * mean * days / np.sqrt(long_run)
    statistic = np.where((days > 2 * horizon) & (long_run > 0), statistic, np.nan)
    return statistic, 2 * stdtr(days - 1, -np.abs(statistic))


def control_false_discoveries(p_values: Floats) -> Floats:
    """Benjamini-Hochberg adjusted p-values; NaNs stay and do not count as tests."""
    from statsmodels.stats.multitest import fdrcorrection  # Slow to import; forecasts skip it.

    adjusted = p_values.copy()
    tested = np.isfinite(p_values)
    if tested.any():
        adjusted[tested] = fdrcorrection(p_values[tested])[1]
    return adjusted
