"""Set implausible values aside before any model sees them, and say which they were."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from no2splash.arrays import Booleans, Floats, Integers
from no2splash.errors import InputError
from no2splash.prepare.faults import Fault, Faults, find_faults, has_varied

_LASTING_DAYS = 7
_STRAY_DAYS = 3
_LONG_GAP, _SHORT_GAP = 300, 14
_FEWEST_DAYS = 14
_DENSE = 0.9
_LISTED = 3
_SET_ASIDE = "Forecasts and scores leave these values out."


@dataclass(frozen=True, eq=False)
class Screening:
    values: Floats
    """(day, cell), with NaN for what is set aside."""
    notes: list[str]
    """A finding each, with its dates, cells and remedy."""


def screen(
    values: Floats,
    days: ArrayLike | pd.DatetimeIndex,
    names: Sequence[str],
    *,
    hindsight: int | None = None,
    refuse: bool = True,
) -> Screening:
    """Screen `values` (day, cell), which are on consecutive `days`, in the cells called `names`.

    The first `hindsight` days (default: all) are judged together, and each later day by its past
    alone. A backtest gives the days that its first origin has seen.

    Raises InputError where no sound forecast could be made from the rest: the last date looks
    mistyped, or the scale has changed for good. Without `refuse`, that is one more note.
    """
    dates = pd.DatetimeIndex(np.asarray(days)[: len(values)])
    known = len(values) if hindsight is None else min(hindsight, len(values))
    faults = find_faults(values, known)
    observed = ~np.isnan(values) & (faults.kind != Fault.FILL_CODE)
    early = _stray_first_days(observed)
    faults.kind[early] = np.where(observed[early], Fault.STRAY_DATE, faults.kind[early])
    early_is_known = np.array_equal(early, _stray_first_days(observed[:known]))
    faults.set_aside[early] |= observed[early] & early_is_known

    wording = _Wording(values, dates, names, faults)
    notes = [*wording.findings(), *wording.constant_cells()]
    refusal = _mistyped_last_date(observed, wording)
    if len(early) and not early_is_known:  # The first window would be all but empty.
        refusal = " ".join(wording.describe(Fault.STRAY_DATE, faults.kind == Fault.STRAY_DATE))
    if not refusal and _lasts(observed, faults.set_aside, check_newest=hindsight is None):
        refusal = wording.lasting_fault(observed)
    if refusal and refuse:
        raise InputError(f"Screening: {refusal} To use the values as they are: `screen=False`.")
    if refusal:  # It may already hold a finding's first sentence.
        notes = [refusal, *(note for note in notes if note.split(_SET_ASIDE)[0] not in refusal)]
    return Screening(np.where(faults.set_aside, np.nan, values), [f"Screening: {n}" for n in notes])


def _stray_first_days(observed: Booleans) -> Integers:
    """A few first days that lie about a year or more before all the others."""
    days = np.flatnonzero(observed.any(axis=1))
    gaps = np.flatnonzero(np.diff(days[: _STRAY_DAYS + 1]) >= _LONG_GAP)
    return days[: gaps[-1] + 1] if len(gaps) and len(days) >= _FEWEST_DAYS else days[:0]


def _mistyped_last_date(observed: Booleans, wording: "_Wording") -> str | None:
    """A few last days after a gap of about a year, or after a shorter one with a telltale hole.

    A row typed 2027 for 2026 may land just after the record's end. It then follows a gap unlike
    any before, and the same cells, which seldom miss a day, lack that date a year before.
    """
    days = np.flatnonzero(observed.any(axis=1))
    if len(days) < _FEWEST_DAYS:
        return None
    gaps = np.diff(days)
    for count in range(_STRAY_DAYS, 0, -1):
        gap, stray = gaps[-count], days[-count:]
        unusual = gap >= max(_SHORT_GAP, 3 * gaps[:-count].max())
        if gap >= _LONG_GAP or (unusual and _fills_a_hole(observed, wording.dates, stray[0])):
            return wording.stray_last_days(observed, stray, int(gap))
    return None


def _fills_a_hole(observed: Booleans, dates: pd.DatetimeIndex, day: int) -> bool:
    year_before = (dates[day] - pd.DateOffset(years=1) - dates[0]).days
    seen = observed[:day, observed[day]].sum(axis=1) > 0
    # Under clouds a missing day is no clue.
    dense = seen.any() and seen[: np.flatnonzero(seen)[-1] + 1].mean() >= _DENSE
    return bool(year_before >= 0 and dense and not seen[year_before])


def _lasts(observed: Booleans, set_aside: Booleans, *, check_newest: bool) -> bool:
    """Whether most observed days, or all of the newest, are wholly set aside."""
    lost = (observed & ~set_aside).sum(axis=1)[observed.any(axis=1)] == 0
    newest = check_newest and lost[-_LASTING_DAYS:].sum() == _LASTING_DAYS
    return bool(newest or 2 * lost.sum() > len(lost))


@dataclass(frozen=True, eq=False)
class _Wording:
    """The sentences that name each finding."""

    values: Floats
    dates: pd.DatetimeIndex
    names: Sequence[str]
    faults: Faults

    def findings(self) -> Iterator[str]:
        for fault in self._kinds(self.faults.kind != Fault.NONE):
            what, remedy = self.describe(fault, self.faults.kind == fault)
            yield f"{what} {_SET_ASIDE} {remedy}"

    def constant_cells(self) -> Iterator[str]:
        varies, seen = has_varied(self.values), ~np.isnan(self.values)
        constant = seen & ~varies & (seen.sum(axis=0) >= _FEWEST_DAYS) & ~self.faults.set_aside
        if constant.any() and varies.any():
            yield (
                f"the value never changes {self._where(constant)}, {self._when(constant)}. It is "
                "kept, as there is no other. If it marks a gap, import with that as nodata."
            )

    def stray_last_days(self, observed: Booleans, stray: Integers, gap: int) -> str:
        found = observed & (np.arange(len(observed)) >= stray[0])[:, None]
        return (
            f"the data end on {self.dates[stray[0] - gap]:%Y-%m-%d}, but for values {gap} days "
            f"later, {self._when(found)} {self._where(found)}. Look for a mistyped year, and "
            "correct or remove those rows."
        )

    def lasting_fault(self, observed: Booleans) -> str:
        lost = observed & ~(observed & ~self.faults.set_aside).any(axis=1, keepdims=True)
        described = (
            self.describe(fault, lost & (self.faults.kind == fault))[0]
            for fault in self._kinds(lost)
        )
        return (
            f"{' Also, '.join(described)} That lasts too long to be left out. If the units "
            "changed, import each part with its own units and then the two panels together; "
            "otherwise correct or remove the faulty part."
        )

    def _kinds(self, found: Booleans) -> list[Fault]:
        return [Fault(kind) for kind in np.unique(self.faults.kind[found])]

    def describe(self, fault: Fault, found: Booleans) -> tuple[str, str]:
        """What was found, and the remedy."""
        place, values = f"{self._when(found)} {self._where(found)}", self.values[found]
        count = f" ({len(values):,} in all)" if len(values) > 1 else ""
        worst = f"{values[np.abs(values).argmax()]:.6g}"
        match fault:
            case Fault.FILL_CODE:
                return (
                    f"fill codes such as {worst} stand {place}{count}.",
                    "`no2splash import` makes them gaps.",
                )
            case Fault.HIGH_DAY | Fault.LOW_DAY:
                size = _relative_size(float(np.median(self.faults.level[found.any(axis=1)])))
                return f"the values {place} are {size}.", "Check their units in the source."
            case Fault.EXTREME_VALUE:
                return (
                    f"values far beyond any usual there, such as {worst}, stand {place}{count}.",
                    "Check them in the source.",
                )
            case Fault.NEAR_ZERO:
                return (
                    f"the values {place} stay at a tiny part of their usual size.",
                    "Check the instrument and the units.",
                )
            case Fault.STUCK:
                at = f"at {worst}" if np.ptp(values) == 0 else "at one number"
                return f"the values {place} are stuck {at}.", "Check the instrument or the export."
            case _:
                return (
                    f"the values {place} lie about a year or more before all others.",
                    "Look for a mistyped year.",
                )

    def _when(self, found: Booleans) -> str:
        """Periods, which only an observed day without the fault interrupts."""
        days = np.flatnonzero(found.any(axis=1))
        others = (~np.isnan(self.values[:, found.any(axis=0)])).any(axis=1) & ~found.any(axis=1)
        periods = np.split(days, np.flatnonzero(np.diff(others.cumsum()[days])) + 1)
        text = self.dates.strftime("%Y-%m-%d")
        spans = [
            f"on {text[p[0]]}" if len(p) == 1 else f"from {text[p[0]]} to {text[p[-1]]}"
            for p in periods
        ]
        if len(spans) > _LISTED + 1:  # The newest matters most to a forecast.
            spans[_LISTED - 1 : -1] = [f"{len(spans) - _LISTED} more times"]
        return _joined(spans)

    def _where(self, found: Booleans) -> str:
        cells = np.flatnonzero(found.any(axis=0))
        if len(cells) == len(self.names) > _LISTED:
            return f"at all {len(cells):,} places"
        names = [str(self.names[cell]) for cell in cells[: _LISTED + 1]]
        if len(cells) > _LISTED + 1:
            names[_LISTED:] = [f"{len(cells) - _LISTED:,} other places"]
        return f"at {_joined(names)}"


def _relative_size(ratio: float) -> str:
    if ratio == 0:
        return "zero"
    factor = float(f"{max(ratio, 1 / ratio):.2g}")
    number = f"{factor:,.0f}" if factor < 1e10 else f"{factor:.0e}"
    return f"about {number} times {'higher' if ratio > 1 else 'lower'} than usual"


def _joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
