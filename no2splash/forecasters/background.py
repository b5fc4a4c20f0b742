"""`background`: the season, the calendar, slow changes and the weather, without links.

It blends two forecasts that share one response to the calendar and the weather. In the first, the
Gaussian process also carries recent days forward. In the second a moving level does, and the VAR
models add their links to that one. `level` takes over as far as the blend does not clearly beat it.
"""

from dataclasses import dataclass, replace

import numpy as np

from no2splash.arrays import Floats, Integers, mean_of_finite
from no2splash.forecasters.history import History, computed_once
from no2splash.forecasters.interface import (
    PARTS,
    BatchFitted,
    Explanation,
    Prediction,
    validation_rows,
)
from no2splash.forecasters.level import FittedLevel, Level, keep_sign
from no2splash.forecasters.map_process import MapProcess
from no2splash.prepare.baseline import decayed_sum, fit_baseline

MIN_DAYS = 30
_BIAS_HALF_LIFE_DAYS = 90.0
_BIAS_SHARE = 0.8
_BIAS_PRIOR_DAYS = 10
_LARGEST_BIAS = 0.2
_RUN_UP_DAYS = 20
_BLEND_PRIOR_SD = 0.2
_T_FOR_NO_TRUST, _T_FOR_FULL_TRUST = 0.5, 2.0


@dataclass(frozen=True)
class Background:
    name = "background"
    uses_weather = True
    min_days = MIN_DAYS

    def fit(self, history: History, start: "FittedBackground | None" = None) -> "FittedBackground":
        if start:
            return replace(start, level=replace(start.level, length=len(history.values)))
        return computed_once(history, self, lambda: _tune(history))


class Members:
    """The forecasts that are blended, for every row of a history."""

    def __init__(self, history: History, process: MapProcess, length: int) -> None:
        self.transform, self.maps = process.transform, process.filter(history)
        maps, rows = self.maps, np.arange(len(history.values) + 1)
        observed = self.transform.forward(history.values)
        left = observed - maps.regression[0, :-1]
        moving = fit_baseline(left, length, 1, calendar=False).ahead(rows, 1)[:, 0]
        self.centre = maps.regression + moving
        """(1 + step, row, cell), transformed: the second forecast before any links."""
        self.anomalies = observed - self.centre[0, :-1]
        self.filled_anomalies = maps.filled - self.centre[0, :-1]
        process_mean = self.transform.back(maps.mean[1:], maps.variance)[0]
        self.process_mean = process_mean * _bias_factor(process_mean, history.values)
        centre_mean = self.transform.back(self.centre[1:], maps.variance)[0]
        self.centre_factor = _bias_factor(centre_mean, history.values)

    def pair(self, rows: Integers, carried: Floats | float) -> tuple[Floats, Floats]:
        """Both forecasts (step, row, cell) in the panel's units; the links add `carried`."""
        linked = self.transform.back(self.centre[1:, rows] + carried, self.maps.variance[:, rows])
        return self.process_mean[:, rows], linked[0] * self.centre_factor[:, rows]


@dataclass(frozen=True, eq=False)
class FittedBackground(BatchFitted):
    process: MapProcess
    level: FittedLevel
    share: Floats
    """For each step, the weight of the second forecast in the blend."""
    trust: Floats
    """For each step, the weight of the blend against `level`."""

    def members(self, history: History) -> Members:
        key = (self.process, self.level.length)
        return computed_once(history, key, lambda: Members(history, *key))

    def predict_rows(
        self, history: History, rows: Integers, carried: Floats | float = 0.0
    ) -> Prediction:
        members = self.members(history)
        first, second = members.pair(rows, carried)
        mean = first + self.share[:, None, None] * (second - first)
        if (self.trust < 1).any():
            level = self.level.predict_rows(history, rows).mean.swapaxes(0, 1)
            mean = level + self.trust[:, None, None] * (mean - level)
        mean = keep_sign(mean, history.values[: self.level.length])
        # Errors grow with the forecast, as they do on calm days.
        transform = self.process.transform
        spread = transform.slope(transform.forward(mean)) * np.sqrt(members.maps.variance[:, rows])
        return Prediction(mean.swapaxes(0, 1), spread.swapaxes(0, 1))

    def weighted(self, history: History, carried: Floats | float = 0.0) -> "FittedBackground":
        """With the weights that suit the validation days, to which the links add `carried`."""
        rows = validation_rows(len(history.values))
        first, second = self.members(history).pair(rows, carried)
        level = self.level.predict_rows(history, rows).mean.swapaxes(0, 1)
        observed = _observed_ahead(history.values, history.horizon)[:, rows]
        share = np.array([*map(_best_share, observed - first, second - first)])
        blend = first + share[:, None, None] * (second - first)
        gains = np.nansum((observed - level) ** 2 - (observed - blend) ** 2, axis=2)
        t = gains.sum(axis=1) / (np.linalg.norm(gains, axis=1) + np.finfo(float).tiny)
        trust = np.interp(t, [_T_FOR_NO_TRUST, _T_FOR_FULL_TRUST], [0.0, 1.0])
        return replace(self, share=share, trust=trust)

    def explain(self, history: History, carried: Floats | float = 0.0) -> Explanation:
        process, maps = self.process, self.members(history).maps
        design, parts, _ = process.design(history)
        season, weather = (np.equal(parts, part) for part in PARTS[:2])
        columns = design.faded()[1:, -1]
        usual = process.modes.mean + columns[:, season] @ maps.coefficients[season]
        effect = columns[:, weather] @ maps.coefficients[weather]
        effect = self.trust[:, None] * (effect + process.local_effect(history)[1:, -1])
        stages = [
            process.transform.back(usual + added, maps.variance[:, -1])[0] for added in (0, effect)
        ]
        stages.append(self.predict_rows(history, np.array([len(history.values)]), carried).mean[0])
        return Explanation(np.diff(stages, axis=0, prepend=0.0), self._mean_effects(history))

    def _mean_effects(self, history: History) -> Floats:
        """(series, cell): the window's mean change in NO2 for a lasting change of one unit."""
        process, maps = self.process, self.members(history).maps
        steepness = process.transform.slope(maps.mean[0, :-1])
        one_step = {name: ahead[:, :1] for name, ahead in history.weather_ahead.items()}
        past = replace(history, horizon=1, weather_ahead=one_step)
        effects = np.zeros((len(history.weather), len(history.coords)))
        for effect, (name, series) in zip(effects, history.weather.items(), strict=True):
            nudge = 0.1 * np.sqrt(mean_of_finite((series - mean_of_finite(series, 0)) ** 2, None))
            if nudge > 0:
                more, less = (
                    process.design(replace(past, weather={**past.weather, name: series + change}))
                    for change in (nudge, -nudge)
                )
                slopes = (more[0].columns - less[0].columns)[0, :-1] / (2 * nudge)
                effect[:] = np.mean(slopes @ maps.coefficients * steepness, axis=0)
        return self.trust[0] * effects


def _tune(history: History) -> FittedBackground:
    level, steps = Level().fit(history), np.ones(history.horizon)
    process = MapProcess(history, level.transform)
    return FittedBackground(process, level, steps / 2, steps).weighted(history)


def _observed_ahead(values: Floats, horizon: int) -> Floats:
    """(step, row, cell): what each row's forecasts turned out to be; NaN past the last day."""
    padded = np.vstack([values, np.full((horizon, values.shape[1]), np.nan)])
    return np.stack([padded[step : step + len(values) + 1] for step in range(horizon)])


def _bias_factor(forecasts: Floats, values: Floats) -> Floats:
    """(step, row, 1): undoes the bias of recent months, as after a lockdown or in a smog season."""
    factor = np.ones((*forecasts.shape[:2], 1))
    for step, by_row in enumerate(forecasts):
        observed = values[_RUN_UP_DAYS + step :]
        forecast = np.where(np.isnan(observed), 0.0, by_row[_RUN_UP_DAYS:][: len(observed)])
        daily = [np.nansum((observed - forecast) * forecast, axis=1), (forecast**2).sum(axis=1)]
        daily.append(daily[1] > 0)
        excess, size, days = decayed_sum(np.column_stack(daily), _BIAS_HALF_LIFE_DAYS).T
        bias = excess / np.where(size > 0, size, np.inf) * days / (days + _BIAS_PRIOR_DAYS)
        known = factor[step, _RUN_UP_DAYS + step + 1 :, 0]
        known += np.clip(_BIAS_SHARE * bias, -_LARGEST_BIAS, _LARGEST_BIAS)
    return factor


def _best_share(errors: Floats, difference: Floats) -> float:
    """The multiple of `difference` that best explains `errors` (day, cell), shrunk to a half."""
    size = np.nansum(np.where(np.isnan(errors), 0.0, difference) ** 2)
    daily = np.nansum((errors - difference / 2) * difference, axis=1)
    if not size > 0:
        return 0.5
    departure, variance = daily.sum() / size, np.var(daily / size) * len(daily)
    return float(np.clip(0.5 + departure / (1 + variance / _BLEND_PRIOR_SD**2), 0.0, 1.0))
