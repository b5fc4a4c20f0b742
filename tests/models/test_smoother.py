import numpy as np
import pytest

from no2splash.models.gaussian_process import Design, Process
from no2splash.models.kriging import _condition, krige
from no2splash.models.smoother import leave_one_out


@pytest.mark.parametrize("seed", range(3))
def test_the_smoother_agrees_with_dense_conditioning(seed):
    random, days, decay = np.random.default_rng(seed), 40, np.array([0.5, 0.95])
    columns, variances = random.normal(size=(1, days + 1, 5)), random.uniform(0.1, 1, 5)
    series = random.normal(size=days)
    noise = np.where(random.random(days) < 0.4, np.inf, random.random(days))
    apart = np.abs(np.subtract.outer(np.arange(days), np.arange(days)))
    covariance = 0.3 * np.eye(days) + sum(
        variance * np.outer(column, column) * fade**apart
        for column, variance, fade in zip(
            columns[0, :-1].T, variances, [*decay, 1, 1, 1], strict=True
        )
    )
    design = Design(columns, np.arange(5), decay)
    mean, variance = leave_one_out(Process(0.3, variances), series, noise, design)
    for day in range(days):
        others = np.isfinite(noise) & (np.arange(days) != day)
        block = covariance[np.ix_(others, others)] + np.diag(noise[others])
        weights = np.linalg.solve(block, covariance[others, day])
        left = covariance[day, day] - weights @ covariance[others, day]
        assert (mean[day], variance[day]) == pytest.approx(
            (weights @ series[others], left), abs=1e-5
        )


def test_conditioning_on_sure_and_doubtful_values_agrees_with_the_textbook():
    random = np.random.default_rng(0)
    root, residuals = random.normal(size=(6, 9)), random.normal(size=(1, 6))
    covariance, trust = root @ root.T, np.array([[1, 0, 0.25, 1, 0, 0.5]])
    seen = trust[0] > 0
    noise = (1 / trust[0, seen] - 1) / np.diag(np.linalg.inv(covariance))[seen]
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)] + np.diag(noise), covariance[seen])
    left = covariance - covariance[:, seen] @ weights
    mean, variance, hidden = _condition(residuals, trust, covariance)
    np.testing.assert_allclose(mean[0], residuals[0, seen] @ weights, atol=1e-10)
    np.testing.assert_allclose(variance[0], np.diag(left), atol=1e-10)
    np.testing.assert_allclose(hidden, left, atol=1e-10)


def test_kriging_is_nearly_as_good_as_knowing_the_covariance():
    random, coords = np.random.default_rng(1), np.indices((5, 5)).reshape(2, -1).T.astype(float)
    covariance = np.exp(-np.linalg.norm(coords - coords[:, None], axis=2) / 3) + 0.1 * np.eye(25)
    # The default, an SVD, draws other values on another build of LAPACK.
    truth = random.multivariate_normal(np.zeros(25), covariance, 200, method="cholesky")
    trust = (random.random(truth.shape) < 0.5).astype(float)
    mean, variance = krige(np.where(trust > 0, truth, np.nan), trust, coords)
    best = _condition(truth * trust, trust, covariance)[0]
    squares = ((mean - truth) ** 2).sum()
    assert squares < 1.08 * ((best - truth) ** 2).sum()
    assert squares / variance.sum() == pytest.approx(1, abs=0.15)
