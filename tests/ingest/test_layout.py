from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray as xr

from no2splash.ingest import layout
from no2splash.ingest.contribution import read_contribution
from no2splash.ingest.hdf import UnusableGranule
from no2splash.simulation.granules import write_granule
from tests.ingest.small import GRIDDING, NOON, SWATH

INT_FILL = -2147483647


@pytest.fixture
def path(tmp_path):
    return write_granule(tmp_path, NOON, SWATH, np.random.default_rng(0).random((12, 12)) * 1e-4)


def put(path, variable, change):
    with h5py.File(path, "a") as file:
        values = change(file[variable][:])
        del file[variable]
        if values is not None:
            file[variable] = values


def assert_same(path, expected):
    found = read_contribution(path, GRIDDING)
    assert expected.cell.size
    np.testing.assert_array_equal(found.time, expected.time)
    np.testing.assert_array_equal(found.total, expected.total)


@pytest.mark.parametrize(
    ("variable", "change"),
    [
        (layout.DELTA_TIME, lambda ms: np.where(np.arange(12) < 7, INT_FILL, ms)),
        (layout.DELTA_TIME, lambda ms: np.repeat(ms[..., None], 12, axis=2)),
        (layout.TIME, lambda seconds: seconds.astype(np.int64)),
        (layout.QA, lambda raw: raw * np.float32(0.01)),
        (layout.QA, lambda raw: raw.astype(np.float32)),
        (layout.LAT_BOUNDS, lambda lat: lat.astype(">f4")),
    ],
)
def test_variables_as_subsetters_rewrite_them(path, variable, change):
    expected = read_contribution(path, GRIDDING)
    put(path, variable, change)
    assert_same(path, expected)


def test_flattened_groups_without_a_time_axis(path, tmp_path):
    with h5py.File(path) as source, h5py.File(tmp_path / "flat.nc4", "w") as flat:
        for name in (
            "COLUMN",
            "QA",
            "LAT",
            "LON",
            "TIME",
            "DELTA_TIME",
            "LAT_BOUNDS",
            "LON_BOUNDS",
        ):
            variable = getattr(layout, name)
            flat[variable.replace("/", "_")] = source[variable][0]
    assert_same(tmp_path / "flat.nc4", read_contribution(path, GRIDDING))


def test_offsets_may_be_negative(path):
    expected = read_contribution(path, GRIDDING)
    put(path, layout.TIME, lambda seconds: seconds + 86400)
    put(path, layout.DELTA_TIME, lambda ms: ms - layout.DAY_MS)
    assert_same(path, expected)


def test_without_scanline_times_the_name_gives_the_day(path):
    put(path, layout.DELTA_TIME, lambda ms: None)
    assert read_contribution(path, GRIDDING).days.tolist() == [NOON.date()]


def test_a_renamed_file_is_known_by_its_attributes(path):
    name = read_contribution(path, GRIDDING).name
    path = path.rename(path.with_name("renamed.nc"))
    assert read_contribution(path, GRIDDING).name == name
    with h5py.File(path, "a") as file:
        del file.attrs["id"]
    guessed = read_contribution(path, GRIDDING).name
    assert (guessed.orbit, guessed.version, guessed.stream) == (name.orbit, name.version, "UNKN")
    put(path, layout.TIME, lambda seconds: seconds * 0 + INT_FILL)
    with pytest.raises(UnusableGranule, match="no scanline times"):
        read_contribution(path, GRIDDING)


@pytest.mark.parametrize(
    ("variable", "change", "cause"),
    [
        (layout.QA, lambda qa: None, "qa_value is missing"),
        (layout.LAT, lambda lat: lat[:, :5], "latitude .* wrong shape"),
        (layout.COLUMN, lambda no2: no2.astype(np.int16), "wrong shape or type"),
        (layout.COLUMN, lambda no2: no2[:, :0], "0 pixels"),
        (layout.COLUMN, lambda no2: no2.ravel(), "not that of one swath"),
    ],
)
def test_unusable_variables_are_named(path, variable, change, cause):
    put(path, variable, change)
    with pytest.raises(UnusableGranule, match=cause):
        read_contribution(path, GRIDDING)


def test_converted_units_are_refused(path):
    with h5py.File(path, "a") as file:
        file[layout.COLUMN].attrs["units"] = "molec/cm2"
    with pytest.raises(UnusableGranule, match="molec/cm2"):
        read_contribution(path, GRIDDING)


@pytest.mark.parametrize("keep_encoding", [True, False])
def test_the_product_group_saved_alone(path, tmp_path, keep_encoding):
    product = xr.load_dataset(path, group="PRODUCT")
    flat = tmp_path / "subset" / path.name
    flat.parent.mkdir()
    (product if keep_encoding else product.drop_encoding()).to_netcdf(flat)
    gridding = replace(GRIDDING, method="centre")
    found, expected = (read_contribution(file, gridding) for file in (flat, path))
    np.testing.assert_array_equal(found.days, expected.days)
    assert found.total.sum() == pytest.approx(
        expected.total.sum() / expected.weight.sum() * found.weight.sum(), rel=1e-2
    )
    assert found.count.sum() == expected.count.sum() > 0
