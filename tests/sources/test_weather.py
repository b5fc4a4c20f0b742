import time
from datetime import date, timedelta

import numpy as np
import pytest

from no2splash.sources.http import SourceError
from no2splash.sources.weather import OpenMeteo
from no2splash.sources.weather_places import Places
from no2splash.sources.weather_series import series_of
from testbed.server import Reply
from testbed.stand_ins import meteo_error

FIRST, LAST = date(2024, 6, 10), date(2024, 6, 12)


def meteo(services, bbox=(-0.5, 51, 0.5, 52), **settings):
    return OpenMeteo(
        services.sources.http, Places.covering(bbox), **services.weather_urls, **settings
    )


def fetch(services, keys=("wind_speed_10m",), leads=(0,), **settings):
    client = meteo(services, **settings)
    return client.fetch(client.archive_url, keys, FIRST, LAST, leads)


@pytest.mark.parametrize("lon", [0, 150, -165, 180.0])
def test_a_day_is_the_mean_of_its_local_morning(services, lon):
    services.meteo.value = lambda name, times, *_: times.day * 24 + times.hour
    wind = fetch(services, bbox=(lon - 0.5, 0, lon + 0.5, 1))
    assert wind.units == {"wind_speed_10m": "m s-1"}
    np.testing.assert_allclose(wind.values.ravel(), np.array([10, 11, 12]) * 24 + 11 - lon / 15)


@pytest.mark.parametrize(
    ("directions", "u", "v"), [((270, 270), 4, 0), ((180, 180), 0, 4), ((300, 60), 0, -2)]
)
def test_wind_is_averaged_as_a_vector(services, directions, u, v):
    """The last pair has a mean of 180 degrees, although both blow from the north."""
    services.meteo.value = lambda name, times, *_: (
        np.array(directions)[times.hour % 2] if "direction" in name else 4
    )
    wind = fetch(services, ("wind_u_10m", "wind_v_10m"), bbox=(1, 51, 2, 52)).values[:, 0, 0, 0]
    np.testing.assert_allclose(wind, [u, v], atol=1e-12)
    assert services.meteo.requests[0].query["hourly"] == "wind_speed_10m,wind_direction_10m"


def test_a_direction_gives_components_and_other_names_stay():
    asked = ["wind_direction_100m", "wind_speed_100m", "temperature", "temperature_2m"]
    keys = {one.name: one.key for one in series_of(asked)}
    assert keys == {
        "wind_u": "wind_u_100m",
        "wind_v": "wind_v_100m",
        "wind_speed_100m": "wind_speed_100m",
        "temperature": "temperature_2m",
    }
    assert [one.name for one in series_of([*asked[:1], "wind"])][-2:] == [
        "wind_u_100m",
        "wind_v_100m",
    ]


def test_nulls_are_gaps(services):
    services.meteo.value = lambda name, t, *_: np.where((t.day == 11) | (t.hour == 9), np.nan, 2)
    np.testing.assert_array_equal(fetch(services).values.ravel(), [2, np.nan, 2])


def test_broken_json_under_status_200_is_asked_for_again(services):
    services.meteo.faults = [lambda reply: Reply(body=reply.body[:99] + b"Unexpected error")]
    assert np.isfinite(fetch(services).values).all()


def test_an_unknown_variable_is_dropped_alone_with_the_services_reason(services):
    weather = fetch(services, ("unknown", "wind_speed_10m"))
    assert np.isnan(weather.values[0]).all() and np.isfinite(weather.values[1]).all()
    assert "Cannot initialize" in weather.refused["unknown"]
    with pytest.raises(SourceError, match="Cannot initialize"):
        fetch(services, ("unknown", "unknown_too"))


def test_a_period_is_cut_to_the_range_that_the_service_states(services):
    reason = "Parameter 'start_date' is out of allowed range from 2024-06-11 to 2026-01-01"
    services.meteo.faults = [meteo_error(reason)]
    assert np.isfinite(fetch(services).values.ravel()).tolist() == [False, True, True]


def test_a_subscription_key_comes_from_the_environment(services, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "k3y")
    fetch(services)
    assert services.meteo.requests[0].query["apikey"] == "k3y"


def test_each_lead_is_its_own_variable(services):
    services.meteo.value = lambda name, times, *_: 100 * int(name[-1]) + times.day
    wind = fetch(services, leads=(1, 2)).values[0, :, :, 0]
    np.testing.assert_allclose(wind, [[110, 111, 112], [210, 211, 212]])


@pytest.fixture
def clock(monkeypatch):
    """Sleeping moves it on, and takes no time."""
    now = [0.0]
    monkeypatch.setattr(time, "sleep", lambda seconds: now.append(now[-1] + seconds))
    monkeypatch.setattr(time, "monotonic", lambda: now[-1])
    return time.monotonic


def test_the_limit_of_a_minute_is_waited_out_and_a_longer_one_is_not(services, clock):
    services.meteo.faults = [meteo_error("Minutely API request limit exceeded.", 429)]
    assert np.isfinite(fetch(services).values).all() and clock() == 60
    services.meteo.faults = [meteo_error("Daily API request limit exceeded.", 429)]
    with pytest.raises(SourceError, match="Daily"):
        fetch(services)
    assert clock() == 60


def test_requests_stay_within_the_limits_by_the_services_own_count(services, clock, monkeypatch):
    monkeypatch.setattr("no2splash.sources.weather.CALLS_A_MINUTE", 10)
    monkeypatch.setattr("no2splash.sources.weather.CALLS_AN_HOUR", 40)
    client, keys, moments = meteo(services, (0, 50, 3, 51)), ["wind_u_10m", "cloud_cover"], []
    last = FIRST + timedelta(client.longest_request(keys, [0]) - 1)
    with pytest.raises(SourceError, match="40 calls an hour"):
        for _ in range(9):
            client.fetch(client.archive_url, keys, FIRST, last)
            moments.append(clock())
    calls = services.meteo.calls
    assert 5 < min(calls) <= max(calls) <= 10 and 30 < sum(calls) <= 40
    assert np.diff(moments).min() >= 60
