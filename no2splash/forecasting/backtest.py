"""The rolling-window comparison of models."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from no2splash.arrays import Floats, mean_of_finite
from no2splash.errors import NotEnoughDataError
from no2splash.evaluation.scores import LAG_WEIGHTS
from no2splash.forecasters.interface import Status
from no2splash.forecasters.protocols import Protocol, find_protocol
from no2splash.forecasters.registry import (
    REFERENCES,
    Entry,
    ModelChoices,
    Setup,
    choose_models,
    default_models,
)
from no2splash.forecasting import datasets, notes
from no2splash.forecasting.engine import CalibratedForecast, run_origins
from no2splash.forecasting.inputs import MAX_HORIZON, Inputs, usable_cells
from no2splash.forecasting.link_history import LinkHistory, link_summary
from no2splash.forecasting.loading import check_days, check_threshold, checked_panel, make_inputs
from no2splash.forecasting.result import BacktestResult
from no2splash.forecasting.tasks import FitRecord, Plan
from no2splash.forecasting.usual import usual_and_high
from no2splash.forecasting.weather_inputs import Exog
from no2splash.models.inputs import DENSE_LIMIT

WINDOW_SHARE = 0.8
RETUNE_DAYS = 28
_DIAGNOSTICS = {
    "penalty": "penalty with the most weight, as a fraction of lambda_max",
    "spectral_radius": "spectral radius of the reduced form",
    "converged": "1 if the solver met its optimality measure",
    "guarded": "1 if the stability guard stepped in",
    "status": "what became of the fit",
}


def backtest(
    panel: xr.Dataset,
    models: ModelChoices | None = None,
    *,
    window: int | None = None,
    protocol: str | Protocol = "operational",
    horizon: int = 1,
    refit: int | None = None,
    retune: int | None = None,
    structure: str = "auto",
    exog: Exog | None = None,
    threshold: float | None = None,
    screen: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
) -> BacktestResult:
    """Forecast every day after the first `window` from the days before it, and score the models.

    Between fits, each forecast still starts from its own origin's data.

    Parameters
    ----------
    panel : xarray.Dataset
        Daily NO2 by cell or site.
    models : str, list or dict, optional
        Names, estimators such as `Splash(alpha=0.5)`, or your own forecasters; a dict names them.
        The default is every built-in model that the region is small enough for.
    window : int, optional
        The days in each window. The default is 80% of the panel.
    protocol : {"operational", "paper"}
        Whether links are fitted to departures from the background, or as in the paper.
    horizon : int
        Horizons from 1 to this are scored, at most 7.
    refit : int, optional
        Days between fits. The default is 7, or 1 under the paper's protocol.
    retune : int, optional
        Days between tuning the models and calibrating their intervals. The default is 28.
    structure : {"auto", "band", "neighbourhood"}
        Which cells SPLASH may link.
    exog : xarray.Dataset, pandas.DataFrame or path, optional
        The weather and other daily series. With a dimension `lead`, horizon h is forecast from
        lead h. Without one the weather is taken as known, and the skill is a bound.
    threshold : float, optional
        The value that counts as high, in the panel's units. The default is each cell's 90th
        percentile for the time of year.
    screen : bool
        Whether to set implausible values aside.
    workers : int, optional
        Processes to use. The default is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to use in their place.

    Returns
    -------
    BacktestResult
        Every forecast in `data`, and the table `scores`.

    Examples
    --------
    >>> tested = ns.backtest(panel, ["splash", "const"], exog=weather, workers=1)
    >>> tested.scores["model"].unique().tolist()
    ['splash', 'const']
    """
    check_days("horizon", horizon, MAX_HORIZON)
    for argument, days in {"window": window, "refit": refit, "retune": retune}.items():
        check_days(argument, days)
    check_threshold(threshold)
    end = checked_panel(panel).sizes["time"]
    window = window or max(int(WINDOW_SHARE * end), 1)
    inputs = make_inputs(panel, exog, horizon=horizon, screen=screen, hindsight=window)
    setup = Setup(find_protocol(protocol), structure, inputs.sites)
    refit = refit or setup.protocol.refit_days
    retune = retune or refit * math.ceil(RETUNE_DAYS / refit)
    refit = min(refit, retune)  # Each tuning brings a fit.
    entries, said = _choose(models, setup, int(usable_cells(inputs.values[:window]).sum()))
    _check_length(inputs, entries, window, horizon)

    plan = Plan(entries, window, horizon, refit)
    periods = [range(day, min(day + retune, end)) for day in range(window, end, retune)]
    high = usual_and_high(inputs.values, np.arange(window, end), threshold)[1]
    records = [_ModelRecord(high) for _ in entries]
    results = run_origins(inputs, plan, periods, workers, scheduler)
    for period, issued in zip(periods, results, strict=True):
        for record, item in zip(records, issued, strict=True):
            record.add(period.start - window, item)
    if not any(fit.used for record in records for fit in record.fits):
        raise NotEnoughDataError(f"{inputs.name}: {records[0].fits[0].problem}")

    names = [entry.name for entry in entries]
    settings = {"models": {entry.name: entry.settings for entry in entries}}
    options = {"protocol": setup.protocol.name, "window": window, "horizon": horizon}
    options |= {"refit": refit, "retune": retune, "threshold": threshold}
    data = datasets.new_dataset(inputs, "NO2 backtest", settings | options).assign_coords(
        model=names,
        horizon=np.arange(1, horizon + 1, dtype=np.int32),
        time=inputs.days[window:end],
        origin=inputs.days[[day - 1 for period in periods for day in period[::refit]]],
    )
    for name, values in {"observed": inputs.values[window:], "high": high}.items():
        data[name] = datasets.in_panel_units(inputs, name, ("time",), values)
    data = data.assign(_forecasts(inputs, records) | _diagnostics(records))
    data = data.assign(link_summary([record.links for record in records]))

    said += notes.on_past_weather(inputs, slice(window, end))
    for name, record in zip(names, records, strict=True):
        said += notes.on_fits(name, record.fits)
    forecast_cells = data["forecast"].notnull().any(["model", "horizon", "time"])
    said += notes.on_data(inputs, slice(None), forecast_cells.to_numpy().ravel())
    return BacktestResult(
        data.assign_attrs(
            protocol=setup.protocol.name,
            window=np.int32(window),
            reference=next((name for name in REFERENCES if name in names), names[-1]),
            dm_lag_weights=LAG_WEIGHTS,
            labels=datasets.labels_attribute(entries),
            notes="\n".join(said),
        )
    )


def _choose(models: ModelChoices | None, setup: Setup, cells: int) -> tuple[list[Entry], list[str]]:
    """The models to run, and a note on those of the defaults that the region is too large for."""
    if models is not None:
        return choose_models(models, setup, cells), []
    main, *rivals = default_models(setup)
    kept = [main.name, *(rival.name for rival in rivals if rival.takes(cells))]
    dense = " and ".join(rival.name for rival in rivals if rival.name not in kept)
    said = [f"{dense} were left out: they take at most {DENSE_LIMIT} cells."] if dense else []
    return choose_models(kept, setup, cells), said


def _check_length(inputs: Inputs, entries: list[Entry], window: int, horizon: int) -> None:
    days = len(inputs.values)
    demanding = max(entries, key=lambda entry: entry.min_days(1))
    needed = demanding.min_days(1)
    if window < needed:
        raise NotEnoughDataError(
            f"{inputs.name}: the window has {window} days, and {demanding.name} needs {needed} "
            f"with observations, which by default takes a panel of "
            f"{math.ceil(needed / WINDOW_SHARE)}"
            ' days. Add days, lengthen `window`, or choose `models="const,persistence"`.'
        )
    if window + horizon > days:
        raise NotEnoughDataError(
            f"{inputs.name} has {days} days; a window of {window} and a horizon of {horizon} need "
            f"{window + horizon}. Shorten `window` or add days."
        )
    if np.isnan(inputs.values[window:]).all():
        raise NotEnoughDataError(
            f"{inputs.name} has no observed value after its first {window} days, so there is "
            "nothing to score. Shorten `window` or add days."
        )


class _ModelRecord:
    """One model's results so far, as arrays (horizon, day forecast, ...)."""

    def __init__(self, high: Floats) -> None:
        self.high = high
        self.arrays: dict[str, Floats] = {}
        self.fits: list[FitRecord] = []
        self.links = LinkHistory(high.shape[1])

    def add(self, first: int, issued: CalibratedForecast) -> None:
        days, (origins, horizon, _) = len(self.high), issued.mean.shape
        day_forecast = np.minimum(
            first + np.arange(origins)[:, None] + np.arange(horizon), days - 1
        )
        arrays = issued.calibration.intervals() | {
            "forecast": issued.mean,
            "region_mean": mean_of_finite(issued.mean),
            "chance_high": issued.calibration.chance_above(self.high[day_forecast]),
        }
        for name, by_origin in arrays.items():
            if name not in self.arrays:
                self.arrays[name] = np.full((horizon, days, *by_origin.shape[2:]), np.nan)
            for step, by_day in enumerate(self.arrays[name]):
                part = by_origin[: max(days - first - step, 0), step]
                by_day[first + step : first + step + len(part)] = part
        for fit in issued.fits:
            self.links.add(fit.diagnostics)
            self.fits.append(replace(fit, diagnostics=replace(fit.diagnostics, links={})))


def _forecasts(inputs: Inputs, records: list[_ModelRecord]) -> dict[str, xr.Variable]:
    def stacked(name: str) -> Floats:
        return np.stack([record.arrays.pop(name) for record in records])

    dims, by_level = ("model", "horizon", "time"), ("model", "horizon", "level", "time")
    variables = {"chance_high": datasets.chance_high(inputs, dims, stacked("chance_high"))}
    for name in ("forecast", "region_mean"):
        variables[name] = datasets.in_panel_units(inputs, name, dims, stacked(name))
    for name in list(records[0].arrays):
        variables[name] = datasets.in_panel_units(
            inputs, name, by_level, stacked(name).swapaxes(2, 3)
        )
    return variables


def _diagnostics(records: list[_ModelRecord]) -> dict[str, xr.Variable]:
    variables = {}
    for name, description in _DIAGNOSTICS.items():
        table = np.array([[getattr(fit.diagnostics, name) for fit in r.fits] for r in records])
        table = table if table.dtype.kind == "f" else table.astype(np.int8)
        variables[name] = datasets.unitless(("model", "origin"), table, description)
    variables["status"].attrs = {
        "long_name": _DIAGNOSTICS["status"],
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    failed = np.array([[bool(fit.problem) for fit in r.fits] for r in records], np.int8)
    variables["failed"] = datasets.unitless(("model", "origin"), failed, "1 if the fit failed")
    return variables
