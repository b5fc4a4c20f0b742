"""The recursions against the dense Gaussian process that they stand for."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from no2splash.models.gaussian_process import Design, Process, fit_process, score_terms

DAYS, STEPS = 40, 3
DECAY = np.array([0.5, 0.95])


def problem(seed):
    """Two drifting and three constant coefficients, uneven noise, and a third of the days empty."""
    random = np.random.default_rng(seed)
    regressors = random.normal(size=(DAYS + STEPS, 5))
    columns = np.stack([regressors[step : step + DAYS + 1] for step in (0, *range(STEPS))])
    process = Process(random.uniform(0.1, 1), random.uniform(0.1, 1, 5))
    noise = np.where(random.random(DAYS) < 0.3, np.inf, random.uniform(0, 1, DAYS))
    return (
        regressors,
        Design(columns, np.arange(5), DECAY),
        process,
        random.normal(size=DAYS),
        noise,
    )


def kernel(regressors, process):
    apart = np.abs(np.subtract.outer(*[np.arange(len(regressors))] * 2))
    parts = zip(regressors.T, process.variances, [*DECAY, 1, 1, 1], strict=True)
    return process.white * np.eye(len(apart)) + sum(
        variance * np.outer(column, column) * decay**apart for column, variance, decay in parts
    )


@pytest.mark.parametrize("seed", range(3))
def test_forecasts_are_the_conditional_means_and_variances(seed):
    regressors, design, process, series, noise = problem(seed)
    states, variance = process.filter(series, noise, design, with_variance=True)
    forecasts, dense = np.einsum("srj,rj->sr", design.faded(), states), kernel(regressors, process)
    for row in (5, 22, DAYS):
        past = np.flatnonzero(np.isfinite(noise[:row]))
        across = dense[past, row : row + STEPS]
        weights = np.linalg.solve(dense[np.ix_(past, past)] + np.diag(noise[past]), across)
        np.testing.assert_allclose(forecasts[1:, row], series[past] @ weights, atol=1e-10)
        assert variance[row] == pytest.approx(dense[row, row] - across[:, 0] @ weights[:, 0])


@pytest.mark.parametrize("seed", range(3))
def test_the_score_is_the_slope_of_the_marginal_likelihood(seed):
    regressors, design, process, series, noise = problem(seed)
    seen = np.flatnonzero(np.isfinite(noise))

    def likelihood(logs):
        dense = kernel(regressors, Process(np.exp(logs[-1]), np.exp(logs[:-1])))
        covariance = dense[np.ix_(seen, seen)] + np.diag(noise[seen])
        return multivariate_normal(cov=covariance).logpdf(series[seen])

    logs = np.log(np.append(process.variances, process.white))
    slopes = [
        (likelihood(logs + step) - likelihood(logs - step)) / 2e-5 for step in 1e-5 * np.eye(6)
    ]
    found, expected = score_terms(process, series, noise, design)
    np.testing.assert_allclose((found - expected) / 2, slopes, atol=1e-6)


def test_it_recovers_the_variances_and_switches_off_useless_regressors():
    random, days = np.random.default_rng(0), 3000
    regressors = np.column_stack([np.ones(days + 1), random.normal(size=(days + 1, 20))])
    memory = lfilter([np.sqrt(0.4 * (1 - 0.9**2))], [1, -0.9], random.normal(size=days))
    series = memory + regressors[:-1, 1:11].sum(axis=1) * 0.2 + 0.5 * random.normal(size=days)
    design = Design(np.stack([regressors] * 2), np.repeat([0, 1, 2], [1, 10, 10]), np.array([0.9]))
    process = fit_process(series[None], np.zeros((1, days)), design)
    found = [process.white, *process.variances[:2]]
    np.testing.assert_allclose(found, [0.25, 0.4, 0.04], rtol=0.2)
    assert process.variances[-1] < 0.001
