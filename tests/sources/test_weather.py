from datetime import date

import numpy as np
import pytest

from no2splash.grid import make_grid
from no2splash.sources.http import SourceError
from no2splash.sources.weather import OpenMeteo
from testbed.server import Reply

FIRST, LAST = date(2024, 6, 10), date(2024, 6, 12)


def meteo(services, bbox=(-0.5, 51, 0.5, 52), variables=("wind_speed_10m",)):
    grid = make_grid(bbox, cell=0.5)
    return OpenMeteo(services.sources.http, grid, variables, **services.weather_urls)


def fetch(services, **settings):
    client = meteo(services, **settings)
    return client.fetch(client.archive_url, FIRST, LAST)["wind_speed_10m"]


@pytest.mark.parametrize("lon", [0, 150, -165, 180.0])
def test_a_day_is_the_mean_of_its_local_morning(services, lon):
    services.meteo.value = lambda name, times, *_: times.day * 24 + times.hour
    wind = fetch(services, bbox=(lon - 0.5, 0, lon + 0.5, 1))
    assert wind.dims == ("time",) and wind.attrs["units"] == "m s-1"
    np.testing.assert_allclose(wind, np.array([10, 11, 12]) * 24 + 11 - lon / 15)


def test_a_large_grid_is_interpolated_from_a_few_places(services):
    services.meteo.value = lambda name, times, lat, lon: lat + 10 * lon
    wind = fetch(services, bbox=(0, 40, 20, 46))
    assert services.meteo.requests[0].query["latitude"].count(",") + 1 == 12
    inner = wind.isel(time=0).sel(lat=slice(41, 45), lon=slice(2.5, 17.5))
    np.testing.assert_allclose(inner, inner["lat"] + 10 * inner["lon"], rtol=1e-6)


def test_nulls_are_gaps(services):
    services.meteo.value = lambda name, t, *_: np.where((t.day == 11) | (t.hour == 9), np.nan, 2)
    np.testing.assert_array_equal(fetch(services), [2, np.nan, 2])


def test_broken_json_under_status_200_is_asked_for_again(services):
    services.meteo.faults = [lambda reply: Reply(body=reply.body[:99] + b"Unexpected error")]
    assert fetch(services).notnull().all()


def test_the_services_reason_is_passed_on(services):
    with pytest.raises(SourceError, match="Cannot initialize"):
        fetch(services, variables=("unknown",))


def test_a_subscription_key_comes_from_the_environment(services, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "k3y")
    fetch(services)
    assert services.meteo.requests[0].query["apikey"] == "k3y"


def test_each_day_of_a_past_forecast_has_its_own_lead(services):
    services.meteo.value = lambda name, times, *_: 100 * int(name[-1]) + times.day
    wind = meteo(services).as_forecast_on(FIRST, 3)["wind_speed_10m"]
    np.testing.assert_allclose(wind, [111, 212, 313])
    assert services.meteo.asked == [("previous_runs", "2024-06-11", "2024-06-13")]
