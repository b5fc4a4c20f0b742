"""Nothing that a file marks as invalid, or as another quantity, is averaged in."""

import warnings

import numpy as np
import pytest
import xarray as xr

from no2splash import InputError, import_panel
from no2splash.errors import DataWarning
from no2splash.importers.convert import load_panel
from tests.importers.samples import DAYS, assert_field, field, write, write_nc, write_tif

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

BOX = "0,51,1,52"
QA = (
    field()
    .copy(data=np.random.default_rng(4).choice([0.1, 0.75, 0.76, 1], field().shape))
    .drop_attrs(deep=False)
)
TROPOSPHERIC = "tropospheric_NO2_column_number_density"


def hours(header, *rows):
    return f"date,{header}\n" + "".join(f"2024-03-11 0{n}:00,{row}\n" for n, row in enumerate(rows))


@pytest.mark.parametrize(
    "text",
    [
        hours(
            "Pollutant,Value,Unit,Validity,Verification",
            "8,20,ppb,1,1",
            "8,30,ppb,2,3",
            "8,99,ppb,-1,1",
            "7,70,mg/m3,1,1",
        ),
        hours("no2 (ppb),isValid", "20,true", "30,TRUE", "99,false"),
        hours("no2 (ppb),qa_value", "20,0.76", "30,1", "99,0.75"),
        hours("no2 (ppb),NO2 flag,o3,o3 flag", "20,ok,1,invalid", "30,ok,1,ok", "99,Invalid,1,ok"),
        hours(
            "CO,valid,unit,NO2,valid,unit",
            "1,0,ppm,20,1,ppb",
            "1,1,ppm,30,1,ppb",
            "1,1,ppm,99,0,ppb",
        ),
    ],
)
def test_flags_in_a_table(tmp_path, text):
    path = write(tmp_path / "a.csv", text)
    panel = import_panel(path, bbox=BOX)
    assert (panel["no2"].item(), panel["no2"].units) == (25, "ppb")
    assert panel.attrs["import_dropped"].startswith("values rejected by")
    assert panel.attrs["import_dropped"].endswith(": 1")
    assert import_panel(path, bbox=BOX, qa=None)["no2"].item() == pytest.approx(149 / 3)


def test_a_flag_of_unknown_codes_is_named(tmp_path):
    path = write(tmp_path / "a.csv", hours("no2 (ppb),QC", "20,0", "30,4"))
    with pytest.warns(DataWarning, match="'QC' has codes whose meaning is not known"):
        assert import_panel(path, bbox=BOX)["no2"].item() == 25


@pytest.mark.parametrize("form", ["netCDF", "HARP", "bands", "files", "columns of days"])
def test_qa_value_beside_a_grid(tmp_path, form):
    if form in ("netCDF", "HARP"):
        flag = {"qa_value": QA} if form == "netCDF" else {f"{TROPOSPHERIC}_validity": QA * 100}
        write_nc(tmp_path / "a.nc", xr.Dataset({TROPOSPHERIC: field(), **flag}))
    elif form == "bands":
        labels = [f"{day:%Y%m%d}_{name}" for name in ("NO2", "qa_value") for day in DAYS]
        write_tif(tmp_path / "a.tif", np.concatenate([field(), QA]), labels)
    elif form == "files":
        for n, day in enumerate(DAYS):
            write_tif(tmp_path / f"S5P_NO2_{day:%Y%m%d}_column.tif", field()[n : n + 1])
            write_tif(
                tmp_path / f"S5P_NO2_{day:%Y%m%d}_qa_value.tif",
                (QA[n : n + 1] * 100).round().astype("u1"),
            )
    else:
        wide = xr.Dataset({"no2": field(), "qa_value": QA}).to_dataframe().unstack("time")
        wide.set_axis([f"{d:%Y%m%d}_{name}" for name, d in wide], axis=1).to_csv(tmp_path / "a.csv")
    panel = import_panel(tmp_path)
    assert_field(panel, field().where(QA > 0.75))
    assert panel.attrs["import_dropped"].endswith(f": {field().where(QA <= 0.75).count().item()}")
    assert_field(import_panel(tmp_path, qa=0.5), field().where(QA > 0.5))


def test_a_plain_panel_does_not_bypass_its_qa_value(tmp_path):
    path = write_nc(tmp_path / "a.nc", xr.Dataset({"no2": field(), "qa_value": QA}))
    assert_field(load_panel(path), field().where(QA > 0.75))


@pytest.mark.parametrize(
    ("header", "no2", "other"),
    [
        ("Pollutant,Value", "8,20", "7,70"),
        (
            "AirPollutantCode,Concentration",
            "http://x.invalid/pollutant/8,20",
            "http://x.invalid/pollutant/7,70",
        ),
        ("Parameter Code,Arithmetic Mean", "42602,20", "44201,70"),
        ("parameter,value", "no2,20", "relativehumidity,70"),
    ],
)
def test_files_of_another_quantity_are_left_out(tmp_path, header, no2, other):
    write(tmp_path / "a.csv", hours(header, other))
    write(tmp_path / "b.csv", hours(header, no2))
    with pytest.warns(DataWarning, match="(?i)a.csv.*left out|left out.*a.csv"):
        assert import_panel(tmp_path, bbox=BOX, units="ppb")["no2"].item() == 20


def test_a_lone_variable_of_another_name_gets_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="'Messwert A' is the only variable"):
        import_panel(write(tmp_path / "a.csv", hours("Messwert A", 3)), bbox=BOX, units="ppb")


@pytest.mark.parametrize("described", [False, True])
def test_a_file_for_each_band(tmp_path, described):
    warnings.filterwarnings("ignore", ".*(left out|total column)|Left out")
    bands = {TROPOSPHERIC: 1, "NO2_column_number_density": 2, "cloud_fraction": 3}
    for band, factor in bands.items():
        for n, day in enumerate(DAYS):
            path = tmp_path / f"NO2_{day:%F}.{band}.tif"
            write_tif(path, field()[n : n + 1] * factor, [band] if described else None)
    for band, factor in bands.items():
        assert_field(import_panel(tmp_path, variable=band), field() * factor)
    if described:
        assert_field(import_panel(tmp_path))
    for variable in ("NO3", *([] if described else [None])):
        with pytest.raises(InputError, match="different quantities|no single variable"):
            import_panel(tmp_path, variable=variable)


@pytest.mark.parametrize("variable", [None, "first"])
@pytest.mark.parametrize(
    "empty",
    [
        "system:index,lat,lon\n0,1,30\n",
        "lat,lon,height,area\n1,30,5,6",
        "system:index,.geo\n",
        "\n",
        "",
    ],
)
def test_an_empty_day_among_many_files(tmp_path, empty, variable):
    for day, value in ((11, "2E-5"), (13, "4E-5")):
        write(tmp_path / f"NO2_2024-03-{day}.csv", f"first,system:index,lat,lon\n{value},0,1,30\n")
    write(tmp_path / "NO2_2024-03-12.csv", empty)
    with pytest.warns(DataWarning, match="03-12.csv.*left out"):
        panel = import_panel(tmp_path, variable=variable)
    np.testing.assert_array_equal(panel["no2"].squeeze(), [2e-5, np.nan, 4e-5])
