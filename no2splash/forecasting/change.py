"""What was observed in a period, against what was to be expected in its weather and season."""

import datetime
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from no2splash.arrays import Floats, mean_of_finite
from no2splash.errors import InputError, NotEnoughDataError
from no2splash.evaluation.placebo import Changes, compare
from no2splash.forecasters.background import MIN_DAYS
from no2splash.forecasters.history import observed_days
from no2splash.forecasting import datasets
from no2splash.forecasting.blending import TileRunner
from no2splash.forecasting.change_notes import YEAR_DAYS, change_notes, knows_season
from no2splash.forecasting.expectation import TOTALS, Periods
from no2splash.forecasting.inputs import Inputs, usable_cells
from no2splash.forecasting.intervals import LEVELS
from no2splash.forecasting.loading import checked_panel, make_inputs
from no2splash.forecasting.tiles import make_tiles
from no2splash.forecasting.weather_inputs import Exog
from no2splash.panel import flatten

Day: TypeAlias = str | datetime.date | np.datetime64

_MOST_PLACEBOS = 48
_PLACEBOS_PER_LENGTH = 6
_TOTAL_DESCRIPTIONS = {
    "observed": "sum of the period's observed values",
    "expected": "sum of what was expected for those values",
    "shared_sd": "standard deviation of that sum's error, in the part that cells share",
    "own_variance": "variance of that sum's error, in the part that is the cell's own",
}


def change(
    panel: xr.Dataset,
    start: Day,
    end: Day,
    *,
    exog: Exog | None = None,
    screen: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Compare a period's NO2 with what the days before it lead one to expect in its weather.

    The intervals come from placebo periods: earlier ones of the same length, treated in the same
    way. The result says whether NO2 changed, and not why.

    Parameters
    ----------
    panel : xarray.Dataset
        Daily NO2 by cell or site. A year or more before `start` lets the model know the season.
    start, end : str or date
        The period's first and last day, such as "2020-03-23".
    exog : xarray.Dataset, pandas.DataFrame or path, optional
        The weather and other daily series, before and during the period.
    screen : bool
        Whether to set implausible values aside.
    workers : int, optional
        Processes for the tiles of a large region. The default is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to use in their place.

    Returns
    -------
    xarray.Dataset
        `region_change` (-0.25 is a quarter less than expected) with `region_lower` and
        `region_upper`; `change`, `lower` and `upper` by cell; the daily `observed` and `expected`;
        and `placebo_change`. `district_changes` gives the change in each district.

    Examples
    --------
    >>> found = ns.change(panel, "2024-04-01", "2024-04-14", exog=weather, workers=1)
    >>> found["region_lower"].dims
    ('level',)
    """
    first, last = _as_day("start", start), _as_day("end", end)
    panel = checked_panel(panel)
    _check_period(panel, first, last)
    # Days after the period play no part, and screening judges the history without the period.
    begin = panel.indexes["time"].get_loc(first)
    inputs = make_inputs(panel.sel(time=slice(last)), exog, screen=screen, hindsight=begin or None)
    periods = _periods(inputs, begin)
    rows = len(periods.starts)
    tiles = make_tiles(inputs.coords, usable_cells(inputs.values[:begin]))
    found = TileRunner(workers, scheduler)(periods, inputs, tiles, "Fitting")

    settings = {"start": f"{first:%Y-%m-%d}", "end": f"{last:%Y-%m-%d}"}
    data = datasets.new_dataset(inputs, "Change in NO2", settings).assign_coords(
        time=inputs.days[begin : begin + periods.length],
        past=("past", inputs.days[:begin], {"long_name": "day before the period"}),
        period=("period", inputs.days[periods.starts], {"long_name": "first day of the period"}),
    )
    for name, values in zip(TOTALS, found[:, :rows], strict=True):
        attrs = {"long_name": _TOTAL_DESCRIPTIONS[name]}
        data[f"total_{name}"] = datasets.on_space(inputs, ("period",), values, attrs)
    data = data.assign(_daily(inputs, found[1, rows:])).assign(_changes(inputs, data))
    if data["region_change"].isnull():
        raise InputError(
            f"{inputs.name} has an expected NO2 for the period that is not above zero, so a "
            "relative change has no meaning. Give the values themselves, and not anomalies."
        )
    compared = np.isfinite(flatten(data["change"]))
    days = compared * np.isfinite(inputs.values[begin:]).sum(axis=0).astype(np.int32)
    data["days"] = datasets.on_space(inputs, (), days, {"long_name": "days compared"})
    return data.assign_attrs(
        settings,
        season_known=str(knows_season(inputs, begin)).lower(),
        notes="\n".join(change_notes(inputs, periods, compared)),
    )


def group_changes(result: xr.Dataset, members: sparse.sparray) -> Changes:
    """The change in groups of a result's cells, each a row of weights in `members`."""
    totals = np.array([flatten(result[f"total_{name}"]) for name in TOTALS])
    starts = result.indexes["period"]
    days = (starts - starts[0]).days.to_numpy()
    return compare(totals, members, days, result.sizes["time"], LEVELS)


def _as_day(argument: str, day: Day) -> pd.Timestamp:
    try:  # Only ISO dates, as 03/04/2020 is March to some and April to others.
        stamp = datetime.datetime.fromisoformat(day) if isinstance(day, str) else day
        if isinstance(stamp, datetime.date | np.datetime64) and not pd.isna(stamp):
            return pd.Timestamp(stamp).tz_localize(None).normalize()
    except ValueError:
        pass
    raise InputError(f"`{argument}` is {day!r}, which is no date. Write it as YYYY-MM-DD.")


def _check_period(panel: xr.Dataset, first: pd.Timestamp, last: pd.Timestamp) -> None:
    days, name = panel.indexes["time"], panel.encoding.get("source", "the panel")
    if last < first:
        raise InputError(f"`end`, {last.date()}, is before `start`, {first.date()}. Swap them.")
    for argument, day in (("start", first), ("end", last)):
        if not days[0] <= day <= days[-1]:
            raise InputError(
                f"`{argument}` is {day.date()}, and {name} runs from {days[0].date()} to "
                f"{days[-1].date()}. Give a period inside it."
            )


def _periods(inputs: Inputs, start: int) -> Periods:
    """The period from day `start` to the last, and its placebos."""
    days = inputs.panel.indexes["time"]
    first, last, length = days[start], days[-1], len(days) - start
    seen = np.flatnonzero(observed_days(inputs.values))
    earliest = seen[MIN_DAYS - 1] + 1 if len(seen) >= MIN_DAYS else len(days)
    latest = start - length
    if latest < earliest:
        raise NotEnoughDataError(
            f"{inputs.name} has too little history: {start} days before {first.date()}, "
            f"{np.count_nonzero(seen < start)} of them with observations. A change needs "
            f"{MIN_DAYS} days with observations to learn from, and then {length} more days for a "
            "placebo period. Add earlier days, or shorten the period."
        )
    if np.isnan(inputs.values[start:, usable_cells(inputs.values[:start])]).all():
        raise NotEnoughDataError(
            f"{inputs.name} has no observation from {first.date()} to {last.date()} at any place "
            "with a history. Choose a longer period."
        )
    # A placebo with much less history than the period has is a poor guide to its error.
    earliest = max(earliest, min(start // 4, latest - 4 * length))
    if latest - length >= seen[0] + YEAR_DAYS:  # So is one that did not know the season.
        earliest = max(earliest, seen[0] + YEAR_DAYS)
    count = 1 + (latest - earliest) * _PLACEBOS_PER_LENGTH // length
    starts = np.linspace(latest, earliest, min(count, _MOST_PLACEBOS)).round().astype(np.intp)
    return Periods(np.append(np.unique(starts), start), length)


def _daily(inputs: Inputs, expected: Floats) -> dict[str, xr.Variable]:
    """Means over each day's observed cells, among those that have an expectation."""
    observed = np.where(np.isfinite(expected[0]), inputs.values, np.nan)
    past, during = np.split(observed, [len(observed) - len(expected)])
    series = {
        "observed": ("time", during, "mean over the day's observed cells"),
        "expected": ("time", expected + 0 * during, "what was expected for that mean"),
        "past_observed": ("past", past, "mean over the day's observed cells"),
    }
    variables = {}
    for name, (dim, values, description) in series.items():
        variables[name] = datasets.in_panel_units(inputs, name, (dim,), mean_of_finite(values))
        variables[name].attrs["long_name"] = description
    return variables


def _changes(inputs: Inputs, data: xr.Dataset) -> dict[str, xr.Variable]:
    count = inputs.values.shape[1]
    region = group_changes(data, sparse.csr_array(np.ones((1, count))))
    cells = group_changes(data, sparse.eye_array(count, format="csr"))
    placebos = np.append(region.change[:-1, 0], np.nan)
    variables = {"placebo_change": datasets.unitless(("period",), placebos, "change in a placebo")}
    for name, dims, description in (
        ("change", (), "observed over expected, less 1"),
        ("lower", ("level",), "lower bound of the change"),
        ("upper", ("level",), "upper bound of the change"),
    ):
        attrs = {"long_name": description, "units": "1"}
        for prefix, found in (("region_", region), ("", cells)):
            values = found.change[-1] if name == "change" else getattr(found, name)
            values = values[..., 0] if prefix else values
            variables[prefix + name] = datasets.on_space(inputs, dims, values, attrs)
    return variables
