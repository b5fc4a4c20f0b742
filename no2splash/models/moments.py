"""The sample moments behind the generalised Yule-Walker equations."""

from functools import lru_cache

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.models.inputs import Sample

_BOOTSTRAP_DRAWS = 100


def moment_matrix(
    sample: Sample, instruments: Integers | None = None, regressors: Integers | None = None
) -> Floats:
    """V = [S1' S0] for these cells (default: all). Column i is also the response of equation i.

    Each exogenous series adds a block of rows and a block of columns.
    """
    days, _, series = sample.x.shape
    y_rows, x_rows = _select(sample, instruments)
    y_columns, x_columns = _select(sample, regressors)
    height, width = y_rows.shape[1], y_columns.shape[1]
    moments = np.empty((1 + series, height, 2 + series, width))
    moments[0, :, 0] = y_rows[:-1].T @ y_columns[1:]
    moments[0, :, 1] = y_rows[1:].T @ y_columns[1:]
    for k in range(series):
        moments[0, :, 2 + k] = y_rows[:-1].T @ x_columns[k]
        moments[1 + k, :, 0] = x_rows[k].T @ y_columns[1:]
        moments[1 + k, :, 1] = x_rows[k].T @ y_columns[:-1]
        for other in range(series):
            moments[1 + k, :, 2 + other] = x_rows[k].T @ x_columns[other]
    moments *= 1 / (days * sample.unit**2)
    return moments.reshape((1 + series) * height, -1)


def band_moments(moments: Floats, position: Integers, widths: tuple[int, int]) -> Floats:
    """V with S0 and S1 zeroed further than their two `widths` from the diagonal."""
    distance = np.abs(position[:, None] - position)
    return moments * np.hstack([distance <= widths[1], distance <= widths[0]])


def bootstrap_widths(y: Floats, position: Integers) -> tuple[int, int]:
    """The widths for S0 and S1 with the least bootstrapped risk (Guo, Wang and Yao 2016).

    The risk is the mean of ||band(S*) - S||_1, where S* weights each day by an Exp(1) draw. The
    draws are fixed, so a fit depends only on its data.
    """
    # Single precision halves the cost, and only the place of a minimum is wanted.
    return _bootstrap_widths(y[:, np.argsort(position)].astype(np.float32).tobytes(), len(position))


@lru_cache(maxsize=1)  # Models that differ only in alpha are fitted to one window in turn.
def _bootstrap_widths(packed: bytes, cells: int) -> tuple[int, int]:
    ordered = np.frombuffer(packed, np.float32).reshape(-1, cells)
    today, before = ordered[1:].T.copy(), ordered[:-1].T.copy()
    rng = np.random.default_rng(0)
    weights = rng.standard_exponential((_BOOTSTRAP_DRAWS, today.shape[1]), dtype=np.float32).T
    sizes = np.abs([today @ today.T, today @ before.T]).sum(axis=1, dtype=np.float64)
    errors = np.repeat(sizes[:, :, None], _BOOTSTRAP_DRAWS, axis=2)  # By moment, column and draw.
    risk = np.empty((cells, 2))

    def change(products: np.ndarray) -> np.ndarray:
        """Keeping an entry changes its column's error from |S| to |S* - S|."""
        moments = products.sum(axis=1, keepdims=True)
        return np.abs(products @ weights - moments) - np.abs(moments)

    for width in range(cells):
        low, high = slice(cells - width), slice(width, None)
        symmetric = change(today[high] * today[low])
        errors[0, low] += symmetric
        errors[1, low] += change(today[high] * before[low])
        if width:
            errors[0, high] += symmetric
            errors[1, high] += change(today[low] * before[high])
        risk[width] = errors.max(axis=1).sum(axis=1)
    same_day, lagged = risk.argmin(axis=0)
    return int(same_day), int(lagged)


def _select(sample: Sample, cells: Integers | None) -> tuple[Floats, Floats]:
    """y, and x from the second day with its series first, for some cells and in y's unit."""
    y, x = sample.values, sample.x[1:]
    if cells is not None and len(cells) < y.shape[1]:
        y, x = y.take(cells, axis=1), x.take(cells, axis=1) if x.shape[1] > 1 else x
    return y, np.multiply(x.transpose(2, 0, 1), sample.unit, order="C")
