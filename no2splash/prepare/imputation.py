"""EM imputation after Junger and Ponce de Leon (2015).

Each day is Gaussian around a level that a smoothing spline gives for every cell. The spline looks
both ways in time, so this must only ever see one window, never days after its origin.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from no2splash.arrays import Floats
from no2splash.jit import kernel
from no2splash.prepare.transform import NO_SPREAD, cell_spread

SPLINE_BANDWIDTH_DAYS = 30.0
SHRINKAGE = 0.02
# A slight pull to the cell's mean keeps the spline from running away over weeks of empty days.
_EMPTY_DAY_WEIGHT = 0.02
_VARIANCE_FLOOR = 1e-6


@dataclass(frozen=True)
class Imputation:
    filled: Floats
    """(T, N): the observed values, with each gap's conditional mean."""
    level: Floats
    """(T, N): the spline."""
    covariance: Floats
    """(N, N): of a day around its level."""
    gap_covariance: Floats
    """(N, N): the part of `covariance` that conditional means leave out."""
    iterations: int


def impute(values: Floats, *, tolerance: float = 5e-3, max_iterations: int = 50) -> Imputation:
    """Fill the NaNs of a (T, N) window in which every cell is seen at least once.

    Stops when the log-determinant of the covariance moves by less than `tolerance` per cell.
    """
    centre = np.nanmean(values, axis=0)
    spread = cell_spread(values)
    scaled = (values - centre) / spread
    seen_days = np.isfinite(scaled).any(axis=1)
    observed = np.ascontiguousarray(scaled[seen_days])
    days, cells = observed.shape
    spline = _spline_factor(np.where(seen_days, 1.0, _EMPTY_DAY_WEIGHT))

    filled = np.zeros_like(scaled)
    # Starting from the day's mean, not from zero, saves most iterations: cells move together.
    filled[seen_days] = np.where(
        np.isnan(observed), np.nanmean(observed, axis=1)[:, None], observed
    )
    hidden = np.diag(np.isnan(observed).mean(axis=0) * np.nanvar(observed, axis=1).mean())
    previous = np.inf
    for iteration in range(1, max_iterations + 1):  # noqa: B007
        level = cho_solve_banded((spline, False), filled, check_finite=False)
        residuals = (filled - level)[seen_days]
        covariance = shrink(residuals.T @ residuals / days + hidden, days)
        precision = covariance.copy()
        log_determinant = _invert(precision, cells)

        residuals = observed - level[seen_days]
        hidden, seen_precision, partial_days = _condition(residuals, covariance, precision)
        hidden += partial_days * covariance - covariance @ seen_precision @ covariance
        hidden /= days
        filled[seen_days] = level[seen_days] + residuals
        if abs(log_determinant - previous) < tolerance * cells:
            break
        previous = log_determinant

    filled[~seen_days] = level[~seen_days]
    units = np.outer(spread, spread)
    return Imputation(
        filled=np.where(np.isnan(values), centre + spread * filled, values),
        level=centre + spread * level,
        covariance=covariance * units,
        gap_covariance=hidden * units,
        iterations=iteration,
    )


def shrink(covariance: Floats, days: int) -> Floats:
    """Pull a covariance toward its diagonal, harder when the days are few for the cells."""
    share = max(SHRINKAGE, 0.2 * len(covariance) / (len(covariance) + 2 * days))
    variances = np.diag(covariance)
    floor = _VARIANCE_FLOOR * (variances.mean() or NO_SPREAD**2)
    return (1 - share) * covariance + np.diag(share * variances + floor)


def _spline_factor(weights: Floats) -> Floats:
    """Cholesky factor of W + stiffness D'D, D taking second differences: a cubic spline on days."""
    bands = np.zeros((3, len(weights)))
    bands[2] = weights
    rows = np.full(max(len(weights) - 2, 0), SPLINE_BANDWIDTH_DAYS**4)
    if len(rows):
        bands[2] += np.convolve(rows, [1, 4, 1])
        bands[1, 1:] = np.convolve(rows, [-2, -2])
        bands[0, 2:] = rows
    return cholesky_banded(bands)


@kernel(fastmath=True)
def _invert(matrix: Floats, size: int) -> float:
    """Invert the leading positive definite block in place; return its log-determinant."""
    log_determinant = 0.0
    pivot_row = np.empty(size)
    for k in range(size):
        pivot = matrix[k, k]
        log_determinant += np.log(pivot)
        matrix[k, k] = 1.0
        for j in range(size):
            pivot_row[j] = matrix[k, j] / pivot
        for i in range(size):
            row = matrix[i]
            factor = row[k]
            row[k] = 0.0
            for j in range(size):
                row[j] -= factor * pivot_row[j]
        for j in range(size):
            matrix[k, j] = pivot_row[j]
    return log_determinant


@kernel()
def _condition(
    residuals: Floats, covariance: Floats, precision: Floats
) -> tuple[Floats, Floats, int]:
    """Replace NaNs by their conditional means in place, inverting the smaller block of each day.

    Where gaps are few, their conditional covariance is the inverse of their block of the precision;
    these are summed in the first result. Otherwise it is S - S K S, with K the inverse of the
    observed block of S; the second result sums K, and the third counts those days.
    """
    days, cells = residuals.shape
    gap_sum, seen_sum = np.zeros((cells, cells)), np.zeros((cells, cells))
    block = np.empty((cells // 2 + 1, cells // 2 + 1))
    gaps, seen = np.empty(cells, np.int64), np.empty(cells, np.int64)
    right = np.empty(cells)
    mostly_hidden = 0
    for t in range(days):
        day = residuals[t]
        n_gaps = n_seen = 0
        for i in range(cells):
            if np.isnan(day[i]):
                day[i] = 0.0
                gaps[n_gaps] = i
                n_gaps += 1
            else:
                seen[n_seen] = i
                n_seen += 1
        few_gaps = n_gaps <= n_seen
        size = min(n_gaps, n_seen)
        index = gaps if few_gaps else seen
        source = precision if few_gaps else covariance
        total = gap_sum if few_gaps else seen_sum
        for a in range(size):
            for b in range(size):
                block[a, b] = source[index[a], index[b]]
            right[a] = day[index[a]]
            if few_gaps:
                for j in range(cells):
                    right[a] -= precision[index[a], j] * day[j]
        _invert(block, size)
        mostly_hidden += not few_gaps
        for a in range(size):
            solved = 0.0
            for b in range(size):
                solved += block[a, b] * right[b]
                total[index[a], index[b]] += block[a, b]
            if few_gaps:
                day[gaps[a]] = solved
            else:
                for b in range(n_gaps):
                    day[gaps[b]] += solved * covariance[seen[a], gaps[b]]
    return gap_sum, seen_sum, mostly_hidden
