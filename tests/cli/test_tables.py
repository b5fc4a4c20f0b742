import re

import pytest
from typer.main import get_command

import no2splash as ns
from no2splash.cli.app import app
from no2splash.cli.tables import print_forecast, print_scores
from no2splash.outputs.trust import skill_by_horizon
from tests.forecasting.samples import windy_town
from tests.outputs.results import explained_forecast, grid_panel, known_backtest, known_forecast

PANEL = grid_panel()
ERRORS = {"splash": 5e-6, "pvar": 6e-6, "const": 9e-6, "level": 8e-6, "a-very-long-name-" * 2: 1e-2}


def printed(capsys):
    """The words and the number of tables. No line may pass 80 columns, or show 0.000."""
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80
    assert not re.search(r"0\.000\b|…|nan", out)
    return " ".join(out.split()), len(re.findall("^─+$", out, re.M))


def test_a_forecast_is_a_verdict_and_one_table(capsys):
    forecast = explained_forecast(PANEL).assign_attrs(notes="Fine.\nScreening: 3 values are out.")
    print_forecast(forecast)
    text, tables = printed(capsys)
    assert text.startswith("Friday 1 March 2024: Higher than usual for March, most of all in the")
    assert re.search(r"Typically off by ±3 µmol m⁻² for the area, ±\d+ at any one place", text)
    assert "Sat 2024-03-02 53 −50% 48 to 58 ±4 2%" in text
    assert text.endswith("Screening: 3 values are out. Note: Fine.")
    assert tables == 1
    print_forecast(forecast, details=True)
    assert "43 +16 −6" in printed(capsys)[0]


def test_an_old_forecast_has_no_empty_columns(capsys):
    print_forecast(known_forecast(PANEL), details=True)
    text, _ = printed(capsys)
    assert "Fri 2024-03-01 53 48 to 58 Sat" in text
    assert "usual" not in text


@pytest.mark.parametrize("details", [False, True])
def test_a_backtest_is_a_verdict_and_one_table(capsys, details):
    print_scores(known_backtest(PANEL, ERRORS, horizon=2), details=details)
    text, tables = printed(capsys)
    assert text.startswith("SPLASH has beaten both baselines here.")
    assert ("the chance of a high day" in text) == ("(p" in text) == details
    assert tables == (7 if details else 1)


def test_a_day_without_a_weather_forecast_is_said_to_be_less_sure(capsys):
    panel, wind = windy_town(ahead=1)
    forecast = ns.forecast(panel, "background", exog=wind, horizon=2)
    doubts = [skill.doubt for skill in skill_by_horizon(forecast).values()]
    assert doubts == ["more if the weather surprises", "more, as this day lacks a weather forecast"]
    print_forecast(forecast)
    assert "at any one place; more if the weather surprises." in printed(capsys)[0]


@pytest.mark.parametrize("name", get_command(app).commands)
def test_every_help_has_an_example(cli, name):
    assert re.search(rf"Examples?:\s+no2splash {name}\b", cli(name, "--help").out)
