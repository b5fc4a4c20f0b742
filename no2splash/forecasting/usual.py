"""What is usual, and what is high, for the time of year."""

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.forecasting.inputs import MAX_HORIZON

_YEAR_DAYS = 365.25
_SEASON_DAYS = 30
_FEWEST_DAYS = 60
_FEWEST_VALUES = 5
_PRIOR_VALUES = 10
_HIGH_SHARE = 0.9


def usual_and_high(
    values: Floats, days: Integers, threshold: float | None = None
) -> tuple[Floats, Floats]:
    """Each cell's mean and 90th percentile (day, cell), for `days` counted as rows of `values`.

    They come from the past days within a month of the time of year, or the 60 observed days that
    are nearest to it. The last week is left out, so that they are the same at every horizon.
    A `threshold` takes the percentile's place.
    """
    observed = np.flatnonzero(np.isfinite(values).any(axis=1))
    usual, high = np.full((2, len(days), values.shape[1]), np.nan)
    totals, counts = np.nancumsum(values, axis=0), np.isfinite(values).cumsum(axis=0)
    for row, day in enumerate(days):
        past = observed[observed <= day - MAX_HORIZON]
        apart = np.abs((day - past + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)
        count = max(np.count_nonzero(apart <= _SEASON_DAYS), _FEWEST_DAYS)
        sample = values[past[np.argsort(apart, kind="stable")[:count]]]
        if len(sample):
            all_year = totals[past[-1]] / np.where(counts[past[-1]] > 0, counts[past[-1]], np.nan)
            usual[row], high[row] = _steady_mean(sample, all_year), _upper_percentile(sample)
    return usual, high if threshold is None else np.full_like(high, threshold)


def _steady_mean(sample: Floats, all_year: Floats) -> Floats:
    """A cell with few clear days leans on its all-year mean, moved as the region's season is."""
    count, total = np.isfinite(sample).sum(axis=0), np.nansum(sample, axis=0)
    size = np.abs(all_year)
    season = np.nansum(total - count * all_year) / (np.nansum(count * size) or np.inf)
    return (total + _PRIOR_VALUES * (all_year + season * size)) / (count + _PRIOR_VALUES)


def _upper_percentile(sample: Floats) -> Floats:
    """`np.nanquantile(method="weibull")` down the columns, without its loop over them."""
    ordered, count = np.sort(sample, axis=0), np.isfinite(sample).sum(axis=0)
    place = np.clip(_HIGH_SHARE * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    cells = np.arange(sample.shape[1])
    below, above = (ordered[rounded(place).astype(int), cells] for rounded in (np.floor, np.ceil))
    return np.where(count >= _FEWEST_VALUES, below + place % 1 * (above - below), np.nan)
