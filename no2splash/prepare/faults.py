"""Find values that cannot be NO2, each judged by the days before it.

Every limit is a ratio to the cell's own usual size, so none depends on the units.
docs/methods/screening.md gives the rules and what they flag in real data.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from no2splash.arrays import Booleans, Floats, Integers
from no2splash.parsing.fill_codes import NO2_CODES, is_fill

_MEMORY = 60
"""The observations over which a cell's usual size is averaged."""
_FIRST_DAYS, _FEWEST_FIRST_DAYS = 28, 7
_FEWEST_VALUES = 3
_HIGH_DAY, _LOW_DAY, _VERY_LOW_DAY = 12, 1 / 20, 1 / 300
_STILL_HIGH, _STILL_LOW = 3, 1 / 4
"""After a faulty day less is asked, so that a change of units is not let in on its mildest days."""
_HIGH_VALUE, _NEGATIVE_VALUE, _LOW_VALUE = 30, -10, 1 / 30
_FIRST_SIZES = (1 / 100, 10)
"""Bounds on a cell's first usual size, over the region's, so that a faulty start is not learnt."""
_RUN_CHANCE = 1e-10
_RUN_PRIOR = 30
"""Before a cell has a record, one value in this many is expected to repeat or to be near zero."""


class Fault(IntEnum):
    NONE = 0
    FILL_CODE = 1
    HIGH_DAY = 2
    LOW_DAY = 3
    EXTREME_VALUE = 4
    NEAR_ZERO = 5
    STUCK = 6
    STRAY_DATE = 7


@dataclass(frozen=True, eq=False)
class Faults:
    kind: NDArray[np.int8]
    """(day, cell): each value's `Fault`."""
    set_aside: Booleans
    """(day, cell). It lacks the start of a run that was still plausible when it was observed."""
    level: Floats
    """(day,): on a high or low day, the median ratio of the values to their usual size."""


def find_faults(values: Floats, hindsight: int) -> Faults:
    """Judge (day, cell). The first `hindsight` days are known together, the others one by one."""
    codes = is_fill(values, NO2_CODES) | np.isinf(values)
    faults = Faults(codes.astype(np.int8), codes, np.full(len(values), np.nan))
    values = np.where(codes, np.nan, values)
    days = np.flatnonzero(~np.isnan(values).all(axis=1))
    if len(days) < _FEWEST_FIRST_DAYS:
        return faults
    first = days[: np.clip(np.searchsorted(days, hindsight), _FEWEST_FIRST_DAYS, _FIRST_DAYS)]
    known = max(hindsight, first[-1] + 1)
    judge = _Judge(values[first], varies=has_varied(values[:known]))
    for day in days if known == hindsight else days[len(first) :]:
        judge.examine(values, day, faults, may_revise=day < hindsight)
    return faults


def has_varied(values: Floats) -> Booleans:
    """The cells that hold two different values."""
    return np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)


class _Runs:
    """Each cell's current run of suspect values, and how often the cell had such values before."""

    def __init__(self, cells: int) -> None:
        self.start = np.zeros(cells, np.intp)
        self._length, self._suspect, self._seen = np.zeros((3, cells))

    def too_long(self, day: int, seen: Booleans, suspect: Booleans) -> Integers:
        """Add a day, and return the cells whose run cannot be chance."""
        self._seen += seen
        self._length *= suspect | ~seen
        cells = np.flatnonzero(suspect)
        self._suspect[cells] += 1
        self._length[cells] += 1
        length = self._length[cells]
        self.start[cells[length == 1]] = day
        rate = (self._suspect[cells] - length + 1) / (self._seen[cells] - length + _RUN_PRIOR)
        return cells[length * np.log(rate) < np.log(_RUN_CHANCE)]


class _Judge:
    """What is usual in each cell, learnt from the values accepted so far."""

    def __init__(self, first: Floats, varies: Booleans) -> None:
        cells = first.shape[1]
        count = np.isfinite(first).sum(axis=0)
        own = pd.DataFrame(np.abs(first)).median().to_numpy()
        self._region = _positive_median(own)
        own = np.where(count < _FEWEST_VALUES, np.fmax(own, self._region), own)
        self._usual = np.clip(own, *np.multiply(_FIRST_SIZES, self._region))
        self._count = np.maximum(count, _FEWEST_VALUES).astype(float)
        self._varies = varies
        self._last = np.full(cells, np.nan)
        self._day_before = Fault.NONE
        self._repeats, self._near_zero = _Runs(cells), _Runs(cells)

    def examine(self, values: Floats, day: int, faults: Faults, *, may_revise: bool) -> None:
        """Record the day's faults, and learn from its other values."""
        today = values[day]
        seen, size = ~np.isnan(today), np.abs(today)
        if np.isnan(self._region):  # Nothing but zeros so far.
            self._region = _positive_median(size)
            self._usual[:] = self._region
        ratio = size / self._usual
        self._day_before = self._whole_day(ratio, int(np.count_nonzero(seen)))
        if self._day_before:
            faults.kind[day, seen], faults.set_aside[day, seen] = self._day_before, True
            faults.level[day] = np.median(ratio[seen])
            return
        # A clean cell may get a plume that is ordinary for its region.
        signed = today / np.maximum(self._usual, self._region)
        extreme = (signed > _HIGH_VALUE) | (signed < _NEGATIVE_VALUE)
        faults.kind[day, extreme], faults.set_aside[day, extreme] = Fault.EXTREME_VALUE, True

        repeated = today == self._last
        self._varies |= seen & ~repeated & ~np.isnan(self._last)
        self._last = np.where(seen, today, self._last)
        for fault, runs, suspect in (
            (Fault.NEAR_ZERO, self._near_zero, ratio < _LOW_VALUE),
            (Fault.STUCK, self._repeats, repeated),
        ):
            cells = runs.too_long(day, seen, suspect & self._varies)
            for cell in cells[faults.kind[runs.start[cells], cells] < fault]:
                earlier = _run_days(values[:day, cell], runs.start[cell], fault)
                faults.kind[earlier, cell] = fault
                faults.set_aside[earlier, cell] |= may_revise
            faults.kind[day, cells], faults.set_aside[day, cells] = fault, True
        self._learn(size, seen & ~faults.set_aside[day] & self._varies)

    def _whole_day(self, ratio: Floats, count: int) -> Fault:
        was_high, was_low = self._day_before == Fault.HIGH_DAY, self._day_before == Fault.LOW_DAY
        high = np.count_nonzero(ratio > (_STILL_HIGH if was_high else _HIGH_DAY))
        low = np.count_nonzero(ratio < (_STILL_LOW if was_low else _LOW_DAY))
        if high > count / 2 and (was_high or count >= min(_FEWEST_VALUES, len(ratio))):
            return Fault.HIGH_DAY
        # Noise takes single cells through zero, so a low day needs more cells, or a deeper drop.
        deep = low == len(ratio) and 0 < ratio.max() < _VERY_LOW_DAY
        if low > 0.75 * count and (was_low or count >= _FEWEST_VALUES or deep):
            return Fault.LOW_DAY
        return Fault.NONE

    def _learn(self, size: Floats, accepted: Booleans) -> None:
        self._count = np.minimum(self._count + accepted, _MEMORY)
        self._usual += np.where(accepted, size - self._usual, 0) / self._count
        middle = len(self._usual) // 2
        self._region = np.partition(self._usual, middle)[middle]


def _run_days(series: Floats, start: int, fault: Fault) -> Integers:
    """The observed days of a run. A run of repeats begins with the value that is repeated."""
    observed = np.flatnonzero(~np.isnan(series))
    return observed[np.searchsorted(observed, start) - (fault == Fault.STUCK) :]


def _positive_median(sizes: Floats) -> float:
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else np.nan
