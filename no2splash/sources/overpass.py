"""When the satellite can see a grid. Days are local solar days, as in the panel."""

import math
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby

from no2splash.grid import Grid
from no2splash.sources.names import GranuleName

FIRST_DAY = date(2018, 4, 30)
"""The first day of the NO2 record."""
ORBIT = timedelta(minutes=101)

_EQUATOR_HOUR = 13.5
_TILT = math.radians(8.7)
_HALF_SWATH = 1300 / 6371
_ANY_HOUR_BEYOND = math.radians(60)  # In summer, the orbit's other side is sunlit there too.
_PUBLISHED = timedelta(hours=18)
"""By this local solar time, the day's near-real-time granules should be out."""


Span = tuple[date, date]


def days_from(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [date.fromordinal(day) for day in range(first.toordinal(), last.toordinal() + 1)]


def spans_of(days: list[date]) -> list[Span]:
    """The first and last day of each unbroken run of sorted days."""
    runs = groupby(enumerate(days), lambda item: item[1] - timedelta(item[0]))
    return [(run[0][1], run[-1][1]) for run in (list(run) for _, run in runs)]


def _ahead_of_utc(lon: float) -> timedelta:
    return timedelta(hours=lon / 15)


def utc_span(grid: Grid, first: date, last: date) -> tuple[datetime, datetime]:
    """From the start of `first` at the east edge to the end of `last` at the west edge."""
    return (
        datetime.combine(first, time(), UTC) - _ahead_of_utc(grid.east),
        datetime.combine(last + timedelta(1), time(), UTC) - _ahead_of_utc(grid.west),
    )


def _solar_middle(name: GranuleName, grid: Grid) -> datetime:
    return name.start + (name.end - name.start) / 2 + _ahead_of_utc((grid.west + grid.east) / 2)


def expected_day(name: GranuleName, grid: Grid) -> date:
    """The day to which a granule will add, as far as its name tells."""
    return _solar_middle(name, grid).date()


def latest_day(grid: Grid) -> date:
    """The last day whose overpass is over and published: yesterday, until the evening."""
    return (datetime.now(UTC) + _ahead_of_utc(grid.west) - _PUBLISHED).date()


def may_cover(name: GranuleName, grid: Grid) -> bool:
    """Whether the time of day allows a granule to see the grid. It errs towards yes."""
    latitude = math.radians(max(-grid.south, grid.north))
    if latitude > _ANY_HOUR_BEYOND:
        return True
    # How far in longitude a place can lie from the 13:30 meridian and still be under the swath.
    sine = math.sin(_HALF_SWATH) + math.sin(latitude) * math.sin(_TILT)
    aside = math.degrees(math.asin(sine / (math.cos(latitude) * math.cos(_TILT))))
    degrees = (grid.east - grid.west) / 2 + aside
    reach = _ahead_of_utc(degrees) + (name.end - name.start) / 2 + ORBIT / 2
    middle = _solar_middle(name, grid)
    off = (middle.hour + middle.minute / 60 - _EQUATOR_HOUR + 12) % 24 - 12
    return timedelta(hours=abs(off)) <= reach
