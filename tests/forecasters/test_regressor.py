import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import no2splash as ns
from no2splash.forecasting.contract_data import simulated_history
from tests.forecasting.samples import row, town, windy_town


def unseeded_pipeline():
    return make_pipeline(StandardScaler(), ExtraTreesRegressor(2, max_depth=3))


@pytest.mark.parametrize("make", [Ridge, unseeded_pipeline])
def test_it_follows_the_protocol_and_leaves_the_estimator_alone(make):
    estimator = make()
    ns.check_forecaster(ns.Regressor(estimator))
    assert repr(estimator) == repr(make())
    assert not hasattr(estimator, "n_features_in_")


def test_it_learns_from_the_weather_at_each_lead():
    panel, weather = windy_town(200)
    shuffled = weather.copy(data={"wind": np.random.default_rng(0).permutation(weather["wind"])})
    good_for_a_day = xr.concat([weather, weather, shuffled], "lead").assign_coords(lead=[0, 1, 2])
    errors = {}
    for name, exog in {"none": None, "known": weather, "a day": good_for_a_day}.items():
        models = [ns.Regressor(Ridge(), "ridge"), "const"]
        result = ns.backtest(panel, models, window=120, horizon=2, refit=80, exog=exog, workers=1)
        errors[name] = [row(result, "ridge", h)["ratio_to_const"] for h in (1, 2)]
    assert errors["known"][0] == pytest.approx(errors["a day"][0], rel=0.1)
    assert errors["known"][0] < 0.8 * errors["none"][0] < 0.8
    assert errors["known"][1] < 0.8 * errors["a day"][1]


def test_a_regressor_that_misleads_is_not_trusted():
    history = simulated_history(120, 6, seed=0)
    assert ns.Regressor(DummyRegressor(strategy="constant", constant=3)).fit(history).trust < 0.05
    assert ns.Regressor(Ridge()).fit(history).trust > 0.7


def test_intervals_come_from_days_that_the_regressor_has_not_seen():
    memorising = ns.Regressor(ExtraTreesRegressor(3))
    result = ns.backtest(town(260), [memorising], window=150, refit=55, workers=1)
    assert 0.7 < row(result, "trees")["coverage_80"] < 0.9


@pytest.mark.parametrize("value", [0.0, 7.0, -7.0])
def test_a_constant_is_forecast_as_it_is(value):
    history = simulated_history(60, 4, seed=0)
    history = replace(history, values=np.full_like(history.values, value))
    forecast = ns.Regressor(Ridge()).fit(history).predict(history, 2)
    np.testing.assert_allclose(forecast.mean, np.full((2, 4), value), atol=1e-9)


def test_a_forecast_falls_back_when_the_estimator_refuses():
    forecast = ns.forecast(town(), ns.Regressor(Ridge(alpha=-1)), workers=1)
    assert "trees could not be fitted: The 'alpha' parameter" in forecast.attrs["notes"]
    assert np.isfinite(forecast["no2"]).all()


@pytest.mark.parametrize("estimator", [Ridge, LogisticRegression(), StandardScaler(), "trees"])
def test_what_is_no_regressor_is_refused(estimator):
    with pytest.raises(ns.InputError, match="`estimator` is"):
        ns.Regressor(estimator)


def test_scikit_learn_is_optional():
    code = "import sys, no2splash as ns; ns.Regressor, ns.check_forecaster; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "no2splash.forecasters.regressor" in loaded
    assert "sklearn" not in loaded


def test_boosted_trees_beat_const_on_hanoi(real_data):
    panel = ns.open_panel(real_data / "regions/hanoi.nc")
    weather = xr.load_dataset(real_data / "regions/hanoi_weather.nc")
    models = [ns.Regressor(HistGradientBoostingRegressor(), name="my-trees"), "const"]
    result = ns.backtest(panel, models=models, exog=weather, refit=150, workers=1)
    assert row(result, "my-trees")["ratio_to_const"] < 0.85
