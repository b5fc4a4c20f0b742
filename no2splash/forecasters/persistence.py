"""`persistence`: each cell's last observed value."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from no2splash.arrays import Integers
from no2splash.forecasters.history import History
from no2splash.forecasters.interface import BatchFitted, Prediction


@dataclass(frozen=True)
class LastValue(BatchFitted):
    name = "persistence"
    uses_weather = False

    def fit(self, history: History, start: Any = None) -> BatchFitted:
        return self

    def predict_rows(self, history: History, rows: Integers) -> Prediction:
        values = history.values
        day = np.where(np.isfinite(values), np.arange(len(values))[:, None], 0)
        last = np.take_along_axis(values, np.maximum.accumulate(day, axis=0)[rows - 1], axis=0)
        return Prediction(np.repeat(last[:, None], history.horizon, axis=1))
