import numpy as np
import pytest
import xarray as xr

from no2splash import InputError, import_panel, save_panel
from no2splash.errors import DataWarning
from no2splash.importers.convert import load_panel
from no2splash.outputs.exports import export
from tests.importers.samples import DAYS, LON, assert_field, field, write, write_nc, write_tif

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

MARKS = {"simulated": "true", "attribution": "Données d'essai"}


def masked():
    data = field()
    data[:, 0], data[-1] = np.nan, np.nan
    return data


def as_forecast(data):
    spread = xr.DataArray([1e-5, 2e-5], {"level": [80, 95]})
    forecast = xr.Dataset(
        {"no2": data, "lower": -spread + data, "upper": spread + data}, attrs=MARKS
    )
    return forecast.assign_coords(horizon=("time", np.arange(1, data.sizes["time"] + 1)))


GRIDS = {
    "plain": field(),
    "masked, with an empty last day": masked(),
    "single precision": field().astype("f4"),
    "one day": field()[:1],
    "one row": field()[:, :1],
    "across 180": field().assign_coords(lon=LON + 180),
}


@pytest.mark.parametrize("suffix", [".tif", ".csv"])
@pytest.mark.parametrize("grid", GRIDS)
def test_own_exports_import_back_unchanged(tmp_path, grid, suffix):
    export(as_forecast(GRIDS[grid]), tmp_path / f"forecast{suffix}")
    panel = import_panel(tmp_path / f"forecast{suffix}")
    assert_field(panel, GRIDS[grid], rtol=0)
    assert panel.attrs.items() >= MARKS.items()


def test_exported_sites_keep_awkward_names_even_on_a_lattice(tmp_path):
    coords = {"time": DAYS, "site": ["=A1+1", "Total", '-3 Rémy; "Süd"', "007"]}
    coords |= {"lat": ("site", [1.0, 1, 2, 2]), "lon": ("site", [-3.0, -4, -3, -4])}
    values = np.random.default_rng(0).uniform(5, 80, (4, 4))
    panel = xr.Dataset({"no2": (("time", "site"), values, {"units": "ug m-3"})}, coords)
    for order in ([0, 1, 2, 3], [3, 2, 0, 1]):
        export(panel.isel(site=order), tmp_path / "panel.csv")
        back = import_panel(tmp_path / "panel.csv")
        xr.testing.assert_equal(back, panel.isel(site=order))
        assert (back["no2"].units, "simulated" in back.attrs) == ("ug m-3", False)


def test_one_simulated_file_marks_the_panel(tmp_path):
    write_nc(tmp_path / "a.nc", field()[:2])
    write_nc(tmp_path / "b.nc", field()[2:].to_dataset().assign_attrs(simulated="true"))
    assert import_panel(tmp_path).attrs["simulated"] == "true"


def test_a_panel_is_loaded_as_it_stands(tmp_path):
    save_panel(field().to_dataset().assign(pixels=field() * 0), tmp_path / "own.nc")
    assert "pixels" in load_panel(tmp_path / "own.nc")
    plain = load_panel(
        write_nc(tmp_path / "plain.nc", (field() * 1e6).assign_attrs(units="µmol/m2"))
    )
    np.testing.assert_array_equal(plain["no2"], field() * 1e6)
    assert plain["no2"].units == "umol m-2"


@pytest.mark.parametrize(
    "data",
    [
        field().fillna(-9999),
        field().fillna(-0.4),
        field().assign_coords(lon=LON % 360),
        field().rename(time="t"),
    ],
    ids=["fill codes", "impossible values", "0 to 360", "other names"],
)
def test_another_file_is_imported_on_the_way(tmp_path, data):
    assert_field(load_panel(write_nc(tmp_path / "a.nc", data)))


def test_a_plain_panel_with_the_wrong_units_gets_a_warning(tmp_path):
    path = write_nc(tmp_path / "a.nc", (field() * 1e6).assign_attrs(units="mol m-2"))
    with pytest.warns(DataWarning, match="impossible for NO2 in mol m-2.*import --units"):
        np.testing.assert_array_equal(load_panel(path)["no2"], field() * 1e6)


def test_an_ambiguous_file_is_sent_to_import(tmp_path):
    path = write(tmp_path / "a.csv", "date,lat,lon,no2\n01/02/2024,1,2,1e-5\n")
    with pytest.raises(InputError, match="`no2splash import --date-order dmy`"):
        load_panel(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "", "is empty"),
        ("a.nc", "<html>401</html>", "failed download"),
        ("a.xls", "\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        ("a.xlsx", "PK\x03\x04", "cannot be read as a workbook"),
        ("a.csv.gz", "\x1f\x8b\x08", "cannot be unpacked"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        import_panel(write(tmp_path / name, content, "latin-1"))


@pytest.mark.parametrize(
    "option", [{"date_order": "ydm"}, {"decimal": "dot"}, {"start": "soon"}, {"crs": "EPSG:0"}]
)
def test_bad_options_are_named(tmp_path, option):
    with pytest.raises(InputError, match=f"`{next(iter(option))}`"):
        import_panel(write_nc(tmp_path / "a.nc", field()), **option)


def test_a_start_that_is_not_needed_gets_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="`start` is ignored"):
        assert_field(import_panel(write_nc(tmp_path / "a.nc", field()), start="2020-01-01"))


def test_file_names_show_another_gas(tmp_path):
    other = write_tif(tmp_path / "S5P_HCHO_2024-03-11.tif", field()[1:2])
    with pytest.warns(DataWarning, match="HCHO.*other than NO2"):
        import_panel(other)
    write_tif(tmp_path / "S5P_NO2_2024-03-11.tif", field()[:1])
    with pytest.raises(InputError, match="HCHO.*Name only the NO2 files"):
        import_panel(tmp_path)
    assert_field(import_panel(tmp_path / "*NO2*"), field()[:1])


def test_a_credit_joins_that_of_the_files(tmp_path):
    path = write_nc(tmp_path / "a.nc", field().to_dataset().assign_attrs(attribution="Theirs"))
    assert import_panel(path, credit="Ours").attrs["attribution"] == "Ours; Theirs"


def test_implausible_values_are_named_and_stored(tmp_path):
    values = np.random.default_rng(0).uniform(20, 40, 90).round(1)
    values[-1] *= 100
    days = np.datetime64("2024-01-01") + np.arange(90).astype("m8[D]")
    rows = "".join(f"{day},52,1,{value}\n" for day, value in zip(days, values, strict=True))
    path = write(tmp_path / "a.csv", "date,lat,lon,no2 (ug/m3)\n" + rows)
    with pytest.warns(DataWarning, match="Screening.*2024-03-30"):
        np.testing.assert_allclose(import_panel(path)["no2"].squeeze(), values)
    np.testing.assert_allclose(import_panel(path, screen=False)["no2"].squeeze(), values)
