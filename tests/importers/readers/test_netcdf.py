import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash import InputError, import_panel
from no2splash.errors import DataWarning
from tests.importers.samples import DAYS, LAT, LON, assert_field, field, write_nc

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

COLUMN = "tropospheric_NO2_column_number_density"
HARP = {"Conventions": "HARP-1.0"}


def with_2d_positions(data):
    lon, lat = np.meshgrid(LON, LAT)
    coords = {"time": DAYS, "nav_lat": (("j", "i"), lat), "nav_lon": (("j", "i"), lon)}
    out = xr.DataArray(data.values, coords, ("time", "j", "i"), "no2")
    out["nav_lat"].attrs["units"], out["nav_lon"].attrs["units"] = "degrees_north", "degrees_east"
    return out


def as_harp_merge(data):
    dims = ("time", "latitude", "longitude")
    days = (DAYS - pd.Timestamp("2000-01-01")).days + np.array([0.5, 0.55, 0.52, 0.49])
    variables = {
        COLUMN: (dims, data.values * 6.02214076e4, {"units": "Pmolec/cm2"}),
        "weight": (dims, np.full(data.shape, 0.5)),
        "count": ("time", np.ones(4, "i4")),
        "datetime_start": ("time", days, {"units": "days since 2000-01-01"}),
    }
    for axis, centres in (("latitude", LAT), ("longitude", LON)):
        bounds = np.tile(centres[:, None] + [-0.05, 0.05], (4, 1, 1))
        variables[f"{axis}_bounds"] = (("time", axis, "independent_2"), bounds)
    return xr.Dataset(variables, attrs=HARP)


def as_rioxarray(data):
    out = data.rename(time="band", lat="y", lon="x").assign_coords(band=[1, 2, 3, 4])
    return out.rename("band_data").assign_attrs(long_name=list(DAYS.strftime("%Y%m%d_NO2")))


def as_gdal(data):
    bands = {
        f"Band{n}": layer.drop_vars("time").assign_attrs(long_name=f"{day:%Y-%m-%d}")
        for n, (layer, day) in enumerate(zip(data, DAYS, strict=True), 1)
    }
    return xr.Dataset(bands)


FORMS = {
    "openEO": lambda d: d.rename(time="t", lat="y", lon="x").rename("NO2").assign_attrs(units=""),
    "capitals": lambda d: d.rename(time="Time", lat="Latitude", lon="LONGITUDE"),
    "axis order": lambda d: d.transpose("lon", "time", "lat"),
    "all descending": lambda d: d[::-1, ::-1, ::-1],
    "0 to 360": lambda d: d.assign_coords(lon=LON % 360).sortby("lon"),
    "float32 axes": lambda d: d.assign_coords(lat=LAT.astype("f4"), lon=LON.astype("f4")),
    "single level": lambda d: d.expand_dims(level=[1], axis=1),
    "unnamed": lambda d: d.rename(None).drop_attrs(),
    "noon": lambda d: d.assign_coords(time=DAYS + pd.Timedelta(hours=12)),
    "dates as text": lambda d: d.assign_coords(time=list(DAYS.strftime("%Y-%m-%d"))),
    "dates as integers": lambda d: d.assign_coords(time=20240311 + np.arange(4)),
    "no leap days": lambda d: d.convert_calendar("noleap"),
    "band dimension": lambda d: xr.concat([d, d * 0], pd.Index(["NO2", "CLOUD"], name="bands")),
    "land mask": lambda d: xr.Dataset({"value": d, "land": d[0].drop_vars("time") * 0}),
    "CAMS hours": lambda d: d.assign_coords(
        time=("time", 24.0 * np.arange(4), {"units": "hours", "long_name": "time from 20240311"})
    ),
    "2-D positions": with_2d_positions,
    "HARP merge": as_harp_merge,
    "rioxarray": as_rioxarray,
    "GDAL": as_gdal,
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert_field(import_panel(write_nc(tmp_path / "données à lire.nc", FORMS[form](field()))))


def test_packed_integers_in_netcdf3(tmp_path):
    packing = {"no2": {"dtype": "i2", "scale_factor": 1e-8, "_FillValue": -1}}
    path = write_nc(tmp_path / "a.nc", field(), format="NETCDF3_CLASSIC", encoding=packing)
    assert_field(import_panel(path), rtol=1e-3)


@pytest.mark.parametrize("where", ["name", "day-first name", "attribute", "HARP", "scalar"])
def test_a_file_a_day(tmp_path, where):
    for number, (day, layer) in enumerate(zip(DAYS, field(), strict=True)):
        data, name = layer.to_dataset(), f"part{9 - number}.nc"
        data = data if where == "scalar" else data.drop_vars("time")
        if "name" in where:
            name = f"no2_{day:%Y%m%d}_v2.nc" if where == "name" else f"no2 {day:%d-%m-%Y}.nc"
        elif where == "attribute":
            data.attrs["time_coverage_start"] = f"{day:%Y-%m-%d}T11:02:03Z"
        elif where == "HARP":
            data.attrs = HARP | {"datetime_start": (day - pd.Timestamp("2000-01-01")).days + 0.5}
        write_nc(tmp_path / name, data)
    assert_field(import_panel(tmp_path))
    assert_field(import_panel(tmp_path / "*.nc"))


def test_absent_days_become_gaps(tmp_path):
    panel = import_panel(write_nc(tmp_path / "a.nc", field()[[0, 3]]))
    assert_field(panel, field()[[0, 3]].reindex(time=DAYS))


def test_harp_weights_decide_the_mean_of_two_orbits(tmp_path):
    scenes = field()[[0, 3]].assign_coords(time=DAYS[0] + pd.to_timedelta([11, 13], "h"))
    weight = xr.ones_like(scenes).drop_attrs() * np.array([3, 1])[:, None, None]
    data = xr.Dataset({COLUMN: scenes, "weight": weight}, attrs=HARP)
    panel = import_panel(write_nc(tmp_path / "a.nc", data))
    np.testing.assert_allclose(panel["no2"][0], 0.75 * field()[0] + 0.25 * field()[3])


def test_stations_keep_their_names(tmp_path):
    data = xr.Dataset(
        {
            "NO2": (("station", "time"), np.arange(1.0, 9).reshape(2, 4), {"units": "ug/m3"}),
            "station_name": ("station", np.array([b"Hof", b"Ulm"])),
            "latitude": ("station", [50.3, 48.4]),
            "longitude": ("station", [11.9, 10.0]),
        },
        {"time": DAYS},
    )
    ulm = import_panel(write_nc(tmp_path / "a.nc", data))["no2"].sel(site="Ulm")
    assert (ulm.values.tolist(), float(ulm["lat"]), ulm.units) == ([5, 6, 7, 8], 48.4, "ug m-3")


def test_undated_steps_need_a_start(tmp_path):
    path = write_nc(tmp_path / "a.nc", field().drop_vars("time"))
    with pytest.raises(InputError, match="4 layers and no date.*`start`"):
        import_panel(path)
    assert_field(import_panel(path, start="2024-03-11"))


def test_counted_steps_keep_their_spacing(tmp_path):
    data = field()[[0, 1, 3]].assign_coords(time=[5, 6, 8])
    with pytest.raises(InputError, match="numbers without units, and not one a day"):
        import_panel(write_nc(tmp_path / "a.nc", data), start="2024-03-11")
    data["time"].attrs["units"] = "days"
    panel = import_panel(write_nc(tmp_path / "b.nc", data), start="2024-03-11")
    assert_field(panel, field()[[0, 1, 3]].reindex(time=DAYS))


def test_gdal_bands_without_dates_need_a_start(tmp_path):
    path = write_nc(tmp_path / "a.nc", as_gdal(field()).drop_attrs())
    with pytest.raises(InputError, match="Band1, Band2.*`start`"):
        import_panel(path)
    assert_field(import_panel(path, start="2024-03-11"))


@pytest.mark.skipif(not shutil.which("harpmerge"), reason="needs HARP's command-line tools")
def test_orbits_binned_by_harp_average_as_harp_does(tmp_path):
    def harp(*arguments):
        subprocess.run(arguments, cwd=tmp_path, check=True)

    for orbit in (1, 2):
        lat, lon, no2 = np.random.default_rng(orbit).uniform(size=(3, 200))
        corners = ("time", "independent_4")
        pixels = {
            "latitude_bounds": (
                corners,
                np.add.outer(lat, [0, 0, 0.04, 0.04]),
                {"units": "degree_north"},
            ),
            "longitude_bounds": (
                corners,
                np.add.outer(lon, [0, 0.06, 0.06, 0]),
                {"units": "degree_east"},
            ),
            "datetime_start": (
                "time",
                np.full(200, 447e6 + 6000 * orbit),
                {"units": "s since 2010-01-01"},
            ),
            COLUMN: ("time", no2 * 1e-4, {"units": "mol/m^2"}),
        }
        write_nc(tmp_path / "pixels.nc", xr.Dataset(pixels, attrs=HARP), format="NETCDF3_CLASSIC")
        harp("harpconvert", "-a", "bin_spatial(5,0,0.25,5,0,0.25)", "pixels.nc", f"orbit{orbit}.nc")
    harp("harpmerge", "orbit1.nc", "orbit2.nc", "merged.nc")
    harp("harpconvert", "-a", "bin()", "merged.nc", "mean.nc")
    for files in ("orbit?.nc", "merged.nc"):
        panel = import_panel(tmp_path / files)
        assert list(panel.indexes["time"].strftime("%F")) == ["2024-03-01"]
        np.testing.assert_allclose(
            panel["no2"], xr.load_dataset(tmp_path / "mean.nc")[COLUMN], 1e-6
        )


def test_swapped_axes_are_named_and_can_be_undone(tmp_path):
    java = field().assign_coords(lat=LAT - 58, lon=LON + 113)
    path = write_nc(tmp_path / "a.nc", java.rename(lat="lon", lon="lat"))
    with pytest.raises(InputError, match="latitude 113.25.*`swap_lat_lon=True`"):
        import_panel(path)
    assert_field(import_panel(path, swap_lat_lon=True), java)


def test_levels_are_not_taken_for_days(tmp_path):
    with pytest.raises(InputError, match="dimensions level, time"):
        import_panel(write_nc(tmp_path / "a.nc", field().expand_dims(level=[1, 2])))


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_file_that_was_cut_short(tmp_path, kind):
    path = write_nc(tmp_path / "a.nc", field(), format=kind)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="Export or copy it again"):
        import_panel(path)


def test_a_granule_is_sent_to_regrid(real_data):
    with pytest.raises(InputError, match="no2splash regrid"):
        import_panel(real_data / "matimba" / "S5P*.nc")


def test_harp_files_without_a_time_variable(real_data):
    first, *second = (xr.load_dataset(p)[COLUMN][0] for p in sorted(real_data.glob("harp_l3/*.nc")))
    panel = import_panel(real_data / "harp_l3")
    assert list(panel.indexes["time"].strftime("%F")) == ["2021-12-17", "2021-12-18"]
    np.testing.assert_array_equal(panel["no2"][0], first)
    np.testing.assert_allclose(panel["no2"][1], xr.concat(second, "orbit").mean("orbit"), 1e-14)
    with pytest.warns(DataWarning, match="total column"):
        import_panel(real_data / "harp_l3", variable="NO2_column_number_density")


def test_openeo_exports_give_the_merged_panel(real_data):
    expected = xr.load_dataset(real_data / "bangkalan" / "panel.nc")["no2"]
    assert_field(import_panel(real_data / "bangkalan" / "bangkalan_*.nc"), expected, rtol=0)
