"""The caveats that go with a change, in plain sentences."""

import numpy as np
import pandas as pd

from no2splash.arrays import Booleans
from no2splash.forecasters.history import observed_days
from no2splash.forecasting.expectation import Periods
from no2splash.forecasting.inputs import Inputs
from no2splash.forecasting.weather_notes import absent_weather, novel_weather
from no2splash.ingest.versions import version_step_notes
from no2splash.storage import is_simulated

YEAR_DAYS = 365
_SEASON_REACH_DAYS = 30
_KNOWN_SHARE = 0.9
_FEW_PLACEBOS = 4
_FEW_DAYS = 10
# When the operational product changed to the versions that shift the values most.
_PROCESSOR_STEPS = pd.DatetimeIndex(
    ["2020-12-01", "2021-07-01", "2022-07-17", "2023-11-26", "2024-09-08"]
)


def change_notes(inputs: Inputs, periods: Periods, compared: Booleans) -> list[str]:
    """`inputs` end with the period, and `compared` marks the cells that have a result."""
    start, place = int(periods.starts[-1]), "sites" if inputs.sites else "cells"
    notes = list(inputs.notes)
    if not knows_season(inputs, start):
        notes.append(
            f"The history is too short to know the season: its {start} days do not show a whole "
            "year with this time of year in it. A seasonal rise or fall may pass for a change. Add "
            "earlier days."
        )
    notes += _on_weather(inputs, start) + _on_processor(inputs, start)
    if (span := start - periods.starts[0]) < _FEW_PLACEBOS * periods.length:
        notes.append(
            f"The placebo periods span only {span} days, under {_FEW_PLACEBOS} times the period, "
            "so the intervals are themselves uncertain. Add earlier days, or shorten the period."
        )
    days = observed_days(inputs.values[start:]).sum()
    if days < min(_FEW_DAYS, periods.length / 2):
        notes.append(f"Only {days} of the period's {periods.length} days have observations.")
    if left_out := np.count_nonzero(~compared):
        notes.append(
            f"{left_out} of {len(compared)} {place} have no result: they were observed too seldom "
            "before the period, or never in it."
        )
    return notes


def knows_season(inputs: Inputs, start: int) -> bool:
    """Whether the history is a year long, and has observations at the period's time of year."""
    seen = np.flatnonzero(observed_days(inputs.values))
    before, during = seen[seen < start], seen[seen >= start]
    known = np.zeros(YEAR_DAYS, bool)
    reach = np.arange(-_SEASON_REACH_DAYS, _SEASON_REACH_DAYS + 1)
    earlier_years = before[before < start - _SEASON_REACH_DAYS]
    known[(earlier_years[:, None] + reach) % YEAR_DAYS] = True
    return bool(start - before[0] >= YEAR_DAYS and known[during % YEAR_DAYS].mean() >= _KNOWN_SHARE)


def _on_weather(inputs: Inputs, start: int) -> list[str]:
    if not inputs.weather:
        return [
            "No weather was given, so unusual weather may pass for a change. Add it with `exog`."
        ]
    seen, later = observed_days(inputs.values), np.arange(len(inputs.values)) >= start
    notes = novel_weather(inputs, seen & ~later, seen & later)
    return notes + absent_weather(inputs, seen & later, "days compared")


def _on_processor(inputs: Inputs, start: int) -> list[str]:
    panel, days = inputs.panel, inputs.panel.indexes["time"]
    if "processor_version" in panel:
        return version_step_notes(panel)
    first = days[max(start - YEAR_DAYS, 0)]
    steps = _PROCESSOR_STEPS[(first < _PROCESSOR_STEPS) & (days[-1] >= _PROCESSOR_STEPS)]
    if steps.empty or is_simulated(panel) or "mol" not in panel["no2"].attrs.get("units", ""):
        return []
    return [
        f"TROPOMI's NO2 processor changed in {' and '.join(steps.strftime('%B %Y'))}, and this "
        "panel does not record its versions. Unless it is from the reprocessed product, a step "
        "there may not be a change in the air."
    ]
