"""The baseline of `level`: cell means, an annual cycle, weekday effects and a moving level.

Cells share most of their variation, so each effect is estimated once for the region, from the
daily mean of the standardised cells, and once more for each cell's departure from that mean. An
effect that the window does not show clearly is left out, so noise gets the plain mean.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from no2splash.arrays import Floats, Integers
from no2splash.jit import kernel

HALF_LIVES_DAYS = (7.0, 14.0, 28.0, 56.0, 112.0)
MIN_DAYS_FOR_ANNUAL = 540
_MIN_MONTHS_FOR_ANNUAL = 15
_MONTH_DAYS = 30
_YEAR_DAYS = 365.25
_FALSE_ALARM_RATE = 0.01
_LEVEL_MIN_T = 2.0
_LEVEL_LEADS = range(1, 8)
_SPREAD_PRIOR_DAYS = 30
_LARGEST_POOLING_ERRORS = 2.0


@dataclass(frozen=True)
class MovingLevel:
    """`gain` times an exponentially weighted mean of the days so far."""

    half_life: float = HALF_LIVES_DAYS[0]
    gain: float = 0.0

    def level(self, values: Floats, weights: Floats) -> Floats:
        """Row t uses the days before t, so there is one row more than `values` has."""
        level = self.gain * moving_average(values, weights, self.half_life)
        return np.concatenate([np.zeros_like(level[:1]), level])


@dataclass(frozen=True)
class Baseline:
    calendar: Floats
    """(day, cell): the mean, annual cycle and weekday effect, also for the days ahead."""
    level: Floats
    """(day, cell): the moving level from earlier days only."""

    def ahead(self, rows: Integers, horizon: int) -> Floats:
        """(row, step, cell): the baseline of day row + step, as known on the day before row."""
        return self.calendar[rows[:, None] + np.arange(horizon)] + self.level[rows, None]


def fit_baseline(values: Floats, window: int, horizon: int) -> Baseline:
    """Estimate on the first `window` days of `values`, and run the level on through the rest."""
    mean = _pooled_means(values[:window])
    spread = _pooled_spread(values[:window])
    scaled = (values - mean) / spread
    days = np.arange(len(values) + horizon)
    cycles = np.zeros((len(days), values.shape[1]))
    months = np.unique(np.flatnonzero(np.isfinite(values[:window]).any(axis=1)) // _MONTH_DAYS)
    if window >= MIN_DAYS_FOR_ANNUAL and len(months) >= _MIN_MONTHS_FOR_ANNUAL:
        cycles += _annual_cycle(*_parts(scaled[:window])[0], days)
    for part in _parts(scaled[:window] - cycles[:window]):
        cycles += _weekday_effects(*part)[days % 7]

    parts = _parts(scaled - cycles[: len(values)])
    region, own = (_choose_level(v[:window], w[:window]).level(v, w) for v, w in parts)
    return Baseline(mean + spread * cycles, spread * (region + own))


def decayed_sum(values: Floats, half_life: float) -> Floats:
    """The running sum along the first axis, with older rows fading."""
    summed = np.array(values, float, order="C")
    _accumulate(summed.reshape(len(summed), math.prod(summed.shape[1:])), 0.5 ** (1 / half_life))
    return summed


@kernel(_nrt=False, no_cfunc_wrapper=True)
def _accumulate(rows: Floats, share: float) -> None:
    for day in range(1, rows.shape[0]):
        for column in range(rows.shape[1]):
            rows[day, column] += share * rows[day - 1, column]


def moving_average(values: Floats, weights: Floats, half_life: float) -> Floats:
    """An exponentially weighted mean that relaxes to zero while nothing is observed."""
    weighted = np.where(weights > 0, values * weights, 0.0)
    return decayed_sum(weighted, half_life) / (decayed_sum(weights, half_life) + 1.0)


def _pooled_means(values: Floats) -> Floats:
    """Cell means shrunk toward the region's: clouds give each cell its own sample of days."""
    means, days = np.nanmean(values, axis=0), np.isfinite(values).sum(axis=0)
    noise = np.nanmean((values - means) ** 2) / days
    if not noise.any():
        return means
    departures = means - np.average(means, weights=days)
    signal = max(np.mean(departures**2 - noise), 0.0)
    # The limit spares a lone hot spot, which is no draw from the other cells' distribution.
    limit = _LARGEST_POOLING_ERRORS * np.sqrt(noise)
    return means - np.clip(departures * noise / (signal + noise), -limit, limit)


def _pooled_spread(values: Floats) -> Floats:
    variance, days = np.nanvar(values, axis=0), np.isfinite(values).sum(axis=0)
    pooled = (days * variance + _SPREAD_PRIOR_DAYS * variance.mean()) / (days + _SPREAD_PRIOR_DAYS)
    return np.sqrt(pooled) if variance.any() else np.ones_like(variance)


def _parts(scaled: Floats) -> list[tuple[Floats, Floats]]:
    """Values and weights (zero in gaps) of the daily mean, and of the departures from it."""
    seen = np.isfinite(scaled)
    cells = seen.sum(axis=1, keepdims=True)
    region = np.nansum(scaled, axis=1, keepdims=True) / np.maximum(cells, 1)
    # A few cells already say much about the day; one alone says less than all.
    trust = 1.1 * cells / (cells + 0.1 * scaled.shape[1])
    return [(region, trust), (np.where(seen, scaled - region, 0.0), seen.astype(float))]


def _annual_cycle(region: Floats, weights: Floats, days: Integers) -> Floats:
    """One harmonic, shrunk by its noise. Monthly blocks allow for the weather's persistence."""
    angle = 2 * np.pi * days / _YEAR_DAYS
    wave = np.column_stack([np.ones(len(days)), np.sin(angle), np.cos(angle)])
    design = wave[: len(region)]
    inverse = np.linalg.pinv(design.T @ (weights * design))
    coefficients = inverse @ design.T @ (weights * region)
    scores = design * weights * (region - design @ coefficients)
    monthly = np.add.reduceat(scores, np.arange(0, len(region), _MONTH_DAYS))
    noise = (inverse @ monthly.T @ monthly @ inverse)[1:, 1:]
    evidence = (coefficients[1:].T @ np.linalg.pinv(noise) @ coefficients[1:]).item()
    return _belief(evidence, 2) * (1 - 2 / max(evidence, 2)) * wave @ coefficients


def _weekday_effects(values: Floats, weights: Floats) -> Floats:
    """(7, series) by position in the week, shrunk by empirical Bayes."""
    around = moving_average(values, weights, 14.0)
    around += moving_average(values[::-1], weights[::-1], 14.0)[::-1]
    values = values - around / 2  # Slow changes would only add to the noise.
    weekday = np.arange(len(values)) % 7
    member = (weekday == np.arange(7)[:, None]).astype(float)
    days = member @ weights
    effects = member @ (weights * values) / np.maximum(days, 1e-9)
    effects -= (effects * days).sum(axis=0) / np.maximum(days.sum(axis=0), 1e-9)

    residuals = values - effects[weekday]
    spare_days = weights.sum() - np.count_nonzero(days)
    noise = (weights * residuals**2).sum() / max(spare_days, 1e-9)
    if spare_days < 7 or noise < 1e-20:
        return np.zeros_like(effects)
    explained, freedom = (days * effects**2).sum(), 6 * values.shape[1]
    # Neighbouring cells share their noise, so they count as fewer independent series.
    independent = 6 * _independent_series(np.sqrt(weights) * residuals)
    signal = max(explained - freedom * noise, 0.0) / days.sum()
    belief = _belief(independent * explained / (noise * freedom), independent)
    return belief * effects * signal * days / (signal * days + noise)


def _belief(chi_square: float, freedom: float) -> float:
    """0 up to the critical value and 1 from twice that, so that a false alarm costs little."""
    return float(np.clip(chi_square / chdtri(freedom, _FALSE_ALARM_RATE) - 1, 0.0, 1.0))


def _independent_series(residuals: Floats) -> float:
    """Satterthwaite's effective number of columns."""
    products = residuals.T @ residuals
    return float(np.trace(products) ** 2 / (products**2).sum())


def _choose_level(values: Floats, weights: Floats) -> MovingLevel:
    """The half-life and gain that best predict the week ahead, if any clearly does.

    Judging by a week, not by the next day, leaves the weather's persistence to the dynamic model.
    """
    best, best_saving = MovingLevel(), 0.0
    weighted = weights * values
    coming, coming_weight = np.zeros_like(values), np.zeros_like(values)
    for lead in _LEVEL_LEADS:
        coming[:-lead] += weighted[lead:]
        coming_weight[:-lead] += weights[lead:]
    for half_life in HALF_LIVES_DAYS:
        level = moving_average(values, weights, half_life)
        daily = (level[:-1] * weighted[1:]).sum(axis=1)
        if daily.sum() <= _LEVEL_MIN_T * np.sqrt(daily @ daily) + 1e-12:
            continue
        agreement, size = (level * coming).sum(), (level**2 * coming_weight).sum()
        gain = float(np.clip(agreement / size, 0.0, 1.0))
        saving = 2 * gain * agreement - gain**2 * size
        if saving > best_saving:
            best, best_saving = MovingLevel(half_life, gain), saving
    return best
