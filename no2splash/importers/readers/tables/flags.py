"""The columns that describe a column of values: its quality flags and its units."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from no2splash.arrays import Floats
from no2splash.importers.readers.tables.table import TextTable
from no2splash.importers.source import REJECTED, Request
from no2splash.parsing import names
from no2splash.parsing.ambiguity import warn
from no2splash.parsing.numbers import readings
from no2splash.parsing.quality import (
    FLAG,
    QA,
    UNITS_COLUMN,
    fails,
    is_about,
    quality_kind,
    word_fails,
)
from no2splash.parsing.units import parse_unit


def without_rejected(table: TextTable, column: int, values: Floats, request: Request) -> Floats:
    """The column's values, with gaps where the table marks them as invalid."""
    if request.qa is None:
        return values
    for flag in _describing(table, column, quality_kind):
        kind = quality_kind(table.header[flag]) or FLAG
        if kind == QA and request.exog:
            continue
        codes, texts = pd.factorize(table.cells[:, flag])
        numbers = np.array([min(readings(text).values(), default=np.nan) for text in texts])
        bad = fails(kind, numbers, request.qa) | [word_fails(kind, text) for text in texts]
        measured = ~np.isnan(values)
        table.dropped[REJECTED.format(table.header[flag])] += int((bad[codes] & measured).sum())
        values = np.where(bad[codes], np.nan, values)
        kept = [texts[code] for code in np.unique(codes[~np.isnan(values)])]
        # A status in words tells how far a value has been checked, as "ratified" does.
        stage = table.keys[flag].endswith("status") and np.isnan(numbers).all()
        if kind == FLAG and len(kept) > 1 and not stage:
            warn(
                f"{table.where(column=flag)} has codes whose meaning is not known "
                f"({names.listing(kept, 5)}), and was not applied. Remove any rows that it "
                "marks as invalid."
            )
    return values


def units_beside(table: TextTable, column: int) -> list[str]:
    """The units in a column of their own, or after a status as in "V ugm-3"."""

    def is_units(label: str, of: str) -> bool:
        key = names.key_of(label)
        return UNITS_COLUMN.search(key) is not None and is_about(UNITS_COLUMN.sub("", key), of)

    for beside in _describing(table, column, is_units):
        if stated := [text for text in pd.unique(table.cells[:, beside]) if text]:
            return stated
    flags = _describing(table, column, quality_kind)
    texts = [text for flag in flags for text in pd.unique(table.cells[:, flag])]
    return list(filter(None, map(_unit_in_status, texts)))


def _unit_in_status(text: str) -> str | None:
    units = names.split_brackets(text)[0].partition(" ")[2]
    return units if parse_unit(units) else None


def _describing(table: TextTable, column: int, fits: Callable[[str, str], object]) -> list[int]:
    """The columns that fit this one. A name that repeats belongs to the values on its left."""
    end = column + 1
    while end in table.flags_and_units:
        end += 1
    return [
        other
        for other in table.flags_and_units
        if other != column
        and fits(table.header[other], table.header[column])
        and (table.keys.count(table.keys[other]) == 1 or column < other < end)
    ]
