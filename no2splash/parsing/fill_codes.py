"""Numbers that files use to mark a missing value."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

NEGATIVE_CODES = (
    *(-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999),
    *(-32767, -32768, -2147483647, -2147483648),
)
NO2_CODES = (*NEGATIVE_CODES, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535, 2147483647)
"""The positive codes are real values of some weather series, such as visibility or pressure."""

_HUGE = 1e29


def is_fill(values: NDArray[np.floating], codes: Sequence[float]) -> NDArray[np.bool_]:
    """Where the values are fill codes, stored in single or double precision."""
    with np.errstate(over="ignore"):
        fill = np.abs(values) > _HUGE
        single, known = values.astype(np.float32), np.array(codes, np.float32)
    rare = np.abs(single) >= np.abs(known).min()
    fill[rare] |= np.isin(single[rare], known)
    return fill
