"""Any scikit-learn regressor as a forecaster, pooled over cells, with one fit for each horizon."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.errors import InputError, No2SplashError, NotEnoughDataError
from no2splash.forecasters.features import Features, Scaling
from no2splash.forecasters.history import History, observed_days
from no2splash.forecasters.interface import BatchFitted, Prediction
from no2splash.forecasters.level import keep_sign

_MAX_LINES = 20_000
_MAX_HELD_OUT_DAYS = 120
_JITTER = 0.3
_TRUST_PRIOR_SD = 0.25


@dataclass(frozen=True)
class Regressor:
    """A scikit-learn regressor as a model for `forecast` and `backtest`.

    It learns each day's departure from a moving level, pooled over cells, from the recent values
    of the cell, its neighbours and the region, the cell's place, the calendar and the weather as
    it was forecast. The features have no gaps and no units. The last third of a window, up to 120
    days, shows how far to trust the regressor and calibrates the intervals.

    Parameters
    ----------
    estimator : object
        A regressor or a pipeline that ends in one. Copies of it are fitted, one for each horizon,
        and any `random_state` that is None is 0 in them.
    name : str
        The model's name in tables, files and reports.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> ridge = ns.Regressor(Ridge(), name="ridge")
    >>> tested = ns.backtest(panel, [ridge, "const"], exog=weather, workers=1)
    >>> tested.scores["model"].unique().tolist()
    ['ridge', 'const']
    """

    estimator: Any
    name: str = "trees"
    uses_weather = True
    min_days = 30

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f'`name` is {self.name!r}. Give a text, such as "trees".')
        able = all(hasattr(self.estimator, method) for method in ("fit", "predict", "get_params"))
        if not able or isinstance(self.estimator, type) or _is_classifier(self.estimator):
            raise InputError(
                f"`estimator` is {self.estimator!r}. Give an instance of a scikit-learn "
                "regressor, such as HistGradientBoostingRegressor()."
            )

    def fit(self, history: History, start: "FittedRegressor | None" = None) -> "FittedRegressor":
        """Fit a copy of the estimator for each horizon.

        Parameters
        ----------
        history : History
            One window of days.
        start : object, optional
            The fit before, whose trust in the regressor is kept.

        Returns
        -------
        object
            The estimates, with a method `predict(history, horizon)`.
        """
        fitted = self._train(history)
        if start:
            return replace(fitted, trust=start.trust)
        length, seen = len(history.values), np.flatnonzero(observed_days(history.values))
        rows = np.arange(max(seen[2 * len(seen) // 3], length - _MAX_HELD_OUT_DAYS), length)
        trial = self._train(history.select(slice(rows[0])))
        features = Features(history, trial.scaling)
        observed = np.stack([features.target(step)[rows] for step in range(history.horizon)], 1)
        departures = trial.departures(features, rows)
        scale = features.scale[rows, None] / trial.scaling.size
        trust = _best_multiple(departures * scale, observed * scale)
        held_out = trial.in_units(features, rows, trust * departures)
        return replace(fitted, trust=trust, held_out=held_out)

    def _train(self, window: History) -> "FittedRegressor":
        scaling = Scaling.of(window)
        features, estimators = Features(window, scaling), []
        for step in range(window.horizon):
            random, target = np.random.default_rng(0), features.target(step)
            lines = np.argwhere(np.isfinite(target[1:]))
            if not len(lines):
                raise NotEnoughDataError(f"{self.name} has no days to learn from. Add days.")
            if len(lines) > _MAX_LINES:
                lines = random.choice(lines, _MAX_LINES, replace=False)
            rows, cells = lines[:, 0] + 1, lines[:, 1]
            table, by_day = features.table(step, rows, cells)
            # All of a day's cells share these features, by which trees would memorise the day.
            shared = table[:, :by_day]
            shared += _JITTER * shared.std(axis=0) * random.standard_normal(shared.shape)
            try:
                estimator = _seeded_copy(self.estimator)
                estimator.fit(table, target[rows, cells])
            except ValueError as error:
                raise No2SplashError(f"{self.name} could not be fitted: {error}") from error
            estimators.append(estimator)
        return FittedRegressor(scaling, estimators, len(window.values))


@dataclass(frozen=True, eq=False)
class FittedRegressor(BatchFitted):
    scaling: Scaling
    estimators: list[Any]
    """One for each step."""
    length: int
    trust: float = 1.0
    """The multiple of the regressor's departures that is forecast."""
    held_out: Prediction | None = None
    """At a tuning: forecasts of the window's last days, by a fit to the days before them."""

    def predict_rows(self, history: History, rows: Integers) -> Prediction:
        features = Features(history, self.scaling)
        return self.in_units(features, rows, self.trust * self.departures(features, rows))

    def validate(self, history: History) -> Prediction:
        assert self.held_out is not None
        return self.held_out

    def departures(self, features: Features, rows: Integers) -> Floats:
        """(row, step, cell), as the estimators give them."""
        row, cell = np.meshgrid(rows, np.arange(features.level.shape[1]), indexing="ij")
        steps = [
            np.reshape(one.predict(features.table(step, row.ravel(), cell.ravel())[0]), row.shape)
            for step, one in enumerate(self.estimators)
        ]
        return np.stack(steps, axis=1)

    def in_units(self, features: Features, rows: Integers, departures: Floats) -> Prediction:
        scale = features.scale[rows, None]
        mean = features.level[rows, None] + scale * departures
        mean = keep_sign(mean, features.history.values[: self.length])
        return Prediction(mean, (scale + np.abs(mean)) / 2)


def _best_multiple(forecast: Floats, observed: Floats) -> float:
    """The least-squares slope over arrays (day, step, cell), shrunk to 1 by its noise."""
    size = (forecast[np.isfinite(observed)] ** 2).sum()
    if not size > 0:
        return 1.0
    daily = np.nansum((observed - forecast) * forecast, axis=(1, 2)) / size
    variance = np.var(daily) * len(daily)
    return float(np.clip(1 + daily.sum() / (1 + variance / _TRUST_PRIOR_SD**2), 0.0, 1.0))


def _is_classifier(estimator: Any) -> bool:
    from sklearn.base import is_classifier

    return hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)


def _seeded_copy(estimator: Any) -> Any:
    from sklearn.base import clone

    copy = clone(estimator)
    unseeded = [
        name
        for name, value in copy.get_params().items()
        if name.endswith("random_state") and value is None
    ]
    return copy.set_params(**dict.fromkeys(unseeded, 0)) if unseeded else copy
