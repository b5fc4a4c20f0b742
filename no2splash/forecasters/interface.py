"""The protocol that every model follows in `forecast` and `backtest`, and what it returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Protocol, runtime_checkable

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.forecasters.history import History

PARTS = ("season", "weather", "recent")
_VALIDATION_SHARE = 0.8
_MAX_VALIDATION_DAYS = 365


class Status(IntEnum):
    """What became of a model in one window. The numbers are stored in backtest.nc."""

    FITTED = 0
    NO_LINKS = 1
    """No links did clearly better than none."""
    REFUSED = 2
    """The stability guard refused every fit of the links."""
    UNSTABLE = 3
    FAILED = 4


@dataclass(frozen=True)
class Diagnostics:
    """The outcome of a fit. All but the status apply only to models with links."""

    status: Status = Status.FITTED
    penalty: float = np.nan
    spectral_radius: float = np.nan
    converged: bool = True
    guarded: bool = False
    links: dict[str, Any] = field(default_factory=dict)
    """Matrices [target, source], dense or sparse: a and b, and with wind b_u and b_v."""
    notes: tuple[str, ...] = ()
    """Caveats that a forecast passes on to its reader."""


@dataclass(frozen=True)
class Prediction:
    """A model's forecast for the days after the origin.

    Parameters
    ----------
    mean : numpy.ndarray
        The expected NO2 in the panel's units, (horizon, cell).
    spread : numpy.ndarray, optional
        The errors' standard deviations, in the same shape. Only their proportions matter, as
        intervals are calibrated on past errors. The default is each cell's standard deviation.

    Examples
    --------
    >>> ns.Prediction(mean=np.full((3, 12), 40.0)).mean.shape
    (3, 12)
    """

    mean: Floats
    spread: Floats | None = None


@dataclass(frozen=True)
class Explanation:
    """Why a forecast is what it is."""

    parts: Floats | None = None
    """(part, step, cell): what each of `PARTS` adds to it."""
    beta: Floats | None = None
    """(series, cell): the mean effect of one unit of each weather series."""


class Fitted(Protocol):
    """A model's estimates. It may also have `diagnostics`."""

    def predict(self, history: History, horizon: int) -> Prediction:
        """Forecast the `horizon` days after the last of `history`.

        That is the history that was fitted, and any days that have been observed since.
        """


@runtime_checkable
class Forecaster(Protocol):
    """The settings of a model for `forecast` and `backtest`. No base class is needed.

    `fit` returns an object whose `predict(history, horizon)` gives a `Prediction`. That history is
    the one that was fitted, with any days observed since.

    Attributes
    ----------
    name : str
        The model's name in tables and files.
    uses_weather : bool
        Whether its `History` should hold the weather.

    Notes
    -----
    Four more attributes are optional: `label`, its name in reports; `min_days`, the days with
    observations that it needs (1); `max_cells` (no limit); and `calibration_days` (120), the most
    days at a window's end that are held out to calibrate its intervals. With 0 it has none.

    Examples
    --------
    >>> class Median:
    ...     name, uses_weather = "median", False
    ...     def fit(self, history, start=None):
    ...         return self
    ...     def predict(self, history, horizon):
    ...         return ns.Prediction(np.tile(np.nanmedian(history.values, axis=0), (horizon, 1)))
    >>> ns.forecast(panel, Median(), workers=1).attrs["model"]
    'median'
    """

    @property
    def name(self) -> str:
        """The model's name in tables and files."""

    @property
    def uses_weather(self) -> bool:
        """Whether its `History` should hold the weather."""

    def fit(self, history: History, start: Any = None) -> Fitted:
        """Estimate the model.

        Parameters
        ----------
        history : History
            One window of days. Every cell has some observations.
        start : object, optional
            The result of the fit before, on the same cells. It is None when it is time to tune.

        Returns
        -------
        object
            The estimates, with a method `predict(history, horizon)`. Raise `No2SplashError` if
            there are none; the window then counts as failed.
        """


class BatchFitted(ABC):
    """Estimates that forecast from many origins at once, as the built-in models' do.

    Row r of a history is the forecast of days r, r + 1, ... from the days before r.
    """

    diagnostics = Diagnostics()

    @abstractmethod
    def predict_rows(self, history: History, rows: Integers) -> Prediction:
        """Forecasts (row, step, cell) for `history.horizon` steps."""

    def validate(self, history: History) -> Prediction:
        """Forecasts of the fitted history's `validation_rows`, with errors as large as new ones."""
        return self.predict_rows(history, validation_rows(len(history.values)))

    def explain(self, history: History) -> Explanation:
        """The reasons for the forecast from the fitted history's last day."""
        return Explanation()

    def predict(self, history: History, horizon: int) -> Prediction:
        """Forecast the `horizon` days after the last of `history`."""
        batch = self.predict_rows(history, np.array([len(history.values)]))
        spread = None if batch.spread is None else batch.spread[0, :horizon]
        return Prediction(batch.mean[0, :horizon], spread)


def validation_rows(length: int) -> Integers:
    """The end of a window, which tunes a model and calibrates its intervals."""
    return np.arange(length - min(int(_VALIDATION_SHARE * length), _MAX_VALIDATION_DAYS), length)
