"""One draw of the Monte Carlo study: simulate, fit every estimator, measure the errors."""

import math
from typing import NamedTuple

import numpy as np

from no2splash.arrays import Floats
from no2splash.models.base import Fit, Model
from no2splash.models.gmwy import Gmwy, least_squares_fit
from no2splash.models.inputs import make_sample
from no2splash.models.moments import moment_matrix
from no2splash.models.pvar import Pvar
from no2splash.models.splash import Splash
from no2splash.simulation.designs import LAG_OF_DESIGN_B, Process, design_a, design_b
from no2splash.simulation.published import ESTIMATORS

Record = dict[str, float | int | str]


class Setting(NamedTuple):
    """One row of the paper's tables."""

    design: str
    cells: int
    days: int
    exog: bool
    penalty: str | float
    seed: int


def paper_penalty(design: str, days: int) -> float:
    """The paper's multiplier at 500, 1000 and 2000 days: one step of its grid per doubling."""
    decades, steps = (4, 8) if design == "A" else (6, 9)
    return float(10 ** (-decades * (steps + math.log2(days / 500)) / 20))


def fit_all(setting: Setting, process: Process, y: Floats, x: Floats | None) -> dict[str, Fit]:
    """The paper's estimators, which leave PVAR out when there is an `x`, and `gmwy-support`."""
    penalty = setting.penalty
    if penalty == "paper":
        penalty = paper_penalty(setting.design, setting.days)
    models: list[Model] = [Splash(alpha, penalty, moment_band="bootstrap") for alpha in (0, 0.5, 1)]
    models += [Gmwy(), Gmwy(process.bandwidth)] + ([Pvar("cv")] if x is None else [])
    fits = {name: model.fit(y, exog=x) for name, model in zip(ESTIMATORS, models, strict=False)}
    # GMWY told which entries are zero. The paper's "true bandwidth" errors look like this one's.
    sample = make_sample(Gmwy(), y, None, x)
    support = np.hstack([process.A, process.B, np.tile(np.eye(y.shape[1]), sample.x.shape[2])])
    free = [np.flatnonzero(row) for row in support]
    return fits | {"gmwy-support": least_squares_fit(Gmwy(), sample, moment_matrix(sample), free)}


def run_trial(task: tuple[Setting, int]) -> list[Record]:
    """A record per estimator. The data depend on the seed, the sizes and the draw's number only."""
    setting, draw = task
    design, cells, days, exog, _, seed = setting
    rng = np.random.default_rng([seed, ord(design), cells, days, exog, draw])
    side = math.isqrt(cells)
    process = (
        design_a(cells, rng) if design == "A" else design_b(side, side, LAG_OF_DESIGN_B[cells])
    )
    x = rng.standard_normal((days + 1, cells, 2)) if exog else None
    y = process.draw(days + 1, rng, None if x is None else x[:, :, 0])
    records = []
    for name, fit in fit_all(setting, process, y[:-1], None if x is None else x[:-1]).items():
        record: Record = {"draw": draw, "estimator": name}
        if name != "pvar":
            record["ee_a"] = float(np.linalg.norm(fit.A - process.A, 2))
            record["ee_b"] = float(np.linalg.norm(fit.B - process.B, 2))
        records.append(record | (_exog_errors(fit) if exog else _forecast_errors(fit, process, y)))
    return records


def _exog_errors(fit: Fit) -> Record:
    relevant, irrelevant = np.abs(fit.beta - [1.0, 0.0]).T
    return {
        "ee_r": float(np.linalg.norm(relevant)),
        "ee_ir": float(np.linalg.norm(irrelevant)),
        "ee_r_max": float(relevant.max()),
        "ee_ir_max": float(irrelevant.max()),
    }


def _forecast_errors(fit: Fit, process: Process, y: Floats) -> Record:
    """Squared errors of the fit and of the true model: expected, and on the day held back."""
    error = fit.reduced_form()[0] - process.transition
    floor = float(np.square(process.spread).sum())
    return {
        "msfe": floor + float(np.vdot(error @ process.covariance, error)),
        "msfe_true": floor,
        "msfe_one_day": float(np.square(y[-1] - fit.forecast()[0]).sum()),
        "msfe_one_day_true": float(np.square(y[-1] - process.transition @ y[-2]).sum()),
    }
