"""Simulated panels with a known process, and the real panels where they are at hand."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

import no2splash as ns
from benchmarks.arrays import simulated_grid

REAL_PANELS = {
    "delhi": ("regions/delhi.nc", "regions/delhi_weather.nc"),
    "hanoi": ("regions/hanoi.nc", "regions/hanoi_weather.nc"),
    "bangkok": ("regions/bangkok.nc", "regions/bangkok_weather.nc"),
    "london_ground": ("london_ground/panel.nc", "london_ground/wind.csv"),
    "bangkalan": ("bangkalan/panel.nc", None),
    "pearl_delta": ("regions/pearl_delta.nc", None),
    "taiwan": ("regions/taiwan.nc", None),
    "malacca_strait": ("regions/malacca_strait.nc", None),
}
WINDOW_SHARE = 0.6


class Case(NamedTuple):
    name: str
    panel: xr.Dataset
    window: int
    exog: xr.Dataset | None = None


def as_simulated_panel(values: np.ndarray) -> xr.Dataset:
    """From (day, row, column)."""
    days, rows, cols = values.shape
    coords = {
        "time": pd.date_range("2022-01-03", periods=days),
        "lat": 45 + 0.1 * np.arange(rows),
        "lon": 0.1 * np.arange(cols),
    }
    no2 = (("time", "lat", "lon"), values, {"units": "umol m-2"})
    return xr.Dataset({"no2": no2}, coords, {"simulated": "true"})


def clouded(values: np.ndarray, share: float, seed: int = 0) -> np.ndarray:
    """Hide that share of (day, row, column) under patches that linger, and whole overcast days."""
    random = np.random.default_rng(seed)
    cover = gaussian_filter(random.normal(size=values.shape), (0.5, 3, 3), mode="wrap")
    cover = cover / cover.std() + 0.7 * random.normal(size=(len(values), 1, 1))
    return np.where(cover < np.quantile(cover, share), np.nan, values)


def diffusion(days: int, rows: int, cols: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The paper's Design B round a mean of 50: values, and the true model's one-day forecasts."""
    both = 50 + 3 * np.array(simulated_grid(rows, cols, days, seed=seed))
    values, expected = both.reshape(2, days, rows, cols)
    return values, expected


def noise(days: int, rows: int, cols: int, shared: float = 0.0, seed: int = 0) -> np.ndarray:
    """Nothing to forecast. `shared` is the part of the variance that all cells have in common."""
    random = np.random.default_rng(seed)
    own, common = random.normal(size=(days, rows, cols)), random.normal(size=(days, 1, 1))
    return 50 + 10 * (np.sqrt(1 - shared) * own + np.sqrt(shared) * common)


def real_data() -> Path:
    if "NO2SPLASH_TEST_DATA" not in os.environ:
        raise SystemExit("This needs real data: set NO2SPLASH_TEST_DATA to their folder.")
    return Path(os.environ["NO2SPLASH_TEST_DATA"])


def real_case(name: str) -> Case:
    """With its observed weather, where there is any."""
    panel_file, weather_file = REAL_PANELS[name]
    panel = ns.open_panel(real_data() / panel_file)
    weather = ns.read_exog(real_data() / weather_file, panel) if weather_file else None
    return Case(name, panel, int(WINDOW_SHARE * panel.sizes["time"]), weather)
