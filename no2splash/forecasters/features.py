"""A history as a table for a regressor: one line for each origin and cell, without gaps or units.

Row r describes what is known before day r, as in `BatchFitted`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from no2splash.arrays import Floats, Integers, mean_of_finite
from no2splash.forecasters.history import History
from no2splash.parsing.weather import U, V
from no2splash.prepare.baseline import MIN_DAYS_FOR_ANNUAL, decayed_sum

_LEVEL_HALF_LIFE_DAYS = 14.0
_CELL_HALF_LIFE_DAYS, _CELL_PRIOR_DAYS = 60.0, 10.0
_HALF_LIVES_DAYS = (0.7, 3.0, 10.0)
_PRIOR_DAYS = 0.5
_NEIGHBOURS = 8
_SCALE_FLOOR = 0.3


@dataclass(frozen=True)
class Scaling:
    """What the fitted window says of sizes, so that later days cannot change them."""

    size: float
    """The mean absolute value."""
    cell_means: Floats
    """As multiples of `size`."""
    weather: dict[str, tuple[float, float]]
    """The mean and standard deviation of each series that varies."""
    annual: bool

    @classmethod
    def of(cls, window: History) -> "Scaling":
        size = float(np.nan_to_num(mean_of_finite(np.abs(window.values), None))) or 1.0
        means = np.nan_to_num(mean_of_finite(window.values, 0) / size, nan=1.0)
        known = {name: series[np.isfinite(series)] for name, series in window.weather.items()}
        weather = {
            name: (values.mean(), values.std())
            for name, values in known.items()
            if len(values) and np.ptp(values) > 0
        }
        return cls(size, means, weather, len(window.values) >= MIN_DAYS_FOR_ANNUAL)


class Features:
    """The target is a day's departure from the moving `level`, as a share of `scale`."""

    def __init__(self, history: History, scaling: Scaling) -> None:
        self.history, self.scaling = history, scaling
        means = scaling.cell_means
        sizes = np.abs(means) + _SCALE_FLOOR
        departures = (history.values / scaling.size - means) / sizes
        region = mean_of_finite(departures)[:, None]
        # Clouds give each cell its own sample of days, so the region's level comes from all cells.
        slow_region = _recent_mean(region, _LEVEL_HALF_LIFE_DAYS)
        slow = slow_region + _recent_mean(
            departures - region, _CELL_HALF_LIFE_DAYS, _CELL_PRIOR_DAYS
        )
        level = means + sizes * slow
        self.level = scaling.size * level
        self.scale = scaling.size * (np.abs(level) + _SCALE_FLOOR)

        anomalies = (history.values - self.level[:-1]) / self.scale[:-1]
        around = mean_of_finite(anomalies[:, _nearest(history.coords)])
        regional = mean_of_finite(anomalies)[:, None]
        self._by_cell = [
            _recent_mean(series, days)
            for series in (anomalies, around)
            for days in _HALF_LIVES_DAYS
        ]
        self._by_cell += [level, means, *_standardised(history.coords).T]
        self._by_day = [_recent_mean(regional, days) for days in _HALF_LIVES_DAYS]
        self._slopes = _slopes(history.coords, means) / sizes

    def target(self, step: int) -> Floats:
        """(row, cell), with NaN where the day was not observed or has not come."""
        later = np.full(self.level.shape, np.nan)
        known = self.history.values[step:]
        later[: len(known)] = known
        return (later - self.level) / self.scale

    def table(self, step: int, rows: Integers, cells: Integers) -> tuple[Floats, int]:
        """(line, feature) for these pairs of row and cell, and how many describe a whole day."""
        weather = {name: self._weather(name, step) for name in self.scaling.weather}
        by_day = [*self._by_day, *self._calendar(step), *(c for w in weather.values() for c in w)]
        by_cell = list(self._by_cell)
        if U in weather and V in weather:
            # Wind that blows down the slope of the mean map brings more NO2.
            east, north = (
                weather[name][0] * self.scaling.weather[name][1] + self.scaling.weather[name][0]
                for name in (U, V)
            )
            calm = 0.5 * np.hypot(self.scaling.weather[U][1], self.scaling.weather[V][1])
            speed = np.sqrt(east**2 + north**2 + calm**2)
            by_cell.append(-(east * self._slopes[0] + north * self._slopes[1]) / speed)
        columns = [np.broadcast_to(one, self.level.shape)[rows, cells] for one in by_day + by_cell]
        return np.column_stack(columns), len(by_day)

    def _calendar(self, step: int) -> list[Floats]:
        first = self.history.dates[0] + pd.Timedelta(days=step)
        days = pd.date_range(first, periods=len(self.level))
        columns = [days.day_of_week == 5, days.day_of_week == 6]
        if self.scaling.annual:
            angle = 2 * np.pi * days.day_of_year / 365.25
            columns += [np.sin(angle), np.cos(angle)]
        return [np.asarray(column, float)[:, None] for column in columns]

    def _weather(self, name: str, step: int) -> list[Floats]:
        """The day to forecast, and how it and the day before differ from the weeks before."""
        mean, spread = self.scaling.weather[name]
        was = (self.history.weather[name] - mean) / spread
        ahead = (self.history.weather_ahead[name] - mean) / spread
        slow = _recent_mean(was, _LEVEL_HALF_LIFE_DAYS)
        today, yesterday = (
            np.vstack([np.full_like(was[:1], np.nan), days])
            for days in (ahead[:, step], ahead[:, step - 1] if step else was)
        )
        today_change, yesterday_change = (np.nan_to_num(one - slow) for one in (today, yesterday))
        return [slow + today_change, today_change, yesterday_change]


def _recent_mean(values: Floats, half_life: float, prior_days: float = _PRIOR_DAYS) -> Floats:
    """(row, cell): a weighted mean of the days before the row, which fades to zero in a gap."""
    seen = np.isfinite(values)
    total, days = (decayed_sum(one, half_life) for one in (np.where(seen, values, 0.0), 1.0 * seen))
    return np.vstack([np.zeros(values.shape[1]), total / (days + prior_days)])


def _nearest(coords: Floats) -> Integers:
    """(cell, neighbour), the cell itself among them."""
    count = min(_NEIGHBOURS + 1, len(coords))
    return KDTree(coords).query(coords, k=range(1, count + 1))[1]


def _standardised(coords: Floats) -> Floats:
    centred = coords - coords.mean(axis=0)
    return centred / (centred.std() or 1.0)


def _slopes(coords: Floats, means: Floats) -> Floats:
    """(2, cell): the rise of `means` toward east and north, over the distance to the neighbours."""
    nearest = _nearest(coords)
    offsets = coords[nearest] - coords[:, None]
    rises = (means[nearest] - means[:, None])[..., None]
    return (np.linalg.pinv(offsets) @ rises)[..., 0].T * offsets.std()
