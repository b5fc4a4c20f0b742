import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from rasterio.transform import from_origin

from no2splash import InputError, import_panel
from no2splash.errors import DataWarning
from tests.importers.samples import DAYS, LAT, LON, assert_field, field, write_nc, write_tif


@pytest.fixture(scope="module", params=["nc", "tif", "csv"])
def stored(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("field") / f"field.{request.param}"
    if request.param == "csv":
        field().to_dataframe().to_csv(path)
    elif request.param == "tif":
        write_tif(path, field(), DAYS.strftime("%F"))
    else:
        write_nc(path, field()[:, ::-1])
    return path


@pytest.fixture
def triangle(tmp_path):
    """The south-west half of the field's first 3 x 3 cells, in another projection."""
    shape = shapely.Polygon([(-0.29, 51.01), (-0.02, 51.01), (-0.29, 51.28)])
    geopandas.GeoSeries([shape], crs=4326).to_crs(27700).to_file(tmp_path / "region.gpkg")
    return tmp_path / "region.gpkg"


@pytest.fixture
def stations(tmp_path):
    rows = [("A", 51.02, -0.28, 1), ("B", 51.07, -0.23, 3), ("C", 51.26, -0.04, 8)]
    table = pd.DataFrame(rows, columns=["site", "lat", "lon", "no2 (ppb)"]).assign(date=DAYS[0])
    table.to_csv(tmp_path / "stations.csv", index=False)
    return tmp_path / "stations.csv"


def test_a_box_keeps_the_cells_whose_centres_it_holds(stored):
    assert_field(import_panel(stored, bbox="-0.17,51.08,0.12,51.3"), field()[:, 1:3, 1:4])


def test_coarsening_gives_block_means(stored):
    assert_field(import_panel(stored, cell=0.2), field().coarsen(lat=2, lon=2).mean(), 1e-9)


def test_a_region_crops_and_masks(stored, triangle):
    inside = np.add.outer(range(3), range(3)) <= 2
    assert_field(import_panel(stored, region=triangle), field()[:, :3, :3].where(inside))


@given(st.integers(0, 20), st.integers(0, 15), st.sampled_from([0.11, 0.15, 0.23]))
def test_cells_are_weighted_by_polygon_overlap(stored, east, north, cell):
    west, south = -0.33 + east / 100, 50.98 + north / 100
    panel = import_panel(stored, bbox=(west, south, west + cell, south + cell), cell=cell)
    lon, lat = np.meshgrid(LON, LAT)
    cells = shapely.box(lon - 0.05, lat - 0.05, lon + 0.05, lat + 0.05)
    areas = shapely.area(shapely.clip_by_rect(cells, west, south, west + cell, south + cell))
    expected = field().weighted(xr.DataArray(areas, dims=("lat", "lon"))).mean(("lat", "lon"))
    np.testing.assert_allclose(panel["no2"][:, 0, 0], expected, rtol=1e-9)


def test_finer_cells_get_a_warning(stored):
    with pytest.warns(DataWarning, match="neighbours will repeat"):
        import_panel(stored, cell=0.05)


def test_a_box_elsewhere_says_where_the_data_are(stored):
    with pytest.raises(InputError, match="covers -0.3,51,0.3,51.4.*Check `bbox`"):
        import_panel(stored, bbox="10,40,11,41")
    with pytest.raises(InputError, match="seem swapped.*`swap_lat_lon=True`"):
        import_panel(stored, bbox="51,-0.3,51.4,0.3")


def test_a_mistyped_cell_size_is_refused(stored):
    with pytest.raises(InputError, match="past the limit.*`cell`"):
        import_panel(stored, cell=0.00001)


@pytest.mark.parametrize("first", [-179.5, 0.5])
@pytest.mark.parametrize(("bbox", "west"), [("178,0,-178,1", 178.5), ("-2,0,2,1", -1.5)])
@pytest.mark.parametrize("cell", [None, 1])
def test_a_global_grid_is_cropped_across_its_seam(tmp_path, first, bbox, west, cell):
    lon = first + np.arange(360)
    axes = {"time": DAYS[:1], "lat": [0.5, 1.5], "lon": lon}
    data = xr.DataArray(np.tile(lon % 360 * 1e-6, (1, 2, 1)), axes, tuple(axes), "no2")
    panel = import_panel(write_nc(tmp_path / "a.nc", data), bbox=bbox, cell=cell)
    np.testing.assert_allclose(panel["lon"], west + np.arange(4))
    np.testing.assert_allclose(panel["no2"][0, 0], panel["lon"] % 360 * 1e-6)


@pytest.mark.parametrize("lon", [LON + 0.03, LON + 0.05, LON * 2])
def test_grids_that_do_not_match_need_a_cell_size(tmp_path, lon):
    write_nc(tmp_path / "a.nc", field()[:2])
    write_nc(tmp_path / "b.nc", field()[2:].assign_coords(lon=lon))
    with pytest.raises(InputError, match="do not match.*a.nc.*b.nc.*`cell`"):
        import_panel(tmp_path)
    panel = import_panel(tmp_path, bbox="-0.3,51,0.3,51.4", cell=0.2)
    assert_field(panel.isel(time=[0, 1]), field()[:2].coarsen(lat=2, lon=2).mean(), 1e-9)
    assert panel["no2"][2:].notnull().all()


def test_sites_are_cropped(stations, triangle):
    assert import_panel(stations, bbox="-0.25,51,0,51.3")["site"].values.tolist() == ["B", "C"]
    panel = import_panel(stations, region=triangle)
    assert panel["site"].values.tolist() == ["A", "B"]
    assert panel.attrs["import_dropped"] == "sites outside the area: 1"


def test_sites_are_binned(stations):
    panel = import_panel(stations, cell=0.1)
    np.testing.assert_allclose(panel["lat"], LAT[:3])
    np.testing.assert_allclose(panel["lon"], LON[:3])
    assert panel["no2"][0].fillna(0).values.tolist() == [[2, 0, 0], [0, 0, 0], [0, 0, 8]]


@pytest.mark.parametrize("cell", [0, 1e-320, np.inf])
def test_sites_are_not_binned_to_an_impossible_cell(stations, cell):
    with pytest.raises(InputError, match="cell size .* is impossible"):
        import_panel(stations, cell=cell)


def test_sites_outside_the_new_grid_are_counted(stations):
    panel = import_panel(stations, bbox="-0.3,51,-0.1,51.2", cell=0.1)
    assert panel.attrs["import_dropped"] == "sites outside the area: 1"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("D,51.02,-0.28", "'A' and 'D' .* have the same position"),
        ("D,15.1,-0.1", "'D' .* lies at lat 15.1, lon -0.1, far from the other sites"),
    ],
)
def test_a_mistyped_site_gets_a_warning(stations, row, message):
    stations.write_text(f"{stations.read_text()}{row},5,2024-03-11\n")
    with pytest.warns(DataWarning, match=message):
        assert import_panel(stations).sizes["site"] == 4


def test_a_huge_raster_is_refused_unread_but_can_be_cropped(tmp_path):
    path, profile = tmp_path / "2024-03-11.tif", {"tiled": True, "sparse_ok": True, "crs": 4326}
    profile |= {"transform": from_origin(-180, 90, 0.01, 0.01), "dtype": "float32", "nodata": -1}
    with rasterio.open(path, "w", "GTiff", 36_000, 18_000, 1, **profile) as raster:
        raster.write(np.full((1, 2, 2), 1e-4, "f4"), window=((8998, 9000), (18_000, 18_002)))
    with pytest.raises(InputError, match="18,000 x 36,000 cells, past the limit.*`bbox`"):
        import_panel(path)
    with pytest.raises(InputError, match="648,000,000 cells to read, past the limit"):
        import_panel(path, cell=1)
    assert int(import_panel(path, bbox="0,0,0.1,0.1")["no2"].count()) == 4
