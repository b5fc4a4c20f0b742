import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from no2splash.prepare.transform import Asinh, choose_transform


@given(st.floats(-1e3, 1e3), st.sampled_from([1e-8, 0.5, 2.0]))
def test_back_undoes_forward_for_negative_values_too(value, bend):
    transform = Asinh(7.0, bend)
    back = transform.back(transform.forward(np.array(value)), np.array(0.0))[0]
    assert back == pytest.approx(value, abs=1e-9)


def test_back_gives_the_mean_and_not_the_median():
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    values = 3 * np.sinh(2 * (0.8 + 0.5 * nodes)) / 2
    mean = Asinh(3.0, 2.0).back(np.array(0.8), np.array(0.25))[0]
    assert mean == pytest.approx(np.average(values, weights=weights))


def test_gaussian_data_stay_linear_and_lognormal_data_bend():
    draws = np.random.default_rng(0).normal(size=(300, 8))
    assert choose_transform(2 + draws).bend < 1e-6
    assert choose_transform(np.exp(draws)).bend == 2
