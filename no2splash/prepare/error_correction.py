"""Corrects forecasts by what their own recent errors, over the whole region, say of the next."""

import numpy as np

from no2splash.arrays import Floats
from no2splash.prepare.baseline import decayed_sum

_BIAS_HALF_LIFE_DAYS = 90.0
_BIAS_SHARE = 0.8
_BIAS_PRIOR_DAYS = 10
_LARGEST_CORRECTION = 0.2
_LAGS = (1, 2)
_LAG_PRIOR_SD = 0.07
_LAG_PRIOR_DAYS = 30
_CLOUDY_DAY_SHARE = 0.2


def correction_factors(forecasts: Floats, values: Floats) -> Floats:
    """(step, row, 1), for forecasts whose row r is of `values[r + step]`, from the days before r.

    They undo the bias of recent months, as after a lockdown or in a smog season, and one day ahead
    any dependence on the last two errors.
    """
    correction = np.zeros(forecasts.shape[:2])
    for step, by_row in enumerate(forecasts):
        observed = values[step:]
        forecast = np.where(np.isnan(observed), 0.0, by_row[: len(observed)])
        # A day's relative error is excess / size, and its size is also its weight.
        excess, size = (
            np.nansum((observed - forecast) * forecast, axis=1),
            (forecast**2).sum(axis=1),
        )
        correction[step, step + 1 :] = _bias(excess, size)
        if step == 0:
            correction[0] += _echo(excess - correction[0, :-1] * size, size)
    return 1 + np.clip(correction, -_LARGEST_CORRECTION, _LARGEST_CORRECTION)[..., None]


def _bias(excess: Floats, size: Floats) -> Floats:
    sums = decayed_sum(np.column_stack([excess, size, size > 0]), _BIAS_HALF_LIFE_DAYS).T
    return _BIAS_SHARE * _ratio(sums[0], sums[1]) * sums[2] / (sums[2] + _BIAS_PRIOR_DAYS)


def _echo(excess: Floats, size: Floats) -> Floats:
    """For each row, the regression of the relative error on the last ones, as known by then."""
    days = np.arange(1, len(size) + 1)
    errors = _ratio(excess, size + _CLOUDY_DAY_SHARE * size.cumsum() / days)
    echo = np.zeros(len(size) + 1)
    for lag in _LAGS:
        earlier = np.append(np.zeros(lag), errors)[: len(echo)]
        size_so_far = (earlier[:-1] ** 2 * size).cumsum()
        products = earlier[:-1] * excess
        slope = _ratio(products.cumsum(), size_so_far)
        standard_error = _ratio(np.hypot.accumulate(np.abs(products)), size_so_far)
        belief = 1 / (1 + (standard_error / _LAG_PRIOR_SD) ** 2)
        echo[1:] += belief * days / (days + _LAG_PRIOR_DAYS) * slope * earlier[1:]
    return echo


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.inf)
