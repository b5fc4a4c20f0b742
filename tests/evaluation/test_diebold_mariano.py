import numpy as np
import pytest
from scipy.stats import false_discovery_control
from statsmodels.tsa.stattools import diebold_mariano_test

from no2splash.evaluation.diebold_mariano import control_false_discoveries, diebold_mariano


@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_it_equals_statsmodels(horizon):
    truth, first, second = np.random.default_rng(horizon).normal(size=(3, 60, 4))
    difference = (truth - first) ** 2 - (truth - second) ** 2
    statistic, p_value = diebold_mariano(difference, horizon, bartlett=True)
    for cell in range(4):
        series = (values[:, cell] for values in (truth, first, second))
        peer = diebold_mariano_test(*series, lags=horizon - 1, harvey_adj=True, horizon=horizon)
        assert (statistic[cell], p_value[cell]) == pytest.approx((peer.statistic, peer.pvalue))


def test_with_gaps_it_rejects_a_true_null_one_time_in_twenty():
    random = np.random.default_rng(0)
    difference = np.where(random.random((150, 4000)) < 0.6, np.nan, random.normal(size=(150, 4000)))
    assert np.mean(diebold_mariano(difference)[1] < 0.05) == pytest.approx(0.05, abs=0.012)


@pytest.mark.parametrize("horizon", [2, 3, 5, 7])
def test_beyond_the_first_day_it_keeps_its_size(horizon):
    shocks = np.random.default_rng(horizon).normal(size=(2, 170 + horizon, 4000))
    first, second = sum(shocks[:, lag : lag + 170] for lag in range(horizon))
    rejected = diebold_mariano(first**2 - second**2, horizon)[1] < 0.05
    assert rejected.mean() == pytest.approx(0.05, abs=0.012)


def test_no_answer_without_days_or_variation():
    difference = np.full((30, 3), np.nan)
    difference[:, 1], difference[:2, 2] = 0.0, [1.0, 2.0]
    assert np.isnan(diebold_mariano(difference)).all()


def test_false_discovery_control_equals_scipy_and_skips_untested_cells():
    p_values = np.random.default_rng(0).random(20) ** 3
    adjusted = control_false_discoveries(np.append(p_values, np.nan))
    np.testing.assert_allclose(adjusted, np.append(false_discovery_control(p_values), np.nan))
