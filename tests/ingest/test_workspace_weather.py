import numpy as np
import pytest

from no2splash.errors import DataWarning
from no2splash.ingest.workspace_weather import update_weather
from no2splash.sources.weather import OpenMeteo
from testbed import town


@pytest.fixture
def update(services, tmp_path):
    def update(today, value=1.0, variables=("wind_speed_10m",)):
        services.meteo.requests.clear()
        services.meteo.value = value if callable(value) else lambda *_: value
        grid = town.GRIDDING.grid
        meteo = OpenMeteo(services.sources.http, grid, variables, **services.weather_urls)
        return update_weather(tmp_path, meteo, town.FIRST, town.day(today + 2), town.day(today))

    return update


def test_settled_days_are_fetched_once_and_recent_ones_once_a_day(services, update):
    update(19)
    first = [("archive", "2024-05-01", "2024-05-14"), ("forecast", "2024-05-15", "2024-05-22")]
    assert services.meteo.asked == first
    update(19, 9.0)
    assert not services.meteo.asked
    wind = update(20, 2.0)["wind_speed_10m"]
    second = [("archive", "2024-05-15", "2024-05-15"), ("forecast", "2024-05-16", "2024-05-23")]
    assert services.meteo.asked == second
    assert wind.values.tolist() == [1] * 14 + [2] * 9 and wind.attrs["units"] == "m s-1"


def test_a_hole_is_asked_for_again_the_next_day(update):
    assert update(19, lambda _, t, *__: np.where(t.day == 3, np.nan, 1))["wind_speed_10m"][
        2
    ].isnull()
    assert update(20)["wind_speed_10m"].notnull().all()


def test_an_outage_keeps_the_cache_and_is_made_up_for(services, update):
    services.meteo.down = True
    with pytest.warns(DataWarning, match="weather was not updated"):
        assert update(19) is None
    services.meteo.down = False
    update(19)
    services.meteo.down = True
    with pytest.warns(DataWarning, match="weather was not updated"):
        assert update(25).sizes["time"] == 22
    services.meteo.down = False
    assert update(25, 3.0)["wind_speed_10m"].values.tolist() == [1] * 14 + [3] * 14


def test_other_variables_start_a_new_cache(update):
    update(19)
    weather = update(19, variables=("temperature_2m",))
    assert list(weather) == ["temperature_2m"] and weather["temperature_2m"].notnull().all()
