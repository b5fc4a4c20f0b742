import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash.forecasters.interface import Status
from no2splash.outputs import verdicts
from no2splash.outputs.page import tables
from tests.outputs.results import grid_panel, known_backtest, known_forecast, track_record

PANEL = grid_panel()
FORECAST = known_forecast(PANEL)


@pytest.mark.parametrize(
    ("errors", "headline", "tone"),
    [
        ({"splash": 5, "const": 9, "level": 8}, "SPLASH has beaten both baselines here", "good"),
        (
            {"splash": 5, "const": 9, "level": 5},
            "SPLASH has beaten the window mean here, but not clearly the moving level",
            "caution",
        ),
        (
            {"splash": 5, "const": 9, "level": 3},
            "SPLASH has done worse than the moving level here",
            "caution",
        ),
        (
            {"splash": 5, "const": 5.1, "level": 5.1},
            "SPLASH has not clearly beaten the baselines here",
            "caution",
        ),
        ({"splash": 5, "const": 9}, "SPLASH has beaten the window mean here", "caution"),
        ({"splash": 5, "pvar": 9}, "SPLASH was not compared with a baseline", "caution"),
        ({"splash": np.nan, "const": 9}, "No forecast has been scored yet", "caution"),
        ({"pvar": 5, "const": 9, "level": 8}, "PVAR has beaten both baselines here", "good"),
    ],
)
def test_the_verdict_claims_only_what_the_tests_support(errors, headline, tone):
    answer = verdicts.about_backtest(known_backtest(PANEL, errors), None)
    assert (answer.headline, answer.tone) == (headline, tone)


def test_the_verdict_gives_its_figures_and_says_whose_they_are():
    backtest = known_backtest(PANEL)
    backtest.data["failed"] = backtest.data["failed"] + [1, 0, 0, 0]
    detail = verdicts.about_backtest(backtest, FORECAST.assign_attrs(model="level")).detail
    errors = ((backtest.data["forecast"] - backtest.data["observed"]) ** 2).mean(
        ["horizon", "time", "lat", "lon"]
    )
    gain = 1 - errors.sel(model="splash").item() / errors.sel(model="const").item()
    assert f"{gain:.0%} below the window mean's (p < 0.001)" in " ".join(detail.split())
    assert "failed in 1 of 4 windows" in detail
    assert "The forecast itself comes from the moving level" in detail


def in_windows(backtest, model, count, **diagnostics):
    """Set a model's diagnostics in its first `count` windows; the others are ordinary fits."""
    data = backtest.data
    chosen = (data["model"] == model) & data["origin"].isin(data["origin"][:count])
    for name, ordinary in {"spectral_radius": 0.5, "penalty": 0.01, "guarded": 0}.items():
        data[name] = xr.where(chosen, diagnostics.get(name, ordinary), ordinary)
    return backtest


@pytest.mark.parametrize(("refused", "own_score"), [(2, True), (3, False)])
def test_a_model_that_the_guard_mostly_refused_gets_no_credit(refused, own_score):
    backtest = known_backtest(PANEL, {"gmwy": 5, "const": 9, "level": 8})
    in_windows(backtest, "gmwy", refused, spectral_radius=0, guarded=1)
    headline = verdicts.about_backtest(backtest, None).headline
    table = tables.score_tables(backtest)[0]
    assert ("has beaten" in headline) == own_score
    assert ("no skill of its own" in headline) != own_score
    assert ("GMWY" in [row[0] for row in table.rows]) == own_score
    assert any("refused it in 3 of 4 windows" in why for _, why in table.remarks) != own_score


def test_a_refused_reference_is_called_a_stand_in():
    backtest = in_windows(known_backtest(PANEL), "pvar", 4, spectral_radius=0, guarded=1)
    assert "the stand-in for PVAR's" in verdicts.about_backtest(backtest, None).detail
    assert "Against the stand-in for PVAR" in tables.score_tables(backtest)[0].header


def test_a_model_that_never_selected_a_link_has_added_nothing():
    backtest = in_windows(known_backtest(PANEL), "splash", 4, spectral_radius=0, penalty=1)
    assert "added nothing" in verdicts.about_backtest(backtest, None).headline


def test_the_papers_protocol_has_only_one_baseline():
    backtest = known_backtest(PANEL)
    backtest.data.attrs["protocol"] = "paper"
    answer = verdicts.about_backtest(backtest, FORECAST)
    assert answer.headline == "SPLASH has beaten the window mean here"
    assert "and the forecast the operational one" in answer.detail


def test_a_lone_model_is_not_compared_with_itself():
    table = tables.score_tables(known_backtest(PANEL, {"splash": 5e-6}))[0]
    assert table.header == ["Model", "RMSE (µmol m⁻²)"]
    assert float(table.rows[0][1]) == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize(("days", "start"), [(5, "Too few days"), (40, "SPLASH has beaten both")])
def test_a_track_record_needs_enough_days(days, start):
    record = track_record(days).assign(replayed=np.arange(days) < 3)
    answer = verdicts.about_track_record(record, FORECAST)
    assert answer.headline.startswith(start)
    assert "3 of the forecasts were replayed" in answer.detail


@pytest.mark.parametrize(
    ("today", "age", "tone"),
    [
        ("2024-02-29", "from today", "plain"),
        ("2024-03-01", "1 day old", "plain"),
        ("2024-03-10", "10 days old", "caution"),
    ],
)
def test_old_data_call_for_caution(today, age, tone):
    data = verdicts.about_data(PANEL, FORECAST, pd.Timestamp(today))
    assert (data.headline, data.tone) == (f"The newest data are {age}", tone)


def test_age_counts_from_the_last_observation_and_not_the_last_day():
    cloudy = PANEL.where(PANEL["time"] <= np.datetime64("2024-02-20"))
    assert "10 days old" in verdicts.about_data(cloudy, None, pd.Timestamp("2024-03-01")).headline


def test_the_verdict_is_for_the_horizon_asked():
    backtest = known_backtest(PANEL, horizon=2)
    noise = np.random.default_rng(0).normal(0, 2e-5, backtest.data["observed"].shape)
    backtest.data["forecast"].loc["splash", 2] += noise
    assert "has beaten both" in verdicts.about_backtest(backtest, FORECAST, 1).headline
    second = verdicts.about_backtest(backtest, FORECAST, 2)
    assert "has done worse" in second.headline
    assert "2 days ahead" in second.detail


@pytest.mark.parametrize(
    ("name", "labels", "shown"),
    [
        ("state-space", "{}", "state-space"),
        ("splash-like", "{}", "splash-like"),
        ("my-trees", '{"my-trees": "Boosted trees"}', "Boosted trees"),
    ],
)
def test_a_users_model_appears_under_its_label_or_else_its_name(name, labels, shown):
    backtest = known_backtest(PANEL, {"pvar": 6, name: 5, "const": 9, "level": 8})
    backtest.data.attrs["labels"] = labels
    assert verdicts.about_backtest(backtest, None).headline.startswith(f"{shown} has beaten both")
    assert tables.score_tables(backtest)[0].rows[0][0] == shown


def test_chances_are_set_against_what_came():
    data = known_backtest(PANEL).data
    came = (data["observed"] > data["high"]).mean().item()
    data["chance_high"] = xr.full_like(data["chance_high"], 0.75)
    said = verdicts.about_chances(data, "splash", 1)
    assert f"at 75% on average, and that came in {came:.0%} of cases" in said
    assert verdicts.about_chances(data.drop_vars("chance_high"), "splash", 1) == ""


def test_the_links_get_credit_only_for_their_gain_on_the_background():
    backtest = known_backtest(PANEL, {"splash": 5, "background": 5.5, "const": 9, "level": 8})
    data = backtest.data
    data["status"] = xr.full_like(data["failed"], Status.FITTED)
    errors = ((data["forecast"] - data["observed"]) ** 2).sum(["horizon", "time", "lat", "lon"])
    gain = 1 - errors[0].item() / errors[1].item()
    assert f"{gain:.0%} below the background's" in verdicts.about_backtest(backtest, None).detail
    data["status"].loc["splash"] = Status.NO_LINKS
    answer = verdicts.about_backtest(backtest, None)
    assert answer.headline == "SPLASH has beaten both baselines here"
    assert answer.detail.endswith("no link in 4 of 4 windows, and was then the background alone.")
