import datetime

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy import sparse

import no2splash as ns
from no2splash.evaluation.placebo import compare
from no2splash.forecasting.expectation import _Ahead
from no2splash.models.gaussian_process import Design, Process
from no2splash.outputs.change_summary import verdict
from tests.forecasting.samples import town, windy_town, with_values
from tests.outputs.results import as_sites

START, END = "2023-05-01", "2023-05-30"


@pytest.fixture(scope="module")
def windy():
    return windy_town(520)


@pytest.fixture(scope="module")
def untouched(windy):
    return ns.change(windy[0], START, END, exog=windy[1], workers=1)


def cut(panel, factor, start=START, end=END):
    panel = panel.copy(deep=True)
    panel["no2"].loc[start:end] *= factor
    return panel


def test_an_untouched_period_shows_no_change(untouched):
    assert untouched["region_lower"].sel(level=95) < 0 < untouched["region_upper"].sel(level=95)
    assert untouched["change"].dims == ("lat", "lon")
    assert untouched["lower"].dims == ("level", "lat", "lon")
    assert (untouched["lower"].diff("level") < 0).all()
    assert untouched["observed"].isnull().equals(untouched["expected"].isnull())
    assert untouched.attrs["notes"].count("\n") < 2


def test_a_cut_is_found_where_it_was_made_and_leaves_the_expectation_alone(windy, untouched):
    factor = np.array([0.4, 0.4, 1.0, 1.0])
    found = ns.change(cut(windy[0], factor), START, END, exog=windy[1], workers=1)
    xr.testing.assert_allclose(found["expected"], untouched["expected"])
    xr.testing.assert_allclose(found["placebo_change"], untouched["placebo_change"])
    np.testing.assert_allclose(1 + found["change"], factor * (1 + untouched["change"]))
    assert "lower than expected for the weather and season" in verdict(found)
    halves = [shapely.box(-0.05, 44, 0.15, 46), shapely.box(0.15, 44, 0.35, 46)]
    districts = gpd.GeoDataFrame({"change": ["west", "east"]}, geometry=halves, crs=4326)
    west, east = ns.district_changes(found, districts).itertuples()
    assert west.district_change == "west"
    assert west.lower_95 < -0.6 < west.upper_95 < 0
    assert east.lower_95 < 0 < east.upper_95


def test_later_days_do_not_matter(windy, untouched):
    other_units = cut(windy[0], 1e6, "2023-05-31", None)
    found = ns.change(other_units, START, END, exog=windy[1], workers=1)
    xr.testing.assert_identical(found, untouched)


def test_a_calm_spell_is_not_taken_for_a_change():
    speed = np.random.default_rng(3).normal(size=300) - 0.9 * (np.arange(300) >= 270)
    panel = town(300, push=-1.5 * speed)
    wind = xr.Dataset({"wind": ("time", 5 + speed)}, {"time": panel["time"]})
    first, last = panel.indexes["time"][[270, -1]]
    with_wind, without = (ns.change(panel, first, last, exog=x, workers=1) for x in (wind, None))
    assert without["region_change"] > 0.5
    assert abs(with_wind["region_change"]) < without["region_change"] / 3
    assert "No weather was given" in without.attrs["notes"]
    assert "too short to know the season" in with_wind.attrs["notes"]
    assert verdict(without).endswith("too short to tell that from the season.")


def test_the_variance_of_a_period_agrees_with_dense_conditioning():
    random, days, decay = np.random.default_rng(0), 30, np.array([0.5, 0.95])
    columns, variances = random.normal(size=(1, days + 1, 4)), random.uniform(0.1, 1, 4)
    series, noise, weights = random.normal(size=days), random.random(days), random.random((2, 8))
    periods = np.array([[10], [22]]) + np.arange(8)
    apart = np.abs(np.subtract.outer(np.arange(days), np.arange(days)))
    covariance = 0.3 * np.eye(days) + sum(
        variance * np.outer(column, column) * fade**apart
        for column, variance, fade in zip(columns[0, :-1].T, variances, [*decay, 1, 1], strict=True)
    )
    ahead = _Ahead(Process(0.3, variances), Design(columns, np.arange(4), decay), periods, weights)
    found = zip(*ahead.predict(series, noise, with_variance=True), periods, weights, strict=True)
    for mean, variance, own, weight in found:
        past = slice(own[0])
        gain = np.linalg.solve(covariance[past, past] + np.diag(noise[past]), covariance[past, own])
        left = covariance[np.ix_(own, own)] - covariance[own, past] @ gain
        np.testing.assert_allclose(mean, series[past] @ gain)
        assert variance == pytest.approx(weight @ left @ weight)


def test_placebos_correct_a_model_that_is_too_sure():
    shape = (41, 2000)
    observed = np.exp(0.1 * np.random.default_rng(0).normal(size=shape))
    totals = np.array([observed, np.ones(shape), np.full(shape, 0.03), np.zeros(shape)])
    found = compare(totals, sparse.eye_array(2000, format="csr"), 10 * np.arange(41), 10, (80, 95))
    held = ((found.lower < 0) & (found.upper > 0)).mean(axis=1)
    np.testing.assert_allclose(held, [0.8, 0.95], atol=0.035)


def test_it_names_new_weather_and_processor_changes():
    panel, wind = windy_town(130)
    wind["wind"][110:120], wind["wind"][120:] = 20.0, np.nan
    versions = np.where(np.arange(130) < 105, "1.3.2", "1.4.0")
    marked = panel.assign(processor_version=("time", versions))
    period = panel.indexes["time"][[100, -1]]
    notes = ns.change(marked, *period, exog=wind, workers=1).attrs["notes"]
    assert "(`wind`) is outside what the model has seen" in notes
    assert "(`wind`) is missing on" in notes
    assert "between 1.3.2 and 1.4.0 on 2022-04-18" in notes
    unmarked = panel.assign_coords(time=pd.date_range("2021-04-01", periods=130)).assign_attrs(
        simulated="false"
    )
    notes = ns.change(unmarked, "2021-07-10", "2021-07-30", workers=1).attrs["notes"]
    assert "processor changed in July 2021" in notes


@pytest.mark.parametrize("shape", [(1, 1), (3, 4), (22, 24)])
def test_one_site_several_and_tiles_of_them(shape):
    panel = as_sites(cut(town(100, *shape), 0.3, "2022-03-20", "2022-04-12"))
    found = ns.change(panel, datetime.date(2022, 3, 20), np.datetime64("2022-04-12"), workers=1)
    assert found["change"].dims == ("site",)
    assert found["change"].notnull().all()
    assert found["region_lower"][1] < -0.7 < found["region_upper"][1] < 0


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("03/04/2022", "2022-04-10", "`start` is '03/04/2022', which is no date"),
        ("2022-04-01", "2022-04-31", "`end` is '2022-04-31', which is no date"),
        (20220401, "2022-04-10", "`start` is 20220401"),
        ("2022-04-10", "2022-04-01", "is before `start`"),
        ("2022-04-01", "2023-04-01", "runs from 2022-01-03 to 2022-05-12"),
        ("2022-01-03", "2022-01-10", "too little history: 0 days"),
        ("2022-03-01", "2022-04-30", "61 more days for a placebo"),
        ("2022-04-13", "2022-04-20", "no observation from 2022-04-13 to 2022-04-20"),
    ],
)
def test_periods_that_cannot_be_judged(start, end, message):
    values = town()["no2"].to_numpy()
    values[100:110] = np.nan
    with pytest.raises(ns.InputError, match=message):
        ns.change(with_values(town(), values), start, end, workers=1)


def test_anomalies_have_no_relative_change():
    panel = town()
    with pytest.raises(ns.InputError, match="not above zero"):
        ns.change(panel - 100, "2022-04-13", "2022-04-30", workers=1)


def test_a_year_of_history_does_not_know_a_season_that_it_never_saw(windy, untouched):
    unseen = cut(windy[0], np.nan, "2022-03-20", "2022-07-10")
    assert untouched.attrs["season_known"] == "true"
    assert ns.change(unseen, START, END, workers=1).attrs["season_known"] == "false"
