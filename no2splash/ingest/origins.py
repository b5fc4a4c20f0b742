"""Days that come from GeoTIFFs or a seed in place of Level 2, and the step between the two."""

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from no2splash.arrays import Floats

DAY_ORIGINS = ("none", "level2", "geotiff", "seed")
OVERLAP_DAYS = 10
"""The last days of a substitute are also read from Level 2, to measure the step."""

_IN_WORDS = {"geotiff": "the mirror's GeoTIFFs", "seed": "an imported seed"}
_FEWEST_DAYS = 3


def describe_step(sums: Floats) -> str:
    """From a row per day: the sums of the substitute and of Level 2 over the cells of both."""
    days, (substitute, level2) = len(sums), sums.T
    if days < _FEWEST_DAYS or level2.sum() <= 0:
        return (
            f"Too few clear days ({days}) have both to measure a step between them; "
            "`no2splash ingest --no-quick --from DATE` adds Level 2."
        )
    ratio = substitute.sum() / level2.sum()
    # The error of a ratio estimator, with days as the independent units.
    error = np.std(substitute - ratio * level2, ddof=1) / (np.sqrt(days) * level2.mean())
    margin = stdtrit(days - 1, 0.975) * error
    return (
        f"On {days} clear days with both, those values are {abs(ratio - 1):.1%} "
        f"{'above' if ratio >= 1 else 'below'} Level 2 (95% interval {ratio - 1 - margin:+.1%} "
        f"to {ratio - 1 + margin:+.1%}). The step is not removed."
    )


def origin_notes(panel: xr.Dataset) -> list[str]:
    """A sentence for each substitute among the panel's days. Pass a slice for one window."""
    if "day_origin" not in panel:
        return []
    notes, origins = [], panel["day_origin"]
    for origin, words in _IN_WORDS.items():
        days = panel.indexes["time"][origins.to_numpy() == DAY_ORIGINS.index(origin)]
        if len(days):
            notes.append(
                f"{len(days)} days between {days[0]:%Y-%m-%d} and {days[-1]:%Y-%m-%d} come from "
                f"{words}, not from Level 2. {origins.attrs[f'step_{origin}']}"
            )
    return notes
