"""Complete, centred panels for the model benchmarks and tests."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from no2splash.forecasting.loading import make_inputs
from no2splash.panel import open_panel

Floats = NDArray[np.float64]

LAG = 0.18


def real_panel(name: str) -> tuple[Floats, Floats, Floats] | None:
    """Values with gaps filled by the day's mean, values with gaps, and coordinates.

    None if NO2SPLASH_TEST_DATA is not set.
    """
    folder = os.environ.get("NO2SPLASH_TEST_DATA")
    if not folder:
        return None
    inputs = make_inputs(open_panel(Path(folder) / name / "panel.nc"), None, screen=False)
    observed = inputs.values - np.nanmean(inputs.values, axis=0)
    seen = np.isfinite(observed)
    daily = np.nansum(observed, axis=1) / np.maximum(seen.sum(axis=1), 1)
    filled = np.where(seen, observed, daily[:, None])
    return filled - filled.mean(axis=0), observed - filled.mean(axis=0), inputs.coords


def simulated_grid(
    rows: int, columns: int, days: int, flow: float = 0.0, seed: int = 0
) -> tuple[Floats, Floats]:
    """A simulated grid of any size, and the true model's forecast of each day.

    As in Design B, A is 0.2 between cells that share a side. B is `LAG`, of which the share `flow`
    comes from the cell to the west.
    """

    def line(size: int) -> sparse.dia_array:
        return sparse.eye_array(size, k=1) + sparse.eye_array(size, k=-1)

    identity = sparse.eye_array(rows * columns)
    west = sparse.kron(sparse.eye_array(rows), sparse.eye_array(columns, k=-1))
    lagged = (LAG * ((1 - flow) * identity + flow * west)).tocsr()
    solve = splu((identity - 0.2 * sparse.kronsum(line(columns), line(rows))).tocsc()).solve
    y = np.random.default_rng(seed).standard_normal((100 + days, rows * columns))
    expected = np.zeros_like(y)
    for day in range(1, len(y)):
        expected[day] = solve(lagged @ y[day - 1])
        y[day] = expected[day] + solve(y[day])
    return y[100:], expected[100:]
