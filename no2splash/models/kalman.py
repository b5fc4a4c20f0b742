"""Kalman recursions for a regression whose first coefficients drift as AR(1) processes.

Each works on one series. A day whose `noise` is infinite was not observed.
"""

import numpy as np

from no2splash.arrays import Floats
from no2splash.jit import kernel

# The loops use no array expressions and allocate nothing, which keeps compilation short.
_recursion = kernel(fastmath={"contract", "reassoc"}, _nrt=False, no_cfunc_wrapper=True)


@_recursion
def whiten(
    columns: Floats,
    noise: Floats,
    loadings: Floats,
    decay: Floats,
    variances: Floats,
    covariance: Floats,
    states: Floats,
    gains: Floats,
) -> None:
    """Replace `columns` (day, column) by their standardised innovations under the drifting part.

    `covariance` starts as the prior, and `states` (drifting, column) as zero. `gains` receives
    each day's Kalman gain and, last, one over the innovation's standard deviation.
    """
    drifting, width = states.shape
    for t in range(len(columns)):
        total = noise[t]
        for i in range(drifting):
            gains[t, i] = 0.0
            for j in range(drifting):
                gains[t, i] += covariance[i, j] * loadings[t, j]
            total += loadings[t, i] * gains[t, i]
            loading = loadings[t, i]
            for c in range(width):
                columns[t, c] -= loading * states[i, c]
        for i in range(drifting):
            for j in range(drifting):
                covariance[i, j] -= gains[t, i] * gains[t, j] / total
                covariance[i, j] *= decay[i] * decay[j]
            covariance[i, i] += variances[i] * (1 - decay[i] * decay[i])
        for i in range(drifting):
            fade = decay[i]
            gain = gains[t, i] = gains[t, i] * fade / total
            for c in range(width):
                states[i, c] = fade * states[i, c] + gain * columns[t, c]
        scale = gains[t, drifting] = 1 / np.sqrt(total)
        for c in range(width):
            columns[t, c] *= scale


@_recursion
def score(
    columns: Floats,
    gains: Floats,
    loadings: Floats,
    decay: Floats,
    information: Floats,
    sums: Floats,
    terms: Floats,
) -> None:
    """Add up the two terms of the likelihood's slope in each variance (Koopman's smoother).

    The last of `columns` is the whitened residual, and the others are the whitened regressors
    times a root of their coefficients' covariance. `terms` (2, drifting + 1) receives the squared
    smoothed disturbances and their expectation, with the white noise last. `information`
    (drifting + 1, drifting) and `sums` (drifting, column) start as zero. `columns` is overwritten.
    """
    drifting, width = sums.shape
    last = width - 1
    for t in range(len(columns) - 1, -1, -1):
        scale = gains[t, drifting]
        precision = scale * scale
        for c in range(width):
            columns[t, c] *= scale
        for i in range(drifting):
            gain, product = gains[t, i], 0.0
            for c in range(width):
                columns[t, c] -= gain * sums[i, c]
            for j in range(drifting):
                product += information[i, j] * gains[t, j]
            precision += gain * product
            information[drifting, i] = product * decay[i]
        explained = 0.0
        for c in range(last):
            explained += columns[t, c] * columns[t, c]
        terms[0, drifting] += columns[t, last] * columns[t, last]
        terms[1, drifting] += precision - explained
        for i in range(drifting):
            fade, loading, explained = decay[i], loadings[t, i], 0.0
            for j in range(drifting):
                information[i, j] *= fade * decay[j]
                information[i, j] += loading * (
                    loadings[t, j] * precision - information[drifting, j]
                )
                information[i, j] -= loadings[t, j] * information[drifting, i]
            for c in range(width):
                sums[i, c] = fade * sums[i, c] + loading * columns[t, c]
                explained += sums[i, c] * sums[i, c]
            share, residual = 1 - fade * fade if t else 1.0, sums[i, last] * sums[i, last]
            terms[0, i] += share * residual
            terms[1, i] += share * (information[i, i] - explained + residual)


@_recursion
def filter_states(
    series: Floats,
    noise: Floats,
    design: Floats,
    probe: Floats,
    decay: Floats,
    variances: Floats,
    covariance: Floats,
    states: Floats,
    uncertainty: Floats,
    work: Floats,
) -> None:
    """Fill `states` (day + 1, coefficient): row t is the estimate for day t from the days before.

    `uncertainty` receives the variance of each row of `probe` times that estimate, for as many
    rows as it has. `covariance` starts as the prior, and the first row of `states` as zero.
    """
    size = len(work)
    for t in range(len(states)):
        if t < len(uncertainty):
            total = 0.0
            for i in range(size):
                product = 0.0
                for j in range(size):
                    product += covariance[i, j] * probe[t, j]
                total += product * probe[t, i]
            uncertainty[t] = total
        if t == len(series):
            break
        for i in range(size):
            states[t + 1, i] = states[t, i]
        if noise[t] < np.inf:
            total, error = noise[t], series[t]
            for i in range(size):
                product = 0.0
                for j in range(size):
                    product += covariance[i, j] * design[t, j]
                work[i] = product
                total += product * design[t, i]
                error -= states[t, i] * design[t, i]
            for i in range(size):
                gain = work[i] / total
                states[t + 1, i] += gain * error
                for j in range(size):
                    covariance[i, j] -= gain * work[j]
        for i in range(len(decay)):
            fade = decay[i]
            states[t + 1, i] *= fade
            for j in range(size):
                covariance[i, j] *= fade
                covariance[j, i] *= fade
            covariance[i, i] += variances[i] * (1 - fade * fade)
