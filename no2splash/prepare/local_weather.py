"""The effect of a cell's own weather, where that differs from the region's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from no2splash.arrays import Floats, mean_of_finite

_MIN_T = 2.0


@dataclass(frozen=True)
class LocalEffect:
    """One slope for all cells, on a series less its mean over the cells and over the window."""

    name: str
    slope: float
    usual: Floats
    """Each cell's mean departure from the region."""
    limit: float

    def __call__(self, weather: Mapping[str, Floats]) -> Floats:
        departures = np.nan_to_num(_from_region(weather[self.name]) - self.usual)
        return self.slope * np.clip(departures, -self.limit, self.limit)


def fit_local_effects(values: Floats, weather: Mapping[str, Floats]) -> list[LocalEffect]:
    """For each series in turn that clearly explains how the cells differ from day to day."""
    by_cell = {name: series for name, series in weather.items() if series.shape[1] > 1}
    effects: list[LocalEffect] = []
    if not by_cell:
        return effects
    residuals = _from_region(values - mean_of_finite(values, 0))
    for name, series in by_cell.items():
        usual = mean_of_finite(_from_region(series), 0)
        departures = np.nan_to_num(_from_region(series) - usual)
        limit = float(np.abs(departures).max())
        if not limit > 1e-9 * np.abs(np.nan_to_num(series)).max():
            continue
        # A day's cells move together, so the evidence is counted by the day.
        daily = np.nansum(departures * residuals, axis=1)
        if daily.sum() ** 2 > _MIN_T**2 * (daily @ daily):
            belief = 1 - _MIN_T**2 * (daily @ daily) / daily.sum() ** 2
            slope = belief * daily.sum() / np.sum(departures[np.isfinite(residuals)] ** 2)
            effects.append(LocalEffect(name, float(slope), usual, limit))
            residuals = residuals - slope * departures
    return effects


def _from_region(series: Floats) -> Floats:
    return series - mean_of_finite(series)[..., None]
