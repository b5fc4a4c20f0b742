"""Units of NO2 values, and how they are shown."""

COLUMN_UNITS = "mol m-2"

_SHOWN = {COLUMN_UNITS: (1e6, "µmol m⁻²"), "umol m-2": (1.0, "µmol m⁻²"), "ug m-3": (1.0, "µg m⁻³")}


def display_units(units: str | None) -> tuple[float, str]:
    """The factor and the label with which tables and pictures show values stored in `units`."""
    return _SHOWN.get(units or "", (1.0, units or "units not stated"))


def is_concentration(units: str) -> bool:
    """Whether these are the units of a ground station, rather than of a satellite's column."""
    return "m-3" in units or units.startswith("pp")
