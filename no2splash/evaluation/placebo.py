"""A change against what was expected, with intervals from the errors made in placebo periods."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from no2splash.arrays import Floats, Integers

# Errors are proportional, but a noisy cell's ratio can be negative: asinh is a logarithm that
# turns linear below this ratio.
_LINEAR_BELOW = 0.25
# A few placebos say little, so they share their say with the model's own uncertainty, widened
# because the model does not know of all that can happen.
_PRIOR_PERIODS, _PRIOR_INFLATION = 5.0, 1.1


@dataclass(frozen=True)
class Changes:
    change: Floats
    """(period, group): observed over expected, less 1. The last period is the one in question."""
    lower: Floats
    upper: Floats
    """(level, group), of the last period."""


def compare(
    totals: Floats,
    members: sparse.sparray,
    starts: Integers,
    length: int,
    levels: tuple[int, ...],
) -> Changes:
    """For groups of cells, each a row of weights in `members`.

    `totals` (4, period, cell) are sums over the observed days: of the values, of what was expected,
    of the standard deviation that the cells' errors share, and of the variance that is their own.
    """
    totals = np.nan_to_num(totals).transpose(0, 2, 1)
    observed, expected, shared = ((members @ part).T for part in totals[:3])
    variance = shared**2 + (members.power(2) @ totals[3]).T
    expected = np.where(expected > 0, expected, np.nan)
    ratio, scale = observed / expected, np.maximum(np.sqrt(variance) / expected, 1e-12)
    place = np.arcsinh(ratio / _LINEAR_BELOW)
    errors = (place[:-1] - np.arcsinh(1 / _LINEAR_BELOW)) / scale[:-1]

    # Placebos overlap, so each counts by the days that it adds.
    worth = np.minimum(np.diff(starts[:-1], prepend=starts[0] - length) / length, 1.0)
    periods = worth @ np.isfinite(errors)
    known = np.isfinite(errors).sum(axis=0)
    squares = np.nansum(errors**2, axis=0) / np.maximum(known, 1) * periods
    freedom = periods + _PRIOR_PERIODS
    spread = scale[-1] * np.sqrt((squares + _PRIOR_PERIODS * _PRIOR_INFLATION**2) / freedom)
    reach = np.minimum(spread * stdtrit(freedom, 0.5 + np.array(levels)[:, None] / 200), 10.0)
    lower, upper = (_LINEAR_BELOW * np.sinh(place[-1] + side * reach) - 1 for side in (-1, 1))
    return Changes(ratio - 1, np.maximum(lower, np.minimum(ratio[-1], 0.0) - 1), upper)
