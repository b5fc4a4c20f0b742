import numpy as np
import pytest

from no2splash.errors import DataWarning
from no2splash.ingest.weather_cache import WeatherCache
from no2splash.sources.weather import OpenMeteo
from no2splash.sources.weather_places import Places
from testbed import town
from testbed.stand_ins import meteo_error


@pytest.fixture
def update(services, tmp_path):
    def update(today, value=1.0, keys=("wind_speed_10m",), leads=0, model="ecmwf_ifs"):
        services.meteo.requests.clear()
        services.meteo.value = value if callable(value) else lambda *_: value
        places = Places.covering(town.BBOX)
        client = OpenMeteo(services.sources.http, places, **services.weather_urls, model=model)
        cache = WeatherCache(tmp_path, client, keys, town.day(today))
        cache.update(town.FIRST, town.day(today + 2))
        if leads:
            cache.update_leads(town.FIRST, town.day(today + 2), leads)
        cache.save()
        return cache

    return update


def held(cache, lead=0, series=0):
    last = town.day((cache.today - town.FIRST).days + 2)
    return cache.values(town.FIRST, last).values[series, lead, :, 0]


def test_settled_days_are_fetched_once_and_recent_ones_once_a_day(services, update):
    update(19)
    first = [("forecast", "2024-05-15", "2024-05-27"), ("archive", "2024-05-01", "2024-05-14")]
    assert services.meteo.asked == first
    assert {request.query["models"] for request in services.meteo.requests} == {"ecmwf_ifs"}
    update(19, 9.0)
    assert not services.meteo.asked
    cache = update(20, 2.0)
    second = [("forecast", "2024-05-16", "2024-05-28"), ("archive", "2024-05-15", "2024-05-15")]
    assert services.meteo.asked == second
    assert held(cache).tolist() == [1] * 14 + [2] * 9


def test_each_days_forecast_is_kept_by_lead_and_previous_runs_fill_only_the_rest(update):
    for today in (19, 20, 22):
        cache = update(today, today)
    nan = np.nan
    np.testing.assert_array_equal(held(cache, 1)[19:], [nan, 19, 20, nan, 22, nan])
    np.testing.assert_array_equal(held(cache, 2)[19:], [nan, nan, 19, 20, nan, 22])
    cache = update(22, 99.0, leads=2)
    np.testing.assert_array_equal(held(cache, 1)[19:], [99, 19, 20, 99, 22, nan])


def test_recent_holes_are_asked_for_daily_and_old_ones_monthly(services, update):
    def with_holes(_, times, *__):
        return np.where(times.day_of_year.isin([124, 180]), np.nan, 1)

    assert np.flatnonzero(np.isnan(held(update(70, with_holes)))).tolist() == [2, 58]
    assert np.flatnonzero(np.isnan(held(update(71)))).tolist() == [2]
    assert np.isfinite(held(update(92))).all()


def test_an_outage_keeps_the_cache_and_is_made_up_for(services, update):
    update(19)
    services.meteo.down = True
    cache = update(22)
    assert "forecast failed" in cache.problems[0] and cache.forecast_age() == 3
    assert np.isfinite(held(cache)).all()
    services.meteo.down = False
    assert held(update(22, 3.0)).tolist() == [1] * 14 + [3] * 11


def test_while_the_archive_refuses_the_forecast_service_gives_ninety_days(services, update):
    services.meteo.refusals["archive"] = meteo_error("Not in your plan", 403)
    assert np.flatnonzero(np.isfinite(held(update(120))))[0] == 30
    services.meteo.refusals.clear()
    assert held(update(120, 2.0)).tolist() == [2] * 115 + [1] * 8


def test_a_new_variable_is_fetched_alone_and_another_model_overwrites_nothing(services, update):
    update(19)
    cache = update(19, 2.0, keys=("wind_speed_10m", "temperature_2m"))
    assert {request.query["hourly"] for request in services.meteo.requests} == {"temperature_2m"}
    assert (set(held(cache)), set(held(cache, series=1))) == ({1}, {2})
    assert set(held(update(19, 3.0, model="icon_global"))) == {3}
    assert set(held(update(19, 4.0))) == {1}


def test_a_variable_that_is_added_and_refused_is_no_failure_of_the_service(update):
    update(19)
    cache = update(19, keys=("wind_speed_10m", "unknown"))
    assert not cache.problems and "Cannot initialize" in cache.refused["unknown"]


def test_a_damaged_cache_is_fetched_again(update):
    update(19).path.write_bytes(b"damaged")
    with pytest.warns(DataWarning, match="is damaged"):
        assert set(held(update(19, 2.0))) == {2}
