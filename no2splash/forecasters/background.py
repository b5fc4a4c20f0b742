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
from no2splash.prepare.baseline import fit_baseline
from no2splash.prepare.error_correction import correction_factors

MIN_DAYS = 30
_SHARE_PRIOR, _WEIGHT_PRIOR_SD = 0.75, 0.2
_T_FOR_NO_TRUST, _T_FOR_FULL_TRUST = 0.0, 3.0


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
        moving = fit_baseline(left, length, 1).ahead(rows, 1)[:, 0]
        self.centre = maps.regression + moving
        """(1 + step, row, cell), transformed: the second forecast before any links."""
        self.anomalies = observed - self.centre[0, :-1]
        self.filled_anomalies = maps.filled - self.centre[0, :-1]
        self.rows = rows[validation_rows(length)[0] :]
        """Those that can be forecast: the validation rows, and all after them."""
        self.variance = maps.variance[:, self.rows]
        self.first = self.transform.back(maps.mean[1:, self.rows], self.variance)[0]
        """(step, row, cell) for `rows`, in the panel's units."""

    def second(self, carried: Floats | float) -> Floats:
        """As `first`, with the anomalies that links have `carried` from each origin."""
        return self.transform.back(self.centre[1:, self.rows] + carried, self.variance)[0]


@dataclass(frozen=True, eq=False)
class FittedBackground(BatchFitted):
    process: MapProcess
    level: FittedLevel
    share: Floats
    """For each step, the weight of the second forecast in the blend."""
    trust: float
    """The weight of the blend against `level`."""

    def members(self, history: History) -> Members:
        key = (self.process, self.level.length)
        return computed_once(history, key, lambda: Members(history, *key))

    def predict_rows(
        self, history: History, rows: Integers, carried: Floats | float = 0.0
    ) -> Prediction:
        members = self.members(history)
        mean = _between(members.first, members.second(carried), self.share)
        wanted = rows - members.rows[0]
        mean = (mean * correction_factors(mean, history.values[members.rows[0] :]))[:, wanted]
        if self.trust < 1:
            level = self.level.predict_rows(history, rows).mean.swapaxes(0, 1)
            mean = level + self.trust * (mean - level)
        mean = keep_sign(mean, history.values[: self.level.length])
        # Errors grow with the forecast, as they do on calm days.
        steepness = members.transform.slope(members.transform.forward(mean))
        spread = steepness * np.sqrt(members.variance[:, wanted])
        return Prediction(mean.swapaxes(0, 1), spread.swapaxes(0, 1))

    def weighted(self, history: History, carried: Floats | float = 0.0) -> "FittedBackground":
        """With the weights that suit the validation days, to which the links add `carried`."""
        members = self.members(history)
        observed = _observed_ahead(history.values[members.rows[0] :], history.horizon)
        second = members.second(carried)
        share = _best_weights(observed, members.first, second, _SHARE_PRIOR)
        level = self.level.predict_rows(history, members.rows).mean.swapaxes(0, 1)
        blend = _between(members.first, second, share)
        trust = _trust(observed[0], level[0], blend[0])
        return replace(self, share=share, trust=trust)

    def explain(self, history: History, carried: Floats | float = 0.0) -> Explanation:
        process, maps = self.process, self.members(history).maps
        design, parts, _ = process.design(history)
        season, weather = (np.equal(parts, part) for part in PARTS[:2])
        columns = design.faded()[1:, -1]
        usual = process.modes.mean + columns[:, season] @ maps.coefficients[season]
        effect = columns[:, weather] @ maps.coefficients[weather]
        effect = self.trust * (effect + process.local_effect(history)[1:, -1])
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
        return self.trust * effects


def _tune(history: History) -> FittedBackground:
    level = Level().fit(history)
    process = MapProcess(history, level.transform)
    return FittedBackground(process, level, np.zeros(history.horizon), 1.0).weighted(history)


def _observed_ahead(values: Floats, horizon: int) -> Floats:
    """(step, row, cell): what each row's forecasts turned out to be; NaN past the last day."""
    padded = np.vstack([values, np.full((horizon, values.shape[1]), np.nan)])
    return np.stack([padded[step : step + len(values) + 1] for step in range(horizon)])


def _between(first: Floats, second: Floats, weights: Floats) -> Floats:
    return first + weights[:, None, None] * (second - first)


def _best_weights(observed: Floats, first: Floats, second: Floats, prior: float) -> Floats:
    """Each step's least-squares weight of `second` against `first`, shrunk by its noise."""
    difference = np.where(np.isnan(observed), 0.0, second - first)
    size = (difference**2).sum(axis=(1, 2))[:, None]
    # A day's cells move together, so the noise is measured from day to day.
    daily = np.nansum((observed - first - prior * difference) * difference, axis=2)
    daily /= np.where(size > 0, size, np.inf)
    noise = daily.var(axis=1) * daily.shape[1]
    return np.clip(prior + daily.sum(axis=1) / (1 + noise / _WEIGHT_PRIOR_SD**2), 0.0, 1.0)


def _trust(observed: Floats, level: Floats, blend: Floats) -> float:
    """From 0 to 1, as the blend clearly beats `level` one day ahead."""
    # Each day's root of the squared errors, so that a few smog days do not drown out the rest.
    before, after = (np.sqrt(np.nansum((observed - one) ** 2, axis=1)) for one in (level, blend))
    gains = (before - after) * np.sqrt(np.isfinite(observed).sum(axis=1))
    t = gains.sum() / (np.linalg.norm(gains) + np.finfo(float).tiny)
    return float(np.interp(t, [_T_FOR_NO_TRUST, _T_FOR_FULL_TRUST], [0.0, 1.0]))
