"""How well a panel's gaps are filled, from clear values that are hidden and then filled again."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from no2splash.arrays import Booleans, Floats, Integers, mean_of_finite
from no2splash.forecasters.history import observed_days
from no2splash.forecasting.blending import TileRunner
from no2splash.forecasting.inputs import Inputs, usable_cells
from no2splash.forecasting.intervals import LEVELS
from no2splash.forecasting.smoothing import smooth_tile
from no2splash.forecasting.tiles import make_tiles

KINDS = ("partly", "wholly")
"""How much of its day is hidden with a gap."""

_ROUNDS = 2
_RUN_DAYS = 2
_MOST_TILES = 6
_TAIL = (1 - np.array(LEVELS) / 100) / 2
_SHARES = np.array([_TAIL, 1 - _TAIL])
_GAUSSIAN_PRIOR_DAYS = 5
_LAGS = 31
_ERROR_MEMORY_DAYS = np.array([1.5, 6.0, 60.0])


@dataclass(frozen=True)
class HiddenValues:
    """Arrays (day, cell), NaN except where a value was hidden."""

    error: Floats
    spread: Floats
    error_of_mean: Floats
    """The error that the cell's mean makes."""
    truth: Floats
    kind: Integers
    """For each day, its place in KINDS."""
    round: Integers
    """For each day, the round that hides it."""

    def quantiles(self) -> Floats:
        """(kind, side, level): the intervals' ends, in spreads from the estimate."""
        scaled = self.error / self.spread
        return np.array([_quantiles(scaled[self.kind == k]) for k in range(len(KINDS))])

    def accuracy(self) -> dict[str, dict[str, float]]:
        """For each kind of gap that could be tried."""
        scores = {}
        for k, kind in enumerate(KINDS):
            days = (self.kind == k) & observed_days(self.error)
            if days.sum() < 2:
                continue
            errors, rival = self.error[days], np.nansum(self.error_of_mean[days] ** 2)
            scores[kind] = {
                "days": int(days.sum()),
                "values": int(np.isfinite(errors).sum()),
                "mean": float(np.nanmean(self.truth[days])),
                "mae": float(np.nanmean(np.abs(errors))),
                "mse_ratio": float(np.nansum(errors**2) / rival) if rival else 1.0,
                "coverage": _coverage(errors / self.spread[days]),
            }
        return scores

    def correlation(self) -> Floats:
        """Between a cell's errors 0 to 30 days apart. It sets the uncertainty of a mean.

        Only days hidden together count. One that was known when the other was filled would show
        an error of the opposite sign.
        """
        scaled, lags = self.error / self.spread, np.arange(1, _LAGS)
        scaled /= np.sqrt(mean_of_finite(scaled**2, None)) or 1.0
        pairs, products = np.zeros((2, len(lags)))
        for lag in lags:
            both = (scaled[lag:] * scaled[:-lag])[self.round[lag:] == self.round[:-lag]]
            pairs[lag - 1], products[lag - 1] = np.isfinite(both).sum(), np.nansum(both)
        decays, weights = np.exp(-lags[:, None] / _ERROR_MEMORY_DAYS), np.sqrt(pairs + 1)
        shares = nnls(decays * weights[:, None], products / weights)[0]
        return np.append(1.0, decays @ shares / max(1.0, shares.sum()))


def hide_and_fill(inputs: Inputs, run: TileRunner) -> HiddenValues:
    """Twice, hide a quarter of the days and fit everything anew. A large region is sampled."""
    tiles = make_tiles(inputs.coords, usable_cells(inputs.values))
    count = min(_MOST_TILES, len(tiles))
    tiles = [tiles[(2 * number + 1) * len(tiles) // (2 * count)] for number in range(count)]
    scored = np.concatenate([tile.cells[tile.core] for tile in tiles])
    values, random = inputs.values, np.random.default_rng(0)
    # Clouds last, so days are hidden in runs. Of every eight runs, a round takes one of each kind.
    runs = np.arange(len(values)) // _RUN_DAYS
    turn = random.permuted(np.tile(np.arange(8), (runs[-1] // 8 + 1, 1)), axis=1).ravel()[runs]
    kind, clouds = turn % 2, _other_days_clouds(np.isfinite(values), random)
    clouds[kind == KINDS.index("wholly")] = True
    found = np.full((4, len(values), len(scored)), np.nan)
    for number in range(_ROUNDS):
        hidden = clouds & (turn // 2 == number)[:, None]
        left = np.where(hidden, np.nan, values)
        estimates = run(smooth_tile, replace(inputs, values=left), tiles, "Checking")
        mean, spread = estimates[..., scored]
        truth, usual = values[:, scored], mean_of_finite(left[:, scored], 0)
        tried = hidden[:, scored] & np.isfinite(truth) & (spread > 0)
        found[:, tried] = np.array([truth - mean, spread, truth - usual, truth])[:, tried]
    error, spread, error_of_mean, truth = found
    return HiddenValues(error, spread, error_of_mean, truth, kind, turn // 2)


def _other_days_clouds(seen: Booleans, random: np.random.Generator) -> Booleans:
    """For each day the gaps of a partly cloudy one, or in a panel with none, random gaps."""
    share = seen.sum(axis=1) / seen.any(axis=0).sum()
    partly = np.flatnonzero((share > 0) & (share < 1))
    if not len(partly):
        return random.random(seen.shape) < 0.5
    # In proportion to their gaps, which are what has to be filled.
    gaps = 1 - share[partly]
    clouds = ~seen[random.choice(partly, len(seen), p=gaps / gaps.sum())]
    return clouds & (seen & ~clouds).any(axis=1, keepdims=True)


def _quantiles(scaled: Floats) -> Floats:
    """(side, level) of errors (day, cell), giving way to Gaussian ones when the days are few."""
    days = observed_days(scaled).sum()
    own = np.quantile(scaled[np.isfinite(scaled)], _SHARES, method="weibull") if days else 0.0
    ends = (days * own + _GAUSSIAN_PRIOR_DAYS * ndtri(_SHARES)) / (days + _GAUSSIAN_PRIOR_DAYS)
    return np.array([np.minimum(ends[0], 0.0), np.maximum(ends[1], 0.0)])


def _coverage(scaled: Floats) -> float:
    """Of the 80% intervals, on each half of the days when they are calibrated on the other."""
    halves, inside = (scaled[::2], scaled[1::2]), 0
    for calibrating, tested in (halves, halves[::-1]):
        low, high = _quantiles(calibrating)[:, 0]
        inside += int(np.count_nonzero((low <= tested) & (tested <= high)))
    return inside / int(np.isfinite(scaled).sum())
