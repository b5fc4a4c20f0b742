"""The days that the report's map steps through: the last ones observed, then those forecast."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.outputs import outlook, wording
from no2splash.outputs.outlook import Outlook, Part
from no2splash.outputs.places import Places
from no2splash.outputs.trust import Skill
from no2splash.panel import flatten

_PAST_DAYS, _PAST_DAYS_ALONE = 5, 8
_ENOUGH_TO_LEAD = 0.5
_RELATIVE_DAYS = {-1: "yesterday", 0: "today", 1: "tomorrow"}


@dataclass(frozen=True)
class Day:
    outlook: Outlook
    topic: str
    """Such as "Forecast for tomorrow, Friday 1 March 2024"."""
    guideline: str
    horizon: int = 0
    """Days ahead; 0 for a day of the panel."""
    seen: float = np.nan
    """For a day of the panel, the share of cells observed."""
    filled: bool = False
    skill: Skill | None = None
    parts: list[Part] = field(default_factory=list)


def forecast_days(
    forecast: xr.Dataset, places: Places, skills: dict[int, Skill], today: pd.Timestamp
) -> list[Day]:
    return [
        Day(
            day,
            f"Forecast for {_when(day.day, today)}",
            outlook.against_guideline(day, forecast),
            horizon,
            skill=skills.get(horizon),
            parts=outlook.explain(forecast, step),
        )
        for step, (day, horizon) in enumerate(
            zip(
                outlook.of_forecast(forecast, places),
                forecast["horizon"].values.tolist(),
                strict=True,
            )
        )
    ]


def past_days(
    observed: xr.Dataset,
    filled: xr.Dataset | None,
    forecast: xr.Dataset | None,
    places: Places,
    today: pd.Timestamp,
) -> list[Day]:
    """The days up to the forecast's origin, or without a forecast up to the last observation."""
    known = observed["no2"].notnull().to_numpy().reshape(observed.sizes["time"], -1)
    if forecast is None:
        ends = np.flatnonzero(known.any(axis=1))
        steps = np.arange(ends[-1] + 1 if ends.size else len(known))[-_PAST_DAYS_ALONE:]
    else:
        steps = np.flatnonzero(observed["time"] < forecast["time"][0])[-_PAST_DAYS:]
    if not steps.size:
        return []
    recent = observed[["no2"]].isel(time=steps)
    maps = outlook.shown(recent, "no2")
    usual = wording.shown_units(observed)[0] * outlook.usual_on(observed, recent.indexes["time"])
    if filled is not None:
        complete = flatten(filled["no2"].reindex(time=recent["time"]))
        maps = np.where(np.isnan(maps), wording.shown_units(filled)[0] * complete, maps)
    days, shares = [], outlook.daily_coverage(observed)
    for step, day, values, normal in zip(steps, recent.indexes["time"], maps, usual, strict=True):
        view, seen = outlook.of_values(day, values, normal, places), known[step]
        view = replace(view, seasonal=bool(step >= outlook.NEARLY_A_YEAR))
        estimated = bool(np.isfinite(values[~seen]).any())
        kind = "Observed" if not estimated else "Observed and filled" if seen.any() else "Filled"
        days.append(
            Day(
                view,
                f"{kind}: {_when(day, today)}",
                outlook.against_guideline(view, observed),
                seen=shares[step],
                filled=estimated,
            )
        )
    return days


def clearest_recent(days: list[Day]) -> int:
    """The place of the last day with half of its cells observed, or else of the clearest."""
    return max(range(len(days)), key=lambda step: (min(days[step].seen, _ENOUGH_TO_LEAD), step))


def _when(day: pd.Timestamp, today: pd.Timestamp) -> str:
    words = _RELATIVE_DAYS.get((day - today).days), wording.date(day, weekday=True)
    return ", ".join(filter(None, words))
