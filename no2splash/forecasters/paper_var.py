"""A vector autoregression as the paper runs it: impute, remove the mean, fit and forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.errors import No2SplashError
from no2splash.forecasters.history import History, computed_once, observed_days
from no2splash.forecasters.interface import (
    BatchFitted,
    Diagnostics,
    Explanation,
    Prediction,
    Status,
)
from no2splash.forecasters.links import VarSettings, validation_folds
from no2splash.models.base import Fit, Model
from no2splash.prepare.imputation import impute, shrink
from no2splash.prepare.state import condition, forecast_variances


@dataclass(frozen=True)
class PaperVar(VarSettings):
    needs_future_weather = True

    def fit(self, history: History, start: "_FittedPaperVar | None" = None) -> "_FittedPaperVar":
        window = computed_once(history, "imputed window", lambda: _ImputedWindow(history))
        days = np.arange(len(history.values))
        return _FittedPaperVar(self.estimator, window, days, start.fit if start else None)


class _ImputedWindow:
    """The complete, centred arrays that the estimators take."""

    def __init__(self, history: History) -> None:
        self.coords, self.seen = history.coords, observed_days(history.values)
        self.imputation = impute(history.values)
        self.mean = self.imputation.filled.mean(axis=0)
        self.values = self.imputation.filled - self.mean
        weather = _stack(list(history.weather.values()), history.values.shape)
        days = np.isfinite(weather).sum(axis=0)
        self.weather_mean = np.nansum(weather, axis=0) / np.where(days > 0, days, np.nan)
        self.weather = np.nan_to_num(weather - self.weather_mean)

    def weather_ahead(self, history: History, rows: Integers) -> Floats:
        """Centred (row, step, cell, series). An absent value counts as a normal day."""
        series = [ahead[rows - 1] for ahead in history.weather_ahead.values()]
        ahead = _stack(series, (len(rows), history.horizon, len(self.coords))) - self.weather_mean
        # A straight line holds only where it was fitted: in a record storm it would go below zero.
        return np.nan_to_num(np.clip(ahead, self.weather.min(axis=0), self.weather.max(axis=0)))


class _FittedPaperVar(BatchFitted):
    def __init__(
        self, estimator: Model, window: _ImputedWindow, days: Integers, start: Fit | None = None
    ) -> None:
        self.estimator, self.window, self.days = estimator, window, days
        exog = window.weather[days] if window.weather.size else None
        self.fit = estimator.fit(window.values[days], coords=window.coords, exog=exog, start=start)
        self.transition, self.shock_response = self.fit.reduced_form()

    @cached_property
    def diagnostics(self) -> Diagnostics:  # type: ignore[override]
        radius = float(np.abs(np.linalg.eigvals(self.transition)).max())
        status = Status.UNSTABLE if radius >= 1 else Status.FITTED
        if not (self.transition.any() or self.fit.beta.any()):
            status = Status.NO_LINKS
        links = {"a": self.fit.A, "b": self.fit.B}
        return Diagnostics(status, self.fit.penalty, radius, self.fit.converged, links=links)

    def predict_rows(self, history: History, rows: Integers) -> Prediction:
        prediction = self._predict(history, rows)
        if not np.isfinite(prediction.mean).all():
            raise No2SplashError("The fit is so unstable that it overflows. Use another model.")
        return prediction

    def validate(self, history: History) -> Prediction:
        blocks = [
            _FittedPaperVar(self.estimator, self.window, kept)._predict(history, held_out)
            for held_out, kept in validation_folds(self.window.seen)
        ]
        means, spreads = [block.mean for block in blocks], [block.spread for block in blocks]
        return Prediction(np.concatenate(means), np.concatenate(spreads))  # type: ignore[arg-type]

    def explain(self, history: History) -> Explanation:
        return Explanation(beta=self.fit.beta.T)

    def _predict(self, history: History, rows: Integers) -> Prediction:
        window, imputation = self.window, self.window.imputation
        level = imputation.level[min(rows[0], len(imputation.level)) - 1] - window.mean
        origins = history.values[rows - 1] - window.mean
        states = [condition(level, imputation.covariance, day) for day in origins]
        anomalies = self._weather_effect(window.weather_ahead(history, rows))
        current = np.array([state.mean for state in states])
        with np.errstate(over="ignore", invalid="ignore"):
            for step in range(history.horizon):
                current = anomalies[:, step] = current @ self.transition.T + anomalies[:, step]
            variances = forecast_variances(states, self.transition, self._noise(), history.horizon)
            return Prediction(window.mean + anomalies, np.sqrt(variances))

    def _weather_effect(self, weather: Floats) -> Floats:
        return (weather * self.fit.beta).sum(axis=-1) @ self.shock_response.T

    def _noise(self) -> Floats:
        window = self.window
        days = self.days[window.seen[self.days] & (self.days > 0)]
        residuals = window.values[days] - window.values[days - 1] @ self.transition.T
        residuals -= self._weather_effect(window.weather[days])
        covariance = residuals.T @ residuals / max(len(days), 1) + window.imputation.gap_covariance
        return shrink(covariance, len(days))


def _stack(series: list[Floats], shape: tuple[int, ...]) -> Floats:
    """Series that are by cell or region-wide, by cell and along a new last axis."""
    stacked = np.empty((*shape, len(series)))
    for number, one in enumerate(series):
        stacked[..., number] = one
    return stacked
