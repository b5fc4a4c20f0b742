"""Each kind of implausible data, through `forecast` and `backtest`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import no2splash as ns
from tests.forecasting.samples import town, with_values

pytestmark = pytest.mark.filterwarnings("default::no2splash.errors.DataWarning")

SOUND = town(days=130, cloud=0.0).fillna(45)  # From 2022-01-03 to 2022-05-12.
SET_ASIDE = {
    "high last day": (np.s_[-1], 100, 0, "on 2022-05-12 at all 12 places"),
    "drop": (np.s_[-3:], 1e-3, 0, "from 2022-05-10 to 2022-05-12 at all 12 places"),
    "stuck": (np.s_[-30:, 1, 2], 0, 0, "from 2022-04-13 to 2022-05-12 at 45.10°N 0.20°E"),
    "fill code": (np.s_[-1, 1, 2], 0, 9999, "on 2022-05-12 at 45.10°N 0.20°E"),
}


def spoiled(where, factor, offset=0.0):
    values = SOUND["no2"].values.copy()
    values[where] = values[where] * factor + offset
    return with_values(SOUND, values)


def mistyped():
    days = SOUND.indexes["time"]
    return SOUND.assign_coords(time=[*days[:-1], pd.Timestamp("2023-05-12")])


REFUSED = {
    "other units": (spoiled(np.s_[60:], 1e6), "from 2022-03-04 to 2022-05-12"),
    "lasting drop": (spoiled(np.s_[60:], 1e-3), "times lower than usual"),
    "mistyped year": (mistyped(), "on 2023-05-12"),
}


@pytest.fixture
def command(cli, tmp_path):
    def run(name, panel, *more):
        ns.save_panel(panel, tmp_path / "panel.nc")
        stored = (tmp_path / "panel.nc").read_bytes()
        options = ["--model" if name == "forecast" else "--models", "level", "--workers", 1]
        done = cli(name, tmp_path / "panel.nc", "--out", tmp_path / "out", *options, *more)
        assert (tmp_path / "panel.nc").read_bytes() == stored
        return done.code, " ".join((done.out + done.err).split())

    return run


@pytest.mark.parametrize("case", SET_ASIDE)
def test_a_forecast_is_the_one_made_without_the_faulty_values(command, tmp_path, case):
    where, factor, offset, words = SET_ASIDE[case]
    code, said = command("forecast", spoiled(where, factor, offset), "--no-report")
    made = ns.open_forecast(tmp_path / "out")
    assert code == 0 and words in said and words in made.attrs["notes"]
    expected = ns.forecast(spoiled(where, np.nan), "level", screen=False, workers=1)
    xr.testing.assert_allclose(made[["no2", "lower", "upper"]], expected[["no2", "lower", "upper"]])


@pytest.mark.parametrize("case", SET_ASIDE)
def test_a_backtest_does_not_score_the_faulty_values(command, tmp_path, case):
    where, factor, offset, words = SET_ASIDE[case]
    code, said = command("backtest", spoiled(where, factor, offset), "--no-report")
    data = ns.open_backtest(tmp_path / "out").data
    assert code == 0 and words in said and words in data.attrs["notes"]
    expected = spoiled(where, np.nan)["no2"].sel(time=data["time"])
    np.testing.assert_array_equal(data["observed"], expected)


@pytest.mark.parametrize("name", ["forecast", "backtest"])
@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_names_the_dates_and_the_way_round(command, tmp_path, name, case):
    panel, words = REFUSED[case]
    code, said = command(name, panel, "--no-report")
    assert code == 2 and words in said and "--no-screen" in said
    assert not (tmp_path / "out").exists()
    code, said = command("forecast", panel, "--no-report", "--no-screen")
    assert code == 0 and "Screening" not in said


def test_a_late_fault_changes_no_earlier_forecast_of_a_backtest():
    panels = spoiled(np.s_[-12:, 1, 2], 0), spoiled(np.s_[-12:-10, 1, 2], 0)
    with pytest.warns(ns.DataWarning, match="stuck"):
        stuck, recovered = (ns.backtest(panel, "level", workers=1).data for panel in panels)
    early = {"time": slice(None, -9)}
    xr.testing.assert_equal(stuck["forecast"][early], recovered["forecast"][early])


def test_the_report_names_the_finding(command, tmp_path):
    where, factor, offset, words = SET_ASIDE["high last day"]
    command("forecast", spoiled(where, factor, offset))
    assert words in (tmp_path / "out/report.html").read_text(encoding="utf-8")
