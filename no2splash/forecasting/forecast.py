"""The forecast for the days after a panel's last."""

from pathlib import Path

import numpy as np
import xarray as xr

from no2splash.errors import InputError, NotEnoughDataError
from no2splash.forecasting import datasets
from no2splash.forecasting.engine import Issued, run_origins
from no2splash.forecasting.inputs import MAX_HORIZON, Exog, Inputs, check_days, make_inputs
from no2splash.forecasting.intervals import mean_of_finite
from no2splash.forecasting.lineup import ModelChoice, make_lineup
from no2splash.forecasting.protocols import Protocol, find_protocol
from no2splash.forecasting.stretch import Plan, Refit
from no2splash.forecasting.window import usable_cells
from no2splash.panel import space_dims
from no2splash.storage import PathLike, read_netcdf, write_netcdf

DEFAULT_WINDOW = 1095
_STALE_PANEL_DAYS = 7
_STALE_CELL_DAYS = 90


def forecast(
    panel: xr.Dataset,
    model: ModelChoice = "splash",
    *,
    horizon: int = 1,
    window: int | None = None,
    protocol: str | Protocol = "operational",
    structure: str = "auto",
    exog: Exog | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Forecast the `horizon` days after the panel's last, with 80% and 95% intervals.

    `model` is a name such as "splash-0.5", or settings such as `Splash(penalty=1e-3)`. It is
    fitted to the last `window` days (default: up to three years). If it cannot be, `level` or
    `const` steps in, and the attributes `model` and `notes` say so. `exog` holds daily series,
    including their values on the days forecast. docs/reference/files.md describes the result.
    """
    check_days("horizon", horizon, MAX_HORIZON)
    check_days("window", window)
    inputs, steps = make_inputs(panel, exog), find_protocol(protocol)
    end = len(inputs.values)
    length = min(window or DEFAULT_WINDOW, end)
    span = slice(end - length, end)
    usable = usable_cells(inputs.values[span])
    if not usable.any():
        raise NotEnoughDataError(
            f"{inputs.name} has no observed value in its last {length} days; the newest is of "
            f"{_last_observed(inputs)}. Add recent days, or end the panel there (for `run`, with "
            "--date or `end`)."
        )
    lineup = make_lineup([model], steps, structure, int(usable.sum()), sites=inputs.sites)
    if not isinstance(lineup[0].method, str):
        _require_future_exog(inputs, horizon, usable)
    plan = Plan(lineup, steps, length, horizon, fall_back=True)
    [[issued]] = run_origins(inputs, plan, [range(end, end + 1)], workers, scheduler)
    return _assemble(inputs, plan, issued, span)


def save_forecast(forecast: xr.Dataset, path: PathLike) -> None:
    """Write a forecast as CF netCDF."""
    write_netcdf(forecast, path)


def open_forecast(path: PathLike) -> xr.Dataset:
    """Read a forecast from its folder or from its netCDF file."""
    path = Path(path) / "forecast.nc" if Path(path).is_dir() else Path(path)
    data = read_netcdf(path)
    if "no2" not in data or "origin" not in data.attrs:
        raise InputError(f"{path} is not a forecast. Give the folder that `forecast` wrote.")
    return data


def _last_observed(inputs: Inputs) -> str:
    return f"{inputs.days[np.flatnonzero(np.isfinite(inputs.values).any(axis=1))[-1]]:%Y-%m-%d}"


def _require_future_exog(inputs: Inputs, horizon: int, usable: np.ndarray) -> None:
    end = len(inputs.values)
    for name, series in inputs.exog.items():
        needed = np.isfinite(series[:end]).any(axis=0) & (usable if series.shape[1] > 1 else True)
        absent = np.isnan(series[end : end + horizon, needed]).any(axis=1)
        if absent.any():
            days = ", ".join(inputs.days[end : end + horizon][absent].strftime("%Y-%m-%d"))
            raise InputError(
                f"The forecast needs `{name}` on the days forecast, and {inputs.exog_name} lacks "
                f"it on {days}. Add forecast values for those days, or leave out --exog."
            )


def _assemble(inputs: Inputs, plan: Plan, issued: Issued, span: slice) -> xr.Dataset:
    [entry], [refit], bounds = plan.lineup, issued.refits, issued.intervals
    settings = {"model": entry.method, "protocol": plan.protocol.name, "window": plan.window}
    data = datasets.new_dataset(inputs, "NO2 forecast", settings | {"horizon": plan.horizon})
    data = data.assign_coords(
        time=inputs.days[span.stop : span.stop + plan.horizon],
        horizon=("time", np.arange(1, plan.horizon + 1, dtype=np.int32)),
    )
    mean = issued.mean[0]
    for name, values in {"no2": mean, "region_mean": mean_of_finite(mean)}.items():
        data[name] = datasets.in_panel_units(inputs, name, ("time",), values)
    for name, values in vars(bounds).items():
        by_level = values[0].swapaxes(0, 1)
        data[name] = datasets.in_panel_units(inputs, name, ("level", "time"), by_level)
    data = data.assign(_fitted_model(inputs, refit))
    if "beta" in data:
        data = data.assign_coords(exog=list(inputs.exog))

    notes = _model_notes(entry.name, refit, bool(inputs.exog))
    if np.isnan(bounds.lower[0, -1]).all():
        notes.append(
            "Too few recent observations to calibrate intervals. They come with more days."
        )
    notes += _staleness_notes(inputs, np.isfinite(mean[0]))
    if "beta" in data:
        notes += _extreme_exog_notes(inputs, span, plan.horizon)
    notes += datasets.data_notes(inputs, span, np.isfinite(mean[0]))
    return data.assign_attrs(
        model=refit.used,
        requested_model=entry.name,
        protocol=plan.protocol.name,
        window=np.int32(plan.window),
        origin=f"{inputs.days[span.stop - 1]:%Y-%m-%d}",
        last_observed=_last_observed(inputs),
        penalty=refit.penalty,
        spectral_radius=refit.spectral_radius,
        notes="\n".join(notes),
    )


def _fitted_model(inputs: Inputs, refit: Refit) -> dict[str, xr.Variable]:
    if refit.a is None or refit.b is None or refit.beta is None:
        return {}
    variables, cells = {}, len(inputs.coords)
    if refit.a.nnz or refit.b.nnz:
        numbers = np.union1d(*(datasets.link_numbers(part) for part in (refit.a, refit.b)))
        variables = datasets.link_variables(numbers, cells)
        for name, matrix, day in (("a", refit.a, "same day"), ("b", refit.b, "day before")):
            values = datasets.values_at(matrix, numbers)
            variables[name] = datasets.unitless(("link",), values, f"interaction, {day}")
    if inputs.exog:
        no2 = inputs.panel["no2"]
        variables["beta"] = xr.Variable(
            ("exog", *space_dims(no2)),
            refit.beta.T.reshape(-1, *no2.shape[1:]),
            {"long_name": "direct effect on no2 of one unit of the series, on a typical day"},
        )
    return variables


def _staleness_notes(inputs: Inputs, forecast_cells: np.ndarray) -> list[str]:
    unseen_days = np.isfinite(inputs.values[::-1, forecast_cells]).argmax(axis=0)
    if unseen_days.min() >= _STALE_PANEL_DAYS:
        return [f"Nothing was observed in the panel's last {unseen_days.min()} days."]
    if stale := np.count_nonzero(unseen_days >= _STALE_CELL_DAYS):
        return [f"{stale} of the cells forecast were not observed in {_STALE_CELL_DAYS} days."]
    return []


def _extreme_exog_notes(inputs: Inputs, span: slice, horizon: int) -> list[str]:
    notes = []
    for name, series in inputs.exog.items():
        past, ahead = series[span], series[span.stop : span.stop + horizon]
        if ((ahead < np.fmin.reduce(past)) | (ahead > np.fmax.reduce(past))).any():
            notes.append(
                f"`{name}` goes beyond anything in the window, and was held at the window's "
                "extreme. Check its units."
            )
    return notes


def _model_notes(requested: str, refit: Refit, has_exog: bool) -> list[str]:
    notes = []
    if refit.problem:
        stand_in = "a simpler model there" if refit.used == requested else refit.used
        notes.append(f"Fell back from {requested} to {stand_in}. {refit.problem}")
    if refit.spectral_radius == 0 and (refit.beta is None or not np.nan_to_num(refit.beta).any()):
        notes.append(f"{requested} found nothing reliable to add, so this is the baseline alone.")
    if refit.spectral_radius >= 1:
        notes.append(
            f"The fit is unstable (spectral radius {refit.spectral_radius:.2f}), so its forecasts "
            "can explode. The operational protocol guards against that."
        )
    if not refit.converged:
        notes.append("The solver stopped before it met its optimality measure.")
    if has_exog and np.isnan(refit.spectral_radius):
        notes.append(f"{refit.used} does not use the exogenous series.")
    return notes
