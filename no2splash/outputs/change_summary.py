"""A change in words and tables, for the terminal and the report alike."""

import json

import numpy as np
import xarray as xr

from no2splash.outputs import wording
from no2splash.outputs.wording import percent
from no2splash.panel import flatten

NO_CAUSE = "This says whether NO₂ changed, and not why."


def period(result: xr.Dataset) -> str:
    return f"{wording.date(result.attrs['start'])} to {wording.date(result.attrs['end'])}"


def interval(low: float, high: float) -> str:
    if not np.isfinite(low + high):
        return "–"
    return f"{percent(low, signed=True)} to {percent(high, signed=True)}"


def region_bounds(result: xr.Dataset, level: int) -> tuple[float, float]:
    low, high = (result[f"region_{end}"].sel(level=level).item() for end in ("lower", "upper"))
    return low, high


def beyond_chance(result: xr.Dataset, level: int) -> bool:
    """Whether the region's interval at this level leaves out zero."""
    low, high = region_bounds(result, level)
    return low > 0 or high < 0


def verdict(result: xr.Dataset) -> str:
    """The size of the change, and whether it stands out, in one sentence."""
    change = result["region_change"].item()
    if not np.isfinite(change):
        return f"From {period(result)}, the expected NO₂ is not above zero, so there is no ratio."
    given = "weather and season" if json.loads(result.attrs["settings"])["exog"] else "season"
    size = f"{percent(abs(change))} {'lower' if change < 0 else 'higher'} than"
    if beyond_chance(result, 95):
        judged = "a clear change"
    elif beyond_chance(result, 80):
        judged = "which hints at a change but may be chance"
    else:
        judged = "which is within what chance gives here"
    size = size if round(100 * change) else "as"
    return f"From {period(result)}, NO₂ was {size} expected for the {given}, {judged}."


def certainty(result: xr.Dataset) -> str:
    wide, narrow = (interval(*region_bounds(result, level)) for level in (95, 80))
    return f"The 95% interval is {wide}, and the 80% interval {narrow}."


def means(result: xr.Dataset) -> tuple[float, float]:
    """Observed and expected, over all the values compared and in the units shown."""
    own = result[["total_observed", "total_expected"]].isel(period=-1).where(result["days"] > 0)
    factor = wording.shown_units(result)[0] / result["days"].sum().item()
    return factor * own["total_observed"].sum().item(), factor * own["total_expected"].sum().item()


def comparison(result: xr.Dataset) -> str:
    observed, expected = means(result)
    days = wording.count(int(result["observed"].count()), "day")
    return (
        f"The observed values, on {days}, average {wording.number(observed)} "
        f"{wording.shown_units(result)[1]} against an expected {wording.number(expected)}."
    )


def placebos(result: xr.Dataset) -> str:
    found = result["placebo_change"].dropna("period").to_numpy()
    if not len(found):
        return "No earlier period had observations to try the method on."
    as_far = np.count_nonzero(np.abs(found) >= abs(result["region_change"].item()))
    return (
        f"In {wording.count(len(found), 'earlier period')} of the same length (placebos, which may "
        f"overlap), the method found {interval(found.min(), found.max())}; "
        f"{as_far or 'none'} of them {'was' if as_far < 2 else 'were'} as far from zero."
    )


def places_changed(result: xr.Dataset) -> str:
    lower, upper = (flatten(result[end].sel(level=95)) for end in ("lower", "upper"))
    return (
        f"Of {wording.count(int(np.isfinite(lower).sum()), wording.place(result))}, "
        f"{np.count_nonzero(upper < 0)} fell and {np.count_nonzero(lower > 0)} rose beyond their "
        "95% interval. By chance, about one in twenty would."
    )
