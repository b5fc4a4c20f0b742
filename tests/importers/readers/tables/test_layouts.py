import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash import InputError, import_panel
from no2splash.errors import DataWarning
from tests.importers.samples import DAYS, assert_field, field, write

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

BAND = "tropospheric_NO2_column_number_density"


def geojson(table):
    points = zip(table["lon"], table["lat"], strict=True)
    return [json.dumps({"geodesic": False, "type": "Point", "coordinates": p}) for p in points]


def get_region(t):
    noon = t["time"] + pd.Timedelta(hours=12)
    columns = {"id": noon.dt.strftime("%Y%m%dT%H%M%S_20240401T010101"), "longitude": t["lon"]}
    milliseconds = noon.astype("datetime64[ms]").astype("int64")
    return pd.DataFrame({**columns, "latitude": t["lat"], "time": milliseconds, BAND: t["no2"]})


def reduce_regions(t):
    index = t["time"].dt.strftime("%Y%m%dT120000_20240401T010101_") + t.index.astype(str)
    return pd.DataFrame({"system:index": index, "mean": t["no2"], ".geo": geojson(t)})


def to_bands(t):
    wide = t.pivot(index=["lat", "lon"], columns="time", values="no2")
    wide.columns = DAYS.strftime("%Y%m%d_no2_%Y%m%d")
    wide = pd.concat([wide, (wide * 0).rename(columns=lambda c: c.replace("no2", "aod"))], axis=1)
    return wide.assign(**{".geo": geojson(wide.reset_index())})


def tidy(t):
    no2 = t.rename(columns={"no2": "value"}).assign(parameter="no2", unit="mol/m²")
    return pd.concat([no2, no2.assign(parameter="o3", unit="ppb", value=30)])


LAYOUTS = {
    "shuffled, without gaps": lambda t: t.dropna().sample(frac=1, random_state=1),
    "getRegion": get_region,
    "reduceRegions": reduce_regions,
    "toBands": to_bands,
    "a parameter column": tidy,
    "units in the header": lambda t: t.assign(no2=t["no2"] * 1e6).rename(
        columns={"no2": "NO2 (µmol/m²)"}
    ),
    "year, month, day": lambda t: t.assign(year=2024, month=3, day=t["time"].dt.day).drop(
        columns="time"
    ),
    "year and day of year": lambda t: t.assign(YEAR=2024, DOY=t["time"].dt.day_of_year).drop(
        columns="time"
    ),
    "WKT": lambda t: t[["time", "no2"]].assign(
        WKT=[f"POINT ({x} {y})" for x, y in t[["lon", "lat"]].values]
    ),
    "German": lambda t: t.set_axis(["Datum", "Breite", "Länge", "Wert"], axis=1),
    "an unknown date header": lambda t: t.rename(columns={"time": "päivä", "lat": "y", "lon": "x"}),
    "Korean": lambda t: t.set_axis(["날짜", "위도", "경도", "NO2"], axis=1),
    "camel case": lambda t: t.set_axis(
        ["dateLocal", "SiteLatitude", "site_longitude", "no2"], axis=1
    ),
    "0 to 360": lambda t: t.assign(lon=t["lon"] % 360),
}


@pytest.fixture
def long():
    return field().to_dataframe().reset_index()


@pytest.fixture
def wide():
    return pd.DataFrame({"101": [1.5, 2.5], "007": [3.5, 4.5]}, DAYS[:2])


@pytest.fixture
def sites(tmp_path):
    rows = "Code,Name,Latitude,Longitude\n101,Hof,50.31,11.91\n7,Ulm,48.4,9.99\n9,Aue,50.6,12.7"
    return write(tmp_path / "sites.csv", rows)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_points_on_a_lattice_become_the_grid(tmp_path, long, layout):
    LAYOUTS[layout](long).to_csv(tmp_path / "a.csv", index=False)
    assert_field(import_panel(tmp_path / "a.csv"))


def test_merged_cells_of_a_workbook(tmp_path):
    field().to_dataframe().to_excel(tmp_path / "a.xlsx", merge_cells=True)
    assert_field(import_panel(tmp_path / "a.xlsx"))


def test_a_file_a_day(tmp_path, long):
    for day, rows in long.dropna().groupby("time"):
        rows.drop(columns="time").to_csv(tmp_path / f"no2_{day:%Y_%m_%d}.csv", index=False)
    assert_field(import_panel(tmp_path))


def test_hours_are_averaged_after_fill_codes_are_gone(tmp_path):
    rows = [
        f"13/03/2024,{hour}:00,Hof,50,11,{no2}" for hour, no2 in enumerate([2, 2, -9999, 5], 21)
    ]
    path = write(tmp_path / "a.csv", "\n".join(["Date,Time,site,lat,lon,NO2 [ppb]", *rows]))
    assert import_panel(path)["no2"].values.tolist() == [[3]]


@pytest.mark.parametrize(
    "headers", [["101", "007"], ["X101", "X7"], ["no2_101", "no2_7"], ["HOF", "ulm (ppb)"]]
)
def test_a_column_per_site(tmp_path, wide, sites, headers):
    wide.set_axis(headers, axis=1).to_csv(tmp_path / "a.csv")
    panel = import_panel(tmp_path / "a.csv", sites=sites, units="ppb")
    assert panel["no2"].values.tolist() == wide.values.tolist()
    assert panel["lat"].values.tolist() == [50.31, 48.4]


def test_a_file_or_a_sheet_per_site(tmp_path, wide, sites):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for code, name in (("101", "Hof"), ("007", "Ulm")):
            series = wide[code].rename_axis("date").rename("NO2 (ppb)")
            series.to_csv(tmp_path / f"daily_{name}_7.csv")
            series.to_excel(book, sheet_name=code)
    for files in ("daily_*.csv", "book.xlsx"):
        panel = import_panel(tmp_path / files, sites=sites)
        assert panel["no2"].values.tolist() == wide.values.tolist()
        assert panel["lat"].values.tolist() == [50.31, 48.4]


def test_sites_without_positions(tmp_path, wide, sites):
    wide.assign(Gera=[5, 6]).to_csv(tmp_path / "wide.csv")
    wide.stack().rename_axis(["date", "site"]).rename("no2").to_csv(tmp_path / "long.csv")
    for name in ("wide.csv", "long.csv"):
        with pytest.raises(InputError, match="`sites`"):
            import_panel(tmp_path / name)
    assert import_panel(tmp_path / "long.csv", sites=sites, units="ppb").sizes["site"] == 2
    with pytest.warns(DataWarning, match="No position is known for Gera"):
        assert import_panel(tmp_path / "wide.csv", sites=sites, units="ppb").sizes["site"] == 2


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("s.csv", "site,easting,northing\n101,530000,180000\n7,1,2", {"crs": "EPSG:27700"}),
        ("s.csv", "site,lat,lon\n101,-0.1284,51.504\n7,1,2", {"swap_lat_lon": True}),
        ("s.csv", "site;lat;lon\n101;51°30′14.4″N;0°7′42.2″W\n7;1° N;2° E", {}),
        (
            "s.geojson",
            '{"type": "Feature", "properties": {"code": 101}, '
            '"geometry": {"type": "Point", "coordinates": [-0.1284, 51.504]}}',
            {},
        ),
    ],
)
def test_other_ways_to_give_positions(tmp_path, wide, name, text, options):
    wide[["101"]].to_csv(tmp_path / "a.csv")
    panel = import_panel(
        tmp_path / "a.csv", sites=write(tmp_path / name, text), units="ppb", **options
    )
    assert [panel["lat"][0], panel["lon"][0]] == pytest.approx([51.504, -0.1284], abs=2e-3)


def test_swapped_columns_are_named(tmp_path):
    path = write(tmp_path / "a.csv", "date,lat,lon,no2\n2024-03-11,112.7,-7.1,1e-5\n")
    with pytest.raises(InputError, match="latitude 112.7.*`swap_lat_lon=True`"):
        import_panel(path)


@pytest.mark.parametrize(("lat", "lon"), [(51.5, -0.1), (48.9, 2.4), (28.6, 77.2), (40.7, -74)])
def test_a_swap_that_leaves_valid_coordinates_gets_a_warning(tmp_path, lat, lon):
    path = write(tmp_path / "a.csv", f"date,lat,lon,no2\n2024-03-11,{lon},{lat},1e-5\n")
    with pytest.warns(DataWarning, match="open ocean or near a pole.*`swap_lat_lon=True`"):
        import_panel(path)
    assert import_panel(path, swap_lat_lon=True)["lat"] == lat


def test_a_chart_download_stands_for_its_box(tmp_path):
    rows = f'system:time_start,{BAND}\n"Jan 1, 2019","1,204.5"\n"Jan 1, 2019",\n"Jan 2, 2019",80\n'
    path = write(tmp_path / "ee-chart.csv", rows)
    with pytest.raises(InputError, match="no latitude and longitude.*`bbox`"):
        import_panel(path)
    panel = import_panel(path, bbox="0,50,1,52", units="umol/m2")
    assert panel["no2"].sel(lat=51, lon=0.5).values.tolist() == [1204.5e-6, 80e-6]


def test_sheets_of_years_join_and_sheets_of_gases_do_not(tmp_path, wide, sites):
    def book(**sheets):
        with pd.ExcelWriter(tmp_path / "a.xlsx") as writer:
            pd.read_csv(sites).to_excel(writer, sheet_name="Stations", index=False)
            for title, sheet in sheets.items():
                sheet.rename_axis("date").to_excel(writer, sheet_name=title)
        return tmp_path / "a.xlsx"

    for sheets in ({"first": wide[:1], "second": wide[1:]}, {"PM10": wide * 9, "NO2": wide}):
        assert (
            import_panel(book(**sheets), units="ppb")["no2"].values.tolist() == wide.values.tolist()
        )
    with pytest.raises(InputError, match="several variables.*raw, checked.*`variable`"):
        import_panel(book(raw=wide * 2, checked=wide))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,lat,lon,no2,no2\n2024-03-11,1,2,3,4", "two columns named 'no2'"),
        ("date,lat,lon,no2,unit\n2024-03-11,1,2,3,ppb\n2024-03-12,1,2,3,ug/m3", "mixes the units"),
        ("date,lat,lon,no2\n2024-03-11,1,2,3 ppb", "line 2, column 'no2': '3 ppb' is not a number"),
        ("lat,lon,no2\n1,2,3", "holds no date"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        import_panel(write(tmp_path / "a.csv", text))


def test_london_ground(real_data):
    folder = real_data / "london_ground"
    panel = import_panel(folder / "no2.csv", sites=folder / "sites.csv", units="ug/m3")
    listed = pd.read_csv(folder / "sites.csv", index_col="site")["station"]
    assert panel["site_name"].values.tolist() == listed[panel["site"].values].tolist()
    panel = panel.drop_vars("site_name")
    xr.testing.assert_equal(panel["no2"].astype("f4"), xr.load_dataset(folder / "panel.nc")["no2"])


def test_earth_engine_export(real_data):
    path = real_data / "earth_engine" / "hyderabad_2025_03.csv"
    table, panel = pd.read_csv(path, dtype=str), import_panel(path)
    np.testing.assert_array_equal(panel["no2"], table.filter(like="_no2_").astype(float).T)
    np.testing.assert_array_equal(panel["lon"], table["longitude"].astype(float))
    assert list(panel.indexes["time"]) == list(pd.date_range("2025-03-01", "2025-03-31"))


def test_delhi_sites_lose_every_value_that_a_fill_code_entered(real_data):
    path = real_data / "delhi_sites" / "delhi_2024.csv"
    table = pd.read_csv(path, dtype=str)
    expected = table.pivot(index="date", columns="station", values="tropospheric_no2").astype(float)
    with pytest.raises(InputError, match="groundtruth_no2, tropospheric_no2.*`variable`"):
        import_panel(path)
    with pytest.warns(DataWarning, match="averaged into its neighbours"):
        panel = import_panel(path, variable="tropospheric_no2")
    np.testing.assert_array_equal(panel["no2"], expected.where(expected > 0)[panel["site"].values])
    assert panel.attrs["import_dropped"] == "fill codes: 428, impossible values: 335"
