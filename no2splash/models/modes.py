"""A few spatial patterns that describe most of every day's map, estimated around the gaps.

This is factor analysis: map = mean + loadings @ amplitudes + noise, with amplitudes that are
standard normal and noise that is independent between cells. `trust` is each value's precision
relative to a well-seen one, and zero in gaps, so that nothing is imputed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from no2splash.arrays import Floats

_RIDGE_DAYS = 3.0
_NOISE_PRIOR_DAYS = 50
_FIRST_NOISE_SHARE = 0.4
_LEAST_VARIANCE = 1e-18
_UNINFORMATIVE = 0.995


@dataclass(frozen=True)
class Modes:
    mean: Floats
    loadings: Floats
    """(cell, mode), orthogonal, the largest first."""
    noise: Floats
    """Each cell's variance that the modes leave."""

    def evidence(self, departures: Floats, trust: Floats) -> tuple[Floats, Floats]:
        """Each day's precision matrix of the amplitudes, and that times their estimate."""
        cells, count = self.loadings.shape
        products = (self.loadings[:, :, None] * self.loadings[:, None]).reshape(cells, count**2)
        weights = trust / self.noise
        precision = (weights @ products).reshape(len(trust), count, count)
        return precision, np.where(trust > 0, departures * weights, 0.0) @ self.loadings

    def posterior(self, values: Floats, trust: Floats) -> tuple[Floats, Floats]:
        """The mean (day, mode) and covariance (day, mode, mode) of each day's amplitudes."""
        precision, pull = self.evidence(values - self.mean, trust)
        covariance = np.asarray(np.linalg.inv(precision + np.eye(pull.shape[1])), float)
        return np.einsum("tij,tj->ti", covariance, pull), covariance

    def measure(self, values: Floats, trust: Floats) -> tuple[Floats, Floats]:
        """Unbiased measurements (mode, day) of the amplitudes, and their noise variances.

        A cloudy day gives a vague measurement, and an empty day one of infinite variance.
        """
        mean, covariance = self.posterior(values, trust)
        unknown = np.clip(np.einsum("tii->it", covariance), 0.0, _UNINFORMATIVE)
        noise = np.where(unknown < _UNINFORMATIVE, unknown / (1 - unknown), np.inf)
        return mean.T / (1 - unknown), noise


def fit_modes(values: Floats, trust: Floats, count: int, importance: Floats) -> Modes:
    """Principal components of the cells weighted by `importance`, refined by one step of EM.

    More steps would forget the importance, and with it the hot spots where errors are largest.
    """
    seen_days = trust.any(axis=1)
    values, trust = np.where(trust > 0, values, 0.0)[seen_days], trust[seen_days]
    days = trust.sum(axis=0)
    mean = (values * trust).sum(axis=0) / days
    scaled = (values - mean) * np.sqrt(trust / days)
    variance = np.maximum((scaled**2).sum(axis=0), _LEAST_VARIANCE)
    if not count:
        return Modes(mean, np.empty((len(mean), 0)), variance)
    scaled *= importance
    sizes, patterns = linalg.eigh(
        scaled.T @ scaled, subset_by_index=(len(mean) - count, len(mean) - 1), check_finite=False
    )
    loadings = patterns * np.sqrt(np.maximum(sizes, 0.0)) / importance[:, None]
    noise = np.full(len(mean), _FIRST_NOISE_SHARE * variance.mean())
    return _refine(Modes(mean, loadings, noise), values, trust)


def _refine(modes: Modes, values: Floats, trust: Floats) -> Modes:
    amplitudes, covariance = modes.posterior(values, trust)
    count, centred = amplitudes.shape[1], values - modes.mean
    design = np.column_stack([amplitudes, np.ones(len(values))])
    moments = design[:, :, None] * design[:, None]
    moments[:, :count, :count] += covariance
    gram = (trust.T @ moments.reshape(len(values), -1)).reshape(-1, count + 1, count + 1)
    targets = (centred * trust).T @ design
    ridge = np.diag(np.append(np.full(count, _RIDGE_DAYS), 0.0))
    solved = np.linalg.solve(gram + ridge, targets[..., None])[..., 0]

    squares = (centred**2 * trust).sum(axis=0) - 2 * (solved * targets).sum(axis=1)
    squares += np.einsum("ni,nij,nj->n", solved, gram, solved)
    days = (trust > 0).sum(axis=0)
    noise = (squares + _NOISE_PRIOR_DAYS * squares.sum() / days.sum()) / (days + _NOISE_PRIOR_DAYS)

    # Make the amplitudes standard normal again, then the loadings orthogonal.
    average = moments.mean(axis=0)
    centre, loadings = average[:count, count], solved[:, :count]
    mean = modes.mean + solved[:, count] + loadings @ centre
    loadings = loadings @ np.linalg.cholesky(average[:count, :count] - np.outer(centre, centre))
    rotation = np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    return Modes(mean, loadings @ rotation, np.maximum(noise, _LEAST_VARIANCE))
