"""What commit 1c3e6d9 stored and offered still works. make_files.py wrote the simulated files."""

import json
import tarfile
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import no2splash as ns


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(Path(__file__).with_name("1c3e6d9.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_public_names_import_from_the_modules_that_defined_them(stored):
    modules = json.loads((stored / "modules.json").read_text())
    assert len(modules) > 40
    for name, module in modules.items():
        assert getattr(import_module(module), name.split(".")[-1]) is attrgetter(name)(ns), name


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("panel.nc", lambda path: ns.open_panel(path)),
        ("sites.nc", lambda path: ns.open_panel(path)),
        ("forecast.nc", lambda path: ns.open_forecast(path)),
        ("workspace/latest/forecast.nc", lambda path: ns.open_forecast(path)),
        ("backtest.nc", lambda path: ns.open_backtest(path).data),
    ],
)
def test_a_file_opens_whole(stored, name, reader):
    opened, raw = reader(stored / name), xr.load_dataset(stored / name, decode_timedelta=False)
    assert raw.attrs["simulated"] == "true"
    for key, variable in raw.variables.items():
        np.testing.assert_array_equal(opened[key].transpose(*variable.dims), variable, key)
    np.testing.assert_equal({key: opened.attrs[key] for key in raw.attrs}, raw.attrs)


def test_a_backtest_gives_the_scores_that_it_gave_then(stored):
    then = pd.read_csv(stored / "scores.csv")
    ns.open_backtest(stored).save(stored / "again")
    pd.testing.assert_frame_equal(pd.read_csv(stored / "again/scores.csv")[list(then)], then)


def test_a_workspace_goes_on_with_the_next_day(stored):
    before = ns.open_panel(stored / "workspace/panel.nc")["no2"]
    archived = stored / "workspace/forecasts/2024-06-18/forecast.nc"
    issued = archived.read_bytes()
    forecast = ns.run_daily(stored / "no2splash.toml", workers=1)
    assert forecast.attrs["origin"] == "2024-06-19"
    assert np.isfinite(forecast["no2"]).all()
    np.testing.assert_array_equal(ns.open_panel(stored / "workspace/panel.nc")["no2"][:-1], before)
    assert archived.read_bytes() == issued
