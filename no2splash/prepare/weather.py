"""A region's weather as complete, standardised series, as it was and as it was forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from no2splash.arrays import Floats, mean_of_finite
from no2splash.parsing.weather import SPEED, U, V, weather_kind
from no2splash.prepare.baseline import decayed_sum

# NO2 falls about as a power of these. Each gets a logarithm after this share of its mean is added.
_LOG_OFFSETS = {SPEED: 0.3, "boundary_layer_height": 0.3, "precipitation": 0.2}
_MEMORY_DAYS = (4.0, 30.0)
_PERSISTENCE = 0.5
_MIN_DAYS = 14
_MIN_FORECASTS = 30


@dataclass(frozen=True)
class WeatherStates:
    """Arrays (1 + step, row, series): day r as it turned out, then day r + step as it was known."""

    today: Floats
    yesterday: Floats
    trailing: list[Floats]
    """Means of the days before, over about 4 and 30 days."""


@dataclass(frozen=True)
class WeatherScaler:
    """What one window says of each series that varies in it."""

    names: list[str]
    lowest: Floats
    highest: Floats
    offset: Floats
    """NaN for a series that gets no logarithm."""
    centre: Floats
    spread: Floats
    lead_bias: Floats
    lead_gain: Floats
    """(step, series): the regression of the weather on its forecast, both less the slow mean."""

    @classmethod
    def fit(cls, past: Mapping[str, Floats], ahead: Mapping[str, Floats]) -> "WeatherScaler | None":
        """From series (day, cell) and (day, step, cell). None if no series can be used."""
        regional = _regional(past)
        names = [name for name, series in regional.items() if _varies(series)]
        if not names:
            return None
        values = np.column_stack([regional[name] for name in names])
        lowest, highest = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
        shares = np.array([_LOG_OFFSETS.get(weather_kind(name) or "", np.nan) for name in names])
        offset = np.where(lowest >= 0, shares * np.nanmean(values, axis=0), np.nan)
        compressed = _compress(values, offset)
        centre, spread = np.nanmean(compressed, axis=0), np.nanstd(compressed, axis=0)
        shape = (next(iter(ahead.values())).shape[1], len(names))
        scaler = cls(
            names, lowest, highest, offset, centre, spread, np.zeros(shape), np.ones(shape)
        )
        return scaler._calibrated(scaler._standardise(past), scaler._standardise(ahead))

    def states(self, past: Mapping[str, Floats], ahead: Mapping[str, Floats]) -> WeatherStates:
        """An absent value is the last known one, fading to the mean of recent weeks."""
        was, forecast = _complete(self._standardise(past)), self._standardise(ahead)
        unknown = np.full((1, *forecast.shape[1:]), np.nan)
        forecast = np.concatenate([unknown, forecast])
        today, yesterday = [], [np.vstack([np.zeros(len(self.names)), was])]
        trailing = [[_trailing_mean(was, days)] for days in _MEMORY_DAYS]
        for step in range(forecast.shape[1]):
            slow = trailing[-1][step]
            issued = self.lead_bias[step] + self.lead_gain[step] * (forecast[:, step] - slow)
            fallback = _PERSISTENCE * (yesterday[step] - slow)
            today.append(slow + np.where(np.isnan(issued), fallback, issued))
            yesterday.append(today[step])
            for means, days in zip(trailing, _MEMORY_DAYS, strict=True):
                means.append(today[step] + np.exp(-1 / days) * (means[step] - today[step]))
        return WeatherStates(
            np.stack([np.vstack([was, today[0][-1]]), *today]),
            np.stack([yesterday[0], *yesterday[:-1]]),
            [np.stack([means[0], *means[:-1]]) for means in trailing],
        )

    def find(self, kind: str) -> int | None:
        """The series of this kind: the one with the standard name, or else the first."""
        kinds = [weather_kind(name) for name in self.names]
        return next((among.index(kind) for among in (self.names, kinds) if kind in among), None)

    def wind(self, standardised: Floats) -> Floats | None:
        """The wind's components (..., 2) in their own units, if the series hold them."""
        if U not in self.names or V not in self.names:
            return None
        both = [self.names.index(U), self.names.index(V)]
        return standardised[..., both] * self.spread[both] + self.centre[both]

    def _standardise(self, weather: Mapping[str, Floats]) -> Floats:
        regional = _regional(weather)
        values = np.stack([regional[name] for name in self.names], axis=-1)
        # A response holds only where it was fitted, so a record storm counts as the last record.
        held = np.clip(values, self.lowest, self.highest)
        return (_compress(held, self.offset) - self.centre) / self.spread

    def _calibrated(self, was: Floats, forecast: Floats) -> "WeatherScaler":
        """Trust each lead as far as its past forecasts came true."""
        slow = _trailing_mean(_complete(was), _MEMORY_DAYS[-1])[1:]
        bias, gain = self.lead_bias.copy(), self.lead_gain.copy()
        for step, series in np.ndindex(gain.shape):
            issued = (forecast[:, step, series] - slow[:, series])[: -step - 1]
            outcome = was[step + 1 :, series] - slow[: -step - 1, series]
            both = np.isfinite(issued + outcome)
            issued, outcome = issued[both], outcome[both]
            if len(issued) >= _MIN_FORECASTS and issued.var() > 1e-12:
                slope = np.mean((issued - issued.mean()) * outcome) / issued.var()
                gain[step, series] = np.clip(slope, 0.0, 1.5)
                bias[step, series] = outcome.mean() - gain[step, series] * issued.mean()
        return replace(self, lead_bias=bias, lead_gain=gain)


def _regional(weather: Mapping[str, Floats]) -> dict[str, Floats]:
    """Means over the cells, with a wind speed if only its components are given."""
    means = {name: mean_of_finite(series) for name, series in weather.items()}
    if U in means and V in means and SPEED not in map(weather_kind, means):
        means[SPEED] = np.hypot(means[U], means[V])
    return means


def _varies(series: Floats) -> bool:
    known = series[np.isfinite(series)]
    return len(known) >= _MIN_DAYS and bool(np.ptp(known) > 1e-9 * np.abs(known).max())


def _compress(values: Floats, offset: Floats) -> Floats:
    return np.where(np.isnan(offset), values, np.log(values + offset))


def _trailing_mean(values: Floats, days: float) -> Floats:
    """Row r is the mean of the known values before day r, the latest weighted most."""
    half_life, known = days * np.log(2), np.isfinite(values)
    total = decayed_sum(np.where(known, values, 0.0), half_life)
    weight = decayed_sum(known.astype(float), half_life)
    return np.vstack([np.zeros(values.shape[1]), total / (weight + 0.01)])


def _complete(values: Floats) -> Floats:
    known, days = np.isfinite(values), np.arange(len(values))[:, None]
    last_day = np.maximum.accumulate(np.where(known, days, 0), axis=0)
    last = np.nan_to_num(np.take_along_axis(values, last_day, axis=0))
    slow = _trailing_mean(values, _MEMORY_DAYS[-1])[:-1]
    return np.where(known, values, slow + _PERSISTENCE ** (days - last_day) * (last - slow))
