import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash import InputError, import_panel, open_panel, read_exog
from no2splash.errors import DataWarning
from tests.importers.samples import DAYS, LON, field, write, write_nc

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

GRID = field().to_dataset()
SITES = xr.Dataset(
    {"no2": (("time", "site"), np.random.default_rng(1).uniform(10, 50, (4, 3)))},
    {
        "time": DAYS,
        "site": ["A", "B", "C"],
        "lat": ("site", [51.03, 51.17, 51.31]),
        "lon": ("site", [0.22, -0.13, 0.02]),
    },
)


def wind():
    values = np.random.default_rng(2).uniform(0, 9, field().shape)
    return field().copy(data=values).rename("wind").assign_attrs(units="m s-1")


def at_sites():
    return (
        wind().sel(lat=SITES["lat"], lon=SITES["lon"], method="nearest").assign_coords(SITES.coords)
    )


def test_region_wide_series_keep_gaps_and_later_days(tmp_path):
    rows = "date,wind (m/s),x\n2024-03-01,9,1\n2024-03-12,1.5,2\n2024-03-16,2.5,3\n"
    exog = read_exog(write(tmp_path / "a.csv", rows), GRID)
    assert list(exog.indexes["time"]) == list(pd.date_range("2024-03-11", "2024-03-16"))
    np.testing.assert_array_equal(exog["wind"], [np.nan, 1.5, np.nan, np.nan, np.nan, 2.5])
    assert (list(exog), exog["wind"].units) == (["wind", "x"], "m/s")


def test_an_hourly_open_meteo_download(tmp_path):
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone\n51.2,0.0,23.0,0,GMT\n\n"
    hours = pd.date_range(DAYS[0], periods=48, freq="h")
    rows = "".join(f"{hour:%Y-%m-%dT%H:%M},{n}\n" for n, hour in enumerate(hours))
    exog = read_exog(write(tmp_path / "a.csv", f"{head}time,wind_speed_10m (km/h)\n{rows}"), GRID)
    np.testing.assert_array_equal(exog["wind_speed_10m"], [11.5, 35.5, np.nan, np.nan])


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_a_grid_is_matched_to_cells_and_to_sites(tmp_path, suffix):
    path, flipped = tmp_path / f"a.{suffix}", wind()[:, ::-1].assign_coords(lon=LON % 360)
    write_nc(path, flipped) if suffix == "nc" else flipped.to_dataframe().to_csv(path)
    xr.testing.assert_allclose(read_exog(path, GRID)["wind"], wind(), rtol=1e-12)
    xr.testing.assert_equal(read_exog(path, SITES)["wind"], at_sites())


def test_coarser_weather_beside_a_region_wide_series(tmp_path):
    coarse = wind().coarsen(lat=2, lon=2).mean()
    data = xr.Dataset(
        {"wind": coarse, "holiday": ("time", [0, 1, 0, 0]), "height": coarse[0].drop_vars("time")}
    )
    exog = read_exog(write_nc(tmp_path / "a.nc", data.rename(time="valid_time")), GRID)
    np.testing.assert_allclose(exog["wind"], coarse.values.repeat(2, 1).repeat(2, 2))
    assert (list(exog), exog["holiday"].values.tolist()) == (["wind", "holiday"], [0, 1, 0, 0])


@pytest.mark.parametrize("form", ["wide", "wide with prefix", "long", "positions", "netCDF"])
def test_series_are_matched_to_sites_not_taken_in_order(tmp_path, form):
    path, shuffled = tmp_path / "wind.data", at_sites()[:, [2, 0, 1]]
    if form == "netCDF":
        write_nc(path, shuffled.drop_vars(["lat", "lon"]))
    elif "wide" in form:
        shuffled.to_pandas().add_prefix("wind_" * ("prefix" in form)).to_csv(path)
    else:
        place = ["site"] if form == "long" else ["lat", "lon"]
        shuffled.to_dataframe().reset_index()[["time", *place, "wind"]].to_csv(path, index=False)
    xr.testing.assert_equal(read_exog(path, SITES)["wind"], at_sites())


def test_a_site_without_a_series_borrows_the_nearest(tmp_path):
    at_sites()[:, :2].to_pandas().to_csv(tmp_path / "wind.csv")
    with pytest.warns(DataWarning, match="no series at 1 of .* 19 km"):
        exog = read_exog(tmp_path / "wind.csv", SITES)
    np.testing.assert_array_equal(exog["wind"].sel(site="C"), at_sites().sel(site="B"))


def test_no2_is_never_taken_silently(tmp_path):
    path = write_nc(tmp_path / "a.nc", xr.Dataset({"wind": wind(), "cams_NO2": wind() ** 2}))
    with pytest.raises(InputError, match="give away the answer.*`variables`, from: wind"):
        read_exog(path, GRID)
    assert list(read_exog(path, GRID, ["WIND"])) == ["wind"]
    with pytest.warns(DataWarning, match="gives away the answer"):
        assert list(read_exog(path, GRID, "wind, cams_no2")) == ["wind", "cams_NO2"]


def test_the_panel_under_another_name_is_recognised(tmp_path):
    path = write_nc(tmp_path / "a.nc", (field() * 1e6).rename("value"))
    with pytest.raises(InputError, match="panel's own NO2"):
        read_exog(path, GRID)
    with pytest.warns(DataWarning, match="panel's own NO2"):
        read_exog(path, GRID, ["value"])


def test_fill_codes_and_what_they_were_averaged_into(tmp_path):
    u = pd.Series(np.random.default_rng(3).normal(0, 2, 40), pd.date_range(DAYS[0], periods=40))
    u.mask(u.index == DAYS[1], -9999).mask(u.index == DAYS[2], -250).rename("u").to_csv(
        tmp_path / "a.csv"
    )
    with pytest.warns(DataWarning, match="1 fill codes and 1 values mixed"):
        np.testing.assert_array_equal(
            read_exog(tmp_path / "a.csv", GRID)["u"], u.mask(u.index.isin(DAYS[1:3]))
        )


@pytest.mark.parametrize(
    ("text", "variables", "message"),
    [
        ("date,wind\n2024-03-11,1\n2024-03-12,2", ["blh"], "`variables` one of: wind"),
        ("date,wind\n11/03/2024,1\n12/03/2024,2", None, "Write the dates as YYYY-MM-DD.$"),
        ("date,wind\n2019-03-11,1\n2019-03-12,2", None, "Give series for the panel's days"),
        ("date,wind\n2024-03-11,1\n2024-03-12,1", None, "No series .* changes"),
        ("date,lat,lon,wind\n2024-03-11,0.1,51.2,1", None, "seem swapped"),
        ("date,lat,lon,wind\n2024-03-11,40,3,1", None, "Give series for the panel's area"),
        ("date,site,wind\n2024-03-11,P,1\n2024-03-11,Q,1", None, "Name them as the panel does"),
    ],
)
def test_refusals_give_a_remedy_that_exists(tmp_path, text, variables, message):
    with pytest.raises(InputError, match=message):
        read_exog(write(tmp_path / "a.csv", text), SITES, variables)


def test_london_wind(real_data):
    folder = real_data / "london_ground"
    exog = read_exog(folder / "wind.csv", open_panel(folder / "panel.nc"))
    np.testing.assert_allclose(exog["wind_speed"], pd.read_csv(folder / "wind.csv")["wind_speed"])


def test_delhi_weather(real_data):
    path = real_data / "delhi_sites" / "delhi_2024.csv"
    panel, table = import_panel(path, variable="groundtruth_no2", units="ug/m3"), pd.read_csv(path)
    exog = read_exog(path, panel, ["wind_speed", "BLH"])
    assert list(exog) == ["wind_speed", "BLH"]
    for name in exog:
        expected = table.pivot(index="date", columns="station", values=name)
        np.testing.assert_allclose(exog[name], expected[panel["site"].values], rtol=1e-12)
