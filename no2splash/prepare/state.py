"""What a part-empty day says of its gaps, and how uncertain a VAR(1)'s forecast from it is."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from no2splash.arrays import Floats, Integers


@dataclass(frozen=True)
class State:
    """A day's values given all days up to it. Observed cells are exact; only gaps are uncertain."""

    mean: Floats
    gaps: Integers
    covariance: Floats
    """Of the cells in `gaps`."""


def condition(prior_mean: Floats, prior_covariance: Floats, day: Floats) -> State:
    """The Gaussian conditional distribution of a day's NaNs given its other values."""
    missing = np.isnan(day)
    gaps, seen = np.flatnonzero(missing), np.flatnonzero(~missing)
    if len(seen) == 0:
        return State(prior_mean, gaps, prior_covariance)
    if len(gaps) == 0:
        return State(day, gaps, np.empty((0, 0)))
    seen_rows = prior_covariance[seen]
    factor, failed = dpotrf(seen_rows[:, seen], lower=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError("the state's covariance is not positive definite")
    right = np.column_stack([seen_rows[:, gaps], day[seen] - prior_mean[seen]])
    whitened = dtrsm(1.0, factor, right, lower=True)
    links, surprise = whitened[:, :-1], whitened[:, -1]
    mean = day.copy()
    mean[gaps] = prior_mean[gaps] + surprise @ links
    return State(mean, gaps, prior_covariance[gaps][:, gaps] - links.T @ links)


def forecast_variances(
    states: list[State], transition: Floats, noise: Floats, horizon: int
) -> Floats:
    """Error variances (state, horizon, cell): the shocks to come plus what the gaps hide."""
    variances = np.empty((len(states), horizon, len(noise)))
    power, shocks = np.eye(len(noise)), np.zeros(len(noise))
    for step in range(horizon):
        shocks = shocks + ((power @ noise) * power).sum(axis=1)
        power = transition @ power
        for row, state in enumerate(states):
            carried = power[:, state.gaps]
            variances[row, step] = shocks + ((carried @ state.covariance) * carried).sum(axis=1)
    return variances
