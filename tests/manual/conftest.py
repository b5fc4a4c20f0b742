"""The setting in which the docstrings' examples and the manual's samples run."""

import json
import shutil
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import no2splash as ns
from no2splash.simulation.granules import write_london_granules

DAYS = pd.date_range("2024-01-01", periods=157)


def simulated_weather(random):
    east, north = random.normal(0, 3, (2, len(DAYS)))
    series = {"wind_u": east, "wind_v": north, "wind_speed": np.hypot(east, north)}
    variables = {name: ("time", values, {"units": "m s-1"}) for name, values in series.items()}
    return xr.Dataset(variables, {"time": DAYS}, {"simulated": "true"})


def simulated_panel(random, wind_speed):
    values = np.zeros((150, 3, 4))
    for day in range(1, 150):
        shock = random.normal(0, 0.15) + random.normal(0, 0.1, (3, 4))
        values[day] = 0.6 * np.roll(values[day - 1], 1, axis=1) + shock
    values = 9e-5 * np.exp(values - 0.1 * wind_speed[:150, None, None])
    values[:-1][random.random((149, 3, 4)) < 0.15] = np.nan
    coords = {"time": DAYS[:150], "lat": [51.4, 51.5, 51.6], "lon": [-0.3, -0.2, -0.1, 0.0]}
    no2 = (("time", "lat", "lon"), values, {"units": "mol m-2"})
    return xr.Dataset({"no2": no2}, coords, {"simulated": "true"})


def write_stations(panel, folder):
    row, names = panel["no2"].isel(lat=1), ["Acton", "Bayswater", "City", "Docklands"]
    pd.DataFrame(5e5 * row.values, DAYS[:150].rename("date"), names).to_csv(folder / "stations.csv")
    sites = {"site": names, "lat": [51.51, 51.52, 51.51, 51.5], "lon": row["lon"].values}
    pd.DataFrame(sites).to_csv(folder / "sites.csv", index=False)


def districts():
    boxes = {"West": (-0.35, 51.35, -0.15, 51.65), "East": (-0.15, 51.35, 0.05, 51.65)}
    shapes = {name: shapely.box(*box).__geo_interface__ for name, box in boxes.items()}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape}
        for name, shape in shapes.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.fixture(scope="session")
def example_files(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("examples"), np.random.default_rng(0)
    weather = simulated_weather(random)
    weather.to_netcdf(folder / "weather.nc")
    weather.rename(time="date").to_dataframe().to_csv(folder / "wind.csv")
    panel = simulated_panel(random, weather["wind_speed"].values)
    ns.save_panel(panel, folder / "panel.nc")
    panel.rename(time="date").to_dataframe().to_csv(folder / "no2.csv")
    write_stations(panel, folder)
    write_london_granules(folder / "granules", days=3)
    (folder / "districts.geojson").write_text(districts())
    options = {"horizon": 3, "workers": 1}
    ns.save_forecast(ns.forecast(panel, **options), folder / "out/forecast.nc")
    ns.backtest(panel, ["splash", "level", "const"], **options).save(folder / "out")
    return folder


@pytest.fixture
def example_names(example_files, tmp_path, monkeypatch):
    """What an example may use without defining it. It runs in its own copy of the files."""
    shutil.copytree(example_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="ignore", category=ns.DataWarning):
        yield {
            "ns": ns,
            "np": np,
            "pd": pd,
            "xr": xr,
            "panel": ns.open_panel("panel.nc"),
            "weather": xr.load_dataset("weather.nc"),
            "forecast": ns.open_forecast("out"),
            "result": ns.open_backtest("out"),
        }
    plt.close("all")
