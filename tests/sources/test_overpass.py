from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from no2splash.grid import make_grid
from no2splash.simulation.granules import granule_name
from no2splash.sources import overpass
from testbed.orbits import orbit_swath

LONDON = make_grid((-1, 51, 1, 52), (1, 1))


def grid_at(lon, lat):
    return make_grid((lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1), (1, 1))


def test_no_granule_that_sees_a_place_is_ruled_out():
    """The truth is an orbit's geometry, with the equator crossed at 13:30 local solar time."""
    node = 175.0
    swath, _ = orbit_swath(node)
    equator = datetime(2024, 6, 7, 13, 30) - timedelta(hours=node / 15)
    checked = 0
    for row in range(0, len(swath.lat), 50):
        moment = equator + timedelta(seconds=0.84 * row - 95 / 360 * 6090)
        for lon, lat in zip(swath.lon[row, [0, -1]], swath.lat[row, [0, -1]], strict=True):
            if abs(lat) < 89:
                grid = grid_at(float(lon), float(lat))
                assert overpass.may_cover(granule_name(moment, "NRTI"), grid), (lon, lat)
                assert overpass.may_cover(granule_name(equator), grid), (lon, lat)
                checked += 1
    assert checked > 150


def test_most_of_a_days_orbits_are_ruled_out_for_a_city():
    starts = [datetime(2024, 6, 7) + step * overpass.ORBIT for step in range(14)]
    assert 3 <= np.sum([overpass.may_cover(granule_name(t), LONDON) for t in starts]) <= 5


def test_days_are_local():
    auckland, hawaii = grid_at(175, -37), grid_at(-160, 21)
    name = granule_name(datetime(2024, 6, 7, 1))
    assert overpass.expected_day(name, auckland) == date(2024, 6, 7)
    assert overpass.expected_day(name, hawaii) == date(2024, 6, 6)
    begin, end = overpass.utc_span(hawaii, date(2024, 6, 6), date(2024, 6, 6))
    assert begin < name.start < end


@pytest.mark.parametrize(("hour", "day"), [(6, 6), (17, 6), (19, 7)])
def test_the_latest_day_is_yesterday_until_the_evening(monkeypatch, hour, day):
    now = classmethod(lambda cls, zone: datetime(2024, 6, 7, hour, tzinfo=UTC))
    monkeypatch.setattr(overpass, "datetime", type("Clock", (datetime,), {"now": now}))
    assert overpass.latest_day(LONDON) == date(2024, 6, day)
