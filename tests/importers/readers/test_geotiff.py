import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import Transformer
from rasterio.transform import Affine, from_origin

from no2splash import InputError, import_panel
from tests.importers.samples import DAYS, assert_field, field, write_nc, write_tif

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

DATES = list(DAYS.strftime("%Y-%m-%d"))


@pytest.mark.parametrize("pattern", ["%Y-%m-%d", "NO2_%Y_%m_%d", "X%Y.%m.%d", "%d %b %Y"])
def test_a_band_a_day(tmp_path, pattern):
    assert_field(import_panel(write_tif(tmp_path / "é à.tif", field(), DAYS.strftime(pattern))))


@pytest.mark.parametrize(
    ("code", "tag"), [(np.nan, None), (-9999, -9999), (-9999, None), (0, None), (-3.4e38, None)]
)
def test_a_file_a_day_with_nodata_tagged_or_not(tmp_path, code, tag):
    for date, layer in zip(DATES, field().fillna(code), strict=True):
        write_tif(tmp_path / f"no2_{date}.TIF", [layer], nodata=tag)
    assert_field(import_panel(tmp_path))


def test_zeros_stay_on_request(tmp_path):
    path = write_tif(tmp_path / "a.tif", field().fillna(0), DATES)
    assert "zeros taken for nodata: 1" in import_panel(path).attrs["import_dropped"]
    assert_field(import_panel(path, nodata=np.nan), field().fillna(0))


def test_earth_engine_bands_per_orbit_in_tiles(tmp_path):
    bands, labels = [], []
    for day, layer in zip(DAYS, field().values, strict=True):
        for hour, part in ((11, np.where(layer > 1e-4, layer, np.nan)), (13, layer)):
            stamp = f"{day:%Y%m%d}T{hour}0956_20240401T082421"
            bands += [part + 5e-5, part]
            labels += [f"{stamp}_{kind}NO2_column_number_density" for kind in ("", "tropospheric_")]
    bands = np.array(bands)
    write_tif(tmp_path / "no2-0000000000-0000000000.tif", bands[..., :4], labels)
    east = from_origin(0.1, 51.4, 0.1, 0.1)
    write_tif(tmp_path / "no2-0000000000-0000000004.tif", bands[..., 4:], labels, transform=east)
    assert_field(import_panel(tmp_path))


def test_scaled_integers_with_units_and_a_date_tag(tmp_path):
    counts = (field()[:1].values * 1e8).round().astype("i2")
    path = write_tif(tmp_path / "a.tif", counts, tags={"DATE": DATES[0]}, nodata=-1)
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.units = [0.01], ["µmol/m²"]
    assert_field(import_panel(path), field()[:1], rtol=1e-3)


def test_gdal_translation_of_netcdf(tmp_path):
    data = field()
    data["lat"].attrs["units"], data["lon"].attrs["units"] = "degrees_north", "degrees_east"
    rasterio.shutil.copy(write_nc(tmp_path / "a.nc", data), tmp_path / "a.tif", driver="GTiff")
    assert_field(import_panel(tmp_path / "a.tif", crs=4326))


def test_south_up(tmp_path):
    south_up = Affine(0.1, 0, -0.3, 0, 0.1, 51.0)
    path = write_tif(tmp_path / "a.tif", field()[:, ::-1], DATES, transform=south_up)
    assert_field(import_panel(path))


@pytest.mark.parametrize("name", ["stack.tif", "stack_2024-03-11.tif"])
def test_undated_bands_need_a_start(tmp_path, name):
    path = write_tif(tmp_path / name, field())
    with pytest.raises(InputError, match="`start`"):
        import_panel(path)
    assert_field(import_panel(path, start=DATES[0]))


def test_unnamed_bands_of_one_day_can_be_chosen(tmp_path):
    path = write_tif(tmp_path / "2024-03-11.tif", field()[::-1])
    assert_field(import_panel(path, variable="band_4"), field()[:1])


@pytest.mark.parametrize("cell", [None, 0.05])
def test_another_projection_puts_a_known_slope_in_place(tmp_path, cell):
    def slope(lon, lat):
        return 1e-4 * (1 + lon + 2 * (lat - 51))

    x, y = np.meshgrid(500_500 + 1000 * np.arange(60), 160_500 + 1000 * np.arange(40))
    values = slope(*Transformer.from_crs(27700, 4326, always_xy=True).transform(x, y))
    corner = from_origin(500_000, 200_000, 1000, 1000)
    path = write_tif(tmp_path / "a.tif", [values], DATES[:1], crs="EPSG:27700", transform=corner)
    inner = import_panel(path, cell=cell)["no2"][0].sel(lat=slice(51.4, 51.6), lon=slice(-0.4, 0.2))
    assert inner.size > (40 if cell else 800)
    # A shift of one pixel would be an error of 1.4e-6 or more.
    assert float(abs(inner - slope(inner["lon"], inner["lat"])).max(skipna=False)) < 3e-7


def test_metres_without_a_crs_need_one(tmp_path):
    corner = from_origin(500_000, 200_000, 1000, 1000)
    path = write_tif(tmp_path / "a.tif", field(), DATES, crs=None, transform=corner)
    with pytest.raises(InputError, match="not degrees.*`crs="):
        import_panel(path)
    assert float(import_panel(path, crs="EPSG:27700")["lat"][0]) == pytest.approx(51.66, abs=0.01)


def test_a_file_that_was_cut_short(tmp_path):
    path = write_tif(tmp_path / "2024-03-11.tif", np.full((1, 100, 100), 1e-4))
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match="cannot be read as GeoTIFF"):
        import_panel(path)


@pytest.mark.parametrize("pattern", ["%Y-%m-%d", "%Y/%m/%d"])
def test_a_folder_a_day(tmp_path, pattern):
    for folder, layer in zip(DAYS.strftime(pattern), field(), strict=True):
        (tmp_path / folder).mkdir(parents=True)
        last = write_tif(tmp_path / folder / "no2.tif", [layer])
    assert_field(import_panel(tmp_path))
    with pytest.raises(InputError, match="holds no date"):
        import_panel(last)


def test_degrees_labelled_as_metres(tmp_path):
    path = write_tif(tmp_path / "a.tif", field(), DATES, crs="EPSG:3857")
    with pytest.raises(InputError, match="look like degrees.*`crs='EPSG:4326'`"):
        import_panel(path)
    assert_field(import_panel(path, crs="EPSG:4326"))


def test_a_coloured_map_is_not_data(tmp_path):
    path = write_tif(tmp_path / "2024-03-11.tif", np.ones((3, 4, 6), "u1"), photometric="RGB")
    with pytest.raises(InputError, match="colour picture"):
        import_panel(path)
