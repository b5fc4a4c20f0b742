"""One tile's gaps, from the days before and after, the weather and the day's clear cells."""

import numpy as np

from no2splash.arrays import Floats
from no2splash.forecasters.history import History
from no2splash.forecasters.level import keep_sign
from no2splash.forecasters.map_process import MapProcess, trust_in
from no2splash.forecasting.inputs import usable_cells
from no2splash.models.kriging import krige
from no2splash.models.smoother import leave_one_out
from no2splash.prepare.transform import choose_transform


def smooth_tile(history: History) -> Floats:
    """The mean and the spread (2, day, cell) of each gap; NaN in cells seen on too few days."""
    cells = usable_cells(history.values)
    result = np.full((2, *history.values.shape), np.nan)
    if cells.any():
        result[..., cells] = _smooth(history.select(slice(None), cells))
    return result


def _smooth(history: History) -> tuple[Floats, Floats]:
    transform, trust = choose_transform(history.values), trust_in(history)
    observed = transform.forward(history.values)
    expected, doubt = _from_other_days(MapProcess(history, transform), history, observed, trust)
    # A day departs further from what the others suggest when they are far off, as in a monsoon.
    size = np.sqrt(doubt / np.average(doubt, weights=trust.sum(axis=1)))[:, None]
    departure, variance = krige((observed - expected) / size, trust, history.coords)
    mean, spread = transform.back(expected + size * departure, size**2 * variance)
    return keep_sign(mean, history.values), spread


def _from_other_days(
    process: MapProcess, history: History, observed: Floats, trust: Floats
) -> tuple[Floats, Floats]:
    """Transformed maps (day, cell) from all days but their own, and each day's mean variance."""
    modes, design = process.modes, process.design(history)[0]
    local = process.local_effect(history)[0, :-1]
    amplitude, variance = np.empty((2, len(trust), len(process.mode_processes)))
    measured = zip(process.mode_processes, *modes.measure(observed - local, trust), strict=True)
    for k, (tuned, series, noise) in enumerate(measured):
        own = design.select(tuned.chosen)
        amplitude[:, k], variance[:, k] = leave_one_out(tuned.process, series, noise, own)
    expected = local + modes.mean + amplitude @ modes.loadings.T

    precision, pull = modes.evidence(observed - expected, trust)
    precision += np.eye(variance.shape[1]) / variance[:, None]
    shared = np.linalg.solve(precision, pull[..., None])[..., 0] @ modes.loadings.T
    scale, tuned = np.sqrt(modes.noise), process.cell_process
    left, own = (observed - expected - shared) / scale, design.select(tuned.chosen)
    doubt = variance @ (modes.loadings**2).sum(axis=0)
    with np.errstate(divide="ignore"):
        extra_noise = 1 / trust - 1
    for cell, size in enumerate(scale):
        mean, spread = leave_one_out(tuned.process, left[:, cell], extra_noise[:, cell], own)
        expected[:, cell] += size * mean
        doubt += size**2 * spread
    return expected, doubt / len(scale)
