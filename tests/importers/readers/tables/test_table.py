"""A table gives the same values however it was saved."""

import numpy as np
import pytest

from no2splash import InputError, import_panel, read_exog
from no2splash.errors import DataWarning
from tests.importers.readers.tables.saving import WAYS, save, text_of
from tests.importers.samples import write

pytestmark = pytest.mark.filterwarnings(
    "error::no2splash.errors.DataWarning", "ignore:.*was read as cp1252"
)

DATES = ["2024-03-11", "2024-03-12", "2024-03-13"]
CELLS = [["12.5", "1234.5", "7.25"], ["-1.5", "", "33.085"], ["40.0", "8.1", "19.75"]]
VALUES = [[12.5, 1234.5, 7.25], [-1.5, np.nan, 33.085], [40.0, 8.1, 19.75]]
PLACES = [
    ["Nord", "48.912", "-2.31"],
    ["Saint-Rémy", "48.75", "-2.07"],
    ["Quai Est", "48.8331", "-2.445"],
]
SITES = [["site", "lat", "lon"], *PLACES]
WIDE = [
    ["date", *(place[0] for place in PLACES)],
    *([d, *row] for d, row in zip(DATES, CELLS, strict=True)),
]
LONG = [["site", "lat", "lon", "date", "no2"]] + [
    [*place, date, CELLS[day][n]]
    for day, date in enumerate(DATES)
    for n, place in enumerate(PLACES)
]
BY_DAY = [[*SITES[0], *DATES], *([*p, *(row[n] for row in CELLS)] for n, p in enumerate(PLACES))]


def assert_read(values):
    np.testing.assert_array_equal(values, VALUES)
    assert list(values.indexes["time"].strftime("%F")) == DATES
    assert values["site"].values.tolist() == ["Nord", "Saint-Rémy", "Quai Est"]
    assert values["lat"].values.tolist() == [48.912, 48.75, 48.8331]
    assert values["lon"].values.tolist() == [-2.31, -2.07, -2.445]


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    return save(tmp_path_factory.mktemp("sites"), SITES)


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    return import_panel(save(tmp_path_factory.mktemp("panel"), LONG), units="ppb")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("rows", [LONG, WIDE, BY_DAY], ids=["long", "by site", "by day"])
def test_data(tmp_path, sites, rows, way):
    given = sites if rows is WIDE else None
    assert_read(import_panel(save(tmp_path, rows, way), sites=given, units="ug/m3")["no2"])


@pytest.mark.parametrize("way", WAYS)
def test_sites(tmp_path, way):
    wide = write(tmp_path / "wide.csv", text_of(WIDE))
    assert_read(import_panel(wide, sites=save(tmp_path, SITES, way), units="ug/m3")["no2"])


@pytest.mark.parametrize("way", WAYS)
def test_exog(tmp_path, panel, way):
    rows = [["date", "wind", "height", "rain"], *WIDE[1:]]
    exog = read_exog(save(tmp_path, rows, way), panel)
    assert [name.lower() for name in exog] == ["wind", "height", "rain"]
    np.testing.assert_array_equal(exog.to_dataarray().T, VALUES)


def test_a_row_of_units(tmp_path):
    path = save(tmp_path, [LONG[0], ["", "°N", "°E", "", "[µg/m³]"], *LONG[1:]])
    values = import_panel(path)["no2"]
    assert_read(values)
    assert values.units == "ug m-3"


def test_one_site_in_several_spellings(tmp_path):
    rows = [LONG[0], ["NORD.", *LONG[1][1:]], ["saint remy", *LONG[2][1:]], *LONG[3:]]
    assert_read(import_panel(save(tmp_path, rows), units="ppb")["no2"])


def test_words_among_the_numbers_are_counted(tmp_path):
    path = write(tmp_path / "a.csv", text_of(LONG).replace(",\n", ",calibration\n"))
    assert import_panel(path, units="ppb").attrs["import_dropped"] == "words among the numbers: 1"


def test_a_row_without_a_date_is_reported(tmp_path):
    path = save(tmp_path, [*LONG[:3], [*PLACES[0], "", "5.5"], *LONG[3:]])
    with pytest.warns(DataWarning, match="line 4 has no date"):
        assert_read(import_panel(path, units="ppb")["no2"])


def test_thousands_or_decimals_are_not_guessed(tmp_path):
    path = write(tmp_path / "a.csv", 'date,lat,lon,no2\n2024-03-11,48,2,"1,234"\n2024-03-12,48,2,9')
    with pytest.raises(InputError, match="line 2, column 'no2'.*1234 or 1.234.*`decimal="):
        import_panel(path)
    assert import_panel(path, decimal="point", units="ppb")["no2"][0] == 1234
    assert import_panel(path, decimal="comma", units="ppb")["no2"][0] == 1.234


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7.25", "about 7", "line 4, column 'no2': 'about 7' is not a number"),
        ("2024-03-12", "2024-13-12", "line 5, column 'date': '2024-13-12' is not a date"),
        ("7.25", "7,25", "line 4 has 6 fields, and the header has 5"),
        ("7.25", '"7.25', "line 4: a quotation mark is not closed"),
        ("48.912", "47.1", "'Nord' has more than one position"),
        ("site,lat,lon,date,no2\n", "", "needs a header"),
        ("site", "<!DOCTYPE html>site", "not a table"),
    ],
)
def test_flaws_are_located(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        import_panel(write(tmp_path / "a.csv", text_of(LONG).replace(old, new, 1)))
