"""Dates and variables in labels: band descriptions, column headers and file names."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from no2splash.errors import InputError
from no2splash.importers.source import Request
from no2splash.parsing.ambiguity import AmbiguityError
from no2splash.parsing.dates import Times, day_of_year, is_date, parse_dates

_DATE = re.compile(
    r"(?<!\d)(?:"
    r"(?:19|20)\d\d(?:\d{4}(?:[T_]?\d{6}Z?|T\d{4})?"
    r"|([-_./])\d\d?\1\d\d?(?:[T _]\d\d[-:_.]\d\d[-:_.]\d\d(?:\.\d+)?Z?|[T ]\d\d:\d\d)?)"
    r"|\d\d?([-_./])\d\d?\2(?:19|20)\d\d|\d{4}20\d\d"
    r"|(?P<year>20[0-4]\d)(?P<day>\d{3})"
    r"|\d\d?[-_. ]?[A-Za-z]{3,9}[-_. ]?(?:19|20)\d\d"
    r"|(?<![A-Za-z])[A-Za-z]{3,9}[-_. ]\d\d?,?[-_. ](?:19|20)\d\d"
    r")(?!\d)"
)
_DATE_ATTRS = (
    "time_coverage_start",
    "datetime_start",
    "system:time_start",
    "system-time_start",
    "date",
    "time",
    "datetime",
    "start_date",
    "start_time",
    "acquisition_date",
    "rangebeginningdate",
)


class Layers(NamedTuple):
    """The bands or columns that hold one variable, and their times."""

    numbers: list[int]
    times: Times
    utc: bool


def split_date(label: str) -> tuple[str | None, str]:
    """The first date in a label, and the rest of the label without any dates.

    The first is the sensing time in granule names and Earth Engine's image ids.
    """
    if is_date(label):
        return label, ""
    date, rest, position = None, "", 0
    while match := _DATE.search(label, position):
        text = re.sub(r"(?<=\d)[T _](\d\d)[-_.](\d\d)[-_.](\d\d)", r" \1:\2:\3", match[0])
        text = re.sub(r"^(\d{8}T\d{6})$", r"\1Z", text)
        if match["year"]:
            text = day_of_year(match["year"], match["day"])
        if is_date(text):
            date, rest = date or text, rest + label[position : match.start()]
            position = match.end()
        else:
            rest, position = rest + label[position : match.start() + 1], match.start() + 1
    if date is None:
        return None, label
    # Earth Engine numbers the halves of an orbit, and R puts X before a name that is a number.
    return date, re.sub(r"^(\d+_|X$)", "", (rest + label[position:]).strip("_-. "))


def dated_layers(labels: Sequence[str], path: Path, request: Request) -> dict[str, Layers]:
    """The labels that hold a date, grouped by what else they say."""
    split = {n: parts for n, label in enumerate(labels) if (parts := split_date(label))[0]}
    times, utc = parse_dates([date for date, _ in split.values()], request.date_order, f"{path}")
    rows: dict[str, list[int]] = {}
    spelt: dict[str, str] = {}
    for row, (date, rest) in enumerate(split.values()):
        if np.isnat(times[row]):
            raise InputError(f"{path}: {date!r} is not a date in that order. Check `date_order`.")
        rows.setdefault(spelt.setdefault(rest.casefold(), rest), []).append(row)
    numbers = np.array(list(split))
    return {name: Layers(numbers[at].tolist(), times[at], utc) for name, at in rows.items()}


def file_time(path: Path, attrs: Mapping[Any, Any], request: Request) -> tuple[Times, bool]:
    """The one time of a file that has no time axis, from its attributes, name or folder."""
    lowered = {str(key).lower(): str(value) for key, value in attrs.items()}
    for key in _DATE_ATTRS:
        if key in lowered:
            times, utc = parse_dates([lowered[key]], request.date_order, f"{path}, {key}")
            if not np.isnat(times[0]):
                return times, utc
    for name in (path.stem, lowered.get("source_product", ""), _dated_folder(path, request)):
        if date := split_date(name)[0]:
            try:
                times, utc = parse_dates([date], request.date_order, f"{path}")
            except AmbiguityError:  # The names of the other files may show the order.
                others = [split_date(other.stem)[0] or date for other in request.files]
                times, utc = parse_dates([date, *others], None, f"{path}")
            if not np.isnat(times[0]):
                return times[:1], utc
    return counted_days(1, path, request), False


def _dated_folder(path: Path, request: Request) -> str:
    """2024-03-11/ or 2024/03/11/, among several files. One alone may date its download."""
    folders = path.absolute().parent.parts if len(request.files) > 1 else ()
    return next(filter(is_date, ("/".join(folders[-depth:]) for depth in (1, 3))), "")


def counted_days(count: int, path: Path, request: Request) -> Times:
    """Consecutive days from `start`, for layers that carry no date."""
    if request.start is None or len(request.files) > 1:
        layers = "no date" if count == 1 else f"{count} layers and no date for each"
        advice = "Put YYYY-MM-DD in a date column, the band descriptions or the file's name"
        raise AmbiguityError(
            f"{path} holds {layers}.",
            f"{advice}; for one file with a layer a day, `start` (YYYY-MM-DD) will do.",
            f"{advice}.",
            f"{advice}: one first day cannot date several files.",
        )
    return (request.start + np.arange(count) * np.timedelta64(1, "D")).astype("datetime64[s]")
