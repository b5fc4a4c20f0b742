"""What must hold for everything that passes through the engine."""

import numpy as np
import pytest
import xarray as xr

import no2splash as ns
from no2splash.forecasting import engine
from tests.forecasting.samples import town, windy_town, with_values

ISSUED = ["forecast", "lower", "upper", "region_mean", "region_lower", "region_upper"]
MODELS = "splash,splash-0.5,pvar,gmwy,const,persistence,level,background"


@pytest.mark.parametrize("protocol", ["operational", "paper"])
@pytest.mark.parametrize("first_changed", [100, 103, 112])  # At a tuning, between fits, at a fit.
def test_later_days_change_no_forecast_interval_or_tuning(protocol, first_changed):
    panel, wind = windy_town(118)
    settings = {"window": 100, "horizon": 2, "refit": 4, "retune": 8, "protocol": protocol}
    values, later_wind = panel["no2"].to_numpy().copy(), wind.copy(deep=True)
    values[first_changed:] = 9 * town(118, cloud=0.1, seed=5)["no2"].to_numpy()[first_changed:]
    later_wind["wind"][first_changed + 2 :] *= -4  # The days forecast have their weather.
    before = ns.backtest(panel, MODELS, exog=wind, workers=1, **settings).data
    after = ns.backtest(with_values(panel, values), MODELS, exog=later_wind, workers=1, **settings)

    for horizon in (1, 2):
        known = {"horizon": horizon - 1, "time": slice(first_changed - 100 + horizon)}
        xr.testing.assert_equal(before[ISSUED].isel(known), after.data[ISSUED].isel(known))
        assert before["upper"].isel(known).notnull().isel(time=-1).all()
    fitted = {"origin": slice(panel["time"][first_changed - 1].values)}
    xr.testing.assert_equal(before["penalty"].sel(fitted), after.data["penalty"].sel(fitted))
    assert (before["forecast"] != after.data["forecast"]).isel(time=-1).all()


@pytest.mark.parametrize("protocol", ["operational", "paper"])
@pytest.mark.parametrize("factor", [1e-6, 1e19])
def test_units_only_rescale(protocol, factor):
    panel, wind = windy_town(110)
    settings = {"window": 100, "horizon": 2, "protocol": protocol, "workers": 1}
    plain = ns.backtest(panel, MODELS, exog=wind, **settings)
    scaled = ns.backtest(
        with_values(panel, panel["no2"] * factor), MODELS, exog=wind * 3600, **settings
    )
    xr.testing.assert_allclose(scaled.data[ISSUED] / factor, plain.data[ISSUED], rtol=1e-4)
    np.testing.assert_allclose(scaled.scores["ratio"], plain.scores["ratio"], rtol=1e-4)


@pytest.mark.parametrize("protocol", ["operational", "paper"])
@pytest.mark.parametrize("model", ["splash", "pvar", "level"])
def test_the_forecast_of_a_cut_panel_is_the_backtest_from_that_origin(protocol, model):
    panel, wind = windy_town(106)
    settings = {"window": 100, "horizon": 3, "protocol": protocol, "exog": wind, "workers": 1}
    tested = ns.backtest(panel, model, refit=1, retune=1, **settings).data.sel(model=model)
    issued = ns.forecast(panel.isel(time=slice(102)), model, **settings)
    tested = tested.rename(forecast="no2").sel(time=issued["time"], horizon=issued["horizon"])
    for name in ("no2", *ISSUED[1:]):
        expected = tested[name].transpose(*issued[name].dims)
        np.testing.assert_allclose(issued[name], expected, rtol=1e-9, equal_nan=False)


def test_local_processes_give_the_same_backtest():
    one, two = (ns.backtest(town(), retune=7, workers=workers).data for workers in (1, 2))
    xr.testing.assert_identical(one, two)


def test_dask_gives_the_same_backtest_when_a_worker_is_killed(dask_cluster, monkeypatch):
    local = ns.backtest(town(), refit=2, retune=2, workers=1).data
    run_tasks = engine.run_tasks

    def kill_after_the_first_result(*arguments, **options):
        for result in run_tasks(*arguments, **options):
            dask_cluster.workers[0].kill()
            yield result

    monkeypatch.setattr(engine, "run_tasks", kill_after_the_first_result)
    remote = ns.backtest(town(), refit=2, retune=2, scheduler=dask_cluster.address).data
    assert dask_cluster.workers[0].wait(5) != 0
    xr.testing.assert_identical(local, remote)
