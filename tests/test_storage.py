import csv
import json
import os

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from hypothesis import given
from hypothesis import strategies as st

import no2splash as ns
from no2splash import storage
from no2splash.errors import InputError, No2SplashError
from no2splash.simulation.granules import LONDON_BBOX, LONDON_SHAPE, write_london_granules
from tests.outputs.results import as_sites, grid_panel

pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker")


def cf_complaints(path):
    """Everything that the strict CF check objects to, recommendations included."""
    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".json")
    _, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.11"], 0, "strict", output_filename=str(report), output_format="json"
    )
    assert not crashed
    checks = json.loads(report.read_text())["cf:1.11"]["all_priorities"]
    return [message for check in checks for message in check["msgs"]]


def test_the_checker_objects_to_a_bare_file(tmp_path):
    grid_panel().to_netcdf(tmp_path / "bare.nc")
    assert any("Conventions" in message for message in cf_complaints(tmp_path / "bare.nc"))


def test_a_panel_from_granules_follows_cf(tmp_path):
    granules = write_london_granules(tmp_path / "granules", days=3)
    panel = ns.regrid(granules, bbox=LONDON_BBOX, shape=LONDON_SHAPE, workers=1)
    ns.save_panel(panel, tmp_path / "panel.nc")
    assert cf_complaints(tmp_path / "panel.nc") == []


@pytest.mark.parametrize("sites", [False, True])
def test_every_result_follows_cf_and_keeps_its_labels(sites, tmp_path):
    panel = grid_panel(rows=3, cols=4, days=150)
    panel = as_sites(panel, ["Zoë", "東京"]) if sites else panel
    days = pd.date_range("2024-01-01", periods=152)
    wind = xr.Dataset({"wind": ("time", np.random.default_rng(0).normal(size=152))}, {"time": days})
    ns.save_panel(panel, tmp_path / "panel.nc")
    ns.save_forecast(ns.forecast(panel, horizon=2, exog=wind, workers=1), tmp_path / "forecast.nc")
    result = ns.backtest(panel, models=["splash", "const"], window=140, horizon=2, workers=1)
    result.save(tmp_path)
    ns.save_panel(ns.fill(panel, workers=1), tmp_path / "filled.nc")
    change = ns.change(panel, "2024-05-01", "2024-05-20", workers=1)
    storage.write_netcdf(change, tmp_path / "change.nc")
    for name in ("panel.nc", "forecast.nc", "backtest.nc", "filled.nc", "change.nc"):
        assert cf_complaints(tmp_path / name) == [], name
    label = {"model": "splash"} | ({"site": "東京"} if sites else {})
    stored = xr.load_dataset(tmp_path / "backtest.nc")["forecast"].sel(label)
    np.testing.assert_array_equal(stored, result.data["forecast"].sel(label))


@given(st.text("=+-@;'\" \t\r\na1é", min_size=1, max_size=8))
def test_text_is_never_a_formula_and_can_be_restored(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("csv") / "table.csv"
    storage.write_csv(pd.DataFrame({"name": [text], "=value": [-1.5]}), path)
    for delimiter in ";\t,":
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file, delimiter=delimiter))
        cells = [cell.lstrip(" ") for row in rows for cell in row if cell != "-1.5"]
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert [storage.unguard_formulas(cell) for cell in rows[1]] == [text, "-1.5"]


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "kept.txt"
    storage.write_text(path, "earlier")
    with pytest.raises(No2SplashError, match="intact"), storage.atomic_path(path) as temporary:
        temporary.write_text("half")
        raise OSError("No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_file_from_a_newer_version_is_refused(tmp_path):
    xr.Dataset(attrs={"no2splash_version": "9", "format_version": 2}).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(InputError, match="Upgrade"):
        storage.read_netcdf(tmp_path / "new.nc")


def test_a_file_held_open_elsewhere_is_named_as_such(tmp_path, monkeypatch):
    def held(source, target):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "replace", held)
    with pytest.raises(No2SplashError, match="open in another program") as raised:
        storage.write_text(tmp_path / "scores.csv", "")
    assert isinstance(raised.value.__cause__, PermissionError)


def test_the_netcdf_library_is_never_given_a_path_that_windows_would_garble(tmp_path, monkeypatch):
    given, library = [], netCDF4.Dataset

    class Recording(type):  # xarray needs a class here, and the library's own cannot be extended.
        def __call__(cls, path, *arguments, **options):
            given.append(str(path))
            return library(path, *arguments, **options)

        def __instancecheck__(cls, instance):
            return isinstance(instance, library)

    monkeypatch.setattr(netCDF4, "Dataset", Recording("Dataset", (), {}))
    path, data = tmp_path / "málaga/día.nc", xr.Dataset({"z": ("x", [1.0]), "a": ("x", [2.0])})
    storage.write_netcdf(data, path)
    read = storage.read_netcdf(path)
    assert read.equals(data) and list(read) == ["z", "a"]
    assert len(given) == 2 and all(name.isascii() for name in given)
    path.write_bytes(b"")
    with pytest.raises(InputError, match="cannot be read as netCDF"):
        storage.read_netcdf(path)
