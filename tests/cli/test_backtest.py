import pandas as pd
import pytest

import no2splash as ns
from no2splash.cli.other_result import forecast_beside
from no2splash.cli.tables import print_scores
from no2splash.forecasters.interface import Status
from no2splash.outputs.verdicts import about_backtest
from tests.forecasting.samples import windy_town


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel, wind = windy_town()
    ns.save_panel(panel, "panel.nc")
    wind.to_dataframe().to_csv("wind.csv")
    return tmp_path


def test_it_prints_the_table_and_writes_the_files(cli, files):
    options = ["--exog", "wind.csv", "--horizon", 2, "--workers", 1]
    code, out, _ = cli("backtest", "panel.nc", "--out", "o", *options)
    assert code == 0
    assert {path.name for path in (files / "o").iterdir()} == {
        "backtest.nc",
        "scores.csv",
        "report.html",
    }
    splash = pd.read_csv("o/scores.csv").iloc[0]
    first_row = next(line for line in out.splitlines() if line.startswith("splash"))
    assert first_row.split()[4].rstrip("*") == f"{splash['ratio']:.3f}"
    assert "simulated" in out
    assert "perfect weather forecast" in " ".join(out.split())
    assert "Friday 13 May 2022" in (files / "o/report.html").read_text(
        encoding="utf-8"
    )  # The day ahead.


def test_the_report_keeps_the_folders_forecast_only_if_it_is_of_this_panel(files, caplog):
    panel = ns.open_panel("panel.nc")
    ns.save_forecast(ns.forecast(panel, "persistence"), "forecast.nc")
    for data, shown in ((panel, "persistence"), (2 * panel, "level")):
        tested = ns.backtest(data, "const,level", workers=1)
        assert forecast_beside(files, tested, data).attrs["model"] == shown
        assert ("of other data" in caplog.text) == (shown == "level")


def test_a_backtest_with_weather_does_not_vouch_for_a_forecast_without(files):
    panel = ns.open_panel("panel.nc")
    tested = ns.backtest(panel, "splash,const,level", exog="wind.csv", workers=1)
    assert "has beaten" in about_backtest(tested, ns.forecast(panel, exog="wind.csv")).headline
    answer = about_backtest(tested, ns.forecast(panel))
    assert answer.headline == "The backtest does not test this forecast"
    assert "the backtest used wind, and the forecast no weather" in answer.detail


def test_a_model_that_the_baseline_stood_in_for_is_marked(files, capsys):
    result = ns.backtest(ns.open_panel("panel.nc"), "splash,pvar", workers=1)
    result.data["status"][0] = Status.REFUSED
    print_scores(result)
    out = capsys.readouterr().out
    assert "splash (refused)" in out
    assert "pvar (refused)" not in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.nc --out o", "absent.nc"),
        ("panel.nc --out wind.csv", "wind.csv is a file"),
        ("panel.nc --out o.nc", "names a folder"),
        ("panel.nc --out o --window 500", "panel.nc has 130 days"),
        ("panel.nc --out o --workers 0", "--workers is 0"),
        ("panel.nc --out o --exog-variables wind", "--exog"),
        ("panel.nc --out o --boundary absent.geojson", "absent.geojson"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, files, arguments, message):
    code, out, err = cli("backtest", *arguments.split())
    assert (code, out) == (2, "")
    assert message in err
    assert not (files / "o").exists()
