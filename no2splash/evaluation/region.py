"""The error of a forecast for the mean over cells, which clouds partly hide."""

import numpy as np

from no2splash.arrays import Floats, mean_of_finite


def region_errors(errors: Floats) -> Floats:
    """Each day's mean error over its observed cells; NaN if they cannot stand for the region.

    A day counts if it has at least half as many cells as the clearest day.
    """
    cells = np.isfinite(errors).sum(axis=-1)
    return np.where(2 * cells >= cells.max(), mean_of_finite(errors), np.nan)
