import pytest

from no2splash.parsing.units import parse_unit, split_units

# One mol m-2 is 6.02214e19 molecules cm-2, as the Level-2 files state.
SPELLINGS = {
    1: ["mol m-2", "mol/m2", "mol/m^2", "mol m**-2", "moles per m2", "MOL M⁻²", "mol.m-2"],
    1e6: ["umol/m2", "µmol/m²", "μmol m-2", "micromol/m2", "1e-6 mol/m2", "Âµmol/mÂ²"],
    1e3: ["mmol/m2"],
    6.02214e19: ["molec/cm2", "molecules/cm^2", "molecules cm-2", "molec. cm-2", "cm-2"],
    6.02214e4: ["Pmolec/cm2", "1e15 molec/cm2", "10^15 molecules/cm²", "×10¹⁵ molec cm⁻²"],
    6.02214e5: ["molec/cm2 (x1e14)", "molecules/cm2 ×10^14"],
    2241.5: ["DU"],
    0.0460055: ["kg m**-2"],
}


@pytest.mark.parametrize(("text", "size"), [(t, s) for s, all_ in SPELLINGS.items() for t in all_])
def test_column_units(text, size):
    unit = parse_unit(text)
    assert unit.stored == "mol m-2"
    assert unit.divisor == pytest.approx(size, rel=1e-4)


def test_other_units():
    assert parse_unit("µg/m³").stored == "ug m-3"
    assert parse_unit("Parts per billion").stored == "ppb"
    assert parse_unit("ppm")[1:] == ("ppb", 1e-3)
    assert [parse_unit(text) for text in ("m s-1", "", "1", None)] == [None] * 4


@pytest.mark.parametrize(
    ("label", "parts"),
    [
        ("NO2 (ppb)", ("NO2", "ppb")),
        ("no2_umol_m2", ("no2", "umol_m2")),
        ("NO2 in µg/m³", ("NO2", "µg/m³")),
        ("wind [m/s]", ("wind", "m/s")),
        ("NO2 (daily mean)", ("NO2 (daily mean)", None)),
    ],
)
def test_units_in_a_header(label, parts):
    assert split_units(label) == parts
