import numpy as np
import pytest

from no2splash import InputError, import_panel
from no2splash.errors import DataWarning
from tests.importers.samples import assert_field, field, write_nc

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")


def stored(tmp_path, factor=1.0, units=None, name="a.nc", data=None):
    data = ((field() if data is None else data) * factor).drop_attrs()
    return write_nc(tmp_path / name, data.assign_attrs({"units": units} if units else {}))


@pytest.mark.parametrize(
    ("factor", "units"), [(1e6, "umol/m2"), (6.02214e19, "molecules/cm2"), (60221.4, "Pmolec/cm2")]
)
def test_units_come_from_the_file_or_the_user(tmp_path, factor, units):
    assert_field(import_panel(stored(tmp_path, factor, units)), rtol=1e-6)
    assert_field(import_panel(stored(tmp_path, factor), units=units), rtol=1e-6)


@pytest.mark.parametrize("factor", [1, 6.02214e19])
def test_the_size_tells_the_units_where_only_one_fits(tmp_path, factor):
    panel = import_panel(stored(tmp_path, factor))
    assert_field(panel, rtol=1e-6)
    assert "size of the values" in panel.attrs["import_units"]


@pytest.mark.parametrize(("factor", "units"), [(1e3, None), (1e6, None), (1, "counts")])
def test_other_units_are_never_guessed(tmp_path, factor, units):
    with pytest.warns(DataWarning, match="kept as they are.*`units`"):
        panel = import_panel(stored(tmp_path, factor, units))
    np.testing.assert_array_equal(panel["no2"], field() * factor)
    assert panel["no2"].attrs.get("units") == units


@pytest.mark.parametrize(("factor", "units"), [(1e6, "mol/m2"), (1, "umol/m2")])
def test_a_wrong_label_is_refused(tmp_path, factor, units):
    with pytest.raises(InputError, match="`units`"):
        import_panel(stored(tmp_path, factor, units))


def test_the_user_overrules_a_label(tmp_path):
    with pytest.warns(DataWarning, match="states mol/m2"):
        assert_field(import_panel(stored(tmp_path, 1e6, "mol/m2"), units="umol/m2"))
    with pytest.raises(InputError, match="not known. Give one of: mol/m2"):
        import_panel(tmp_path, units="furlongs")


def test_files_in_different_units(tmp_path):
    stored(tmp_path, data=field()[:2])
    stored(tmp_path, 1e6, "umol/m2", "b.nc", field()[2:])
    assert_field(import_panel(tmp_path))
    stored(tmp_path, 1e6, None, "b.nc", field()[2:])
    with pytest.raises(InputError, match="units differ.*`units`"):
        import_panel(tmp_path)


@pytest.mark.parametrize("code", [-9999, -999, -999.9, -32768, 65535, 9.96921e36, np.inf])
def test_fill_codes_go_before_any_conversion_or_averaging(tmp_path, code):
    data = (field() * 1e6).fillna(code).astype("f4")
    panel = import_panel(stored(tmp_path, 1, "umol/m2", data=data), cell=0.2)
    assert_field(panel, field().coarsen(lat=2, lon=2).mean(), rtol=1e-6)
    assert panel.attrs["import_dropped"] == "fill codes: 1"


@pytest.mark.parametrize("value", [-0.44, 3.0])
def test_impossible_values_go_and_small_negative_ones_stay(tmp_path, value):
    panel = import_panel(stored(tmp_path, data=field().fillna(value)))
    assert_field(panel)
    assert float(panel["no2"].min()) == -1.5e-5
    assert panel.attrs["import_dropped"] == "impossible values: 1"


@pytest.mark.parametrize("code", [0, -1])
def test_a_possible_value_that_is_too_common_suggests_nodata(tmp_path, code):
    cloudy = field().where(field() > 8e-5)
    path = stored(tmp_path, units="umol/m2", data=(cloudy * 1e6).fillna(code))
    with pytest.warns(DataWarning, match=f"exactly {code}.*`nodata={code}`"):
        import_panel(path)
    assert_field(import_panel(path, nodata=code), cloudy)


def test_only_negative_values_get_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="No value of .* is above 0"):
        import_panel(stored(tmp_path, -1, "mol/m2", data=abs(field())))


@pytest.mark.parametrize(("factor", "cause"), [(0, "rounded"), (np.nan, "holds no value")])
def test_nothing_usable(tmp_path, factor, cause):
    with pytest.raises(InputError, match=cause):
        import_panel(stored(tmp_path, factor))
