"""`const`: each cell's mean over the window."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from no2splash.arrays import Integers
from no2splash.forecasters.history import History
from no2splash.forecasters.interface import BatchFitted, Prediction


@dataclass(frozen=True)
class WindowMean:
    name: str = "const"
    rolling: bool = True
    """Whether the window moves on between fits, so that rare fits do not weaken this baseline."""
    min_days: int = 1
    uses_weather = False

    def fit(self, history: History, start: Any = None) -> BatchFitted:
        return _FittedMean(len(history.values), self.rolling)


@dataclass(frozen=True)
class _FittedMean(BatchFitted):
    length: int
    rolling: bool

    def predict_rows(self, history: History, rows: Integers) -> Prediction:
        padded = np.vstack([np.full(len(history.coords), np.nan), history.values])
        total, days = np.nancumsum(padded, axis=0), np.isfinite(padded).cumsum(axis=0)
        last = rows if self.rolling else np.full_like(rows, self.length)
        first = np.maximum(last - self.length, 0)
        counted = days[last] - days[first]
        mean = (total[last] - total[first]) / np.where(counted > 0, counted, np.nan)
        return Prediction(np.repeat(mean[:, None], history.horizon, axis=1))
