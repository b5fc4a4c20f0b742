"""Panels and results whose every value is known, laid out as docs/reference/files.md describes."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

from no2splash.forecasting.result import BacktestResult

LEVELS = [80, 95]
HOT_POINT = (10.3, 50.25)
"""Longitude and latitude of the default panel's hot cell, number 15."""
UNITS = {"units": "mol m-2", "long_name": "tropospheric NO2 column"}


def grid_panel(rows=4, cols=7, days=60, hot=(2, 1), west=10.0, south=50.0, seed=0):
    """Cells of 0.2 x 0.1 degrees whose anomalies drift east, with one hot cell (row, column)."""
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 5e-6, (days, rows, cols))
    for day in range(1, days):
        values[day, :, 1:] += 0.7 * values[day - 1, :, :-1]
    values += 5e-5
    values[:, hot[0], hot[1]] += 1e-4
    return xr.Dataset(
        {"no2": (("time", "lat", "lon"), values, UNITS)},
        coords={
            "time": pd.date_range("2024-01-01", periods=days, unit="ns"),
            "lat": south + 0.1 * (np.arange(rows) + 0.5),
            "lon": west + 0.2 * (np.arange(cols) + 0.5),
        },
        attrs={"simulated": "true"},
    )


def as_sites(panel, names=None):
    """The same values at sites, which are the grid's cell centres."""
    lon, lat = np.meshgrid(panel["lon"], panel["lat"])
    values = panel["no2"].values.reshape(panel.sizes["time"], -1)
    names = list(names or [])
    names += [f"S{number}" for number in range(len(names), lon.size)]
    return xr.Dataset(
        {"no2": (("time", "site"), values, panel["no2"].attrs)},
        coords={
            "time": panel["time"],
            "site": names,
            "lat": ("site", lat.ravel()),
            "lon": ("site", lon.ravel()),
        },
        attrs=panel.attrs,
    )


def neighbour_links(rows, cols, radius):
    """Target, source and the rows north and columns east that lead from source to target."""
    steps = np.arange(-radius, radius + 1)
    row, col, north, east = (
        axis.ravel() for axis in np.meshgrid(range(rows), range(cols), steps, steps, indexing="ij")
    )
    inside = (row + north >= 0) & (row + north < rows) & (col + east >= 0) & (col + east < cols)
    target, source = (row + north) * cols + col + east, row * cols + col
    return target[inside], source[inside], north[inside], east[inside]


def known_forecast(panel, horizon=2, radius=1):
    """The panel's mean as the forecast, with B = 0.7 and A = 0.2 toward the next cell east."""
    days = pd.date_range(panel["time"].values[-1], periods=horizon + 1, unit="ns")
    no2 = panel["no2"].mean("time", keep_attrs=True).expand_dims(time=days[1:]).copy()
    half = xr.DataArray([1e-5, 2e-5], coords={"level": LEVELS})
    mean = no2.mean([dim for dim in no2.dims if dim != "time"])
    forecast = xr.Dataset(
        {
            "no2": no2,
            "lower": (no2 - half).transpose("level", ...),
            "upper": (no2 + half).transpose("level", ...),
            "region_mean": mean,
            "region_lower": (mean - half / 2).transpose("level", ...),
            "region_upper": (mean + half / 2).transpose("level", ...),
        },
        coords={"horizon": ("time", np.arange(1, horizon + 1))},
        attrs=panel.attrs
        | dict.fromkeys(("model", "requested_model"), "splash")
        | dict.fromkeys(("origin", "last_observed"), f"{days[0]:%Y-%m-%d}")
        | {"protocol": "operational", "window": 365},
    )
    rows, cols = np.unique(panel["lat"]).size, np.unique(panel["lon"]).size
    target, source, north, east = neighbour_links(rows, cols, radius)
    downwind = (north == 0) & (east == 1)
    weak = 0.05 / (2 * radius + 1) ** 2
    return forecast.assign(
        target=("link", target),
        source=("link", source),
        a=("link", np.where(downwind, 0.2, -weak) * (target != source)),
        b=("link", np.where(downwind, 0.7, weak)),
    )


def explained_forecast(panel, horizon=2):
    """`known_forecast` with all that later releases added.

    Its first day is 25% above usual in a west wind of 2 m/s, and its second half of usual in a
    north wind of 9 m/s. Each m/s toward east adds 0.3 to the link that leads one cell east.
    """
    forecast = known_forecast(panel, horizon)

    def by_day(*values):
        return xr.DataArray(np.resize(values, horizon), dims="time")

    zero = 0 * forecast["no2"]
    usual = forecast["no2"] / by_day(1.25, 0.5)
    excess = forecast["no2"] - usual
    past = pd.date_range(end=panel["time"].values[-1], periods=30, unit="ns")
    seen = xr.DataArray(np.linspace(4e-5, 7e-5, past.size), coords={"past": past})
    step = forecast["target"] - forecast["source"]
    return forecast.assign(
        usual=usual,
        high=1.5 * usual,
        chance_high=zero + by_day(0.35, 0.02),
        part_season=usual,
        part_weather=1.5 * excess,
        part_recent=-0.5 * excess,
        wind_u=zero + by_day(2, 0),
        wind_v=zero + by_day(0, -9),
        skill_mae=by_day(7e-6, 9e-6),
        skill_region_mae=by_day(3e-6, 4e-6),
        skill_ratio=by_day(0.6, 0.8),
        skill_coverage=by_day(0.8, 0.78),
        skill_days=by_day(30, 29),
        hindcast=by_day(3e-6, 4e-6) + seen,
        hindcast_observed=seen,
        b_u=0.3 * step * (abs(step) == 1),
        b_v=0.0 * step,
    )


def known_backtest(panel, errors=None, days=40, horizon=1, radius=1):
    """A backtest in which each model's errors are normal, with the given standard deviation."""
    errors = errors or {"splash": 5e-6, "pvar": 6e-6, "const": 9e-6, "level": 8e-6}
    observed = panel["no2"][-days:]
    spread = xr.DataArray(list(errors.values()), coords={"model": list(errors)})
    spread = spread.expand_dims(horizon=np.arange(1, horizon + 1), axis=1)
    noise = np.random.default_rng(1).normal(size=(*spread.shape, *observed.shape))
    forecast = xr.DataArray(noise, dims=(*spread.dims, *observed.dims)) * spread + observed
    half = spread * xr.DataArray([1.2816, 1.96], coords={"level": LEVELS})
    mean = forecast.mean(observed.dims[1:])
    order = ("model", "horizon", "level", ...)
    windows = xr.zeros_like(spread[:, 0].drop_vars("horizon")).expand_dims(
        origin=panel["time"].values[-days - 1 : -1 : 10], axis=1
    )
    fit = known_forecast(panel, radius=radius)
    has_links = xr.where(spread["model"].isin(["splash", "pvar"]), 1.0, np.nan)
    links = {"target": fit["target"], "source": fit["source"]}
    for letter in "ab":
        value = has_links * fit[letter]
        links |= {f"mean_{letter}": value, f"mean_abs_{letter}": abs(value)}
        links |= {f"sd_{letter}": abs(value) / 4, f"share_{letter}": np.minimum(abs(value) * 90, 1)}
    data = xr.Dataset(
        {
            "forecast": forecast,
            "observed": observed,
            "lower": (forecast - half).transpose(*order),
            "upper": (forecast + half).transpose(*order),
            "region_mean": mean,
            "region_lower": (mean - half / observed[0].size ** 0.5).transpose(*order),
            "region_upper": (mean + half / observed[0].size ** 0.5).transpose(*order),
            **dict.fromkeys(("failed", "guarded", "penalty", "spectral_radius"), windows),
            **links,
        },
        attrs=panel.attrs | {"protocol": "operational", "window": panel.sizes["time"] - days},
    )
    # With a flat prior on the truth, these are the chances that each model's errors imply.
    data["high"] = observed.quantile(0.9, "time").drop_vars("quantile").broadcast_like(observed)
    data["chance_high"] = xr.apply_ufunc(norm.cdf, (forecast - data["high"]) / spread)
    reference = next(name for name in ("pvar", "const", list(errors)[-1]) if name in errors)
    return BacktestResult(data.assign_attrs(reference=reference))


def track_record(days):
    """Issued forecasts with about half the baselines' squared error."""
    errors = 1e-10 * np.random.default_rng(2).uniform(0.8, 1.2, (3, days))
    day = pd.date_range("2024-01-02", periods=days)
    return pd.DataFrame(
        {"origin": day - pd.Timedelta(days=1), "day": day, "horizon": 1, "model": "splash"}
        | {"scored": 28, "mse": errors[0] / 2, "mse_const": errors[1], "mse_level": errors[2]}
        | {"coverage_80": 0.75, "coverage_95": 0.93}
        | {"mae": 6e-6, "mean_forecast": 5.2e-5, "mean_observed": 5e-5}
    )
