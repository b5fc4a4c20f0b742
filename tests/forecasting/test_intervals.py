from types import SimpleNamespace

import numpy as np
import pytest

from no2splash.forecasting.intervals import Calibration


def coverage(errors, held_out):
    shape = (len(errors), 1, errors.shape[1])
    bounds = Calibration(np.zeros(shape), np.full(shape, 0.3), errors[:-1], held_out)
    bounds = SimpleNamespace(**bounds.intervals())
    truth = errors[held_out:, None]
    inside = (bounds.lower[:, 0] <= truth) & (truth <= bounds.upper[:, 0])
    region = truth.mean(axis=2)
    return inside, (bounds.region_lower[:, 0] <= region) & (region <= bounds.region_upper[:, 0])


def test_skewed_errors_and_a_wrong_model_variance_still_give_nominal_coverage():
    random = np.random.default_rng(0)
    errors = random.gamma(3, size=(2300, 20)) - 3 + random.normal(size=(2300, 1))
    cells, region = coverage(errors, 300)
    assert cells.mean(axis=(0, 2)) == pytest.approx([0.8, 0.95], abs=0.02)
    assert region.mean(axis=0) == pytest.approx([0.8, 0.95], abs=0.03)


def test_intervals_follow_a_rise_in_volatility():
    errors = np.random.default_rng(0).normal(size=(500, 20))
    errors[300:] *= 2
    assert coverage(errors, 300)[0][60:, 0].mean() > 0.74  # Fixed widths would cover 48%.
