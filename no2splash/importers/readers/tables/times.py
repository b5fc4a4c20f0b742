"""The times of a table's rows."""

import itertools
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from no2splash.errors import InputError
from no2splash.importers.readers.layer_dates import split_date
from no2splash.importers.readers.tables.table import Texts, TextTable
from no2splash.importers.source import Request
from no2splash.parsing import names
from no2splash.parsing.ambiguity import AmbiguityError, warn
from no2splash.parsing.dates import ORDERS, Times, day_of_year, is_date, parse_dates
from no2splash.parsing.numbers import is_gap

_YEAR_MONTH_DAY = (
    ("year", "yyyy", "jahr", "annee", "ano", "anno"),
    ("month", "mm", "mo", "monat", "mois", "mes", "mese"),
    ("day", "dd", "dy", "tag", "jour", "dia", "giorno"),
)
_LOCAL = re.compile(r"\b(local|lokal|lst|lt)")
_START = re.compile(r"start|begin|\b(from|von|debut|inicio|inizio)\b")
_DAY = np.timedelta64(1, "D")


class RowTimes(NamedTuple):
    times: Times
    utc: bool
    columns: list[int]
    """The columns that tell the time, and so hold no variable."""


def row_times(table: TextTable, request: Request, siblings: Sequence[TextTable]) -> RowTimes | None:
    """Each row's time, after dropping rows without one; None if the rows are not dated."""
    found = _date_texts(table)
    if found is None:
        return None
    texts, columns = found
    where = table.where(column=columns[0])
    try:
        times, utc = parse_dates(texts, request.date_order, where)
    except AmbiguityError:  # The file's other tables may show the order.
        others = [other[0] for other in map(_date_texts, siblings) if other]
        times, utc = parse_dates(np.concatenate([texts, *others]), None, where)
        times = times[: len(texts)]
    columns = columns + [n for n in range(len(table.header)) if _counts(table, n, times)]
    undated = np.isnat(times)
    for row in np.flatnonzero(undated):
        if not is_gap(texts[row]):
            order = f" in the order {request.date_order}" if request.date_order else ""
            raise InputError(
                f"{table.where(int(row), columns[0])}: {texts[row][:40]!r} is not a date{order}. "
                "Write it as YYYY-MM-DD."
            )
    # Notes below the table are harmless, but a hole inside it loses data.
    if len(holes := np.flatnonzero(undated[: np.flatnonzero(~undated).max(initial=0)])):
        warn(
            f"{table.where(int(holes[0]))} has no date. {len(holes):,} such rows are left out; "
            "if they come from merged cells, fill those in."
        )
    table.keep(~undated, "rows without a date")
    return RowTimes(times[~undated], utc, columns)


def _date_texts(table: TextTable) -> tuple[Texts, list[int]] | None:
    """The text of each row's date, and the columns that it comes from or that repeat it."""
    # "data" and "t" also name variables, whose values must not be taken for day numbers.
    named = [
        column
        for column in table.named(names.DATE)
        if _holds_dates(table, column, counts=table.keys[column] not in ("data", "t"))
    ]
    if named:
        return table.cells[:, named[0]], named + table.named(["day", "time"])
    parts = [table.named(spellings)[:1] for spellings in _YEAR_MONTH_DAY]
    if all(parts):
        year, month, day = (_whole(table.cells[:, column]) for (column,) in parts)
        return year + "-" + month + "-" + day, [column for (column,) in parts]
    if parts[0] and (numbered := table.named(["doy", "day of year", "julian day"])):
        columns = [parts[0][0], numbered[0]]
        spelt = cache(day_of_year)
        return np.array(
            [*map(spelt, *(_whole(table.cells[:, n]) for n in columns))], object
        ), columns
    for column in table.named(["system index", "id", "image", "image id", "imageid", "file"]):
        if all(split_date(text)[0] for text in table.sample(column) or [""]):
            dates = {text: split_date(text)[0] or text for text in set(table.cells[:, column])}
            return np.array([dates[text] for text in table.cells[:, column]], object), [column]
    if sum(bool(split_date(label)[0]) for label in table.header) > 1:
        return None
    unnamed = [n for n in range(len(table.header)) if _holds_dates(table, n, counts=False)]
    unnamed.sort(key=lambda n: (not _LOCAL.search(table.keys[n]), not _START.search(table.keys[n])))
    if not all(_same_moment(table, unnamed[0], other) for other in unnamed[1:]):
        raise InputError(
            f"{table.where()} has dates in the columns "
            f"{names.listing([table.header[n] for n in unnamed])}. Name the right one 'date'."
        )
    # A column that is called "date" and holds none is reported by its first cell.
    columns = unnamed or table.named(names.DATE[:3]) or _serial_data(table)
    return (table.cells[:, columns[0]], columns) if columns else None


def _whole(texts: Texts) -> Texts:
    """2024.0 as 2024: tools write whole numbers so in a column that has gaps."""
    codes, distinct = pd.factorize(texts)
    return np.array([re.sub(r"[.,]0*$", "", text) for text in distinct], object)[codes]


def _same_moment(table: TextTable, one: int, other: int) -> bool:
    """Whether two columns differ only as spellings, time zones or a step's start and end do."""
    starts = _START.search(table.keys[one]) is not None
    for orders in itertools.product(ORDERS, repeat=2):
        first, second = (
            parse_dates(table.cells[:, column], order, table.where(column=column))[0]
            for column, order in zip((one, other), orders, strict=True)
        )
        apart = abs(first - second)[~np.isnat(first) & ~np.isnat(second)]
        if 2 * len(apart) > len(first) and (apart < _DAY + np.timedelta64(int(starts), "s")).all():
            return True
    return False


def _counts(table: TextTable, column: int, times: Times) -> bool:
    """Whether a column repeats the times as day numbers or as seconds since 1970."""
    rows = np.flatnonzero(~np.isnat(times))[:: max(len(times) // 5, 1)]
    texts = table.cells[rows, column]
    if not len(rows) or not all(text[:5].isdigit() and len(text) > 4 for text in texts):
        return False
    return bool((abs(parse_dates(texts, "dmy", "")[0] - times[rows]) <= _DAY).all())


def _serial_data(table: TextTable) -> list[int]:
    """ "Data" is the date in Italian, Polish and Portuguese, and may hold day numbers."""
    return [column for column in table.named(["data"]) if _holds_dates(table, column, counts=True)]


def _holds_dates(table: TextTable, column: int, counts: bool) -> bool:
    """Whether most cells spell dates or, with `counts`, are day numbers or epoch times."""
    texts = table.sample(column, 10)
    dates = [
        is_date(text) or (counts and not np.isnat(parse_dates([text], "dmy", "")[0][0]))
        for text in texts
    ]
    return bool(dates) and 2 * sum(dates) >= len(dates)
