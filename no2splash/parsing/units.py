"""Reading units, and telling them from the size of the values where that is safe."""

import re
import unicodedata
from typing import NamedTuple

from no2splash.parsing.names import split_brackets
from no2splash.units import COLUMN_UNITS

_AVOGADRO = 6.02214076e23
_KG_PER_MOL = 0.0460055


class Unit(NamedTuple):
    """A known unit: values divided by `divisor` are in the panel's unit, `stored`."""

    label: str
    stored: str
    divisor: float


_UNITS = {
    "molm2": Unit("mol m-2", COLUMN_UNITS, 1.0),
    "mmolm2": Unit("mmol m-2", COLUMN_UNITS, 1e3),
    "umolm2": Unit("umol m-2", COLUMN_UNITS, 1e6),
    "moleccm2": Unit("molec cm-2", COLUMN_UNITS, _AVOGADRO / 1e4),
    "molecm2": Unit("molec m-2", COLUMN_UNITS, _AVOGADRO),
    "pmoleccm2": Unit("Pmolec cm-2", COLUMN_UNITS, _AVOGADRO / 1e19),
    "du": Unit("DU", COLUMN_UNITS, _AVOGADRO / 2.6867e20),
    "cm2": Unit("molec cm-2", COLUMN_UNITS, _AVOGADRO / 1e4),
    "kgm2": Unit("kg m-2", COLUMN_UNITS, _KG_PER_MOL),
    "ugm3": Unit("ug m-3", "ug m-3", 1.0),
    "mgm3": Unit("mg m-3", "ug m-3", 1e-3),
    "ppb": Unit("ppb", "ppb", 1.0),
    "ppm": Unit("ppm", "ppb", 1e-3),
}
_SPELLINGS = (
    (r"parts per ([bm])illion", r"pp\1"),
    (r"μ|micro", "u"),
    (r"milli", "m"),
    (r"molecules?|molecs|mlc", "molec"),
    (r"moles?(?!c)", "mol"),
    (r"grams?", "g"),
    (r"(?<=pp[bm])v|per|[^a-z0-9]", ""),
)
_POWER_OF_TEN = re.compile(r"^[x×*]?\s*(?:1(?:\.0*)?e|10\s*(?:\^|\*\*)?)\s*\{?([+-]?\d\d?)\}?")
_FACTOR_LAST = re.compile(r"^(.+?)[ (\[]+([x×] ?1[^)\]]+)[)\]]?$")  # molec/cm2 (x1e15)

KNOWN = "mol/m2, umol/m2, mmol/m2, molecules/cm2, Pmolec/cm2, DU, ug/m3, ppb"


def parse_unit(text: str | None) -> Unit | None:
    """The unit that the text spells, perhaps after a power of ten; None if it is unknown."""
    plain = unicodedata.normalize("NFKC", (text or "").replace("Â", "")).casefold()
    plain = plain.replace("−", "-").strip(" ([")
    plain = _FACTOR_LAST.sub(r"\2 \1", plain)
    power = _POWER_OF_TEN.match(plain)
    key = plain[power.end() :] if power else plain
    for pattern, short in _SPELLINGS:
        key = re.sub(pattern, short, key)
    unit = _UNITS.get(key)
    if unit and power:
        exponent = int(power[1])
        return Unit(f"1e{exponent} {unit.label}", unit.stored, unit.divisor / 10.0**exponent)
    return unit


def looks_like_units(text: str) -> bool:
    """Whether a text can be units, as "m/s" and "hPa" can and "daily mean" cannot."""
    word = re.fullmatch(r"[A-Za-z ]{5,}|[-:=]+|mean|avg|max|min|sum|NA", text)
    return parse_unit(text) is not None or word is None


def split_units(label: str) -> tuple[str, str | None]:
    """A column's name and the units in it: "NO2 (ppb)", "no2_umol_m2" or "NO2 in µg/m³"."""
    name, bracketed = split_brackets(label)
    if bracketed is not None:
        return (name, bracketed) if looks_like_units(bracketed) else (label, None)
    for gap in re.finditer(r"[ _.,]+(in )?", label):
        if parse_unit(units := label[gap.end() :]):
            return label[: gap.start()], units
    return label, None


def unit_by_size(typical: float) -> Unit | None:
    """The only unit in which NO2 has this median, if there is only one.

    Between the two ranges lie umol m-2, Pmolec cm-2, ug m-3 and ppb, which overlap.
    """
    if 2e-7 < typical < 2e-3:
        return _UNITS["molm2"]
    return _UNITS["moleccm2"] if 1e13 < typical < 1.2e17 else None
