import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash import InputError, import_panel
from no2splash.errors import DataWarning
from no2splash.importers.convert import load_panel
from tests.importers.samples import DAYS, LON, assert_field, field, write, write_nc

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")


def orbits(data, hours):
    return data.assign_coords(time=DAYS[0] + pd.to_timedelta(hours, "h"))


def test_an_orbit_in_two_files_counts_once(tmp_path):
    scenes = orbits(field()[:3], [10, 12, 14])
    write_nc(tmp_path / "a.nc", scenes[:2])
    write_nc(tmp_path / "b.nc", scenes[1:])
    panel = import_panel(tmp_path)
    np.testing.assert_allclose(panel["no2"][0], scenes.mean("time"))
    assert panel.attrs["import_dropped"] == "repeated scenes: 1"
    assert "averaged on 1 day" in panel.attrs["import_read"]


def test_files_that_disagree_are_named(tmp_path):
    write_nc(tmp_path / "a.nc", field())
    write_nc(tmp_path / "b.nc", field()[3:] * 3)
    with pytest.warns(DataWarning, match="a.nc and .*b.nc give different values for 2024-03-14"):
        assert_field(import_panel(tmp_path), field() * np.array([1, 1, 1, 2])[:, None, None])


def test_orbits_either_side_of_midnight_utc_share_a_solar_day(tmp_path):
    auckland = orbits(field()[:2], [23.9, 25.6]).assign_coords(lon=LON + 175)
    panel = import_panel(write_nc(tmp_path / "a.nc", auckland))
    assert list(panel.indexes["time"]) == [DAYS[1]]


@pytest.mark.parametrize(("hour", "lon"), [(0, -118), (18, 140), (12, 175)])
def test_daily_labels_are_never_shifted(tmp_path, hour, lon):
    data = field().assign_coords(lon=LON + lon)
    path = write_nc(tmp_path / "a.nc", data.assign_coords(time=DAYS + pd.Timedelta(hours=hour)))
    assert_field(import_panel(path), data)


@pytest.mark.parametrize("year", ["2204", "0224", "9024"])
def test_a_mistyped_year_is_refused(tmp_path, year):
    rows = f"date,lat,lon,no2\n2024-01-01,1,2,1e-5\n{year}-01-02,1,2,2e-5\n"
    with pytest.raises(InputError, match=f"{year}-01-02.*20,000 days.*mistyped year"):
        import_panel(write(tmp_path / "a.csv", rows))


def test_a_mistyped_year_within_the_limit_gets_a_warning(tmp_path):
    rows = "date,lat,lon,no2\n2024-01-01,1,2,1e-5\n2042-01-02,1,2,2e-5\n"
    with pytest.warns(DataWarning, match="2042-01-02.*mistyped year"):
        import_panel(write(tmp_path / "a.csv", rows))


@pytest.mark.parametrize("read", [import_panel, load_panel])
def test_too_many_values_are_refused_before_allocation(tmp_path, read):
    axes = {"time": pd.to_datetime(["2024", "2042"]), "lat": np.arange(300) / 10}
    axes["lon"] = axes["lat"]
    path = write_nc(tmp_path / "a.nc", xr.DataArray(1e-4, axes, tuple(axes), "no2"))
    tracemalloc.start()
    with pytest.raises(InputError, match="6,576 days x 90,000 cells"):
        read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_monthly_means_get_a_warning(tmp_path):
    monthly = field().assign_coords(time=pd.date_range("2024", periods=4, freq="MS"))
    with pytest.warns(DataWarning, match="29 days or more apart"):
        import_panel(write_nc(tmp_path / "a.nc", monthly))


@pytest.mark.parametrize(
    ("zone", "lon", "first"),
    [
        ("Asia/Kolkata", 77, "2024-03-11"),
        ("Europe/London", 0, "2024-03-30"),
        ("Europe/Berlin", 13, "2024-03-30"),
        ("Pacific/Auckland", 175, "2024-04-05"),
    ],
)
def test_local_midnights_written_in_utc_keep_their_day(tmp_path, zone, lon, first):
    days = pd.date_range(first, periods=4)
    data = field().assign_coords(lon=LON + lon, time=days)
    stored = data.assign_coords(time=days.tz_localize(zone).tz_convert(None))
    for read in (import_panel, load_panel):
        with pytest.warns(DataWarning, match="about midnight there"):
            assert_field(read(write_nc(tmp_path / "a.nc", stored)), data)


def test_merged_panels_keep_their_weights(tmp_path):
    def panel(name, value, weight, count, days):
        ones = xr.ones_like(field()[days])
        parts = {"no2": ones * value, "weight": ones * weight, "count": (ones * count).astype(int)}
        return write_nc(tmp_path / name, xr.Dataset(parts))

    files = [panel("a.nc", 1e-4, 1, 4, [0, 1]), panel("b.nc", 5e-4, 0.25, 1, [1, 3])]
    for options, cells in (({}, 1), ({"cell": 0.2}, 4)):
        merged = import_panel(files, **options, screen=False).isel(lat=0, lon=0)
        np.testing.assert_allclose(merged["no2"], [1e-4, 1.8e-4, np.nan, 5e-4])
        np.testing.assert_allclose(merged["weight"], [1, 1.25, 0, 0.25])
        assert merged["count"].values.tolist() == [4 * cells, 5 * cells, 0, cells]
