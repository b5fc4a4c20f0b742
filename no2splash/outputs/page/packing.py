"""Arrays packed as text, small enough for a page on a large grid. common.js unpacks them."""

import base64
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from no2splash.arrays import Floats

_GAP = 0xFFFF


def pack(values: Floats) -> dict[str, Any]:
    """Two bytes a value, in even steps of its asinh, so that one wild value blurs no other."""
    seen = np.isfinite(values)
    sizes = np.abs(values[seen & (values != 0)])
    unit = float(np.median(sizes)) if sizes.size else 1.0
    bent = np.arcsinh(values / unit)
    low, high = (float(bent[seen].min()), float(bent[seen].max())) if seen.any() else (0, 0)
    steps = np.where(seen, np.round((bent - low) / ((high - low) or 1) * (_GAP - 1)), _GAP)
    return {"unit": unit, "low": low, "high": high, "steps": _text(steps, "<u2")}


def pack_integers(values: ArrayLike) -> str:
    return _text(values, "<u4")


def day_numbers(days: pd.DatetimeIndex) -> list[int]:
    """Days since 1970."""
    return (days - pd.Timestamp(0)).days.tolist()


def _text(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()
