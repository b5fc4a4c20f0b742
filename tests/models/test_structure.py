import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from benchmarks.arrays import simulated_grid
from benchmarks.peers import autocovariances, grid_problem, make_problem
from no2splash.models import structure
from no2splash.models.splash import Splash
from no2splash.models.structure import band_layout, band_positions, neighbourhood_layout
from no2splash.simulation.designs import grid_coords
from tests.models.optimum import assert_optimal
from tests.models.samples import dense, grid


def test_the_band_of_45_cells_has_the_papers_size():
    sizes = band_layout(grid_coords(9, 5), 0).group_sizes
    assert (sizes.sum(), len(sizes)) == (1761, 23)


def test_the_band_runs_along_a_grids_shorter_side_first():
    assert band_positions(grid_coords(3, 2)).tolist() == [0, 1, 2, 3, 4, 5]
    assert band_positions(grid_coords(2, 3)).tolist() == [0, 2, 4, 1, 3, 5]


def test_the_band_runs_along_the_principal_axis_of_sites():
    rng = np.random.default_rng(0)
    along = rng.permutation(20)
    coords = np.outer(along, [0.6, -0.8]) + rng.normal(0, 0.1, (20, 2))
    assert band_positions(coords).tolist() in (along.tolist(), (19 - along).tolist())


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
@pytest.mark.parametrize(
    ("radius", "directed", "masked"), [(1, False, False), (1, True, True), (2, False, True)]
)
def test_a_neighbourhood_on_a_grid_is_clarabels_solution(alpha, radius, directed, masked):
    y, coords = grid(8, 5)
    if masked:
        kept = np.random.default_rng(0).random(40) > 0.25
        y, coords = y[:, kept], coords[kept]
    problem = grid_problem(y, coords, radius, directed)
    model = Splash(alpha, structure="neighbourhood", radius=radius, directed=directed)
    for fit in model.path(y, [0.1, 1e-3, 1e-5], coords=coords):
        assert sparse.issparse(fit.A) and sparse.issparse(fit.B)
        assert fit.A.nnz + fit.B.nnz == np.count_nonzero(problem.coefficients(fit))
        assert_optimal(problem, fit)


def test_sites_link_to_their_nearest_and_use_the_moments_of_48():
    rng = np.random.default_rng(0)
    y, coords = grid(8, 7)[0], rng.uniform(0, 50, (56, 2))
    rank = np.linalg.norm(coords - coords[:, None], axis=2).argsort(axis=1).argsort(axis=1)
    free = np.hstack([(rank > 0) & (rank <= 8), rank <= 8])
    s0, s1 = autocovariances(y)
    problem = make_problem(np.hstack([s1.T, s0]), np.where(free, 0, -1), rank <= 48)
    assert_optimal(problem, Splash(1, 1e-3, "neighbourhood").fit(y, coords=coords))


@pytest.mark.parametrize(("directed", "groups"), [(False, 8), (True, 16)])
def test_sites_are_grouped_by_distance_and_bearing(directed, groups):
    coords = np.random.default_rng(0).uniform(0, 50, (200, 2))
    layout = neighbourhood_layout(coords, 0, 1, directed)[0]
    assert len(layout.group_sizes) == 2 * groups + 1


def test_sites_may_share_a_position():
    coords = np.repeat([[0.5, 0.5], [3.2, 1.0]], [12, 4], axis=0)
    fit = Splash(0, 1e-3, "neighbourhood").fit(grid()[0], coords=coords)
    assert not fit.A.diagonal().any() and fit.B.diagonal().all()


def test_a_cell_far_from_all_others_depends_only_on_itself():
    y, coords = grid()
    coords[0] = [-30, -30]
    fit = Splash(0, 1e-3, "neighbourhood").fit(y, coords=coords)
    assert not dense(fit.A)[0].any()
    assert np.flatnonzero(dense(fit.B)[0]).tolist() == [0]


def test_blocks_leave_no_trace(monkeypatch):
    y, coords = grid(9, 9)
    x = np.random.default_rng(1).standard_normal((*y.shape, 1))
    model = Splash(0.5, 1e-2, "neighbourhood")
    whole = model.fit(y, coords=coords, exog=x)
    monkeypatch.setattr(structure, "_BLOCK_CELLS", 7)
    moved = coords + 1234  # Layouts are cached by their coordinates.
    assert len(neighbourhood_layout(moved, 1, 1, False)[1]) > 10
    np.testing.assert_allclose(
        dense(model.fit(y, coords=moved, exog=x).A), dense(whole.A), atol=1e-9
    )


def test_directed_groups_show_transport():
    y, coords = simulated_grid(8, 8, 2000, flow=0.8)[0], grid_coords(8, 8)
    lagged = Splash(0, "cv", "neighbourhood", directed=True).fit(y, coords=coords).B
    from_west, from_east = lagged.diagonal(-1).mean(), np.abs(lagged.diagonal(1)).mean()
    assert from_west > 0.08 > 3 * from_east


def test_a_large_grid_forecasts_near_the_true_model_without_a_dense_array():
    y, best = simulated_grid(60, 60, 780)
    Splash(0, 0.1, "neighbourhood").fit(y[:, :9])  # Loading kernels is no part of the peak.
    tracemalloc.start()
    try:
        fit = Splash(0, "cv", "neighbourhood").fit(y[:730], coords=grid_coords(60, 60))
        forecasts = np.vstack([fit.forecast(last=day) for day in y[729:-1]])
        assert fit.spectral_radius < 1.1
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 3600**2
    assert np.sum((y[730:] - forecasts) ** 2) < 1.05 * np.sum((y - best)[730:] ** 2)
