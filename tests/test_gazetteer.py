import numpy as np
import pytest
from pyproj import Geod

from no2splash.errors import InputError
from no2splash.gazetteer import find_towns, nearest_town, towns_in


@pytest.mark.parametrize(
    ("query", "label"),
    [
        ("krakow", "Kraków, PL"),
        ("LODZ", "Łódź, PL"),
        ("Córdoba", "Córdoba, AR"),
        ("cordoba,es", "Córdoba, ES"),
        ("Cordoba, Mexico", "Córdoba, MX"),
        ("London, UK", "London, GB"),
        ("Portland, Maine", "Portland, ME, US"),
        ("Portland, ME, US", "Portland, ME, US"),
        ("Cologne, DE", "Köln, DE"),
        ("Genova", "Genoa, IT"),
    ],
)
def test_a_town_is_found_however_it_is_written(query, label):
    assert find_towns(query)[0].label == label


def test_namesakes_follow_and_an_old_name_does_not_win():
    assert [town.country for town in find_towns("Córdoba")][:3] == ["AR", "ES", "MX"]
    assert find_towns("Augusta")[0].name == "Augusta"


@pytest.mark.parametrize(
    ("query", "message"),
    [("Krakoow", "Did you mean Kraków, PL"), ("Kraków, FR", "there are: Kraków, PL"), (" ,", "no")],
)
def test_an_unknown_town_gets_suggestions(query, message):
    with pytest.raises(InputError, match=message):
        find_towns(query)


def test_towns_in_a_box_come_largest_first_also_across_180_degrees():
    assert [town.name for town in towns_in((19, 49.5, 22, 52.5), 2)] == ["Warsaw", "Kraków"]
    assert {"Suva", "Apia"} <= {town.name for town in towns_in((177, -20, 190, -13))}
    assert towns_in((-40, 30, -35, 35)) == []


def test_the_nearest_town_agrees_with_geodesic_distances():
    towns = towns_in((-180, -90, 180, 90))
    lons, lats = np.array([(town.lon, town.lat) for town in towns]).T
    for lon, lat in np.random.default_rng(0).uniform((-180, -60), (180, 70), (5, 2)):
        metres = Geod(ellps="sphere").inv(lons * 0 + lon, lats * 0 + lat, lons, lats)[2]
        town, km = nearest_town(lon, lat)
        assert town == towns[metres.argmin()]
        assert km == pytest.approx(metres.min() / 1000, rel=1e-4)
