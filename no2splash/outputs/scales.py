"""The classes of the maps' colour scales. A panel's history fixes them, so that days compare."""

import numpy as np
import xarray as xr

from no2splash.arrays import Floats
from no2splash.outputs import wording
from no2splash.panel import flatten

WHO_DAILY_GUIDELINE = 25.0
"""In µg m⁻³, for the 24-hour mean at the ground (WHO global air quality guidelines, 2021)."""

CHANCE_BREAKS = np.array([5.0, 10, 20, 30, 50, 70, 90])
_ROUND = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_LADDERS = (_ROUND[:-1], (1, 1.5, 2, 3, 4, 5, 7), (1, 1.5, 2, 3, 5, 7), (1, 1.5, 2, 3, 5))
_BREAKS = 9
_WIDEST_RATIO, _NARROWEST_RATIO = 30, 4
_MOST_VALUES = 2_000_000


def guideline(data: xr.Dataset) -> float | None:
    """The WHO guideline if the values are concentrations. No limit applies to a column."""
    return WHO_DAILY_GUIDELINE if wording.shown_units(data)[1] == "µg m⁻³" else None


def history(observed: xr.Dataset | None, forecast: xr.Dataset | None) -> Floats:
    """Values, in the units shown, that tell what the place has seen.

    They are the panel's. A forecast alone offers its usual values, halved and doubled, which do
    not follow the day's weather; one of an older release has only its own.
    """
    data = forecast if observed is None else observed
    assert data is not None
    if observed is None and "usual" in data:
        values = np.outer(flatten(data["usual"]), (0.5, 1, 2)).ravel()
    else:
        values = data["no2"].to_numpy().ravel()
        values = values[:: values.size // _MOST_VALUES | 1]
    return wording.shown_units(data)[0] * values[np.isfinite(values)].astype(np.float64)


def value_breaks(values: Floats, limit: float | None = None) -> Floats:
    """Round numbers from the 15th to the 99.9th percentile, closer together at the low end.

    A `limit` within their reach is one of them, so that a colour tells which side a value is on.
    """
    low, high = np.percentile(values, (15, 99.9)) if values.size else (0.0, 1.0)
    if high <= 0 or high < _NARROWEST_RATIO * low:
        breaks = _even_breaks(low, high)
    else:
        low = max(low, high / _WIDEST_RATIO)
        powers = 10 ** (np.floor(np.log10(low)) + np.arange(3))
        for ladder in _LADDERS:
            steps = _tidy(np.outer(powers, ladder).ravel())
            breaks = steps[steps.searchsorted(low) : steps.searchsorted(high) + 1]
            if breaks.size <= _BREAKS + 2:
                break
    if limit is not None and breaks[0] < limit < breaks[-1]:
        breaks[np.abs(breaks - limit).argmin()] = limit
    return breaks


def difference_breaks(values: Floats) -> Floats:
    """Classes on both sides of zero. The middle one spans about a tenth of a typical value."""
    above = _rounded(_typical(values) * np.array([0.1, 0.25, 0.5, 1.0, 2.0]))
    return np.r_[-above[::-1], above]


def spread_breaks(values: Floats) -> Floats:
    """Classes for half the width of an interval."""
    return np.unique(_rounded(_typical(values) * np.geomspace(0.15, 1.8, 7)))


def round_up(value: float) -> float:
    """The first round number at or above a positive value; otherwise 1."""
    if not value > 0:
        return 1.0
    ladder = _tidy(_ROUND * 10 ** np.floor(np.log10(value)))
    return float(ladder[np.searchsorted(ladder, value)])


def _typical(values: Floats) -> float:
    return float(np.abs(values).mean()) if values.any() else 1.0


def _rounded(values: Floats) -> Floats:
    power = 10 ** np.floor(np.log10(values))
    return _tidy(
        power * _ROUND[np.abs(np.log(np.outer(values / power, 1 / _ROUND))).argmin(axis=1)]
    )


def _even_breaks(low: float, high: float) -> Floats:
    least = (high - low) / _BREAKS or abs(high) / _BREAKS or 1.0
    steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 2.5, 5, 10])
    step = steps[steps >= least][0]
    return _tidy(step * np.arange(np.floor(low / step), np.floor(high / step) + 2))


def _tidy(values: Floats) -> Floats:
    """Without the last digits' rounding errors, which labels would show."""
    return np.array([float(f"{value:.9g}") for value in values])
