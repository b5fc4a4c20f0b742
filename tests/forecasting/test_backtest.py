from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import no2splash as ns
from benchmarks.panels import as_simulated_panel, clouded, diffusion, noise
from tests.forecasting.samples import row, town, windy_town, with_values


def backtest(*arguments, **options):
    return ns.backtest(*arguments, workers=1, **options)


def test_const_and_persistence_are_what_pandas_computes():
    panel = town()
    result = backtest(panel, "const,persistence", window=60, horizon=2).data
    series = panel["no2"].isel(lat=1, lon=2).to_series()
    expected = {"const": series.rolling(60, min_periods=1).mean(), "persistence": series.ffill()}
    for model, known in expected.items():
        for horizon in (1, 2):
            forecast = result["forecast"].sel(model=model, horizon=horizon).isel(lat=1, lon=2)
            np.testing.assert_allclose(forecast[horizon - 1 :], known.iloc[59:-horizon])


def test_the_papers_protocol_is_demean_fit_forecast():
    panel = town(105, 1, 12, cloud=0)
    result = backtest(panel, "splash", window=100, protocol="paper").data
    window = panel["no2"].to_numpy()[4:104, 0]
    fit = ns.Splash(penalty=1.8e-4, moment_band="bootstrap").fit(window - window.mean(axis=0))
    expected = window.mean(axis=0) + fit.forecast()[0]
    np.testing.assert_allclose(result["forecast"][0, 0, -1, 0], expected, rtol=1e-4)


def test_link_summaries_are_those_of_each_windows_fit():
    panel, model = town(103, 1, 12, cloud=0), ns.Splash(alpha=1, penalty=0.01)
    data = backtest(panel, {"lasso": model}, window=100, protocol="paper").data.sel(model="lasso")
    windows = [panel["no2"].to_numpy()[first : first + 100, 0] for first in range(3)]
    b = np.array([model.fit(y - y.mean(axis=0)).B for y in windows])
    b = b[:, data["target"], data["source"]]
    np.testing.assert_allclose(data["mean_abs_b"], np.abs(b).mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(data["sd_b"], b.std(axis=0), atol=1e-3)
    np.testing.assert_allclose(data["share_b"], (b != 0).mean(axis=0))


def test_splash_comes_close_to_the_true_model():
    values, expected = diffusion(700, 5, 5)
    result = backtest(as_simulated_panel(values), "splash,const", window=600, refit=50)
    best = np.mean((values - expected)[600:] ** 2)
    assert row(result, "splash")["value"] < 1.03 * best < row(result, "const")["value"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("shared", "cloud"), [(0, 0), (0.7, 0.5)])
def test_on_short_pure_noise_splash_loses_under_three_percent(seed, shared, cloud):
    panel = as_simulated_panel(clouded(noise(120, 7, 10, shared, seed), cloud, seed))
    splash = row(backtest(panel, "splash,const,level"), "splash")
    assert max(splash["ratio_to_const"], splash["ratio_to_level"]) < 1.03


def test_a_cell_that_a_plume_hits_on_some_days_is_not_overestimated():
    values = noise(400, 4, 4) - 40
    values[:, 1, 1] += 1000 * (np.random.default_rng(1).random(400) < 0.5)
    result = backtest(as_simulated_panel(values), "splash,const", refit=28)
    assert row(result, "splash")["ratio_to_const"] < 1.03


def test_weather_helps_and_is_called_a_perfect_forecast():
    panel, wind = windy_town(200)
    plain, informed = (backtest(panel, "splash", exog=exog) for exog in (None, wind))
    assert row(informed, "splash")["value"] < 0.5 * row(plain, "splash")["value"]
    assert "perfect weather forecast" in informed.data.attrs["notes"]
    assert "weather" not in plain.data.attrs["notes"]


@dataclass(frozen=True)
class Fragile(ns.Pvar):
    """Fails whenever it is warm-started: in every second window."""

    def fit(self, y, *, start=None, **others):
        if start is not None:
            raise np.linalg.LinAlgError("singular matrix")
        return super().fit(y, **others)


def test_a_model_that_fails_is_reported_and_the_others_go_on():
    models = {"fragile": Fragile(penalty=0.1), "splash": "splash"}
    result = backtest(town(), models, window=110, refit=5, retune=10)
    assert result.data["failed"].values.tolist() == [[0, 1, 0, 1], [0, 0, 0, 0]]
    assert "fragile failed in 2 of 4 windows. singular matrix" in result.data.attrs["notes"]
    assert row(result, "fragile")["failed_windows"] == 2
    assert result.data["forecast"].notnull().mean(["horizon", "time", "lat", "lon"]).values == (
        pytest.approx([0.5, 1])
    )


def test_an_explosive_fit_is_flagged_by_the_paper_and_guarded_in_operation():
    panel = as_simulated_panel(noise(60, 4, 5) + 1.2 ** np.arange(60)[:, None, None])
    models = {"loose": ns.Pvar(penalty=1e-4)}
    paper = backtest(panel, models, window=55, protocol="paper", screen=False)
    assert row(paper, "loose")["unstable_windows"] == 5
    assert "unstable" in paper.data.attrs["notes"]
    panel = as_simulated_panel(noise(45, 6, 6))
    guarded = backtest(panel, {"loose": ns.Splash(penalty=1e-8)}, window=40, refit=1).data
    assert guarded["guarded"].all()
    assert (guarded["spectral_radius"] < 1).all()


def test_months_without_data_fail_only_their_own_windows():
    values = town(200)["no2"].to_numpy()
    values[60:130] = np.nan
    result = backtest(with_values(town(200), values), "splash,const", window=50)
    assert result.data["forecast"].isel(time=[0, -1]).notnull().all()
    assert "days with observations" in result.data.attrs["notes"]


def test_it_opens_as_it_was_saved(tmp_path):
    result = backtest(town(), horizon=2)
    result.save(tmp_path)
    opened = ns.open_backtest(tmp_path)
    xr.testing.assert_equal(opened.data, result.data)
    pd.testing.assert_frame_equal(opened.scores, result.scores)
    assert pd.read_csv(tmp_path / "scores.csv")["simulated"].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 20}, "splash needs 30"),
        ({"window": 130}, "need 131"),
        ({"horizon": 8}, "from 1 to 7"),
        ({"refit": 0}, "`refit` is 0"),
        ({"window": 50.5}, "whole number"),
        ({"models": "splsh"}, "did you mean splash"),
        ({"models": "pvar,pvar"}, "each once"),
        ({"models": "splash-2"}, "from 0 to 1"),
        ({"models": [ns.Splash]}, "such as Splash()"),
        ({"horizon": None}, "from 1 to 7"),
        ({"protocol": "papers"}, "'operational' or 'paper'"),
        ({"structure": "ring"}, "neighbourhood"),
    ],
)
def test_bad_settings_name_the_remedy(options, message):
    with pytest.raises(ns.InputError, match=message):
        backtest(town(), **options)


@pytest.mark.parametrize(
    ("folder", "window", "exog", "most"),
    [
        ("bangkalan", 779, None, 0.885),
        ("london_ground", 648, None, 0.30),
        ("london_ground", 648, "wind.csv", 0.25),
    ],
)
def test_skill_and_coverage_on_real_panels(real_data, folder, window, exog, most):
    panel = ns.open_panel(real_data / folder / "panel.nc")
    exog = exog and real_data / folder / exog
    splash = row(backtest(panel, "splash,const", window=window, exog=exog), "splash")
    assert splash["ratio_to_const"] <= most
    assert splash["coverage_80"] == pytest.approx(0.80, abs=0.04)
    assert splash["coverage_95"] == pytest.approx(0.95, abs=0.03)
