import json

import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

import no2splash as ns
from tests.forecasting.samples import town

PERIOD = ("--from", "2022-04-13", "--to", "2022-05-02")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = town()
    panel["no2"].loc["2022-04-13":"2022-05-02"] *= 0.3
    ns.save_panel(panel, "panel.nc")
    for name, west in (("here", -0.05), ("elsewhere", 20)):
        features = [
            {
                "type": "Feature",
                "properties": {"name": side},
                "geometry": shapely.box(edge, 44, edge + 0.2, 46).__geo_interface__,
            }
            for side, edge in (("Westside", west), ("Eastside", west + 0.2))
        ]
        collection = {"type": "FeatureCollection", "features": features}
        (tmp_path / f"{name}.geojson").write_text(json.dumps(collection))


def words(text):
    return " ".join(text.split())


def test_fill_states_its_accuracy_and_its_result_exports_and_backtests(cli):
    done = cli("fill", "panel.nc", "--out", "filled.nc", "--workers", 1)
    gaps = int(ns.open_panel("panel.nc")["no2"].isnull().sum())
    assert f"Filled {gaps} of 1,560 values" in done.out and "simulated" in done.out
    assert "wholly" in done.out and "80% interval" in done.out

    by_month = ("--period", "month", "--districts", "here.geojson")
    assert cli("export", "filled.nc", "--out", "months.csv", *by_month).code == 0
    january, cells = pd.read_csv("months.csv").iloc[0], ns.open_panel("filled.nc")["no2"][:, :, :2]
    assert january["no2"] == pytest.approx(float(cells.loc["2022-01"].mean()), rel=1e-3)
    assert january["lower_95"] < january["no2"] < january["upper_95"] and january["days"] == 29

    tested = cli("backtest", "filled.nc", "--out", "out", "--models", "const", "--no-report")
    assert "only its observed values" in words(tested.out)
    observed = ns.open_backtest("out").data["observed"]
    assert observed.count() == ns.open_panel("panel.nc")["no2"].sel(time=observed["time"]).count()


def test_change_writes_its_result_table_and_report(cli, tmp_path):
    done = cli("change", "panel.nc", *PERIOD, "--out", "out", "--districts", "here.geojson")
    result = xr.load_dataset("out/change.nc")
    said = f"NO₂ was {-result['region_change'].item():.0%} lower than expected"
    assert said in words(done.out) and "Add it with --exog" in words(done.out)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert said in page and "Westside" in page and "simulated" in page.lower()
    assert "12 changed beyond chance (12 down, 0 up)" in page
    assert f"and {result['placebo_change'].mean().item():+.0%} on average".replace("-", "−") in page
    row = pd.read_csv("out/change_by_district.csv").iloc[0]
    assert row.lower_95 < -0.7 < row.upper_95 < 0

    assert cli("export", "out", "--out", "change.tif").code == 0
    with rasterio.open("change.tif") as raster:
        assert raster.read(1)[::-1].tolist() == result["change"].values.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fill", "panel.nc", "--out", "panel.nc"), "a netCDF file of its own"),
        (("export", "panel.nc", "--out", "out.csv", "--period", "week"), "needs a filled panel"),
        (("change", "panel.nc", "--out", "out", *PERIOD, "--to", "May"), "--to is 'May'"),
        (
            ("change", "panel.nc", "--out", "out", *PERIOD, "--to", "2023-01-01"),
            "panel.nc runs from",
        ),
        (
            ("change", "panel.nc", "--out", "out", *PERIOD, "--districts", "elsewhere.geojson"),
            "No district",
        ),
    ],
)
def test_bad_input_writes_nothing(cli, arguments, message, tmp_path):
    done = cli(*arguments)
    assert done.code == 2 and message in words(done.err)
    assert not list(tmp_path.glob("out*"))
