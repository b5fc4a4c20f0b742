"""Intervals calibrated on errors made on days that the model was not fitted to.

Arrays have a row per origin. Row r forecasts `observed[r + step]` at each horizon step, so
`observed[r - 1]` is the last day it may use. The first `held_out` rows lie inside the window and
calibrate; the others get intervals.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from no2splash.arrays import Floats, mean_of_finite
from no2splash.evaluation.region import region_errors
from no2splash.prepare.baseline import decayed_sum

LEVELS = (80, 95)
_TAILS = (1 - np.array(LEVELS) / 100) / 2
_SHARES = np.union1d(np.arange(1, 200, 2) / 200, np.round([*_TAILS, *(1 - _TAILS)], 6))
_HALF_LIFE_DAYS = 10.0
_PRIOR_DAYS = 1.0
_REGION_SHARE = 0.7
_MISS_FEEDBACK = 2.0
# In units of the mean squared error: one plume must not widen a month of intervals.
_LARGEST_SURPRISE = 16.0
_MIN_DAYS = 3
_STUDENT_PRIOR_DAYS = 40


class Calibration:
    """The distribution of each forecast's error.

    It is that of past errors, scaled by the model's own `spread` and by recent volatility.
    """

    def __init__(self, mean: Floats, spread: Floats, observed: Floats, held_out: int) -> None:
        rows, horizon, _ = mean.shape
        recent = _volatility(observed[: rows - 1] - mean[:-1, 0], spread[:-1, 0], held_out)
        scale = spread * recent[:, None]
        region_scale = mean_of_finite(scale)
        self.mean, self.scale = mean[held_out:].copy(), scale[held_out:].copy()
        self.never_negative = not (observed[:held_out] < 0).any()
        self.percentiles = np.full((horizon, len(_SHARES)), np.nan)
        self.region_quantiles = np.full((2, horizon, len(LEVELS)), np.nan)
        for step in range(min(horizon, held_out)):
            known = held_out - step
            errors = observed[step:held_out] - mean[:known, step]
            with np.errstate(divide="ignore", invalid="ignore"):
                self.percentiles[step] = _percentiles(errors / scale[:known, step])
                scaled = region_errors(errors) / region_scale[:known, step]
            self.region_quantiles[:, step] = _region_quantiles(scaled[np.isfinite(scaled)])

    def intervals(self) -> dict[str, Floats]:
        """Bounds (origin, step, level, cell), and for the region (origin, step, level)."""
        centre, quantiles = self.mean[:, :, None], _distances(self.percentiles)[..., None]
        lower, upper = self._bounds(centre, quantiles, self.scale[:, :, None])
        region_lower, region_upper = self._bounds(
            mean_of_finite(centre), self.region_quantiles, mean_of_finite(self.scale)[..., None]
        )
        return {
            "lower": lower,
            "upper": upper,
            "region_lower": region_lower,
            "region_upper": region_upper,
        }

    def chance_above(self, limit: Floats) -> Floats:
        """The probability of a value above `limit`, both (origin, step, cell)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            scaled = (limit - self.mean) / self.scale
        chance = np.full(scaled.shape, np.nan)
        for step, percentiles in enumerate(self.percentiles):
            if np.isfinite(percentiles).all():
                chance[:, step] = 1 - np.interp(scaled[:, step], percentiles, _SHARES)
        return chance

    def _bounds(self, centre: Floats, quantiles: Floats, scale: Floats) -> tuple[Floats, Floats]:
        # Sampling noise in the quantiles must not make a later day look more certain.
        below, above = (np.maximum.accumulate(side * scale, axis=1) for side in quantiles)
        floor = np.minimum(centre, 0.0) if self.never_negative else -np.inf
        return np.maximum(centre - below, floor), centre + above


def _volatility(errors: Floats, spread: Floats, held_out: int) -> Floats:
    """(row, cell): how large recent one-day errors were, in the cell and over the region."""
    with np.errstate(divide="ignore", invalid="ignore"):
        surprise = (errors / spread) ** 2
        surprise /= mean_of_finite(surprise[:held_out], None)
    seen = np.isfinite(surprise)
    surprise = np.where(seen, np.minimum(surprise, _LARGEST_SURPRISE), 0.0)
    total = decayed_sum(surprise, _HALF_LIFE_DAYS) + _PRIOR_DAYS
    weight = decayed_sum(seen.astype(float), _HALF_LIFE_DAYS) + _PRIOR_DAYS
    modelled = np.isfinite(spread[:held_out]).any(axis=0)
    variance = np.ones((len(errors) + 1, errors.shape[1]))
    if not seen[:held_out].any():
        return variance
    region_weight = weight[:, modelled].sum(axis=1, keepdims=True)
    region = total[:, modelled].sum(axis=1, keepdims=True) / region_weight
    variance[1:] = _REGION_SHARE * region + (1 - _REGION_SHARE) * total / weight

    # In a new season the errors change shape as well as size, so the recent misses count too.
    surprise /= variance[:-1]
    bound = np.quantile(surprise[:held_out][seen[:held_out]], LEVELS[0] / 100)
    excess = (surprise > bound).sum(axis=1) - 2 * _TAILS[0] * seen.sum(axis=1)
    feedback = _MISS_FEEDBACK * decayed_sum(excess[:, None], _HALF_LIFE_DAYS) / region_weight
    variance[1:] *= np.exp(2 * feedback)
    return np.sqrt(variance)


def _percentiles(scaled: Floats) -> Floats:
    """The errors at `_SHARES`, widened as Student's t is when the days are few."""
    days = np.isfinite(scaled).any(axis=1).sum()
    if days < _MIN_DAYS:
        return np.full(len(_SHARES), np.nan)
    # Weibull's plotting positions leave the stated share of new errors outside, on average.
    errors = np.quantile(np.sort(scaled[np.isfinite(scaled)]), _SHARES, method="weibull")
    return np.maximum.accumulate(errors * stdtrit(days, _SHARES) / ndtri(_SHARES))


def _distances(percentiles: Floats) -> Floats:
    """(side, ..., level): how far the bounds lie below and above the forecast."""
    below, above = (np.abs(_SHARES - at[:, None]).argmin(axis=1) for at in (_TAILS, 1 - _TAILS))
    return np.maximum([-percentiles[..., below], percentiles[..., above]], 0.0)


def _region_quantiles(scaled: Floats) -> Floats:
    """With one error a day, Student's t gives way to the skewed empirical tails only slowly."""
    days, empirical = len(scaled), _distances(_percentiles(scaled[:, None]))
    if days < _MIN_DAYS:
        return empirical
    student = -stdtrit(days, _TAILS) * np.sqrt(np.mean(scaled**2))
    return (days * empirical + _STUDENT_PRIOR_DAYS * student) / (days + _STUDENT_PRIOR_DAYS)
