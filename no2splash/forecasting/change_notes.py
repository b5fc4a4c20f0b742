"""The caveats that go with a change, in plain sentences."""

import numpy as np
import pandas as pd

from no2splash.arrays import Booleans, mean_of_finite
from no2splash.forecasters.history import observed_days
from no2splash.forecasting.expectation import Periods
from no2splash.forecasting.inputs import Inputs
from no2splash.ingest.versions import version_step_notes
from no2splash.storage import is_simulated

YEAR_DAYS = 365
_SEASON_REACH_DAYS = 30
_UNKNOWN_SHARE = 0.1
_NOVEL_SHARE = 0.05
_FEW_PLACEBOS = 4
_FEW_DAYS = 10
# When the operational product changed to the versions that shift the values most.
_PROCESSOR_STEPS = pd.DatetimeIndex(
    ["2020-12-01", "2021-07-01", "2022-07-17", "2023-11-26", "2024-09-08"]
)


def change_notes(inputs: Inputs, periods: Periods, compared: Booleans) -> list[str]:
    """`inputs` end with the period, and `compared` marks the cells that have a result."""
    start, place = int(periods.starts[-1]), "sites" if inputs.sites else "cells"
    notes = [*inputs.notes, *_on_season(inputs, start), *_on_weather(inputs, start)]
    notes += _on_processor(inputs, start)
    if (apart := (start - periods.starts[0]) // periods.length) < _FEW_PLACEBOS:
        notes.append(
            f"The history has room for only {apart} of these periods side by side, so the placebos "
            "are few and the intervals are themselves uncertain."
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


def _on_season(inputs: Inputs, start: int) -> list[str]:
    seen = np.flatnonzero(observed_days(inputs.values))
    before, during = seen[seen < start], seen[seen >= start]
    earlier_years = before[:, None] + YEAR_DAYS * np.arange(1, seen[-1] // YEAR_DAYS + 2)
    apart = np.abs(during[:, None] - earlier_years.ravel()).min(axis=1)
    if start - before[0] >= YEAR_DAYS and np.mean(apart > _SEASON_REACH_DAYS) <= _UNKNOWN_SHARE:
        return []
    return [
        f"The history is too short to know the season: its {start - before[0]} days do not show a "
        "whole year with this time of year in it. A seasonal rise or fall may pass for a change. "
        "Add earlier days."
    ]


def _on_weather(inputs: Inputs, start: int) -> list[str]:
    if not inputs.weather:
        return [
            "No weather was given, so unusual weather may pass for a change. Add it with `exog`."
        ]
    seen, notes = observed_days(inputs.values), []
    for series in inputs.weather.values():
        values = mean_of_finite(series.at_lead(0)[: len(seen)])
        before, during = values[:start][seen[:start]], values[start:][seen[start:]]
        if np.isnan(before).all():
            notes.append(f"`{series.label}` is absent before the period, so it was not used.")
            continue
        novel = np.count_nonzero((during < np.nanmin(before)) | (during > np.nanmax(before)))
        if novel > _NOVEL_SHARE * len(during):
            notes.append(
                f"The weather is outside what the model has seen: `{series.label}` goes beyond its "
                f"earlier range on {novel} of the {len(during)} days compared, and was held at "
                "that range's end."
            )
        if (absent := np.isnan(during).sum()) > _NOVEL_SHARE * len(during):
            notes.append(
                f"`{series.label}` is absent on {absent} of the {len(during)} days compared, where "
                "the weather of the days before stood in."
            )
    return notes


def _on_processor(inputs: Inputs, start: int) -> list[str]:
    panel, days = inputs.panel, inputs.days[: len(inputs.values)]
    if "processor_version" in panel:
        return version_step_notes(panel.isel(time=slice(len(days))))
    first = days[max(start - YEAR_DAYS, 0)]
    steps = _PROCESSOR_STEPS[(first < _PROCESSOR_STEPS) & (days[-1] >= _PROCESSOR_STEPS)]
    if steps.empty or is_simulated(panel) or "mol" not in panel["no2"].attrs.get("units", ""):
        return []
    return [
        f"TROPOMI's NO2 processor changed in {' and '.join(steps.strftime('%B %Y'))}, and this "
        "panel does not record its versions. Unless it is from the reprocessed product, a step "
        "there may not be a change in the air."
    ]
