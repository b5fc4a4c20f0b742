import numpy as np
import pandas as pd
import pytest

from no2splash.simulation.plumes import LONDON, sample, simulate_days, simulate_wind


@pytest.fixture(scope="module")
def days():
    """The wind, and the column at the centre and some 30 km to each side."""
    rng = np.random.default_rng(0)
    wind = simulate_wind(pd.date_range("2024-01-01", periods=280), rng)
    lon = LONDON[0] + np.array([0, 0.45, -0.45, 0, 0])
    lat = LONDON[1] + np.array([0, 0, 0, 0.3, -0.3])
    columns = [sample(column, lon, lat) for column, _ in simulate_days(wind, rng)]
    return wind.join(
        pd.DataFrame(columns, wind.index, ["centre", "east", "west", "north", "south"])
    )


def test_plumes_go_downwind(days):
    assert days["wind_u"].corr(days["east"] - days["west"]) > 0.5
    assert days["wind_v"].corr(days["north"] - days["south"]) > 0.5
    assert days["wind_speed"].corr(days["centre"]) < -0.3


def test_days_persist_and_sundays_are_cleaner(days):
    assert days["centre"].autocorr() > 0.3
    by_weekday = days["centre"].groupby(days.index.day_of_week).mean()
    assert by_weekday[6] < 0.85 * by_weekday[2]
