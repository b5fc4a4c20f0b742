import numpy as np
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from no2splash.prepare.state import condition, forecast_variances


def test_the_state_and_forecast_variances_match_the_kalman_filter_of_statsmodels():
    random = np.random.default_rng(0)
    days, cells, horizon = 1, 5, 3
    transition = random.normal(size=(cells, cells)) / 4
    root = random.normal(size=(cells, cells))
    noise = root @ root.T + np.eye(cells)
    prior = random.normal(size=cells)
    values = np.array([[1.0, np.nan, -2.0, np.nan, 0.5]])

    peer = KalmanFilter(k_endog=cells, k_states=cells)
    peer.bind(np.vstack([values, np.full((horizon, cells), np.nan)]))
    peer["design"] = peer["selection"] = np.eye(cells)
    peer["transition"], peer["state_cov"] = transition, noise
    peer.initialize_known(prior, noise)
    expected = peer.filter()

    states = [condition(prior, noise, values[0])]
    means = np.array([state.mean for state in states])
    np.testing.assert_allclose(means, expected.filtered_state.T[:days], atol=1e-9)
    np.testing.assert_allclose(
        forecast_variances(states, transition, noise, horizon)[-1],
        np.diagonal(expected.filtered_state_cov)[days:],
    )
