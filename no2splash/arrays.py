"""Type aliases for NumPy arrays, and a mean that skips gaps."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Booleans = NDArray[np.bool_]


def mean_of_finite(values: Floats, axis: int | None = -1) -> Floats:
    """`np.nanmean`, quiet where nothing is finite."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(finite, values, 0.0).sum(axis=axis) / finite.sum(axis=axis)
