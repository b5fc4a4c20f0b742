import geopandas as gpd
import pytest
import shapely

from no2splash.outputs import places
from no2splash.outputs.geography import geography
from tests.outputs.results import as_sites, grid_panel


@pytest.mark.parametrize(
    ("point", "is_land"),
    [
        pytest.param((-0.1, 51.55), True, id="London"),
        pytest.param((2.5, 52.5), False, id="North Sea"),
        pytest.param((33.0, -1.2), False, id="Lake Victoria"),
        pytest.param((-100.0, 40.0), True, id="Kansas"),
        pytest.param((260.0, 40.0), True, id="Kansas from 0 to 360"),
        pytest.param((180.7, 67.0), True, id="Chukotka across 180"),
    ],
)
def test_land_and_water_are_where_they_belong(point, is_land):
    lon, lat = point
    found = geography((lon - 2, lat - 2, lon + 2, lat + 2))
    rings = map(shapely.LinearRing, found.coasts + found.lakes)
    around = [ring for ring in rings if shapely.Polygon(ring).contains(shapely.Point(point))]
    assert sum(1 if ring.is_ccw else -1 for ring in around) == is_land


def test_the_border_runs_between_strasbourg_and_offenburg():
    borders = shapely.MultiLineString(geography((7.0, 48.0, 9.0, 49.0)).borders)
    assert borders.crosses(shapely.LineString([(7.65, 48.58), (7.94, 48.47)]))
    assert not borders.crosses(shapely.LineString([(7.94, 48.47), (8.5, 48.47)]))


def test_cells_are_named_for_their_towns():
    paris = grid_panel(rows=3, cols=3, west=2.05, south=48.7)
    assert places.region_name(paris) == "Around Paris"
    assert places.Places(paris).where(4) == "in the centre near Paris"
    offshore = grid_panel(rows=1, cols=1, hot=(0, 0), west=-159.0, south=20.3)
    assert "km south-west of " in places.Places(offshore).name(0)


def test_a_site_goes_by_its_full_name_and_a_code_gets_a_town():
    sites = as_sites(grid_panel(), ["MY1", "Old Town", "KC1"])
    sites.coords["site_name"] = ("site", ["", "", "North Kensington"] + [""] * 25)
    names = places.Places(sites)
    assert names.name(0).startswith("MY1, near ")
    assert [names.name(1), names.where(2)] == ["Old Town", "in the south at North Kensington"]


def test_districts_go_by_the_column_that_names_them():
    shapes = [shapely.box(10 + n / 4, 50, 10.25 + n / 4, 50.4) for n in (0, 1, 2, 90)]
    columns = {"code": list("wxyz"), "county_name": ["Kent"] * 4, "NAME_2": ["A", "B", "A", "Far"]}
    found = places.named_districts(
        gpd.GeoDataFrame(columns, geometry=shapes, crs=4326), grid_panel()
    )
    assert {name: round(shape.area, 6) for name, shape in found.items()} == {"A": 0.2, "B": 0.1}
