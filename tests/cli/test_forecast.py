import numpy as np
import pytest

import no2splash as ns
from no2splash.cli.other_result import backtest_beside
from tests.forecasting.samples import town
from tests.outputs.results import grid_panel


def test_it_prints_and_writes_the_days_ahead(cli, tmp_path):
    ns.save_panel(town(), tmp_path / "panel.nc")
    code, out, _ = cli(
        "forecast", tmp_path / "panel.nc", "--out", tmp_path, "--horizon", 2, "--title", "Our town"
    )
    assert code == 0
    mean = float(ns.open_forecast(tmp_path)["region_mean"][1])
    assert f"Sat 2022-05-14 {mean:.0f} " in " ".join(out.split())
    assert "simulated" in out
    assert "<h1>Our town</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "earlier run" not in out
    again = cli(
        "forecast", tmp_path / "panel.nc", "--out", tmp_path, "--model", "const", "--no-report"
    )
    assert "report.html is from an earlier run" in " ".join(again.out.split())
    assert not list(tmp_path.glob("UNFINISHED*"))


def test_real_granules_go_through_to_a_forecast_and_a_backtest(cli, real_data, tmp_path):
    panel = tmp_path / "delhi.nc"
    grid = ["--bbox", "77.0,28.6,77.2,28.8", "--shape", "2x2", "--workers", 1]
    assert cli("regrid", real_data / "delhi_l2", *grid, "--out", panel).code == 0
    for command in ("forecast", "backtest"):
        assert cli(command, panel, "--out", tmp_path, "--no-report", "--workers", 1).code == 0
    assert 2e-5 < ns.open_forecast(tmp_path)["region_mean"].item() < 3e-4
    assert (ns.open_backtest(tmp_path).scores["scored"] > 0).all()
    assert not (tmp_path / "report.html").exists()


def test_a_report_shows_the_folders_backtest_only_if_it_is_of_this_panel(tmp_path):
    ns.backtest(town().isel(time=slice(120)), "const", workers=1).save(tmp_path)
    assert backtest_beside(tmp_path, town()).data.sizes["time"] == 24
    assert backtest_beside(tmp_path, town(seed=1)) is None
    assert backtest_beside(tmp_path, town(rows=2)) is None
    assert backtest_beside(tmp_path / "elsewhere", town()) is None


@pytest.mark.parametrize("typed", ["100", "1e-4"])
def test_a_threshold_is_read_in_the_units_shown_or_stored(cli, tmp_path, typed):
    ns.save_panel(grid_panel(), tmp_path / "panel.nc")
    options = ["--out", tmp_path, "--model", "level", "--no-report", "--threshold", typed]
    out = cli("forecast", tmp_path / "panel.nc", *options).out
    assert "passing 100 µmol m⁻²" in " ".join(out.split())
    chance = ns.open_forecast(tmp_path)["chance_high"].values.ravel()
    assert np.flatnonzero(chance > 0.5).tolist() == [15]


def test_screening_is_told_and_can_be_turned_off(cli, tmp_path):
    panel = grid_panel()
    panel["no2"][-4, 0, 0] = 5.0
    ns.save_panel(panel, tmp_path / "panel.nc")
    options = [tmp_path / "panel.nc", "--out", tmp_path, "--no-report", "--workers", 1]
    assert "Screening: " not in cli("forecast", *options, "--model", "const", "--no-screen").out
    assert "Screening: " in cli("forecast", *options, "--model", "const").out
    assert "Screening: " in cli("backtest", *options, "--models", "const").out
    assert backtest_beside(tmp_path, panel) is not None
