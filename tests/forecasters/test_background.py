"""What the background makes of the weather, on simulated plumes."""

import numpy as np
import pytest
import xarray as xr

import no2splash as ns
from no2splash.prepare.error_correction import correction_factors
from no2splash.simulation.plumes import simulate_panel
from testbed.weather_errors import with_simulated_leads
from tests.forecasting.samples import row, town, with_values

pytestmark = pytest.mark.filterwarnings("ignore::no2splash.errors.DataWarning")
WINDOW = 240


@pytest.fixture(scope="module")
def plumes():
    return simulate_panel(360, (5, 6))


def backtest(panel, weather, models="background", **options):
    options = {"window": WINDOW, "horizon": 3, "refit": 120, "retune": 120} | options
    return ns.backtest(panel, models, exog=weather, workers=1, **options)


def error(panel, weather, horizon=1, **options):
    return row(backtest(panel, weather, **options), "background", horizon)["value"]


def test_the_winds_direction_adds_to_its_speed_and_lasts_for_days(plumes):
    panel, wind = plumes
    for horizon in (1, 3):
        none, speed, vector = (error(panel, w, horizon) for w in (None, wind[["wind_speed"]], wind))
        assert vector < 0.9 * speed < 0.9 * none


def test_shuffled_weather_costs_under_two_percent(plumes):
    panel, wind = plumes
    days = np.random.default_rng(0).permutation(wind.sizes["time"])
    assert error(panel, wind.isel(time=days).assign_coords(time=wind["time"])) < 1.02 * error(
        panel, None
    )


def test_absent_weather_costs_only_its_information(plumes):
    panel, wind = plumes
    present = xr.DataArray(np.arange(wind.sizes["time"]) % 30 < 20, dims="time")
    whole, patchy, none = (error(panel, one) for one in (wind, wind.where(present), None))
    assert whole < patchy < 0.9 * none


def test_errors_in_the_weather_forecast_cost_skill_and_widen_the_intervals(plumes):
    panel, wind = plumes
    known, forecast = backtest(panel, wind), backtest(panel, with_simulated_leads(wind))
    losses = [row(one, "background", 3)["value"] for one in (known, forecast)]
    assert 1.1 * losses[0] < losses[1] < error(panel, None, 3)
    widths = [(one.data["upper"] - one.data["lower"]).sel(horizon=3) for one in (known, forecast)]
    assert widths[1].mean() > 1.05 * widths[0].mean()
    assert row(forecast, "background", 3)["coverage_80"] == pytest.approx(0.8, abs=0.06)
    assert "bound" in known.data.attrs["notes"]
    assert "bound" not in forecast.data.attrs["notes"]


def test_no_forecast_sees_weather_that_was_issued_after_its_origin(plumes):
    panel, wind = plumes
    leads, origin = with_simulated_leads(wind), WINDOW + 30
    issued = xr.DataArray(np.arange(wind.sizes["time"]), dims="time") - leads["lead"]
    spoiled = leads.where(issued <= origin, 2 * leads + 1)
    before, after = (
        backtest(panel, one, "splash", refit=25, retune=25).data for one in (leads, spoiled)
    )
    for step in (1, 2, 3):
        last = panel["time"][origin + step].to_numpy()
        for name in ("forecast", "lower", "chance_high"):
            pair = [one[name].sel(horizon=step, time=slice(last)) for one in (before, after)]
            xr.testing.assert_equal(*pair)
        next_day = {"horizon": step, "time": last + np.timedelta64(1, "D")}
        assert not before["forecast"].sel(next_day).equals(after["forecast"].sel(next_day))


def test_one_cell_learns_from_the_weather(plumes):
    panel, wind = plumes
    cell = panel.isel(lat=[2], lon=[3])
    assert error(cell, wind) < 0.8 * error(cell, None)


def test_sixty_days_are_enough(plumes):
    panel, wind = plumes
    result = backtest(panel, wind, "background,level", window=60, refit=30, retune=30)
    assert row(result, "background")["ratio_to_level"] < 0.9


def test_a_sliver_of_a_cell_is_weak_evidence():
    panel = town(200, cloud=0)
    values, weight = panel["no2"].to_numpy().copy(), xr.ones_like(panel["no2"])
    usual = ns.forecast(panel, "background", workers=1)["no2"].mean()
    values[-1] *= 1.6
    whole = with_values(panel, values).assign(weight=weight)
    sliver = whole.copy(deep=True)
    sliver["weight"][-1] = 0.002
    rises = [
        ns.forecast(one, "background", workers=1)["no2"].mean() - usual for one in (whole, sliver)
    ]
    assert rises[1] < 0.7 * rises[0]


def test_the_correction_undoes_a_lasting_bias_from_earlier_days_alone():
    values = np.random.default_rng(0).normal(110, 5, (400, 6))
    forecasts = np.full((2, 401, 6), 100.0)
    factors = correction_factors(forecasts, values)
    np.testing.assert_allclose(factors[:, -1], 1.1, atol=0.03)
    values[300:] *= 2
    np.testing.assert_array_equal(correction_factors(forecasts, values)[:, :301], factors[:, :301])
