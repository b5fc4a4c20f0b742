"""A day's hidden cells from its clear ones, by a covariance that is estimated around the gaps.

The covariance is the panel's own, pulled toward one that depends on distance alone. That supplies
what few days, or cells that are seldom clear together, cannot tell.
"""

import numpy as np
from scipy import optimize
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from no2splash.arrays import Floats

_RANGES = (0.5, 1.5, 5.0, 15.0, np.inf)  # In spacings of the cells.
_LEAST_NUGGET = 0.01
_PRIOR_DAYS, _PRIOR_DAYS_PER_CELL = 20.0, 0.5
_VARIANCE_PRIOR_DAYS = 10.0
_LEAST_VARIANCE = 1e-18


def krige(residuals: Floats, trust: Floats, coords: Floats) -> tuple[Floats, Floats]:
    """The mean and variance (day, cell) of residuals of mean zero, given the same day's others.

    `trust` is 1 for a value that is known, 0 in a gap, and in between for a doubtful one.
    """
    residuals = np.where(trust > 0, residuals, 0.0)
    squares, days = (trust * residuals**2).sum(axis=0), trust.sum(axis=0)
    typical = max(squares.sum() / days.sum(), _LEAST_VARIANCE)
    scale = np.sqrt((squares + _VARIANCE_PRIOR_DAYS * typical) / (days + _VARIANCE_PRIOR_DAYS))
    residuals = residuals / scale
    by_distance = _correlation_by_distance(residuals, trust, coords)
    prior_days, seen = _PRIOR_DAYS + _PRIOR_DAYS_PER_CELL * len(coords), trust.any(axis=1)
    # One step of EM. More would fit the noise.
    mean, _, hidden = _condition(residuals[seen], trust[seen], by_distance)
    covariance = (mean.T @ mean + hidden + prior_days * by_distance) / (seen.sum() + prior_days)
    mean, variance = np.zeros(trust.shape), np.tile(np.diag(covariance), (len(trust), 1))
    mean[seen], variance[seen], _ = _condition(residuals[seen], trust[seen], covariance)
    return mean * scale, variance * scale**2


def _correlation_by_distance(residuals: Floats, trust: Floats, coords: Floats) -> Floats:
    """A nugget and a sum of exponentials, fitted to the correlations of all pairs of cells."""
    cells = len(coords)
    if cells == 1:
        return np.eye(1)
    weighted, distance = residuals * trust, cdist(coords, coords)
    power = (weighted * residuals).T @ trust
    correlation = weighted.T @ weighted / (np.sqrt(power * power.T) + _LEAST_VARIANCE)
    spacing = np.median(np.sort(distance, axis=1)[:, min(2, cells - 1)]) or 1.0
    kernels = np.exp(-distance[..., None] / (spacing * np.array(_RANGES)))
    pairs = np.triu_indices(cells, 1)
    # Near pairs are few, and matter most.
    weights = np.sqrt((trust.T @ trust)[pairs]) / (1 + distance[pairs] / spacing)
    shares = optimize.nnls(kernels[pairs] * weights[:, None], correlation[pairs] * weights)[0]
    shares /= max(1.0, shares.sum() / (1 - _LEAST_NUGGET))
    return kernels @ shares + (1 - shares.sum()) * np.eye(cells)


def _condition(
    residuals: Floats, trust: Floats, covariance: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each day's conditional means and variances, and the sum of its conditional covariances."""
    precision = np.linalg.inv(covariance)
    mean = np.where(trust == 1, residuals, 0.0)
    with np.errstate(divide="ignore"):  # A doubtful value has its cell's own noise once more.
        evidence = np.diag(precision) * np.where(trust < 1, trust / (1 - trust), 0.0)
    pull = evidence * residuals - mean @ precision
    variance, hidden = np.zeros(trust.shape), np.zeros(precision.size)
    for day in np.flatnonzero((trust < 1).any(axis=1)):
        gaps = np.flatnonzero(trust[day] < 1)
        places = gaps[:, None] * len(precision) + gaps
        block = precision.take(places)
        block.flat[:: len(gaps) + 1] += evidence[day, gaps]
        factor = lapack.dpotrf(block.T, overwrite_a=True)[0]
        mean[day, gaps] = lapack.dpotrs(factor, pull[day, gaps])[0]
        triangle = lapack.dpotri(factor, overwrite_c=True)[0].T
        variance[day, gaps] = triangle.diagonal()
        hidden[places] += triangle
    half = hidden.reshape(precision.shape)
    return mean, variance, half + half.T - np.diag(half.diagonal())
