"""A CSV file or a workbook as sources: the chosen variable of each of its sheets."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from no2splash.errors import InputError
from no2splash.importers.readers.layer_dates import split_date
from no2splash.importers.readers.tables.cells import read_sheets
from no2splash.importers.readers.tables.headers import find_table
from no2splash.importers.readers.tables.layouts import PLACE_KEYS, dated_header, variables_of
from no2splash.importers.readers.tables.sites import sites_in
from no2splash.importers.readers.tables.table import TextTable
from no2splash.importers.readers.tables.times import RowTimes, row_times
from no2splash.importers.source import Request, Source
from no2splash.parsing import names
from no2splash.parsing.ambiguity import AmbiguityError
from no2splash.parsing.units import split_units


def read_tables(path: Path, request: Request) -> list[Source]:
    """The chosen variables of a CSV file or a workbook."""
    found = [find_table(sheet, path, request.decimal) for sheet in read_sheets(path)]
    tables = [(table, row_times(table, request)) for table in found if table is not None]
    dated = [
        (table, times)
        for table, times in tables
        if times is not None or any(split_date(label)[0] for label in dated_header(table))
    ]
    for table, _ in tables:
        if dated and not request.sites and all(table is not other for other, _ in dated):
            request = replace(request, sites=sites_in(table, request))
    sheets = [(table, variables_of(table, times, request)) for table, times in dated or tables]
    by_title = _sheets_share_days([times for _, times in dated if times is not None])
    offered: dict[str, list[Callable[[], Source]]] = {}
    for table, variables in sheets:
        for name, build in variables.items():
            if by_title and not name:
                name, build = table.title, partial(_renamed, build, table.title)
            offered.setdefault(name, []).append(build)
    if not offered:
        raise InputError(
            f"{path} holds no table of numbers. It needs a header row, then rows of dates and "
            "values."
        )
    try:
        chosen = request.choose(list(offered), path)
    except AmbiguityError as doubt:
        located = any(_has_places(table, times) for table, times in dated or tables)
        if located or (by_title and request.sites) or any(map(names.is_no2, offered)):
            raise
        hint = "list them under these names in" if request.sites else "give their positions with"
        otherwise = doubt.flag[:1].lower() + doubt.flag[1:]
        flag = f"If the columns are sites, {hint} `sites`; if not, {otherwise}"
        raise AmbiguityError(doubt.cause, flag, doubt.edit) from None
    return [build() for name in chosen for build in offered[name]]


def _has_places(table: TextTable, times: RowTimes | None) -> bool:
    return bool(set(table.named(PLACE_KEYS)) - set(times.columns if times else ()))


def _sheets_share_days(sheets: list[RowTimes]) -> bool:
    """Sheets of different days continue one variable; sheets of the same days hold several."""
    days = [np.unique(sheet.times) for sheet in sheets]
    return bool(days) and len(np.unique(np.concatenate(days))) < sum(map(len, days))


def _renamed(build: Callable[[], Source], name: str) -> Source:
    return replace(source := build(), name=name, units=source.units or split_units(name)[1])
