import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import no2splash as ns
from benchmarks.panels import clouded
from no2splash.panel import flatten
from tests.forecasting.samples import town, windy_town, with_values
from tests.outputs.results import as_sites


@pytest.fixture(scope="module")
def truth():
    return town(400, 4, 5, cloud=0.0)


@pytest.fixture(scope="module")
def cloudy(truth):
    """Overcast spells, and scattered clouds on half of the other days."""
    values, random = clouded(truth["no2"].values, 0.3), np.random.default_rng(1)
    scattered = (random.random(values.shape) < 0.6) & (random.random((len(values), 1, 1)) < 0.5)
    return with_values(truth, np.where(scattered, np.nan, values))


@pytest.fixture(scope="module")
def filled(cloudy):
    return ns.fill(cloudy, workers=1)


def squared_error(estimate, truth, where):
    return float(((estimate - truth["no2"]) ** 2).where(where).mean())


def test_observed_values_stay_and_the_others_are_marked(cloudy, filled):
    gaps = cloudy["no2"].isnull()
    assert filled["no2"].notnull().all()
    assert filled["filled"].equals(gaps)
    assert filled["no2"].where(~gaps).equals(cloudy["no2"])
    assert filled["lower"].dims == ("level", "time", "lat", "lon")
    assert ((filled["lower"] < filled["no2"]) == gaps).all()
    assert ((filled["upper"] > filled["no2"]) == gaps).all()
    assert filled.attrs["simulated"] == "true"


def test_it_beats_interpolation_and_its_intervals_hold(truth, cloudy, filled):
    gaps = filled["filled"]
    linear = cloudy["no2"].interpolate_na("time")
    assert squared_error(filled["no2"], truth, gaps) < 0.8 * squared_error(linear, truth, gaps)
    inside = (filled["lower"] <= truth["no2"]) & (truth["no2"] <= filled["upper"])
    held = inside.where(gaps).mean(["time", "lat", "lon"])
    np.testing.assert_allclose(held, [0.8, 0.95], atol=0.05)


def test_its_own_accuracy_is_that_on_the_real_gaps(truth, cloudy, filled):
    stated, clear = json.loads(filled.attrs["accuracy"]), cloudy["no2"].count(["lat", "lon"]) > 0
    errors = abs(filled["no2"] - truth["no2"]).where(filled["filled"])
    for kind, days in (("partly", clear), ("wholly", ~clear)):
        assert stated[kind]["mae"] == pytest.approx(float(errors.where(days).mean()), rel=0.2)


def test_the_weather_helps_on_wholly_cloudy_days():
    panel, wind = windy_town(200)
    hidden = (np.arange(200) % 6 < 2)[:, None, None]
    left = with_values(panel, np.where(hidden, np.nan, panel["no2"]))
    with_wind, without = (
        squared_error(ns.fill(left, exog=exog, workers=1)["no2"], panel, left["no2"].isnull())
        for exog in (wind, None)
    )
    assert with_wind < 0.75 * without


@pytest.mark.parametrize("period", ["week", "month"])
def test_means_over_periods_hold_the_truth(truth, filled, period, tmp_path):
    ns.export(filled, tmp_path / "means.csv", period=period)
    table = pd.read_csv(tmp_path / "means.csv")
    groups = truth["no2"].resample(
        time={"week": "W-MON", "month": "MS"}[period], label="left", closed="left"
    )
    true, uncertain = flatten(groups.mean()).ravel(), table["share_filled"] > 0
    assert list(table["date"].unique()) == list(groups.mean().indexes["time"].strftime("%Y-%m-%d"))
    np.testing.assert_array_equal(table["days"], flatten(groups.count()).ravel())
    np.testing.assert_allclose(table["no2"][~uncertain], true[~uncertain], rtol=1e-3)
    inside = (table["lower_80"] <= true) & (true <= table["upper_80"])
    assert 0.7 < inside[uncertain].mean() < 0.9


def test_means_are_not_biased_toward_clear_days():
    panel, wind = windy_town(200)
    complete = ns.fill(panel, exog=wind, workers=1)["no2"].to_dataset()
    # Windy days are the clean ones, and most of them are cloudy.
    windy = (wind["wind"][:200] > 5) & (np.arange(200) % 4 > 0)
    left = complete.where(~windy)
    bias, naive = (
        abs(float(one["no2"].mean() / complete["no2"].mean()) - 1)
        for one in (ns.fill(left, exog=wind, workers=1), left)
    )
    assert naive > 0.05
    assert bias < naive / 3


def test_a_filled_panel_forecasts_and_fills_as_its_observed_values_do(cloudy, filled, tmp_path):
    ns.save_panel(filled, tmp_path / "filled.nc")
    stored = ns.open_panel(tmp_path / "filled.nc")
    ahead, plain = (ns.forecast(panel, "level", workers=1) for panel in (stored, cloudy))
    xr.testing.assert_equal(ahead["no2"], plain["no2"])
    assert "only its observed values" in ahead.attrs["notes"]
    xr.testing.assert_allclose(ns.fill(stored, workers=1), filled)


@pytest.mark.parametrize("name", ["filled.csv", "filled.nc"])
def test_importing_a_filled_panel_gives_its_observed_values(cloudy, filled, name, tmp_path):
    write = ns.export if name.endswith(".csv") else ns.save_panel
    write(filled.isel(time=slice(40)), tmp_path / name)
    found = ns.import_panel(tmp_path / name)["no2"].reindex(time=cloudy["time"][:40])
    assert found.isnull().values.tolist() == cloudy["no2"][:40].isnull().values.tolist()


def test_rare_empty_and_implausible_cells():
    panel = town(90)
    values = panel["no2"].to_numpy().copy()
    values[:, 0, 0], values[5:, 1, 1], values[4, 1, 1] = np.nan, np.nan, 40.0
    values[50, 2, 2], values[60, 2, 2] = 1e5, -9999.0
    with pytest.warns(ns.DataWarning):
        result = ns.fill(with_values(panel, values), workers=1)
    assert result["no2"].isnull().sum() == result["no2"][:, 0, 0].isnull().sum() == 90
    assert not result["filled"][:, 0, 0].any()
    assert (result["lower"] < result["upper"])[:, 5:, 1, 1].all()
    assert result["no2"][50, 2, 2] == 1e5
    assert result["filled"][60, 2, 2]
    assert 0 < result["no2"].where(result["filled"]).max() < 300
    assert "The values set aside, 1 in all, stay" in result.attrs["notes"]
    assert "1 of 12 cells were never observed" in result.attrs["notes"]
    assert "1 of 12 cells were observed on too few days" in result.attrs["notes"]


@pytest.mark.parametrize(("days", "rows", "cols"), [(22, 1, 1), (20, 1, 2), (17, 3, 4)])
def test_small_panels_and_sites(days, rows, cols):
    result = ns.fill(as_sites(town(days, rows, cols, cloud=0.2)), workers=1)
    assert result["filled"].dims == ("time", "site")
    assert np.isfinite(result[["no2", "lower", "upper"]].to_dataarray()).all()


def test_units_do_not_matter_and_a_constant_panel_stays_constant():
    panel = town(60)
    scaled = ns.fill(with_values(panel, 1e-6 * panel["no2"].values), workers=1)
    np.testing.assert_allclose(1e6 * scaled["upper"], ns.fill(panel, workers=1)["upper"], rtol=1e-5)
    flat = ns.fill(with_values(panel, 7 + 0 * panel["no2"].values), screen=False, workers=1)
    np.testing.assert_allclose(flat[["no2", "lower", "upper"]].to_dataarray(), 7, rtol=1e-5)


def test_tiles_fill_as_well_as_one_model(monkeypatch):
    truth = town(60, 18, 24, cloud=0.0)
    cloudy = with_values(truth, clouded(truth["no2"].values, 0.4))
    whole = ns.fill(cloudy, workers=1)
    monkeypatch.setattr("no2splash.forecasting.tiles.DENSE_LIMIT", 200)
    tiled = ns.fill(cloudy, workers=1)
    assert not tiled["no2"].equals(whole["no2"])
    errors = [squared_error(one["no2"], truth, one["filled"]) for one in (tiled, whole)]
    assert errors[0] < 1.15 * errors[1]


def test_too_few_days():
    with pytest.raises(ns.NotEnoughDataError, match="on 10 days, and filling its gaps needs 14"):
        ns.fill(town(10, cloud=0.0))
