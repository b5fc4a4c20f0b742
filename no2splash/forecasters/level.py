"""`level`: cell means, the calendar and a moving level, without the weather."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.forecasters.history import History, computed_once
from no2splash.forecasters.interface import BatchFitted, Prediction
from no2splash.prepare.baseline import fit_baseline
from no2splash.prepare.transform import Asinh, cell_spread, choose_transform


@dataclass(frozen=True)
class Level:
    name = "level"
    uses_weather = False
    min_days = 14

    def fit(self, history: History, start: Any = None) -> "FittedLevel":
        transform = computed_once(history, "transform", lambda: choose_transform(history.values))
        return FittedLevel(transform, len(history.values))


@dataclass(frozen=True)
class FittedLevel(BatchFitted):
    transform: Asinh
    length: int

    def predict_rows(self, history: History, rows: Integers) -> Prediction:
        expected, variance = computed_once(history, self, lambda: self._baseline(history))
        mean, spread = self.transform.back(expected[rows], variance)
        return Prediction(keep_sign(mean, history.values[: self.length]), spread)

    def _baseline(self, history: History) -> tuple[Floats, Floats]:
        transformed = self.transform.forward(history.values)
        baseline = fit_baseline(transformed, self.length, history.horizon)
        expected = baseline.ahead(np.arange(len(transformed) + 1), history.horizon)
        return expected, cell_spread(transformed[: self.length] - expected[: self.length, 0]) ** 2


def keep_sign(forecast: Floats, window: Floats) -> Floats:
    """Stop at zero, unless the window has negative values, as satellite retrievals do."""
    return forecast if (window < 0).any() else np.maximum(forecast, 0.0)
