"""A change in words and tables, for the terminal and the report alike."""

import json

import numpy as np
import xarray as xr

from no2splash.outputs import wording
from no2splash.outputs.wording import percent
from no2splash.panel import flatten

NO_CAUSE = "This says whether NO₂ changed, and not why."


def _period(result: xr.Dataset) -> str:
    start, end = (wording.date(result.attrs[day]) for day in ("start", "end"))
    return f"On {start}" if start == end else f"From {start} to {end}"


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


def is_clear(result: xr.Dataset) -> bool:
    """Whether neither chance nor an unknown season would explain the region's change."""
    return beyond_chance(result, 95) and result.attrs["season_known"] == "true"


def verdict(result: xr.Dataset) -> str:
    """The size of the change, and whether it stands out, in one sentence."""
    change, season = result["region_change"].item(), result.attrs["season_known"] == "true"
    weather = bool(json.loads(result.attrs["settings"])["exog"])
    given = " and ".join(["weather"] * weather + ["season"] * season)
    given = f"for the {given}" if given else "from the days before"
    size = f"{percent(abs(change))} {'lower' if change < 0 else 'higher'} than"
    if is_clear(result):
        judged = "a clear change"
    elif not beyond_chance(result, 80):
        judged = "which is within what chance gives here"
    elif season:
        judged = "which hints at a change but may be chance"
    else:
        judged = "but the history is too short to tell that from the season"
    size = size if round(100 * change) else "as"
    return f"{_period(result)}, NO₂ was {size} expected {given}, {judged}."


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
    since = wording.date(result.indexes["period"][0])
    as_far = np.count_nonzero(np.abs(found) >= abs(result["region_change"].item()))
    return (
        f"In {wording.count(len(found), 'earlier period')} of the same length since {since} "
        f"(placebos, which may overlap), the method found {interval(found.min(), found.max())}, "
        f"and {percent(found.mean(), signed=True)} on average; "
        f"{as_far or 'none'} of them {'was' if as_far < 2 else 'were'} as far from zero."
    )


def places_changed(result: xr.Dataset) -> str:
    lower, upper = (flatten(result[end].sel(level=95)) for end in ("lower", "upper"))
    fell, rose = np.count_nonzero(upper < 0), np.count_nonzero(lower > 0)
    places = wording.count(int(np.isfinite(lower).sum()), wording.place(result))
    return (
        f"Of {places}, {fell + rose or 'none'} changed beyond chance"
        + f" ({fell} down, {rose} up)" * bool(fell + rose)
        + ", by the 95% interval. Without any real change, about one in twenty would seem to."
    )
