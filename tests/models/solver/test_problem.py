from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from benchmarks.peers import band_problem
from no2splash.errors import ConvergenceWarning
from no2splash.models.solver import problem
from no2splash.models.solver.newton import newton_buffers
from no2splash.models.splash import Splash
from tests.models.optimum import assert_optimal
from tests.models.samples import grid


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_stopping_short_warns_and_is_recorded(monkeypatch, alpha):
    monkeypatch.setattr(problem, "MAX_SWEEPS", 2)
    with pytest.warns(ConvergenceWarning, match="duality gap.*larger penalty"):
        fit = Splash(alpha, 1e-4).fit(grid()[0])
    assert not fit.converged
    assert fit.summary().split()[-2:] == ["converged", "no"]


@pytest.mark.parametrize("tolerance", [0.3, 1e-2, 1e-4])
@pytest.mark.parametrize("alpha", [0, 0.5])
def test_the_gap_bounds_the_distance_from_the_optimum(monkeypatch, alpha, tolerance):
    y = grid()[0]
    exact = Splash(alpha, 1e-3).fit(y)
    monkeypatch.setattr(problem, "TOLERANCE", tolerance)
    rough, peer = Splash(alpha, 1e-3).fit(y), band_problem(y)
    least, reached = (peer.objective(peer.coefficients(f), alpha, 1e-3) for f in (exact, rough))
    assert 0 <= 1 - least / reached <= tolerance


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_rolling_windows_stay_exact_from_warm_starts(alpha):
    y, fit = grid(5, 4, days=75)[0], None
    for first in range(15):
        window = y[first : first + 60] - y[first : first + 60].mean(axis=0)
        fit = Splash(alpha, 3e-3).fit(window, start=fit)
        assert_optimal(band_problem(window), fit)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("structure", ["band", "neighbourhood"])
@pytest.mark.parametrize("alpha", [0, 1e-9, 0.5, 1 - 1e-9, 1])
@pytest.mark.parametrize("kind", ["rank 2", "outlier", "unequal scales", "random walk"])
def test_converges_on_badly_conditioned_data(kind, alpha, structure):
    rng = np.random.default_rng(0)
    y, coords = grid(5, 5, days=120)
    y = {
        "rank 2": y[:, :2] @ rng.standard_normal((2, 25)) + 1e-4 * y,
        "outlier": y + 1e4 * (y == y.max()),
        "unequal scales": y * np.geomspace(1e-3, 1e3, 25),
        "random walk": y.cumsum(axis=0),
    }[kind]
    model = Splash(alpha, structure=structure)
    fits = model.path(y - y.mean(axis=0), np.geomspace(1, 1e-6, 7), coords=coords)
    assert all(fit.converged for fit in fits)


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_what_an_earlier_solve_left_in_the_scratch_arrays_has_no_effect(monkeypatch, alpha):
    def spoiled(*arguments):
        work = newton_buffers(*arguments)
        for array in (*work.inner, *work[1:], *(work.state[f] for f in work.state.dtype.names)):
            if array.dtype == float:
                array.fill(np.nan)
        return work

    y, model = grid(5, 5)[0], Splash(alpha)
    expected = model.path(y, [0.1, 1e-3])
    monkeypatch.setattr(problem, "newton_buffers", spoiled)
    for fit, clean in zip(model.path(y, [0.1, 1e-3]), expected, strict=True):
        np.testing.assert_array_equal(fit.A, clean.A)


def test_threads_do_not_disturb_each_other():
    def fit(seed):
        return Splash(0.5, 1e-4).fit(grid(6, 6, seed=seed)[0]).A

    with threadpool_limits(1), ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(fit, range(12))), list(map(fit, range(12))))
