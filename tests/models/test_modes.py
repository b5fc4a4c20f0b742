import numpy as np
from scipy.linalg import subspace_angles
from sklearn.decomposition import FactorAnalysis

from no2splash.models.modes import Modes, fit_modes


def factor_model(days=1500, cells=20, seed=0):
    random = np.random.default_rng(seed)
    loadings = np.linalg.qr(random.normal(size=(cells, 2)))[0] * [4, 2.5]
    true = Modes(random.normal(size=cells), loadings, random.uniform(0.2, 0.4, cells))
    amplitudes = random.normal(size=(days, 2))
    noise = np.sqrt(true.noise) * random.normal(size=(days, cells))
    return true, amplitudes, true.mean + amplitudes @ loadings.T + noise


def test_the_posterior_is_scikit_learns():
    values = factor_model(200)[2]
    peer = FactorAnalysis(2, random_state=0).fit(values)
    modes = Modes(peer.mean_, peer.components_.T, peer.noise_variance_)
    mean, _ = modes.posterior(values, np.ones_like(values))
    np.testing.assert_allclose(mean, peer.transform(values), atol=1e-10)


def test_the_patterns_are_recovered_around_gaps():
    true, _, values = factor_model()
    trust = (np.random.default_rng(1).random(values.shape) > 0.4).astype(float)
    modes = fit_modes(np.where(trust > 0, values, np.nan), trust, 2, np.ones(20))
    assert np.degrees(subspace_angles(modes.loadings, true.loadings)).max() < 8
    np.testing.assert_allclose(np.linalg.norm(modes.loadings, axis=0), [4, 2.5], rtol=0.1)


def test_a_cloudy_day_is_a_vague_but_unbiased_measurement_and_an_empty_day_none():
    true, amplitudes, values = factor_model(4000)
    trust = np.ones_like(values)
    trust[2000:, 4:], trust[0] = 0, 0
    measured, noise = true.measure(values, trust)
    assert np.isinf(noise[:, 0]).all()
    assert (noise[:, -1] > 3 * noise[:, 1]).all()
    for days in (slice(1, 2000), slice(2000, None)):
        errors = measured[:, days] - amplitudes[days].T
        np.testing.assert_allclose(errors.var(axis=1), noise[:, days].mean(axis=1), rtol=0.1)
        assert np.abs(np.mean(errors * amplitudes[days].T, axis=1)).max() < 0.06
