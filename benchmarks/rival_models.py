"""statsforecast, LightGBM and Chronos-2 as forecasters, from the extras `rivals` and `chronos`.

The first and last are slow, so they forecast only a sample of the cells, and give no intervals.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import no2splash as ns
from no2splash.arrays import Floats, Integers, mean_of_finite
from no2splash.forecasters.interface import BatchFitted
from no2splash.parsing.weather import weather_kind

SKEWED = ("wind_speed", "boundary_layer_height", "precipitation")


def lightgbm() -> ns.Regressor:
    from lightgbm import LGBMRegressor

    trees = LGBMRegressor(
        n_estimators=150,
        learning_rate=0.05,
        num_leaves=15,
        min_child_samples=50,
        colsample_bytree=0.5,
        max_bin=63,
        n_jobs=1,
        verbose=-1,
    )
    return ns.Regressor(trees, name="LightGBM")


@dataclass(frozen=True)
class Sample:
    positions: tuple[tuple[float, float], ...]
    """Of the cells. A history numbers only the cells that its window has seen."""
    origins: tuple[pd.Timestamp, ...]

    def cells(self, history: ns.History) -> Integers:
        return np.flatnonzero([tuple(place) in self.positions for place in history.positions])


@dataclass(frozen=True)
class SampledFit(BatchFitted):
    """NaN outside the sample. `forecast` gets the history up to one origin."""

    forecast: Callable[[ns.History], Floats]
    cells: Integers
    origins: tuple[pd.Timestamp, ...] | None = None

    def predict_rows(self, history: ns.History, rows: Integers) -> ns.Prediction:
        mean = np.full((len(rows), history.horizon, len(history.coords)), np.nan)
        for by_step, row in zip(mean, rows, strict=True):
            if self.origins is None or history.dates[row - 1] in self.origins:
                by_step[:, self.cells] = self.forecast(history.select(slice(row)))
        return ns.Prediction(mean)

    def validate(self, history: ns.History) -> ns.Prediction:
        return ns.Prediction(np.full((1, history.horizon, len(history.coords)), np.nan))


@dataclass(frozen=True)
class Statsforecast:
    """AutoARIMA or AutoETS for each cell, on asinh(NO2), with the weather and the weekend."""

    name: str
    sample: Sample
    uses_weather = True

    def fit(self, history: ns.History, start: Any = None) -> SampledFit:
        cells = self.sample.cells(history)
        models = [_CellModel(self.name, history, cell) for cell in cells]
        return SampledFit(lambda past: np.transpose([one.forecast(past) for one in models]), cells)


class _CellModel:
    def __init__(self, name: str, window: ns.History, cell: int) -> None:
        from sklearn.linear_model import RidgeCV
        from statsforecast import models

        self.cell, self.size = cell, np.nanmean(np.abs(window.values))
        self.means = np.nanmean(np.arcsinh(window.values / self.size), axis=0)
        self.usual = {key: np.nanmean(series) for key, series in window.weather.items()}
        raw = self._raw_regressors(window)[: len(window.values)]
        self.centre, self.spread = raw.mean(axis=0), raw.std(axis=0)
        series, past, _ = self._series(window)
        with warnings.catch_warnings(action="ignore"):
            if name == "AutoETS":  # It takes no regressors, so it gets what a regression leaves.
                self.ridge = RidgeCV(np.geomspace(1, 1e4, 9)).fit(past, series)
                self.model = models.AutoETS().fit(series - self.ridge.predict(past))
            else:
                self.ridge, self.model = None, models.AutoARIMA().fit(series, past)
        self.variance = self.model.model_["sigma2"]

    def forecast(self, history: ns.History) -> Floats:
        series, past, ahead = self._series(history)
        with warnings.catch_warnings(action="ignore"):
            if self.ridge:
                left = self.model.forward(series - self.ridge.predict(past), history.horizon)
                mean = left["mean"] + self.ridge.predict(ahead)
            else:
                mean = self.model.forward(series, history.horizon, past, ahead)["mean"]
        return self.size * np.sinh(mean) * np.exp(self.variance / 2)

    def _series(self, history: ns.History) -> tuple[Floats, Floats, Floats]:
        """Neither model takes gaps. The day's other cells fill one, and an empty day is skipped."""
        anomalies = np.arcsinh(history.values / self.size) - self.means
        own, region = anomalies[:, self.cell], mean_of_finite(anomalies)
        series, seen = (
            self.means[self.cell] + np.where(np.isnan(own), region, own),
            ~np.isnan(region),
        )
        regressors = (self._raw_regressors(history) - self.centre) / self.spread
        return series[seen], regressors[: len(seen)][seen], regressors[len(seen) :]

    def _raw_regressors(self, history: ns.History) -> Floats:
        weather = _weather(history, lambda series: series[..., self.cell % series.shape[-1]])
        for name, usual in self.usual.items():
            series = weather[name].fillna(usual)
            skewed = weather_kind(name) in SKEWED
            weather[name] = np.log(series.clip(0) + 0.3 * usual) if skewed else series
        return weather.to_numpy()


@dataclass(frozen=True)
class Chronos:
    """Chronos-2 without training, on the sample's cells jointly, with the region's weather."""

    sample: Sample
    name = "Chronos-2"
    uses_weather = True

    def fit(self, history: ns.History, start: Any = None) -> SampledFit:
        cells = self.sample.cells(history)
        return SampledFit(partial(self._forecast, cells), cells, self.sample.origins)

    def _forecast(self, cells: Integers, history: ns.History) -> Floats:
        pipeline, days = chronos_pipeline(), len(history.values)
        size, known = np.nanmean(np.abs(history.values)), _weather(history, mean_of_finite)
        task = {
            "target": history.values[:, cells].T / size,
            "past_covariates": {name: known[name].to_numpy()[:days] for name in known},
            "future_covariates": {name: known[name].to_numpy()[days:] for name in known},
        }
        quantiles = pipeline.predict([task], prediction_length=history.horizon)[0].numpy()
        # Squared errors ask for the mean, and the model's own point forecast is the median.
        levels = np.array(pipeline.quantiles)
        weights = np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1])
        return size * np.einsum("cqs,q->sc", quantiles, weights)


@cache
def chronos_pipeline() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


def _weather(history: ns.History, of_cells: Callable[[Floats], Floats]) -> pd.DataFrame:
    """The weather as it was and then as forecast at the origin, with the weekend."""
    days = pd.date_range(history.dates[0], periods=len(history.dates) + history.horizon)
    columns = {
        name: of_cells(np.vstack([series, history.weather_ahead[name][-1]]))
        for name, series in history.weather.items()
    }
    weekend = {"saturday": days.day_of_week == 5, "sunday": days.day_of_week == 6}
    return pd.DataFrame(columns | weekend, dtype=float)
