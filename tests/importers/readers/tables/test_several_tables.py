"""Several tables in a sheet, and what the rows above a header state."""

import warnings
from contextlib import suppress

import numpy as np
import pytest

from no2splash import InputError, import_panel, read_exog
from tests.importers.readers.tables.saving import workbook
from tests.importers.samples import field, write

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

GRID = field().to_dataset()
BOX = {"bbox": "0,51,1,52", "units": "ug/m3"}
SITES = "code,name,lat,lon\n11,Mill Lane,52.1,-1.2\n12,Quay Road,52.3,-1.45\n"


def table(header, *columns, first=11):
    days = enumerate(zip(*columns, strict=True), first)
    return f"{header}\n" + "".join(f"2024-03-{d},{','.join(map(str, row))}\n" for d, row in days)


NO2 = table("From Date,PM10,NO2", [1, 2, 3], [20, 30, 40])
OZONE = table("From Date,SO2,Ozone", [4, 5, 6], [80, 90, 99])
MILL, QUAY = (table("Date,NO2 (ppb)", values) for values in ([14, 15, 16], [34, 35, 36]))
LAYOUTS = {
    "remarks between": f"Report\nStation,Mill Lane\nFrom,11-03-2024\n\n{NO2}\nRemarks\n{OZONE}",
    "nothing between": NO2 + OZONE,
    "NO2 second": OZONE + NO2,
    "NO2 short": NO2 + table("From Date,SO2,CO,O3", *[range(9)] * 3),
    "wider below": NO2 + table("Day,a,b,c,d", *[[7, 8, 9]] * 4),
    "narrower below": NO2 + table("Day,O3", [7, 8, 9]),
    "columns moved": table("Date,NO2,O3", [20], [7])
    + table("Date,O3,NO2", [8, 9], [30, 40], first=12),
    "unknown date name": (NO2 + OZONE).replace("From Date", "Wann"),
    "only the second date name known": NO2.replace("From Date", "Wann") + OZONE,
    "end before start": table("To,NO2,From Date", [20], ["2024-03-11"], first=12)
    + table("To,O3,From Date", [7], ["2024-03-11"], first=12)
    + table("Date,NO2", [30, 40], first=12),
    "no date name": NO2.replace("From Date", "") + OZONE.replace("From Date", ""),
    "named by titles": "Ozone\n"
    + table("Date,Value", [7, 8, 9])
    + "\nNO2\n"
    + table("Date,Value", [20, 30, 40]),
    "one header": "Pollutant: NO2\n"
    + table("Date,Value", [20, 30, 40])
    + table("Pollutant: O3", [7, 8, 9]),
    "side by side": "Date,O3,,Date,NO2\n2024-02-01,7,,2024-03-11,20\n"
    "2024-02-02,8,,2024-03-12,30\n,,,2024-03-13,40\n",
    "rows of two gases": table("Date,Gas,Value", ["NO2"] * 3, [20, 30, 40])
    + table("", ["O3"], [9]),
    "rows of two statistics": table("Date,Kind,NO2", ["mean"] * 3, [20, 30, 40])
    + table("", ["max"], [99]),
    "statistics below": NO2 + "\nStatistic,PM10,NO2\nMaximum,3,40\nMinimum,1,20\n",
    "hours and days": "time,NO2\n2024-03-11 01:00,10\n2024-03-11 02:00,30\n"
    + table("date,NO2", [21, 30, 40]),
    "dates that only the first table settles": "Date,O3\n13/03/2024,1\nDate,NO2\n10/03/2024,\n"
    "11/03/2024,20\n12/03/2024,30\nDate,PM10,NO2\n13/03/2024,1,40\n",
}


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_table_is_read_under_its_own_header(tmp_path, layout, form):
    path = write(tmp_path / f"a.{form}", LAYOUTS[layout])
    if form == "xlsx":
        path.write_bytes(workbook([line.split(",") for line in LAYOUTS[layout].splitlines()]))
    values = import_panel(path, **BOX)["no2"].sel(time=slice("2024-03-11", None))
    assert values.values.ravel().tolist() == [20, 30, 40]


def test_a_second_header_far_down(tmp_path):
    days = np.arange("2023-01-01", "2024-01-01", dtype="datetime64[D]")
    parts = [
        f"date,{gas}\n" + "".join(f"{day},{n + base}\n" for n, day in enumerate(days))
        for gas, base in (("O3", 500), ("NO2", 9))
    ]
    panel = import_panel(write(tmp_path / "a.csv", "\n".join(parts)), **BOX, screen=False)
    np.testing.assert_array_equal(panel["no2"].squeeze(), np.arange(365) + 9)


def test_two_unnamed_sites_are_not_averaged(tmp_path):
    with pytest.raises(InputError, match="two tables with different values"):
        import_panel(write(tmp_path / "a.csv", f"North\n{MILL}South\n{QUAY}"), bbox="0,51,1,52")


SIDE_BY_SIDE = table(
    "Date,Nitrogen dioxide,Status,Nitrogen dioxide,Status",
    [14, 15, 16],
    ["V ppb"] * 3,
    [34, 35, 36],
    ["P ppb"] * 3,
)
LOCATED = {
    "above columns": "Export\nSite Name,Mill Lane,,Quay Road,\nLatitude,52.1,,52.3,\n"
    f"Longitude,-1.2,,-1.45,\n{SIDE_BY_SIDE}",
    "above tables": f"Station,Mill Lane\nLatitude,52.1\nLongitude,-1.2\n{MILL}\n"
    f"Station,Quay Road\nLatitude,52.3\nLongitude,-1.45\n{QUAY}",
    "in comments": f"# Site: Mill Lane\n# Lat: 52.1 N  Lon: 1.2 W\n{MILL}"
    f"# Site: Quay Road\n# Lat: 52.3 N  Lon: 1.45 W\n{QUAY}",
    "in one row": f"Site,Mill Lane,Lat,52.1,Lon,-1.2,Height,20\n{MILL}"
    f"Site,Quay Road,Lat,52.3,Lon,-1.45,Height,8\n{QUAY}",
}
LISTED = {
    "labelled": f"City,Leicester\nStation,Mill Lane\n{MILL}Station,Quay Road\n{QUAY}",
    "second table": f"Station,Mill Lane\n{OZONE}Remarks\n{MILL}Station,Quay Road\n{QUAY}",
    "bare": f"Mill Lane\n{MILL}\nQuay Road\n{QUAY}",
    "bare above columns": f",Mill Lane,,Quay Road,\n{SIDE_BY_SIDE}",
    "labelled above columns": f"Site,Mill Lane,,Quay Road,\n{SIDE_BY_SIDE}",
    "one header": "Station,Mill Lane\n"
    + MILL
    + QUAY.replace("Date,NO2 (ppb)", "Station,Quay Road"),
    "any column": table("Date,Wo,NO2 (ppb)", ["Mill Lane"] * 3, [14, 15, 16])
    + table("", ["Quay Road"] * 3, [34, 35, 36]),
    "any column of numbers": table("Date,Punto,NO2 (ppb)", [11.0] * 3, [14, 15, 16])
    + table("", [12.0] * 3, [34, 35, 36]),
}


@pytest.mark.parametrize(
    ("layout", "listed"), [*((n, False) for n in LOCATED), *((n, True) for n in LOCATED | LISTED)]
)
def test_sites_wherever_they_are_named(tmp_path, layout, listed):
    sites = write(tmp_path / "sites.csv", SITES) if listed else None
    panel = import_panel(write(tmp_path / "a.csv", (LOCATED | LISTED)[layout]), sites=sites)
    assert panel["no2"].values.T.tolist() == [[14, 15, 16], [34, 35, 36]]
    assert panel.get("site_name", panel["site"]).values.tolist() == ["Mill Lane", "Quay Road"]
    assert [*panel["lat"].values, *panel["lon"].values] == [52.1, 52.3, -1.2, -1.45]
    assert panel["no2"].units == "ppb"


@pytest.mark.parametrize("text", [MILL, f"Station,Elsewhere\n{MILL}", table("date,a,b", [1], [2])])
def test_an_argument_that_was_given_is_not_advised(tmp_path, text):
    with pytest.raises(InputError, match="sites|listed site") as raised:
        import_panel(write(tmp_path / "a.csv", text), sites=write(tmp_path / "s.csv", SITES))
    assert "`sites`" not in str(raised.value)


def test_a_number_that_equals_a_sites_code_does_not_overrule_the_title(tmp_path):
    text = "Station,Quay Road\n" + table("Date,Height,NO2 (ppb)", [11, 11], [3, 4])
    panel = import_panel(write(tmp_path / "a.csv", text), sites=write(tmp_path / "s.csv", SITES))
    assert panel["site"].item() == "Quay Road"


def test_codes_and_names_in_the_data(tmp_path):
    text = table("date,site,site name,lat,lon,no2", ["ML"], ["Mill Lane"], [52], [1], [3])
    panel = import_panel(write(tmp_path / "a.csv", text), units="ppb")
    assert (panel["site"].item(), panel["site_name"].item()) == ("ML", "Mill Lane")


def test_weather_with_an_hourly_and_a_daily_table(tmp_path):
    hours = "time,temp,ws\n2024-03-11T00:00,1,2\n2024-03-11T01:00,3,4\n"
    hours += "2024-03-12T00:00,5,6\n2024-03-12T01:00,5,6\n"
    days = table("time,rain,wind_direction_10m_dominant", [7, 9], [270, 90])
    text = f"latitude,longitude,timezone\n51.2,0.0,GMT\n\n{hours}\n{days}"
    weather = read_exog(write(tmp_path / "a.csv", text), GRID).isel(time=[0, 1])
    assert [weather[n].values.tolist() for n in ("temp", "rain", "wind_u")] == [
        [2, 5],
        [7, 9],
        [3, -6],
    ]


@pytest.mark.parametrize(
    "place", ["latitude,longitude,elevation\n-30,140,5", "Latitude: -30\nLongitude: 140"]
)
def test_weather_of_another_place_is_refused(tmp_path, place):
    with pytest.raises(InputError, match="covers 140,-30"):
        read_exog(write(tmp_path / "a.csv", f"{place}\n\n{table('time,temp', [1, 2])}"), GRID)


@pytest.mark.parametrize("files", [1, 2])
def test_weather_of_two_places_goes_to_each(tmp_path, files):
    places, temps = ["51.05,-0.25", "51.35,0.25"], [[5, 6], [15, 16]]
    if files == 1:
        text = f"location_id,latitude,longitude\n0,{places[0]}\n1,{places[1]}\n\n"
        write(
            tmp_path / "a.csv",
            text + table("time,location_id,temp", [0, 0], temps[0]) + table("", [1, 1], temps[1]),
        )
    for n in range(2) if files == 2 else ():
        write(tmp_path / f"{n}.csv", f"lat,lon\n{places[n]}\n\n{table('time,temp', temps[n])}")
    with pytest.warns(match="take that of the nearest point"):
        temp = read_exog(tmp_path, GRID)["temp"].values
    assert [temp[:2, 0, 0].tolist(), temp[:2, -1, -1].tolist()] == temps


def test_a_column_of_leads(tmp_path):
    text = table("date,lead,blh", [0, 0], [5, 6]) + table("", [1, 1], [7, 9])
    weather = read_exog(write(tmp_path / "a.csv", text), GRID)
    assert list(weather) == ["blh"]
    assert weather["blh"].sel(lead=[0, 1]).values[:, :2].tolist() == [[5, 6], [7, 9]]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("UTC,Local", "2024-03-10 23:00,2024-03-11 00:00", "2024-03-11 23:00,2024-03-12 00:00"),
        ("Ende,Beginn", "12.03.2024,11.03.2024", "13.03.2024,12.03.2024"),
        ("Wann,Quando", "2024-03-11,11 Mar 2024", "2024-03-12,12 Mar 2024"),
        (
            "dt,dt_iso",
            "1710115200,2024-03-11 00:00:00 +0000 UTC",
            "1710201600,2024-03-12 00:00:00 +0000 UTC",
        ),
        ("year,month,day", "2024.0,3.0,11.0", "2024.0,3.0,12.0"),
        ("year,doy", "2024.00,71.00", "2024.00,72.00"),
        ("date", "20240311.0", "20240312.0"),
        ("date", "2024031112", "2024031212"),
        ("date", "202403111200.0", "202403121200.0"),
    ],
)
def test_time_written_another_way(tmp_path, header, first, second):
    panel = import_panel(
        write(tmp_path / "a.csv", f"{header},value\n{first},3\n{second},4\n"), **BOX
    )
    assert panel["no2"].squeeze().to_series().rename(index=str).to_dict() == {
        "2024-03-11 00:00:00": 3,
        "2024-03-12 00:00:00": 4,
    }


def test_two_different_dates_are_not_guessed(tmp_path):
    text = "issued,for,no2\n2024-03-11,2024-03-14,3\n2024-03-12,2024-03-15,4\n"
    with pytest.raises(InputError, match="dates in the columns issued, for"):
        import_panel(write(tmp_path / "a.csv", text), **BOX)


def test_any_shuffle_of_these_rows_is_read_or_refused(tmp_path):
    rng, read = np.random.default_rng(0), 0
    files = [text.splitlines() for text in (LAYOUTS | LOCATED | LISTED).values()]
    for _ in range(150):
        lines, other = (list(files[n]) for n in rng.integers(len(files), size=2))
        lines[rng.integers(len(lines))] = rng.choice(other)
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            panel = import_panel(write(tmp_path / "a.csv", "\n".join(lines)), **BOX)
            read += panel["no2"].count().item() > 0
    assert read > 20
