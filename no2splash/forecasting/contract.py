"""`check_forecaster`: tries a model on simulated days against the rules of the protocol."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from loky.backend.reduction import dumps

from no2splash.arrays import Floats
from no2splash.errors import InputError, No2SplashError
from no2splash.forecasters.history import History
from no2splash.forecasters.interface import BatchFitted, Prediction
from no2splash.forecasters.protocols import find_protocol
from no2splash.forecasters.registry import Entry, ModelChoice, Setup, make_entry
from no2splash.forecasting.contract_data import (
    TYPICAL_VALUE,
    cut_days,
    daily_arrays,
    in_units,
    simulated_history,
    with_future_of,
    with_gaps,
)
from no2splash.forecasting.tasks import predict_rows, visible_to

_CELLS, _DAYS, _LATER_DAYS = 6, 90, 8
_ROUNDING = 1e-5 * TYPICAL_VALUE
_UNIT_TOLERANCE = 1e-2 * TYPICAL_VALUE
# Powers of two leave the digits as they are, so that a tree cannot split elsewhere by rounding.
_UNITS = {"mol m-2": 2.0**-20, "molecules cm-2": 2.0**46}


class _BrokenRule(Exception):
    """What the model did, and what to mend."""


def check_forecaster(forecaster: ModelChoice, *, protocol: str = "operational") -> None:
    """Test that a model follows the `Forecaster` protocol, and raise at the first rule it breaks.

    The model is fitted about a dozen times to a small simulated panel. Its forecasts must have the
    right shape, allow for gaps, scale with the units, be repeatable and owe nothing to later days.
    It must leave its input as it is, and be able to go to a worker process. A model that reads its
    own data from elsewhere cannot be judged.

    Parameters
    ----------
    forecaster : Forecaster, str or estimator
        Your own model, a built-in name such as "splash", or settings such as `Splash()`.
    protocol : {"operational", "paper"}
        The protocol under which a built-in name or an estimator runs.

    Raises
    ------
    InputError
        If the model breaks a rule. The message names the rule and says what to mend.

    Examples
    --------
    >>> ns.check_forecaster("level")
    >>> class Forty:
    ...     name, uses_weather = "forty", False
    ...     def fit(self, history, start=None):
    ...         return self
    ...     def predict(self, history, horizon):
    ...         return ns.Prediction(np.full((horizon, len(history.coords)), 40.0))
    >>> ns.check_forecaster(Forty())
    Traceback (most recent call last):
    no2splash.errors.InputError: forty fails the check of units. ...
    """
    entry = make_entry(forecaster, Setup(find_protocol(protocol)))
    if not isinstance(entry.name, str) or not entry.name.strip():
        raise InputError(f'The model\'s `name` is {entry.name!r}. Give a text, such as "mine".')
    trial = _Trial(entry)
    for rule, check in _CHECKS.items():
        try:
            check(trial)
        except _BrokenRule as broken:
            message = f"{entry.name} fails the check of {rule}. {broken}"
            raise InputError(message) from broken.__cause__


class _Trial:
    """One model, and simulated days that go on past the window that it is fitted to."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        cells = max((n for n in range(1, _CELLS + 1) if entry.takes(n)), default=1)
        self.days = max(_DAYS, 3 * entry.min_days(cells) // 2)
        self.complete = simulated_history(self.days + _LATER_DAYS, cells, seed=0)
        self.cloudy = with_gaps(
            simulated_history(self.days + _LATER_DAYS, cells, seed=1), self.days
        )
        self.first: Floats = np.empty(0)
        """The first forecast from the cloudy window, when the model had seen none of its future."""

    def fit(self, whole: History, days: int | None = None, start: Any = None) -> Any:
        with self._handing_over(whole, days) as history:
            return self.entry.forecaster.fit(history, start)

    def predict(self, fitted: Any, whole: History, days: int | None = None) -> Floats:
        with self._handing_over(whole, days) as history:
            prediction = fitted.predict(history, history.horizon)
        return _checked_mean(prediction, (whole.horizon, len(whole.coords)))

    def forecast(self, whole: History, days: int | None = None) -> Floats:
        return self.predict(self.fit(whole, days), whole, days)

    def predict_in_batch(self, fitted: Any, whole: History) -> Floats:
        """The forecast from the window's end, as a backtest gets it along with later ones."""
        rows = np.arange(self.days, len(whole.values) + 1)
        with self._handing_over(whole, len(whole.values)) as history:
            return predict_rows(fitted, history, rows).mean[0]

    @contextmanager
    def _handing_over(self, whole: History, days: int | None) -> Iterator[History]:
        """The first days, as views of arrays that also hold the later ones."""
        lent = cut_days(copy.deepcopy(visible_to(self.entry, whole)), slice(days or self.days))
        before = copy.deepcopy(_arrays(lent))
        try:
            yield lent
        except Exception as error:
            remedy = "Copy an array before you change it." if "read-only" in str(error) else ""
            said = f"It raised {type(error).__name__}: {str(error).rstrip('.')}. {remedy}"
            raise _BrokenRule(said.strip()) from error
        after = _arrays(lent)
        for name, array in before.items():
            if name not in after or not np.array_equal(array, after[name], equal_nan=True):
                raise _BrokenRule(
                    f"It changed its input, `history.{name}`, which other models share. Work on "
                    "a copy."
                )


def _arrays(history: History) -> dict[str, Floats]:
    return dict(daily_arrays(history), coords=history.coords, positions=history.positions)


def _check_shapes(trial: _Trial) -> None:
    fitted = trial.fit(trial.complete)
    trial.predict(fitted, trial.complete)
    moved_on = cut_days(trial.complete, slice(_LATER_DAYS, None))
    trial.predict(trial.fit(moved_on, start=fitted), moved_on)


def _check_gaps(trial: _Trial) -> None:
    with _advice(
        "The values and the weather had NaN in them, as under clouds, and so had the whole last "
        "day. Skip gaps, as np.nanmean does, or fill them."
    ):
        trial.first = trial.forecast(trial.cloudy)


def _check_repeatability(trial: _Trial) -> None:
    fitted = trial.fit(trial.cloudy)
    for _ in range(2):
        _require_same(
            trial.predict(fitted, trial.cloudy),
            trial.first,
            "The same days gave another forecast the second time. Seed any random numbers inside "
            "`fit` and `predict`, and keep no state from one call to the next.",
        )


def _check_look_ahead(trial: _Trial) -> None:
    cloudy, days = trial.cloudy, trial.days
    changed = with_future_of(cloudy, in_units(trial.complete, 3.0), days)
    fitted = trial.fit(changed)
    _require_same(
        trial.predict(fitted, changed),
        trial.first,
        "Its forecast changed with the days after the origin. Use only what the history holds, "
        "and not an array's `base`.",
    )
    if isinstance(fitted, BatchFitted):
        _require_same(
            trial.predict_in_batch(fitted, changed),
            trial.first,
            "`predict_rows` gave another forecast when the history went on past the origin. For "
            "row r, use only the values and weather before day r, and `weather_ahead[r - 1]`.",
        )
    remembers = (
        "Its forecast changed once it had seen later days. Keep nothing that `predict` saw, and "
        "start each `fit` afresh, or from `start`."
    )
    if np.allclose(trial.first[0], changed.values[days]):  # From an earlier check.
        raise _BrokenRule(remembers)
    trial.predict(fitted, changed, days + _LATER_DAYS)
    _require_same(trial.predict(fitted, cloudy), trial.first, remembers)
    trial.forecast(changed, days + _LATER_DAYS)
    _require_same(trial.forecast(cloudy), trial.first, remembers)


def _check_units(trial: _Trial) -> None:
    for unit, factor in _UNITS.items():
        with _advice(
            f"The values were {factor:.0e} times as large, as in {unit}. Use no fixed threshold, "
            "offset or scale; divide by the values' own size first."
        ):
            _require_same(
                trial.forecast(in_units(trial.cloudy, factor)) / factor,
                trial.first,
                "Its forecast did not scale with the values.",
                _UNIT_TOLERANCE,
            )


def _check_small_inputs(trial: _Trial) -> None:
    """A model may refuse these, in the way that `backtest` counts as a failed window."""
    bare = replace(trial.complete, horizon=1, weather={}, weather_ahead={}, weight=None, count=None)
    lone = trial.complete.select(slice(None), np.arange(len(bare.coords)) == 0)
    for case, history in {"no weather, weight or count": bare, "a single cell": lone}.items():
        with _advice(f"The history had {case}. Allow for that, or raise No2SplashError."):
            try:
                trial.forecast(history)
            except _BrokenRule as broken:
                if not isinstance(broken.__cause__, No2SplashError):
                    raise


def _check_pickling(trial: _Trial) -> None:
    try:
        dumps(trial.entry.forecaster)
    except Exception as error:
        raise _BrokenRule(
            f"It cannot be sent to a worker process ({error}). Keep only settings in the "
            "forecaster, and open files, locks and connections inside `fit`."
        ) from error


_CHECKS = {
    "shapes": _check_shapes,
    "gaps": _check_gaps,
    "repeatability": _check_repeatability,
    "look-ahead": _check_look_ahead,
    "units": _check_units,
    "small inputs": _check_small_inputs,
    "pickling": _check_pickling,
}


@contextmanager
def _advice(text: str) -> Iterator[None]:
    try:
        yield
    except _BrokenRule as broken:
        raise _BrokenRule(f"{broken} {text}") from broken.__cause__


def _require_same(found: Floats, expected: Floats, fault: str, within: float = _ROUNDING) -> None:
    if not (np.shape(found) == expected.shape and np.allclose(found, expected, 0, within)):
        raise _BrokenRule(fault)


def _checked_mean(prediction: Any, shape: tuple[int, int]) -> Floats:
    if not isinstance(prediction, Prediction):
        raise _BrokenRule(
            f"`predict` returned a {type(prediction).__name__}. Return Prediction(mean)."
        )
    for name, array in vars(prediction).items():
        if array is None and name == "spread":
            continue
        if np.shape(array) != shape:
            raise _BrokenRule(
                f"Its `{name}` has the shape {np.shape(array)}. Give (horizon, cell), here {shape}."
            )
        if not np.isfinite(array).all():
            raise _BrokenRule(f"Its `{name}` has NaN or infinity. Give a number for every cell.")
    if prediction.spread is not None and (np.asarray(prediction.spread) <= 0).any():
        raise _BrokenRule("Its `spread` is not above zero. Give standard deviations, or None.")
    return np.array(prediction.mean, float)
