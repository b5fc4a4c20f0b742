"""A Gaussian process over days in state-space form, so that its cost is linear in the days.

    x[t] = sum_j design[t, j] w_j[t] + white noise + measurement noise

The first coefficients drift as AR(1) processes, which gives exponential kernels in time. The others
are constant. Coefficients come in groups that share a prior variance, and those variances maximise
the marginal likelihood, which switches off the groups that explain nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from no2splash.arrays import Floats, Integers
from no2splash.models import kalman

# Normal priors on the logarithms of the variances, for a series of unit variance.
_PRIOR_WHITE, _PRIOR_DRIFTING, _PRIOR_CONSTANT, _PRIOR_SD = -1.0, -2.5, -3.5, 2.5
_STEPS = 8
_LONGEST_STEP = 1.5
_POOLED_EVIDENCE = 0.3  # Series that share their variances are not independent of each other.


@dataclass(frozen=True)
class Design:
    """Regressors for each row of a history. Row r forecasts from the days before day r."""

    columns: Floats
    """(1 + step, row, coefficient): day r as it turned out, then day r + step as it was known."""
    groups: Integers
    """Each coefficient's group. One that drifts is alone in its group."""
    decay: Floats
    """The share of each drifting coefficient that is left after a day."""

    def select(self, chosen: Integers) -> "Design":
        """With only these coefficients, in ascending order."""
        decay = self.decay[chosen[chosen < len(self.decay)]]
        return Design(self.columns.take(chosen, axis=2), self.groups[chosen], decay)

    def faded(self) -> Floats:
        """`columns`, scaled so that a row's estimate of the coefficients forecasts every step."""
        days = np.maximum(np.arange(len(self.columns)) - 1, 0)
        columns = self.columns.copy()
        columns[..., : len(self.decay)] *= self.decay ** days[:, None, None]
        return columns


@dataclass(frozen=True)
class Process:
    white: float
    variances: Floats
    """The prior variance of each coefficient."""

    def strongest(self, design: Design, most: int) -> Integers:
        """The coefficients that can add most to the series, with all that drift."""
        power = self.variances * np.mean(design.columns[0, :-1] ** 2, axis=0)
        power[: len(design.decay)] = np.inf
        return np.sort(np.argsort(-power, kind="stable")[:most])

    def filter(
        self, series: Floats, noise: Floats, design: Design, *, with_variance: bool = False
    ) -> tuple[Floats, Floats]:
        """Each row's estimate of the coefficients, and if asked its one-day forecast's variance."""
        states = np.zeros((len(series) + 1, len(self.variances)))
        uncertainty = np.empty(len(states) if with_variance else 0)
        kalman.filter_states(
            np.ascontiguousarray(series),
            noise + self.white,
            design.columns[0],
            design.columns[1],
            design.decay,
            self.variances,
            np.diag(self.variances),
            states,
            uncertainty,
            np.empty(len(self.variances)),
        )
        return states, uncertainty + self.white

    def drift_variance(self, design: Design) -> Floats:
        """What each step adds to the variance of a one-day forecast."""
        days = np.arange(len(design.columns) - 1)[:, None]
        return (1 - design.decay ** (2 * days)) @ self.variances[: len(design.decay)]


def fit_process(series: Floats, noise: Floats, design: Design) -> Process:
    """The variances that best explain all of `series` (series, day), each of about unit variance.

    A fixed number of scoring steps makes the result a smooth function of the data.
    """
    drifting = len(design.decay)
    groups = np.unique(design.groups, return_inverse=True)[1]
    prior = np.append(np.full(groups.max() + 1, _PRIOR_CONSTANT), _PRIOR_WHITE)
    prior[:drifting] = _PRIOR_DRIFTING
    logs, stiffness = prior.copy(), 2 / _PRIOR_SD**2
    evidence = 1.0 if len(series) == 1 else _POOLED_EVIDENCE
    if len(series) == 1:  # From above, as a variance that starts too small is slow to grow.
        logs[:-1] += 1
    for _ in range(_STEPS):
        process = Process(float(np.exp(logs[-1])), np.exp(logs[groups]))
        terms = sum(score_terms(process, *one, design) for one in zip(series, noise, strict=True))
        found, expected = (
            evidence * np.bincount(np.append(groups, len(logs) - 1), part)
            for part in np.asarray(terms)
        )
        slope = found - expected - stiffness * (logs - prior)
        curvature = 0.375 * (found + expected) + stiffness
        logs += np.clip(slope / curvature, -_LONGEST_STEP, _LONGEST_STEP)
    return Process(float(np.exp(logs[-1])), np.exp(logs[groups]))


def score_terms(process: Process, series: Floats, noise: Floats, design: Design) -> Floats:
    """Two rows whose difference is twice the log-likelihood's slope in the log of each variance.

    The columns are the coefficients, then the white noise.
    """
    drifting, days = len(design.decay), len(series)
    loadings = np.ascontiguousarray(design.columns[0, :days, :drifting])
    drift, prior = np.split(process.variances, [drifting])
    columns = np.column_stack([design.columns[0, :days, drifting:], series])
    gains, states = np.empty((days, drifting + 1)), np.zeros((drifting, columns.shape[1]))
    total_noise = noise + process.white
    kalman.whiten(
        columns, total_noise, loadings, design.decay, drift, np.diag(drift), states, gains
    )

    seen = np.isfinite(noise)
    whitened = columns[seen]
    gram = whitened.T @ whitened
    root = lapack.dtrtri(lapack.dpotrf(gram[:-1, :-1] + np.diag(1 / prior))[0])[0]
    weights = root @ (root.T @ gram[:-1, -1])
    rotation = np.eye(len(gram))
    rotation[:-1, :-1], rotation[:-1, -1] = root, -weights
    columns[seen] = whitened @ rotation

    terms, information = np.zeros((2, drifting + 1)), np.zeros((drifting + 1, drifting))
    kalman.score(columns, gains, loadings, design.decay, information, 0 * states, terms)
    constant = [weights**2 / prior, 1 - (root**2).sum(axis=1) / prior]
    return np.hstack([terms[:, :-1] * drift, constant, terms[:, -1:] * process.white])
