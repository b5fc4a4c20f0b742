import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import no2splash as ns
from benchmarks.panels import as_simulated_panel, clouded, noise
from tests.forecasting.samples import town, windy_town, with_values


def width(forecast):
    """Relative to the forecast, since the data are skewed."""
    relative = (forecast["upper"] - forecast["lower"]) / forecast["no2"]
    return relative.sel(level=80).mean(["lat", "lon"]).to_numpy()


def test_it_is_dated_labelled_and_opens_as_it_was_saved(tmp_path):
    panel = town()
    forecast = ns.forecast(panel, horizon=7)
    assert ((forecast["time"] - panel["time"][-1].values).dt.days == np.arange(1, 8)).all()
    assert (forecast.attrs["simulated"], forecast.attrs["model"]) == ("true", "splash")
    assert forecast["no2"].attrs["units"] == "umol m-2"
    ns.save_forecast(forecast, tmp_path / "forecast.nc")
    xr.testing.assert_equal(ns.open_forecast(tmp_path), forecast)


def test_intervals_widen_with_the_horizon_and_after_cloudy_days():
    panel = town(300, cloud=0)
    # Both forecasts have the same observed days, and so the same recent errors.
    clear = width(ns.forecast(panel.isel(time=slice(-3)), horizon=4))
    assert clear[0] < 0.9 * clear[3]
    values = panel["no2"].to_numpy().copy()
    values[-3:] = np.nan
    cloudy = ns.forecast(with_values(panel, values))
    assert width(cloudy)[0] > 1.15 * clear[0]
    assert cloudy.attrs["last_observed"] < cloudy.attrs["origin"]


def test_an_episode_carries_through_an_empty_day():
    panel = town(300, cloud=0)
    values = panel["no2"].to_numpy().copy()
    values[-2], values[-1] = 2 * values.mean(axis=0), np.nan
    splash, level = (ns.forecast(with_values(panel, values), m) for m in ("splash", "level"))
    assert splash["region_mean"] > 1.15 * level["region_mean"]


def test_cells_never_or_hardly_seen_are_left_out_and_counted():
    values = town()["no2"].to_numpy()
    values[:, 0, 0] = values[3:, 0, 1] = np.nan
    forecast = ns.forecast(with_values(town(), values))
    assert np.isnan(forecast["no2"][0]).values.ravel().tolist() == [True] * 2 + [False] * 10
    assert "2 of 12 cells were left out: 1 never observed" in forecast.attrs["notes"]
    assert not {0, 1} & {*forecast["source"].values, *forecast["target"].values}


@pytest.mark.parametrize(("days", "used"), [(20, "level"), (5, "const"), (1, "const")])
def test_a_short_panel_falls_back_and_says_what_is_needed(days, used):
    forecast = ns.forecast(town(days, cloud=0))
    assert (forecast.attrs["requested_model"], forecast.attrs["model"]) == ("splash", used)
    assert f"needs 30 days with observations in its window, and has {days}" in forecast.notes
    assert forecast["no2"].notnull().all()


@pytest.mark.parametrize("protocol", ["operational", "paper"])
@pytest.mark.parametrize("value", [0.0, -2.0, 3e-5])
def test_a_constant_panel_forecasts_its_constant(protocol, value):
    forecast = ns.forecast(as_simulated_panel(np.full((60, 2, 3), value)), protocol=protocol)
    np.testing.assert_allclose(forecast["no2"], value, atol=1e-12)


@pytest.mark.filterwarnings("error")
@given(
    days=st.integers(1, 90),
    shape=st.tuples(st.integers(1, 4), st.integers(1, 4)),
    cloud=st.floats(0, 0.9),
    model=st.sampled_from(["splash", "splash-1", "pvar", "gmwy", "level", "persistence"]),
)
def test_any_panel_gets_a_sane_forecast_inside_nested_intervals(days, shape, cloud, model):
    values = clouded(noise(days + 1, *shape, shared=0.5), cloud)[1:]
    values[0, 0, 0] = 50
    forecast = ns.forecast(as_simulated_panel(values), model, horizon=2)
    assert 0 < forecast["no2"].min() <= forecast["no2"].max() < 100
    bounds = [*forecast["lower"][::-1], forecast["no2"], *forecast["upper"]]
    assert not (np.diff(bounds, axis=0) < 0).any()


def test_sites_at_one_address_and_across_180_degrees():
    grid = town(cloud=0.1)
    sites = xr.Dataset(
        {"no2": (("time", "site"), grid["no2"].to_numpy().reshape(130, -1))},
        {"time": grid["time"], "lat": ("site", np.repeat(np.arange(6) / 10, 2))},
    )
    east = np.tile([0.0, 0.0, 0.2], 4)
    near, far = (
        ns.forecast(sites.assign_coords(lon=("site", (first + east + 180) % 360 - 180)))["no2"]
        for first in (10, 179.9)
    )
    np.testing.assert_allclose(near, far, rtol=1e-6, equal_nan=False)


def test_more_wind_tomorrow_means_less_no2():
    panel, wind = windy_town()
    gale = wind.copy(deep=True)
    gale["wind"][130] += 2
    calm, windy = (ns.forecast(panel, exog=series) for series in (wind, gale))
    assert (windy["no2"] < 0.8 * calm["no2"]).all()
    assert calm["beta"].sel(exog="wind").mean() < 0


def test_a_series_per_cell_or_in_pandas_is_the_same_series():
    panel, wind = windy_town()
    per_cell = wind.expand_dims(lat=panel["lat"].values[::-1], lon=panel["lon"].values)
    expected = ns.forecast(panel, exog=wind)["no2"]
    for series in (per_cell, wind["wind"].to_series()):
        np.testing.assert_allclose(ns.forecast(panel, exog=series)["no2"], expected)


def test_simulated_weather_marks_the_forecast_as_simulated():
    panel, wind = windy_town()
    forecast = ns.forecast(panel.drop_attrs(), exog=wind.assign_attrs(simulated="true"))
    assert "simulated" in forecast.attrs["title"]
    assert forecast.attrs["simulated"] == "true"


def test_absent_future_weather_is_named():
    panel, wind = windy_town(ahead=1)
    with pytest.raises(ns.InputError, match=r"needs `wind`.*lacks it on 2022-05-14\. Add"):
        ns.forecast(panel, horizon=2, exog=wind, protocol="paper")
    short, whole = (ns.forecast(panel, horizon=2, exog=x) for x in (wind, windy_town()[1]))
    assert "lacks `wind` on 2022-05-14" in short.attrs["notes"]
    assert short["no2"].notnull().all()
    assert "lacks" not in whole.attrs["notes"]


def test_intervals_stay_sane_when_the_data_begin_late():
    values = town(400, cloud=0)["no2"].to_numpy()
    values[:-40] = np.nan
    forecast = ns.forecast(with_values(town(400), values))
    assert 0 <= forecast["lower"].min() < forecast["upper"].max() < 3 * np.nanmax(values)


def test_a_record_storm_is_not_extrapolated():
    panel, wind = windy_town()
    record, storm = wind.copy(deep=True), wind.copy(deep=True)
    record["wind"][130], storm["wind"][130] = wind["wind"][:130].max(), 300
    expected, forecast = (ns.forecast(panel, exog=series) for series in (record, storm))
    np.testing.assert_allclose(forecast["no2"], expected["no2"], equal_nan=False)
    assert "`wind` goes beyond" in forecast.attrs["notes"]
    assert "beyond" not in expected.attrs["notes"]


@pytest.mark.parametrize("code", [-9999, 9.97e36])
def test_a_fill_code_is_a_gap(code):
    coded, blank = town(), town()
    coded["no2"][50, 1, 1], blank["no2"][50, 1, 1] = code, np.nan
    with pytest.warns(ns.DataWarning, match="fill codes"):
        forecast = ns.forecast(coded)
    xr.testing.assert_equal(forecast, ns.forecast(blank))
    assert coded["no2"][50, 1, 1] == code


def test_old_data_are_pointed_out():
    panel = town(300, cloud=0)
    panel["no2"][-100:, 0, 0] = np.nan
    assert "1 of the cells forecast were not observed" in ns.forecast(panel).attrs["notes"]
    panel["no2"][-20:] = np.nan
    assert "Nothing was observed in the panel's last 20 days" in ns.forecast(panel).attrs["notes"]


def test_an_empty_panel_is_refused():
    with pytest.raises(ns.NotEnoughDataError, match="no observed value"):
        ns.forecast(as_simulated_panel(np.full((40, 2, 2), np.nan)))
