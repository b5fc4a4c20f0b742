"""The panel's days, and the day on which each scene falls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from no2splash.errors import InputError
from no2splash.grid import MAX_VALUES
from no2splash.importers.source import Source
from no2splash.memory import check_memory
from no2splash.panel import MAX_DAYS
from no2splash.parsing.ambiguity import warn
from no2splash.parsing.dates import Times

_PEAK_BYTES_A_VALUE = 30
_YEARS = (1900, 2200)
_SUSPICIOUS_GAP_DAYS = 730
_HOUR, _DAY = np.timedelta64(1, "h"), np.timedelta64(24, "h")
_ZONE_SLACK = 2 * _HOUR
"""How far a place's clocks may be from its solar time."""


class Calendar(NamedTuple):
    """Every day from the sources' first to their last, at the longitude `lon`."""

    days: Times
    lon: float

    def shift(self, source: Source) -> np.timedelta64:
        """What turns the source's times into local solar ones.

        One time of day throughout is a label of days, and stays unless it is local midnight.
        """
        clock = _clock(source)
        if not source.utc or (len(clock) == 1 and not clock[0]):
            return np.timedelta64(0, "h")
        if self.at_local_midnight(source):
            return self._zone + _ZONE_SLACK
        labels = len(clock) == 1 and len(np.unique(source.times)) > 1
        return np.timedelta64(0, "h") if labels else self._zone

    def at_local_midnight(self, source: Source) -> bool:
        """Whether the times are starts of local days written in UTC, with summer time or not."""
        clock = _clock(source)
        if not source.utc or len(clock) > 2 or len(np.unique(source.times)) <= len(clock):
            return False
        late = (clock + self._zone + _ZONE_SLACK) % _DAY
        noon = (clock == _DAY // 2).all()  # The usual label of a day, also in New Zealand.
        zonal = (clock % np.timedelta64(15, "m") == np.timedelta64(0, "m")) & ~noon
        return bool((zonal & (late <= 2 * _ZONE_SLACK)).all() and np.ptp(late) <= _HOUR)

    @property
    def _zone(self) -> np.timedelta64:
        return round(((self.lon + 180) % 360 - 180) / 15) * _HOUR


def _clock(source: Source) -> np.ndarray:
    """The distinct times of day."""
    return np.unique(source.times - source.times.astype("datetime64[D]"))


def calendar_of(sources: Sequence[Source], lon: float, places: int) -> Calendar:
    """The days that the sources span, refused at once if they pass a limit."""
    blank = Calendar(np.empty(0, "datetime64[D]"), lon)
    own = [(source.times + blank.shift(source)).astype("datetime64[D]") for source in sources]
    days = np.unique(np.concatenate(own))
    if not len(days):
        raise InputError(f"{sources[0].path} has no time steps. Check the export.")

    def holder(day: np.datetime64) -> str:
        return next(
            f"{day} ({s.path})" for s, held in zip(sources, own, strict=True) if day in held
        )

    count = int((days[-1] - days[0]).astype(int)) + 1
    span = f"The dates run from {holder(days[0])} to {holder(days[-1])}"
    if count > MAX_DAYS:
        raise InputError(f"{span}, past the limit of {MAX_DAYS:,} days. Look for a mistyped year.")
    if days[0] < np.datetime64(str(_YEARS[0])) or days[-1] > np.datetime64(str(_YEARS[1])):
        raise InputError(f"{span}, outside {_YEARS[0]} to {_YEARS[1]}. Look for a mistyped year.")
    if count * places > MAX_VALUES:
        raise InputError(
            f"{span}: {count:,} days x {places:,} cells or sites pass the limit of {MAX_VALUES:,} "
            "values. Look for a mistyped year, crop with `bbox`, or coarsen with `cell`."
        )
    check_memory(
        _PEAK_BYTES_A_VALUE * count * places,
        f"{span}: {count:,} days x {places:,} cells or sites",
        "Look for a mistyped year, crop with `bbox`, or coarsen with `cell`.",
    )
    for source, held in zip(sources, own, strict=True):
        if blank.at_local_midnight(source) and (held != source.times.astype(held.dtype)).any():
            warn(
                f"{source.path} has times such as {source.times.max()} UTC, which is about "
                "midnight there. Each is taken for the local day that it starts; if that is "
                "wrong, write dates alone."
            )
            break
    gaps = np.diff(days).astype(int)
    if len(gaps) and gaps.max() > _SUSPICIOUS_GAP_DAYS:
        before, after = days[gaps.argmax()], days[gaps.argmax() + 1]
        warn(
            f"No date lies between {holder(before)} and {holder(after)}. Look for a mistyped year."
        )
    if len(gaps) > 1 and gaps.min() >= 7:
        warn(
            f"The dates of {sources[0].path} lie {gaps.min()} days or more apart. Weekly or "
            "monthly means cannot be forecast by the day; if the data are daily, check "
            "`date_order`."
        )
    day = np.timedelta64(1, "D")
    return Calendar(np.arange(days[0], days[-1] + day, day), lon)
