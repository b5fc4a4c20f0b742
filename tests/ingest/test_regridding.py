import shutil
from datetime import timedelta

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import no2splash as ns
from no2splash.errors import DataWarning, InputError
from no2splash.ingest.regridding import find_granules
from no2splash.simulation.granules import granule_name, write_granule
from tests.ingest.small import BBOX, NOON, SWATH


def delhi_pixels(folder):
    """Read with the netCDF library, which applies fill and scale by itself."""
    for path in folder.iterdir():
        with netCDF4.Dataset(path) as file:
            if file.groups:
                names = ("latitude", "longitude", "qa_value", "nitrogendioxide_tropospheric_column")
                columns = [file["PRODUCT"][name][:].filled(np.nan).ravel() for name in names]
                table = pd.DataFrame(np.array(columns, float).T, columns=["y", "x", "qa", "no2"])
                yield table.assign(time=pd.Timestamp(path.name[20:28]))


def test_delhi_equals_an_independent_average(real_data):
    with pytest.warns(DataWarning) as caught:
        panel = ns.regrid(real_data / "delhi_l2", bbox="77.0,28.6,77.2,28.8", shape="2x2")
    pixels = pd.concat(delhi_pixels(real_data / "delhi_l2")).dropna()
    pixels = pixels.query("qa > 0.755 and 77 <= x < 77.2 and 28.6 <= y < 28.8")
    means = pixels.groupby(["time", pixels.y >= 28.7, pixels.x >= 77.1])["no2"].agg(
        ["mean", "size"]
    )
    found = panel[["no2", "count"]].to_dataframe().dropna()
    assert len(means) > 300
    assert list(found.index.get_level_values("time")) == list(means.index.get_level_values("time"))
    np.testing.assert_allclose(found["no2"], means["mean"], rtol=1e-12)
    np.testing.assert_array_equal(found["count"], means["size"])

    stubs = [path.name for path in (real_data / "delhi_l2").iterdir() if path.stat().st_size < 2000]
    said = "\n".join(str(warning.message) for warning in caught)
    assert len(stubs) == len(panel.attrs["skipped"].splitlines()) == 5
    assert all(
        f"{stub}: a stub" in text for stub in stubs for text in (said, panel.attrs["skipped"])
    )
    assert "146 of 146 granules have no pixel corners" in said
    assert panel.attrs["attribution"] == "Contains modified Copernicus Sentinel data 2019-2020"
    assert "simulated" not in panel.attrs


def test_matimba_equals_harp(real_data):
    panel = ns.regrid(real_data / "matimba", bbox=(26, -25, 29, -23), shape=(20, 30))
    harp = pd.read_csv(real_data / "matimba" / "harp_expected.csv")
    found = panel[["no2", "weight"]].to_dataframe().reset_index()
    np.testing.assert_allclose(found[["lat", "lon"]], harp[["lat", "lon"]])
    np.testing.assert_allclose(found["no2"], harp["no2"], rtol=0, atol=1e-5 * harp["no2"].max())
    np.testing.assert_allclose(found["weight"], harp["weight"], atol=1e-5)


def test_real_files_of_the_wrong_kind_are_named(real_data):
    with pytest.warns(DataWarning) as caught, pytest.raises(InputError, match="6 skipped"):
        ns.regrid([real_data / "odd_granules", real_data / "harp_l3"], bbox=BBOX, cell=0.1)
    said = "\n".join(str(warning.message) for warning in caught)
    assert said.count("the wrong product (CH4)") == 2
    assert said.count("has no variable") == 1
    assert said.count("no2splash import") == 3


def test_a_damaged_version_leaves_the_earlier_one_in_use(tmp_path):
    write_granule(tmp_path, NOON, SWATH, 1e-4, name=granule_name(NOON, "NRTI"))
    offline = write_granule(tmp_path, NOON, SWATH, 2e-4)
    offline.write_bytes(offline.read_bytes()[:9000])
    with pytest.warns(DataWarning, match=f"{offline.name}: truncated"):
        panel = ns.regrid(tmp_path, bbox=BBOX, cell=0.1)
    np.testing.assert_allclose(panel["no2"], 1e-4)


def test_copies_count_once_and_processes_agree(tmp_path):
    path = write_granule(tmp_path, NOON, SWATH, 1e-4)
    expected = ns.regrid(path, bbox=BBOX, cell=0.1)
    shutil.copy(path, tmp_path / "copy.nc")
    xr.testing.assert_identical(ns.regrid(tmp_path, bbox=BBOX, cell=0.1, workers=2), expected)


@pytest.mark.parametrize("method", ["area", "centre"])
def test_cells_outside_the_region_are_empty(tmp_path, method):
    triangle = shapely.Polygon([(9.9, 49.9), (10.08, 49.9), (9.9, 50.08)])
    geopandas.GeoSeries([triangle], crs=4326).to_file(tmp_path / "region.geojson")
    path = write_granule(tmp_path, NOON, SWATH, 1e-4)
    panel = ns.regrid(path, region=tmp_path / "region.geojson", cell=0.1, method=method)
    np.testing.assert_allclose(panel["no2"][0], [[1e-4, 1e-4], [1e-4, np.nan]])


def test_a_processor_step_is_announced(tmp_path):
    for day, version in enumerate([(2, 5, 0), (2, 6, 0)]):
        time = NOON + timedelta(days=day)
        write_granule(tmp_path, time, SWATH, 1e-4, name=granule_name(time, version=version))
    with pytest.warns(DataWarning, match="between 2.5.0 and 2.6.0"):
        ns.regrid(tmp_path, bbox=BBOX, cell=0.1)


@pytest.mark.parametrize(
    ("bbox", "qa", "message"),
    [((49.9, 9.9, 50.1, 10.1), 100, "1 off the grid.*longitude first"), (BBOX, 74, "lower `qa`")],
)
def test_nothing_usable(tmp_path, bbox, qa, message):
    with pytest.raises(InputError, match=message):
        ns.regrid(write_granule(tmp_path, NOON, SWATH, 1e-4, qa), bbox=bbox, cell=0.1)


def test_an_oversized_panel_is_refused_before_any_file_is_read(tmp_path):
    for year in (2019, 2024):
        (tmp_path / f"{granule_name(NOON.replace(year=year))}.nc").touch()
    with pytest.raises(InputError, match="past the limit"):
        ns.regrid(tmp_path, bbox=BBOX, shape=(1000, 1000))


def test_files_folders_and_patterns(tmp_path):
    folder = tmp_path / "données [2024]"
    (folder / "06").mkdir(parents=True)
    for name in ("a.nc", "06/b.NC4", "._a.nc", "notes.txt"):
        (folder / name).touch()
    both = [folder / "06/b.NC4", folder / "a.nc"]
    assert find_granules(folder) == both
    assert find_granules([f"{tmp_path}/**/*.NC4", folder, str(folder / "a.nc")]) == both
    (tmp_path / "empty").mkdir()
    for given, message in (("*.h5", "no such file"), ("empty", "holds no granules")):
        with pytest.raises(InputError, match=message):
            find_granules(tmp_path / given)
