"""The forecast for the days after a panel's last."""

from pathlib import Path

import numpy as np
import xarray as xr

from no2splash.arrays import mean_of_finite
from no2splash.errors import InputError, NotEnoughDataError
from no2splash.forecasters.history import observed_days
from no2splash.forecasters.interface import PARTS
from no2splash.forecasters.protocols import Protocol, find_protocol
from no2splash.forecasters.registry import (
    FALLBACKS,
    ModelChoice,
    Setup,
    choose_models,
    make_entry,
)
from no2splash.forecasting import datasets, notes
from no2splash.forecasting.engine import CalibratedForecast, run_origins
from no2splash.forecasting.hindcast import hindcast
from no2splash.forecasting.inputs import MAX_HORIZON, Inputs, usable_cells
from no2splash.forecasting.loading import check_days, check_threshold, make_inputs
from no2splash.forecasting.tasks import FitRecord, Plan
from no2splash.forecasting.usual import usual_and_high
from no2splash.forecasting.weather_inputs import Exog
from no2splash.parsing.weather import U, V
from no2splash.storage import PathLike, read_netcdf, warn_if_unfinished, write_netcdf

DEFAULT_WINDOW = 1095


def forecast(
    panel: xr.Dataset,
    model: ModelChoice = "splash",
    *,
    horizon: int = 1,
    window: int | None = None,
    protocol: str | Protocol = "operational",
    structure: str = "auto",
    exog: Exog | None = None,
    threshold: float | None = None,
    screen: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Forecast the days after the panel's last, with 80% and 95% intervals.

    If the model cannot be fitted, `level` or `const` steps in, and the attributes `model` and
    `notes` say so.

    Parameters
    ----------
    panel : xarray.Dataset
        Daily NO2 by cell or site.
    model : str, estimator or Forecaster
        A name such as "splash-0.5", settings such as `Splash(penalty=1e-3)`, or your own model.
    horizon : int
        The days to forecast, 1 to 7.
    window : int, optional
        The last days, to which the model is fitted. The default is up to three years.
    protocol : {"operational", "paper"}
        Whether links are fitted to departures from the background, or as in the paper.
    structure : {"auto", "band", "neighbourhood"}
        Which cells SPLASH may link.
    exog : xarray.Dataset, pandas.DataFrame or path, optional
        The weather and other daily series, on past days and on the days to forecast.
    threshold : float, optional
        The value that counts as high, in the panel's units. The default is each cell's 90th
        percentile for the time of year.
    screen : bool
        Whether to set implausible values aside.
    workers : int, optional
        Processes for the tiles of a large region. The default is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to use in their place.

    Returns
    -------
    xarray.Dataset
        `no2` with `lower` and `upper`, `usual` and `chance_high`, the model's links, and its skill
        on past days. The manual's page on files lists them all.

    Examples
    --------
    >>> ahead = ns.forecast(panel, horizon=3, exog=weather, workers=1)
    >>> ahead["no2"].shape
    (3, 3, 4)
    """
    check_days("horizon", horizon, MAX_HORIZON)
    check_days("window", window)
    check_threshold(threshold)
    inputs = make_inputs(panel, exog, horizon=horizon, screen=screen)
    setup = Setup(find_protocol(protocol), structure, inputs.sites)
    end = len(inputs.values)
    length = min(window or DEFAULT_WINDOW, end)
    usable = usable_cells(inputs.values[-length:])
    if not usable.any():
        raise NotEnoughDataError(
            f"{inputs.name} has no observed value in its last {length} days; the newest is of "
            f"{_last_observed(inputs)}. Add recent days, or end the panel there (for the daily "
            "run, with `no2splash run --date` or the key `end`)."
        )
    [entry] = choose_models([model], setup, int(usable.sum()))
    if entry.needs_future_weather:
        _require_future_weather(inputs, horizon)
    fallbacks = tuple(make_entry(name, setup) for name in FALLBACKS)
    plan = Plan([entry], length, horizon, fallbacks=fallbacks, explain=True)
    [[issued]] = run_origins(inputs, plan, [range(end, end + 1)], workers, scheduler)

    settings = {"model": entry.settings, "protocol": setup.protocol.name, "window": length}
    settings |= {"horizon": horizon, "threshold": threshold}
    data = datasets.new_dataset(inputs, "NO2 forecast", settings).assign_coords(
        time=inputs.days[end : end + horizon],
        horizon=("time", np.arange(1, horizon + 1, dtype=np.int32)),
    )
    [fit], skill = issued.fits, hindcast(inputs, plan, workers, scheduler)
    data = data.assign(_maps(inputs, issued, threshold) | _links(inputs, fit)).assign(skill)
    if "beta" in data:
        data = data.assign_coords(exog=[series.label for series in inputs.weather.values()])
    return data.assign_attrs(
        skill.attrs,
        model=fit.used,
        requested_model=entry.name,
        labels=datasets.labels_attribute([*fallbacks, entry]),
        status=fit.diagnostics.status.name.lower(),
        protocol=setup.protocol.name,
        window=np.int32(length),
        origin=f"{inputs.days[end - 1]:%Y-%m-%d}",
        last_observed=_last_observed(inputs),
        penalty=fit.diagnostics.penalty,
        spectral_radius=fit.diagnostics.spectral_radius,
        notes="\n".join(_notes(inputs, plan, fit, data)),
    )


def save_forecast(forecast: xr.Dataset, path: PathLike) -> None:
    """Write a forecast as CF netCDF.

    Parameters
    ----------
    forecast : xarray.Dataset
        What `forecast` returned.
    path : str or path
        The file to write. An earlier one is replaced only once the new one is whole.

    Examples
    --------
    >>> ns.save_forecast(forecast, "saved/forecast.nc")
    """
    write_netcdf(forecast, path)


def open_forecast(path: PathLike) -> xr.Dataset:
    """Read a stored forecast.

    Parameters
    ----------
    path : str or path
        Its folder, or its netCDF file.

    Returns
    -------
    xarray.Dataset
        The forecast as it was saved.

    Examples
    --------
    >>> ns.open_forecast("out")["no2"].dims
    ('time', 'lat', 'lon')
    """
    path = Path(path) / "forecast.nc" if Path(path).is_dir() else Path(path)
    data = read_netcdf(path)
    if "no2" not in data or "origin" not in data.attrs:
        raise InputError(f"{path} is not a forecast. Give the folder that `forecast` wrote.")
    warn_if_unfinished(path.parent)
    return data


def _last_observed(inputs: Inputs) -> str:
    return f"{inputs.days[np.flatnonzero(observed_days(inputs.values))[-1]]:%Y-%m-%d}"


def _require_future_weather(inputs: Inputs, horizon: int) -> None:
    for dates, names in notes.absent_weather(inputs, horizon).items():
        raise InputError(
            f"The forecast needs {names[0]} on the days forecast, and {inputs.weather_name} lacks "
            f"it on {dates}. Add forecast values for those days, or leave out `exog`."
        )


def _maps(
    inputs: Inputs, issued: CalibratedForecast, threshold: float | None
) -> dict[str, xr.Variable]:
    [mean], why = issued.mean, issued.fits[0].explanation
    usual, high = usual_and_high(
        inputs.values, len(inputs.values) + np.arange(len(mean)), threshold
    )
    maps = {"no2": mean, "region_mean": mean_of_finite(mean), "usual": usual, "high": high}
    if why.parts is not None:
        parts = dict(zip(PARTS, why.parts, strict=True))
        # Tiles that fell back to a simpler model have no parts, but do enter the blend.
        parts["recent"] = mean - parts["season"] - parts["weather"]
        maps |= {f"part_{name}": values for name, values in parts.items()}
    variables = {
        name: datasets.in_panel_units(inputs, name, ("time",), values)
        for name, values in maps.items()
    }
    for name, [values] in issued.calibration.intervals().items():
        by_level = values.swapaxes(0, 1)
        variables[name] = datasets.in_panel_units(inputs, name, ("level", "time"), by_level)
    [chance] = issued.calibration.chance_above(high[None])
    variables["chance_high"] = datasets.chance_high(inputs, ("time",), chance)
    if U in inputs.weather and V in inputs.weather:
        for name, toward in ((U, "eastward"), (V, "northward")):
            wind = np.broadcast_to(inputs.weather_ahead(name, len(mean)), mean.shape).copy()
            attrs = {"long_name": f"{toward} wind", "units": inputs.weather[name].units or "m s-1"}
            variables[name] = datasets.on_space(inputs, ("time",), wind, attrs)
    if inputs.weather and why.beta is not None:
        units = np.array([[series.user_unit] for series in inputs.weather.values()])
        attrs = {"long_name": "mean effect on no2 of one unit of the series"}
        variables["beta"] = datasets.on_space(inputs, ("exog",), why.beta * units, attrs)
    return variables


def _links(inputs: Inputs, fit: FitRecord) -> dict[str, xr.Variable]:
    matrices = fit.diagnostics.links
    if not matrices:
        return {}
    numbers = np.unique(np.concatenate([*map(datasets.link_numbers, matrices.values())]))
    variables = datasets.link_variables(numbers, inputs.values.shape[1])
    for name, matrix in matrices.items():
        values = datasets.values_at(matrix, numbers)
        variables[name] = datasets.unitless(("link",), values, datasets.LINK_MATRICES[name])
    return variables


def _notes(inputs: Inputs, plan: Plan, fit: FitRecord, data: xr.Dataset) -> list[str]:
    end, forecast_cells = len(inputs.values), data["no2"][0].notnull().to_numpy().ravel()
    span = slice(end - plan.window, end)
    said = notes.on_fit(plan.models[0].name, fit)
    if data["lower"][:, -1].isnull().all():
        said.append("Too few recent observations to calibrate intervals. They come with more days.")
    said += notes.on_staleness(inputs, forecast_cells)
    used = next(entry for entry in (*plan.models, *plan.fallbacks) if entry.name == fit.used)
    if used.forecaster.uses_weather:
        said += notes.on_weather_ahead(inputs, span, plan.horizon)
        if "past" in data.dims:
            said += notes.on_past_weather(inputs, slice(end - data.sizes["past"], end))
    elif inputs.weather:
        said.append(f"{fit.used} does not use the exogenous series.")
    return said + notes.on_data(inputs, span, forecast_cells)
