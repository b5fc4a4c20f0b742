"""The unit of work: every model on one tile, from one tuning until the next.

A daily forecast is one task for each tile, with a single origin; a backtest is a series of them.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from no2splash.arrays import Booleans, Floats, Integers
from no2splash.errors import No2SplashError, NotEnoughDataError
from no2splash.forecasters.history import History, computed_once, observed_days
from no2splash.forecasters.interface import (
    BatchFitted,
    Diagnostics,
    Explanation,
    Fitted,
    Prediction,
    Status,
    validation_rows,
)
from no2splash.forecasters.registry import Entry
from no2splash.forecasting.inputs import usable_cells
from no2splash.prepare.transform import cell_spread

_FAILURES = (No2SplashError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Plan:
    models: list[Entry]
    window: int
    horizon: int
    refit: int = 1
    fallbacks: tuple[Entry, ...] = ()
    """They step in, in this order, for a model that fails."""
    explain: bool = False


@dataclass(frozen=True)
class TileTask:
    plan: Plan
    history: History
    """From the first window's first day to the last origin."""


@dataclass(frozen=True)
class FitRecord:
    """What became of one model in one window. Its links are sparse, on all of the tile's cells."""

    used: str | None
    """The model that made the forecast; None if none did."""
    problem: str | None = None
    diagnostics: Diagnostics = field(default_factory=lambda: Diagnostics(Status.FAILED))
    explanation: Explanation = field(default_factory=Explanation)


@dataclass
class ForecastBuffer:
    """One model's forecasts (row, step, cell): the validation rows, then a row per origin."""

    mean: Floats
    spread: Floats
    fits: list[FitRecord] = field(default_factory=list)


@dataclass(frozen=True)
class _Window:
    past: History
    """The days to fit."""
    onward: History
    """The same and later days, up to the last origin before the next fit."""
    cells: Booleans
    """Which of the tile's cells these have."""
    offset: int


def run_task(task: TileTask) -> list[ForecastBuffer]:
    """The forecasts of each of the plan's models."""
    plan, history = task.plan, task.history
    origins = len(history.values) - plan.window + 1
    runs = [_ModelRun(entry, plan, origins, len(history.coords)) for entry in plan.models]
    for offset in range(0, origins, plan.refit):
        days = slice(offset, offset + plan.window)
        cells = usable_cells(history.values[days])
        past, later = history.select(days, cells), min(plan.refit, origins - offset) - 1
        onward = history.select(slice(offset, days.stop + later), cells) if later else past
        for run in runs:
            run.advance(_Window(past, onward, cells, offset))
    return [run.buffer for run in runs]


def predict_rows(fitted: Fitted, history: History, rows: Integers) -> Prediction:
    """Forecasts (row, step, cell), each from the days before its row."""
    if isinstance(fitted, BatchFitted):
        return fitted.predict_rows(history, rows)
    each = [_checked(fitted, history.select(slice(row))) for row in rows]
    spreads = [one.spread for one in each if one.spread is not None]
    spread = np.array(spreads) if len(spreads) == len(each) else None
    return Prediction(np.array([one.mean for one in each]), spread)


def visible_to(entry: Entry, history: History) -> History:
    if entry.forecaster.uses_weather or not history.weather:
        return history
    return computed_once(
        history, "no weather", lambda: replace(history, weather={}, weather_ahead={})
    )


class _ModelRun:
    """One model through the windows of a task."""

    def __init__(self, entry: Entry, plan: Plan, origins: int, cells: int) -> None:
        self.entry, self.plan = entry, plan
        self.validation_days = len(validation_rows(plan.window))
        shape = (self.validation_days + origins, plan.horizon, cells)
        self.buffer = ForecastBuffer(np.full(shape, np.nan), np.full(shape, np.nan))
        self.starts: dict[tuple[str, bytes], Any] = {}
        """The last fit, under its model and cells."""
        self.untuned: str | None = None
        """Why the tuning failed. Intervals would then have no basis until the next."""

    def advance(self, window: _Window) -> None:
        problem = self.untuned and f"It waited for the next tuning, as one failed: {self.untuned}"
        record = FitRecord(None, problem)
        for entry in () if problem else (self.entry, *self.plan.fallbacks):
            try:
                record = replace(self._forecast(entry, window), problem=record.problem)
                break
            except _FAILURES as error:
                record = FitRecord(None, record.problem or str(error))
        if window.offset == 0 and not record.used:
            self.untuned = record.problem
        self.buffer.fits.append(record)

    def _forecast(self, entry: Entry, window: _Window) -> FitRecord:
        past, key = visible_to(entry, window.past), (entry.name, window.cells.tobytes())
        _require_days(entry, past)
        fitted = entry.forecaster.fit(past, self.starts.get(key))
        rows = np.arange(len(past.values), len(window.onward.values) + 1)
        prediction = predict_rows(fitted, visible_to(entry, window.onward), rows)
        if window.offset == 0 and (validation := _validate(entry, fitted, past)):
            self._store(self.validation_days - len(validation.mean), window, validation)
        self._store(self.validation_days + window.offset, window, prediction)
        self.starts = {key: fitted}

        diagnostics = getattr(fitted, "diagnostics", Diagnostics())
        links = {name: _in_tile(matrix, window.cells) for name, matrix in diagnostics.links.items()}
        explanation = Explanation()
        if self.plan.explain and isinstance(fitted, BatchFitted):
            arrays = vars(fitted.explain(past)).values()
            explanation = Explanation(*(_on_all_cells(array, window.cells) for array in arrays))
        return FitRecord(entry.name, None, replace(diagnostics, links=links), explanation)

    def _store(self, first: int, window: _Window, prediction: Prediction) -> None:
        rows, spread = slice(first, first + len(prediction.mean)), prediction.spread
        if spread is None:
            spread = computed_once(window.past, "spread", lambda: cell_spread(window.past.values))
        self.buffer.mean[rows, :, window.cells] = prediction.mean
        self.buffer.spread[rows, :, window.cells] = spread


def _require_days(entry: Entry, window: History) -> None:
    needed, have = entry.min_days(len(window.coords)), int(observed_days(window.values).sum())
    if have < needed:
        raise NotEnoughDataError(
            f"{entry.name} needs {needed} days with observations in its window, and has {have}. "
            "Add days, or lengthen `window` if it leaves some out."
        )


def _validate(entry: Entry, fitted: Fitted, window: History) -> Prediction | None:
    """Forecasts of the window's last days, by a fit that has not seen them."""
    if isinstance(fitted, BatchFitted):
        return fitted.validate(window)
    length = len(window.values)
    rows = np.arange(length - min(entry.calibration_days, length // 3), length)
    if not len(rows):
        return None
    cells = usable_cells(window.values[: rows[0]])
    earlier = window.select(slice(rows[0]), cells)
    try:
        _require_days(entry, earlier)
    except NotEnoughDataError:
        return None
    fitted = entry.forecaster.fit(earlier, None)
    arrays = vars(predict_rows(fitted, window.select(slice(None), cells), rows)).values()
    return Prediction(*(_on_all_cells(array, cells) for array in arrays))


def _checked(fitted: Fitted, history: History) -> Prediction:
    prediction = fitted.predict(history, history.horizon)
    if not isinstance(prediction, Prediction):
        raise No2SplashError(
            f"`predict` returned a {type(prediction).__name__}. Return Prediction(mean)."
        )
    mean, shape = np.asarray(prediction.mean, float), (history.horizon, len(history.coords))
    spread = None if prediction.spread is None else np.asarray(prediction.spread, float)
    for array in (mean, spread):
        if array is not None and array.shape != shape:
            raise No2SplashError(
                f"`predict` gave the shape {array.shape}. Give (horizon, cell), here {shape}."
            )
    if np.isinf(mean).any() or np.isnan(mean).all():
        raise No2SplashError("`predict` gave no finite forecast. Allow for NaN in the values.")
    return Prediction(mean, spread)


def _on_all_cells(array: Any, cells: Booleans) -> Any:
    if array is None:
        return None
    full = np.full((*array.shape[:-1], len(cells)), np.nan)
    full[..., cells] = array
    return full


def _in_tile(matrix: Any, cells: Booleans) -> sparse.coo_array:
    links, numbers = sparse.coo_array(matrix), np.flatnonzero(cells)
    links.eliminate_zeros()
    places = (numbers[links.row], numbers[links.col])
    return sparse.coo_array((links.data, places), shape=(len(cells), len(cells)))
