from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from no2splash.outputs import outlook, scales, trust, wording
from no2splash.outputs.page import days
from no2splash.outputs.places import Places
from tests.outputs.results import (
    explained_forecast,
    grid_panel,
    known_backtest,
    known_forecast,
    track_record,
)

PANEL = grid_panel()
FORECAST, PLACES = explained_forecast(PANEL), Places(PANEL)
DAY, USUAL = pd.Timestamp("2024-12-05"), np.full(28, 50.0)


@pytest.mark.parametrize(
    ("mean", "interval", "verdict"),
    [
        (25, (20, 30), "Much lower than usual"),
        (42, (35, 49), "Lower than usual"),
        (53, (51, 55), "About usual"),
        (60, (52, 70), "Higher than usual"),
        (60, (45, 70), "Probably higher than usual"),
        (80, (45, 120), "Probably higher than usual"),
        (80, (60, 120), "Much higher than usual"),
    ],
)
def test_the_verdict_claims_no_more_than_the_interval(mean, interval, verdict):
    day = outlook.Outlook(DAY, USUAL, USUAL, mean, 50, *interval)
    assert day.verdict("ppb") == f"{verdict} for December"


def test_where_is_the_largest_rise_on_a_high_day_and_else_the_highest_cell():
    usual = USUAL + 200 * (np.arange(28) == 15)
    high = outlook.of_values(DAY, usual + 10 + 60 * (np.arange(28) == 6), usual, PLACES)
    assert (high.highest, high.rise) == (15, 6)
    assert high.where.startswith("most of all in the south-east near ")
    assert ", but highest in the west" in high.where
    assert outlook.of_values(DAY, 0.7 * usual, usual, PLACES).where.startswith(
        "highest in the west"
    )
    assert outlook.of_values(DAY, USUAL, USUAL, PLACES).rest == "."


def test_a_gap_over_the_hot_spot_does_not_make_a_clean_day():
    usual = USUAL + 900 * (np.arange(28) == 15)
    assert outlook.of_values(DAY, np.where(usual > 50, np.nan, usual), usual, PLACES).grade == 0


@pytest.mark.parametrize(
    ("u", "v", "words"),
    [
        ([2], [0], "light wind from the west"),
        ([-4], [-4], "moderate wind from the north-east"),
        ([0, np.nan], [9, 1], "strong wind from the south"),
        ([0.1], [0], "hardly any wind"),
        ([5, -5], [0, 0], "moderate winds from several directions"),
        ([np.nan], [0], ""),
    ],
)
def test_the_wind_is_named_for_where_it_comes_from(u, v, words):
    assert outlook.describe_wind(np.array(u, float), np.array(v, float)) == words


@pytest.mark.parametrize(
    ("today", "topic"),
    [
        ("2024-02-29", "tomorrow, Friday 1 March 2024"),
        ("2024-03-01", "tomorrow, Saturday 2 March 2024"),
        ("2024-03-02", "today, Saturday 2 March 2024"),
        ("2024-03-10", "Friday 1 March 2024"),
    ],
)
def test_only_tomorrow_is_called_tomorrow(today, topic):
    ahead = days.forecast_days(FORECAST, PLACES, {}, pd.Timestamp(today))
    assert ahead[outlook.lead_step(FORECAST, pd.Timestamp(today))].topic == f"Forecast for {topic}"


@given(st.floats(0.01, 100))
def test_the_parts_add_up_as_they_are_shown(size):
    names = ["no2", "part_season", "part_weather", "part_recent"]
    parts = outlook.explain(
        FORECAST.assign({name: FORECAST[name].copy(data=size * FORECAST[name]) for name in names}),
        0,
    )
    *steps, total = (float(part.text.replace("−", "-").replace(",", "")) for part in parts)
    assert sum(steps) == pytest.approx(total)
    assert total == pytest.approx(1e6 * size * FORECAST["region_mean"][0].item(), rel=0.05)


@given(st.integers(0, 999), st.floats(0, 2), st.integers(-7, 15), st.sampled_from([-2, 0, 0, 9]))
def test_any_history_gets_a_few_rising_classes_that_span_it(seed, spread, power, shift):
    values = 10.0**power * (np.random.default_rng(seed).lognormal(0, spread, 500) + shift)
    for breaks in (
        f(values) for f in (scales.value_breaks, scales.difference_breaks, scales.spread_breaks)
    ):
        assert 2 <= len(breaks) <= 11
        assert (np.diff(breaks) > 0).all()
    assert (values > scales.value_breaks(values)[-1]).mean() < 0.2


def test_the_guideline_is_a_break_for_concentrations_and_absent_for_columns():
    ground = PANEL.assign(no2=PANEL["no2"].assign_attrs(units="ug m-3"))
    assert scales.guideline(PANEL) is None
    assert 25 in scales.value_breaks(np.geomspace(4, 300, 99), scales.guideline(ground))


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (0.0432, "0.043"), (5.02, "5"), (9.96, "10"), (-1234.5, "−1,234")]
)
def test_rounding(value, text):
    assert wording.rounded(value) == text


def test_the_best_evidence_of_skill_is_taken_for_each_horizon():
    backtest = known_backtest(PANEL, horizon=2)

    def sources(*evidence):
        return [skill.source for skill in trust.skill_by_horizon(*evidence).values()]

    old = known_forecast(PANEL)
    assert sources(FORECAST, backtest, track_record(19)) == ["own", "own"]
    assert sources(FORECAST, backtest, track_record(20)) == ["issued", "own"]
    assert sources(FORECAST, None, track_record(20).drop(columns="mae")) == ["own", "own"]
    assert sources(old, backtest) == ["backtest", "backtest"]
    assert sources(old.assign_attrs(model="gmwy"), backtest) == []
    assert sources(old.assign_attrs(settings='{"exog": ["wind"]}'), backtest) == []


def test_a_day_whose_interval_dwarfs_the_typical_error_is_said_to_be_less_sure():
    wide = FORECAST.copy(deep=True)
    wide["region_upper"][{"time": 1}] += 2e-5
    doubts = [skill.doubt for skill in trust.skill_by_horizon(wide).values()]
    assert doubts == ["", "more on a day like this"]


def test_a_backtests_typical_errors_are_those_of_its_normal_noise():
    skill = trust.skill_by_horizon(known_forecast(PANEL), known_backtest(PANEL))[1]
    assert skill.cell_error == pytest.approx(5 * (2 / np.pi) ** 0.5, rel=0.05)
    assert skill.area_error == pytest.approx(skill.cell_error / 28**0.5, rel=0.3)


def test_chances_that_are_true_lie_on_the_diagonal():
    data, rng = known_backtest(grid_panel(20, 20)).data, np.random.default_rng(0)
    chance = rng.uniform(size=data["observed"].shape)
    data["chance_high"].loc["splash", 1] = chance
    data["observed"] = data["high"] + 1e-6 * np.sign(chance - rng.uniform(size=chance.shape))
    classes = trust.chance_reliability(data, "splash", 1)
    assert len(classes) == 8
    np.testing.assert_allclose(classes["share"], classes["chance"], atol=0.03)


def test_an_old_forecast_gets_its_usual_from_the_panel_and_a_short_history_names_no_month():
    old = known_forecast(PANEL).assign_attrs(window=60)
    [day, _] = outlook.of_forecast(
        outlook.with_usual(old.assign(no2=old["no2"].copy(data=2 * old["no2"])), PANEL), PLACES
    )
    assert day.usual == pytest.approx(1e6 * PANEL["no2"].mean().item(), rel=0.01)
    assert replace(day, lower=np.nan).verdict("") == "Much higher than usual"
