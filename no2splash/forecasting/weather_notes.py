"""Caveats on the weather behind a filled panel or a change, in plain sentences."""

import numpy as np

from no2splash.arrays import Booleans, Floats, mean_of_finite
from no2splash.forecasting.inputs import Inputs

_NOTABLE_SHARE = 0.05


def absent_weather(inputs: Inputs, days: Booleans, which: str) -> list[str]:
    """On series that lack many of these `days`, which the sentence calls `which`."""
    absent = {label: np.isnan(values[days]) for label, values in _regional(inputs).items()}
    absent = {label: gaps for label, gaps in absent.items() if gaps.mean() > _NOTABLE_SHARE}
    if not absent:
        return []
    count = np.any(list(absent.values()), axis=0).sum()
    return [
        f"The weather ({', '.join(absent)}) is missing on {count} of the {days.sum()} {which}. "
        "That of the days before stood in."
    ]


def novel_weather(inputs: Inputs, before: Booleans, during: Booleans) -> list[str]:
    """On series that go beyond the range they had `before` a period."""
    unused, novel = [], {}
    for label, values in _regional(inputs).items():
        past, present = values[before], values[during]
        if np.isnan(past).all():
            unused.append(label)
            continue
        beyond = (present < np.nanmin(past)) | (present > np.nanmax(past))
        if beyond.mean() > _NOTABLE_SHARE:
            novel[label] = beyond
    notes = []
    if unused:
        notes.append(
            f"The weather ({', '.join(unused)}) is missing before the period, and was not used."
        )
    if novel:
        count = np.any(list(novel.values()), axis=0).sum()
        notes.append(
            f"The weather ({', '.join(novel)}) is outside what the model has seen on {count} of "
            f"the {during.sum()} days compared, and was held at the end of its earlier range."
        )
    return notes


def _regional(inputs: Inputs) -> dict[str, Floats]:
    days = len(inputs.values)
    return {
        f"`{series.label}`": mean_of_finite(series.at_lead(0)[:days])
        for series in inputs.weather.values()
    }
