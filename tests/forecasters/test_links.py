import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from no2splash.forecasters.links import is_stable


@settings(max_examples=200)
@given(st.integers(1, 12), st.sampled_from([0.2, 0.9, 0.999, 1.001, 1.2, 50]), st.integers(0, 999))
def test_the_quick_stability_check_agrees_with_the_eigenvalues(cells, radius, seed):
    matrix = np.random.default_rng(seed).normal(size=(cells, cells))
    matrix *= radius / np.abs(np.linalg.eigvals(matrix)).max()
    assert is_stable(matrix) == (radius < 1)
