"""What one tile's earlier days lead one to expect of a period, given its weather and season."""

from dataclasses import dataclass

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.forecasters.history import History
from no2splash.forecasters.level import keep_sign
from no2splash.forecasters.map_process import MapProcess, trust_in
from no2splash.forecasting.inputs import usable_cells
from no2splash.models.gaussian_process import Design, Process
from no2splash.prepare.transform import choose_transform

TOTALS = ("observed", "expected", "shared_sd", "own_variance")
"""Sums over a period's observed days. The last two are the parts of the error in `expected` that
cells share and that they do not."""

_PLACEBO_FITS = 3


@dataclass(frozen=True)
class Periods:
    starts: Integers
    """The first days of the placebo periods and, last, of the period in question."""
    length: int

    def __call__(self, history: History) -> Floats:
        """(total, row, cell): a row for each period, then one for each day of the last.

        No period is known to the fit that predicts it. The placebos share a few fits, and each
        starts from the coefficients as they stood on its eve.
        """
        found = np.full((len(TOTALS), len(self.starts) + self.length, len(history.coords)), np.nan)
        last = len(self.starts) - 1
        for rows in (*np.array_split(np.arange(last), min(_PLACEBO_FITS, last)), np.array([last])):
            starts = self.starts[rows]
            cells = usable_cells(history.values[: starts[0]])
            if cells.any():
                known = history.select(slice(starts[-1] + self.length), cells)
                daily = _expect(known, starts[:, None] + np.arange(self.length))
                found[:, rows[:, None], cells] = daily.sum(axis=2)
                if rows[0] == last:
                    found[:, last + 1 :, cells] = daily[:, 0]
        return found


def _expect(history: History, days: Integers) -> Floats:
    """The totals' terms (total, period, day, cell), for `days` (period, day). Zero in gaps."""
    before = history.select(slice(days[0, 0]))
    transform = choose_transform(before.values)
    process = MapProcess(before, transform)
    modes, design = process.modes, process.design(history)[0]
    local, trust = process.local_effect(history)[0, :-1], trust_in(history)
    values, seen = transform.forward(history.values) - local, trust[days] > 0

    # To first order, a period's relative error is that of this weighted mean of its values.
    weights = seen * transform.slope(modes.mean)
    weights /= np.maximum(weights.sum(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
    mean, variance = np.zeros((2, *seen.shape))
    mean += modes.mean + local[days]
    shared = np.zeros(len(days))
    measured = zip(process.mode_processes, *modes.measure(values, trust), strict=True)
    for (tuned, series, noise), pattern in zip(measured, modes.loadings.T, strict=True):
        ahead = _Ahead(tuned.process, design.select(tuned.chosen), days, weights @ pattern)
        amplitude, uncertainty = ahead.predict(series, noise, with_variance=True)
        mean += amplitude[..., None] * pattern
        variance += ahead.daily_variance[:, None] * pattern**2
        shared += uncertainty

    scale, tuned = np.sqrt(modes.noise), process.cell_process
    left = (values - modes.mean - modes.posterior(values, trust)[0] @ modes.loadings.T) / scale
    with np.errstate(divide="ignore"):
        extra_noise = 1 / trust - 1
    ahead = _Ahead(tuned.process, design.select(tuned.chosen), days, weights.sum(axis=2))
    for cell, size in enumerate(scale):
        own, uncertainty = ahead.predict(
            left[:, cell], extra_noise[:, cell], with_variance=not process.mode_processes
        )
        mean[..., cell] += size * own
        shared += uncertainty * size**2  # A lone cell is its own mode.
    own_variance = ahead.daily_variance[:, None] * modes.noise
    expected = keep_sign(transform.back(mean, variance + own_variance)[0], before.values)
    slope = transform.slope(mean)
    terms = history.values[days], expected, slope * np.sqrt(shared)[:, None, None]
    return np.where(seen, [*terms, slope**2 * own_variance], 0.0)


class _Ahead:
    """Runs a process through periods, each from the days before it alone."""

    def __init__(self, process: Process, design: Design, days: Integers, weights: Floats) -> None:
        """`weights` (period, day) define the sum whose variance `predict` gives."""
        drifting, steps = len(design.decay), np.arange(days.shape[1])[:, None]
        drift = process.variances[:drifting]
        self.process, self.starts, self.columns = process, days[:, 0], design.columns[0][days]
        self.daily_variance = process.white + (1 - design.decay ** (2 * steps + 2)) @ drift

        # What the sum gains from a shock to each drifting coefficient, on each day.
        gains = weights[..., None] * self.columns[..., :drifting]
        for day in range(days.shape[1] - 2, -1, -1):
            gains[:, day] += design.decay * gains[:, day + 1]
        self.unforeseen = (gains[:, 1:] ** 2).sum(axis=1) @ (drift * (1 - design.decay**2))
        self.unforeseen += process.white * (weights**2).sum(axis=1)

        self.columns[..., :drifting] *= design.decay**steps
        probe = np.zeros_like(design.columns[0])
        probe[self.starts] = np.einsum("pd,pdj->pj", weights, self.columns)
        self.design = Design(np.stack([design.columns[0], probe]), design.groups, design.decay)

    def predict(
        self, series: Floats, noise: Floats, *, with_variance: bool
    ) -> tuple[Floats, Floats]:
        """The series (period, day), and the variance of each period's weighted sum if asked."""
        known = slice(self.starts[-1])
        states, variance = self.process.filter(
            series[known], noise[known], self.design, with_variance=with_variance
        )
        mean = (self.columns @ states[self.starts, :, None])[..., 0]
        if not with_variance:
            return mean, np.zeros(len(mean))
        return mean, variance[self.starts] - self.process.white + self.unforeseen
