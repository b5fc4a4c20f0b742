"""A CSV or Parquet file, or a workbook, as sources: the chosen variables of each table."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from no2splash.importers.readers.layer_dates import split_date
from no2splash.importers.readers.tables.cells import read_sheets
from no2splash.importers.readers.tables.headers import find_tables
from no2splash.importers.readers.tables.layouts import PLACE_KEYS, dated_header, variables_of
from no2splash.importers.readers.tables.overlap import without_overlap
from no2splash.importers.readers.tables.sites import sites_in
from no2splash.importers.readers.tables.table import TextTable
from no2splash.importers.readers.tables.times import RowTimes, row_times
from no2splash.importers.readers.tables.weather_columns import weather_tables
from no2splash.importers.source import Request, Source
from no2splash.parsing import names
from no2splash.parsing.ambiguity import AbsentError, AmbiguityError
from no2splash.parsing.units import split_units


def read_tables(path: Path, request: Request) -> list[Source]:
    """The chosen variables of a CSV or Parquet file, or of a workbook."""
    found = [t for sheet in read_sheets(path) for t in find_tables(sheet, path, request.decimal)]
    leads: dict[TextTable, int | None] = {}
    for table in found:
        leads |= weather_tables(table) if request.exog else {table: None}
    tables = [(table, row_times(table, request, found)) for table in leads]
    dated = [
        (table, times)
        for table, times in tables
        if times is not None or any(split_date(label)[0] for label in dated_header(table))
    ]
    timed = {table for table, _ in dated}
    for table in (table for table in leads if dated and table not in timed):
        request = _with_places_of(table, timed, request)
    sheets = [(table, variables_of(table, times, request)) for table, times in dated or tables]
    by_title = _sheets_share_days([times for _, times in dated if times is not None])
    offered: dict[str, dict[TextTable, Callable[[], Source]]] = {}
    for table, variables in sheets:
        for name, build in variables.items():
            gases = [cell for cells in table.titles[::-1] for cell in cells if names.is_gas(cell)]
            if not name and (by_title or gases):
                name = next(iter(gases), table.title)
                build = partial(_renamed, build, name)
            offered.setdefault(name, {})[table] = build
    if not offered:
        raise AbsentError(
            f"{path} holds no table of numbers.",
            *["It needs a header row, then rows of dates and values."] * 2,
        )
    try:
        chosen = request.choose(list(offered), path)
    except AmbiguityError as doubt:
        located = any(_has_places(table, times) for table, times in dated or tables)
        if located or (by_title and request.sites) or any(map(names.is_no2, offered)):
            raise
        otherwise = doubt.flag[:1].lower() + doubt.flag[1:]
        flag = f"If the columns are sites, give their positions with `sites`; if not, {otherwise}"
        listed = f"If the columns are sites, list them in the file of sites; if not, {otherwise}"
        raise type(doubt)(
            doubt.cause,
            flag,
            doubt.edit,
            listed,
        ) from None
    # The flags in a table's own columns are applied as its values are read.
    flags = {table.header[column] for table in leads for column in table.flags_and_units}
    sources = []
    for name in chosen if request.exog else chosen[:1] + [n for n in chosen[1:] if n not in flags]:
        built = [replace(build(), lead=leads[table]) for table, build in offered[name].items()]
        sources += without_overlap(built)
    return sources


def _with_places_of(listing: TextTable, dated: set[TextTable], request: Request) -> Request:
    """Use a table without dates as a list of sites, or a lone position as its sheet's place."""
    if len(listing.cells) == 1 and listing.named(names.LAT):
        pairs = [list(pair) for pair in zip(listing.header, listing.cells[0], strict=True)]
        for table in dated:
            if table.title == listing.title and table.lines[0] > listing.lines[0]:
                table.earlier_titles = pairs
        if not listing.named(names.SITE + names.LABEL):
            return request
    own = sites_in(listing, request)
    return replace(
        request, sites={**request.sites, **own} if request.exog else own | {**request.sites}
    )


def _has_places(table: TextTable, times: RowTimes | None) -> bool:
    return bool(set(table.named(PLACE_KEYS)) - set(times.columns if times else ()))


def _sheets_share_days(sheets: list[RowTimes]) -> bool:
    """Sheets of different days continue one variable; sheets of the same days hold several."""
    days = [np.unique(sheet.times) for sheet in sheets]
    return bool(days) and len(np.unique(np.concatenate(days))) < sum(map(len, days))


def _renamed(build: Callable[[], Source], name: str) -> Source:
    return replace(source := build(), name=name, units=source.units or split_units(name)[1])
