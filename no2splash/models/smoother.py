"""What a Gaussian process expects on each day, given all the other days.

With K the covariance of the series x, that is x - (K⁻¹x) / diag(K⁻¹), with variance 1 / diag(K⁻¹).
A pass forward and one back give both terms, so the cost is linear in the days.
"""

import numpy as np
from scipy.linalg import lapack

from no2splash.arrays import Floats
from no2splash.jit import kernel
from no2splash.models import kalman
from no2splash.models.gaussian_process import Design, Process

_GAP_NOISE = 1e7  # A gap is a measurement of zero, too vague to count, so one formula serves all.


def leave_one_out(
    process: Process, series: Floats, noise: Floats, design: Design
) -> tuple[Floats, Floats]:
    """Each day's mean and variance, white noise included. `noise` is infinite in gaps."""
    drifting, days = len(design.decay), len(series)
    series, noise = np.where(np.isfinite(noise), series, 0.0), np.minimum(noise, _GAP_NOISE)
    loadings = np.ascontiguousarray(design.columns[0, :days, :drifting])
    drift, prior = np.split(process.variances, [drifting])
    columns = np.column_stack([design.columns[0, :days, drifting:], series])
    gains, states = np.empty((days, drifting + 1)), np.zeros((drifting, columns.shape[1]))
    total_noise = noise + process.white
    kalman.whiten(
        columns, total_noise, loadings, design.decay, drift, np.diag(drift), states, gains
    )

    gram = columns.T @ columns
    root = lapack.dtrtri(lapack.dpotrf(gram[:-1, :-1] + np.diag(1 / prior))[0])[0]
    weights = root @ (root.T @ gram[:-1, -1])
    precision, information = np.empty(days), np.zeros((drifting + 1, drifting))
    _sweep_back(columns, gains, loadings, design.decay, information, 0 * states, precision)
    precision -= ((columns[:, :-1] @ root) ** 2).sum(axis=1)
    surprise = (columns[:, -1] - columns[:, :-1] @ weights) / precision
    return series - surprise, np.maximum(1 / precision - noise, process.white)


@kernel(fastmath={"contract", "reassoc"}, _nrt=False, no_cfunc_wrapper=True)
def _sweep_back(
    columns: Floats,
    gains: Floats,
    loadings: Floats,
    decay: Floats,
    information: Floats,
    sums: Floats,
    precision: Floats,
) -> None:
    """Turn whitened `columns` into K⁻¹ times the original ones, and fill in diag(K⁻¹).

    K is the covariance of the drifting part and the noise. `information` (drifting + 1, drifting)
    and `sums` (drifting, column) start as zero.
    """
    drifting, width = sums.shape
    for t in range(len(columns) - 1, -1, -1):
        scale = gains[t, drifting]
        precision[t] = scale * scale
        for c in range(width):
            columns[t, c] *= scale
        for i in range(drifting):
            gain, product = gains[t, i], 0.0
            for c in range(width):
                columns[t, c] -= gain * sums[i, c]
            for j in range(drifting):
                product += information[i, j] * gains[t, j]
            precision[t] += gain * product
            information[drifting, i] = product * decay[i]
        for i in range(drifting):
            fade, loading = decay[i], loadings[t, i]
            for j in range(drifting):
                information[i, j] = (
                    information[i, j] * fade * decay[j]
                    + loading * (loadings[t, j] * precision[t] - information[drifting, j])
                    - loadings[t, j] * information[drifting, i]
                )
            for c in range(width):
                sums[i, c] = fade * sums[i, c] + loading * columns[t, c]
