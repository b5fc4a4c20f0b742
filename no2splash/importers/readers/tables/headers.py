"""Finding a sheet's tables: each one's header below any titles, and its end above any totals."""

import itertools
import sys
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from no2splash.errors import InputError
from no2splash.importers.readers.tables.cells import TEXT_CELL_BYTES, Row, Sheet
from no2splash.importers.readers.tables.splitting import Body, heads_data
from no2splash.importers.readers.tables.table import Texts, TextTable
from no2splash.importers.readers.tables.titles import PLACE, Titles, differ_by_column, labelled
from no2splash.memory import check_memory
from no2splash.parsing import names
from no2splash.parsing.dates import is_date
from no2splash.parsing.numbers import readings
from no2splash.parsing.quality import is_flag_or_units

_KEYS = {*names.DATE, *names.LAT, *names.LON, *names.GEOMETRY, *names.SITE, "system index", "year"}
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "mean", "average"}
_TOP_ROWS = 200


def find_tables(sheet: Sheet, path: Path, decimal: str | None) -> list[TextTable]:
    """The sheet's tables, each under its own header, without totals and repeated rows."""
    head = list(itertools.islice(sheet.rows, _TOP_ROWS))
    likeliest = _header_row(head)
    sure = [at for at in range(len(head)) if heads_data(head, at)]
    if sure and (likeliest is None or labelled([head[likeliest][1][:3]]).keys() & {*PLACE}):
        likeliest = likeliest if likeliest in sure else sure[0]
    if likeliest is None:
        return []
    top = min([likeliest, *sure])
    header: list[str] | None = head[top][1]
    titles, rows = [cells for _, cells in head[:top]], itertools.chain(head[top + 1 :], sheet.rows)
    tables: list[TextTable] = []
    earlier: Titles = []
    unread: list[Row] = []
    while header is not None:
        body = Body(header, titles, itertools.chain(unread, rows), head[likeliest][0])
        table = _table(sheet, path, decimal, header, titles, iter(body))
        if table is not None and (body.has_data or not tables):
            table.earlier_titles = earlier
            tables += _side_by_side(table)
        if labelled(titles).keys() & {*PLACE} and not differ_by_column(titles, has_twins(header)):
            earlier = titles
        header, titles, unread = body.next_header, body.next_titles, body.unread
    return tables


def _side_by_side(table: TextTable) -> list[TextTable]:
    """The table, or its parts if its date column comes again further right."""
    dates = table.named(names.DATE)
    starts = [n - dates[0] for n in dates if table.keys[n] == table.keys[dates[0]]]
    if len(starts) < 2 or min(np.diff(starts)) < 2:
        return [table]
    parts = [
        replace(
            table,
            header=table.header[part],
            units=table.units[part],
            cells=table.cells[:, part],
            titles=[cells[part] for cells in table.titles],
            earlier_titles=table.titles or table.earlier_titles,
        )
        for part in map(slice, starts, [*starts[1:], None])
    ]
    return [part.rows((part.cells != "").any(axis=1)) for part in parts]


def has_twins(labels: list[str]) -> bool:
    """Whether two columns of values have the same name."""
    named = [label for label in labels if label and not is_flag_or_units(label)]
    return len(set(named)) < len(named)


def _table(
    sheet: Sheet,
    path: Path,
    decimal: str | None,
    header: list[str],
    titles: Titles,
    rows: Iterator[Row],
) -> TextTable | None:
    body = list(itertools.islice(rows, _TOP_ROWS))
    if _has_row_names(header, body):
        header = ["", *header]
    width = len(header)
    units = [""] * width
    while body and _is_wordy(body[0][1]):
        units = [old or new for old, new in zip(units, _padded(body[0][1], width), strict=True)]
        body = body[1:]
    lines, cells = _block(itertools.chain(body, rows), width, path)
    labels = header
    # Two rows name the columns: a variable over its sites, or the reverse.
    dates = [key for label in header if (key := names.key_of(label)) in names.DATE]
    if has_twins(header) and not has_twins(dates) and not differ_by_column(titles, has_twins=True):
        above = _padded(titles[-1] if titles else [], width)
        if both := _joined(header, units):
            labels, units = both, [""] * width
        else:
            labels = _joined(header, list(itertools.accumulate(above, _carried))) or header
    table = TextTable(path, sheet.title, sheet.delimiter, decimal, labels, units, lines, cells)
    table.titles = titles
    # Exact repeats are one measurement, and files that were joined repeat their header.
    headers = (cells == np.array(header, object)).all(axis=1)
    table.keep(
        ~(headers | pd.DataFrame(cells, dtype=object).duplicated().to_numpy()), "repeated rows"
    )
    count = len(table.lines)
    while count > 1 and _is_footer(table.cells[count - 1], table.cells[0]):
        count -= 1
    table.keep(np.arange(len(table.lines)) < count, "rows of totals or notes")
    return table if count else None


def _block(rows: Iterable[Row], width: int, path: Path) -> tuple[NDArray[np.int64], Texts]:
    """The rows' line numbers and cells. Equal cells share one string, to spare memory."""
    lines, texts, checked = array("q"), list[str](), 1e6
    for line, cells in rows:
        if cells[0].startswith("# "):
            continue
        if len(cells) != width:
            if any(cells[width:]):
                raise InputError(
                    f"{path}, line {line} has {len(cells)} fields, and the header has {width}. "
                    "Name every column, and put quotes round values that hold the separator."
                )
            cells = _padded(cells, width)
        lines.append(line)
        texts += map(sys.intern, cells)
        if len(texts) > checked:
            checked *= 1.2
            check_memory(len(texts) * TEXT_CELL_BYTES, f"{path}", "Split it, or drop columns.")
    return np.array(lines), np.array(texts, object).reshape(-1, width)


def _carried(previous: str, label: str) -> str:
    """A name written once above several columns belongs to each of them."""
    return label or previous


def _joined(header: list[str], second: list[str]) -> list[str] | None:
    """The header with a second row's names added, if these tell its twins apart."""
    labels = [
        f"{one} {other}"
        if one and other and names.key_of(one) not in _KEYS and not is_flag_or_units(one)
        else one
        for one, other in zip(header, second, strict=True)
    ]
    return None if has_twins(labels) else labels


def _padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))


def _is_footer(row: Texts, first: Texts) -> bool:
    """A line of text or of totals below the data, whose first row is `first`."""
    filled = [cell for cell in row if cell]
    if any(is_date(cell) for cell in filled):
        return False
    if len(filled) == 1:
        return not filled[0][0].isdigit()
    return any(names.fold(cell) in _TOTALS for cell in filled if cell not in first)


def _is_wordy(cells: list[str]) -> bool:
    """A row without any number, date or shape, such as a row of units."""
    return not any(readings(cell) or is_date(cell) or len(cell) > 25 for cell in cells)


def _has_row_names(header: list[str], body: list[Row]) -> bool:
    """R's write.table numbers the rows, and gives that column no place in the header."""
    return bool(body) and all(
        len(cells) == len(header) + 1 and cells[0].isdigit() and not is_date(cells[0])
        for _, cells in body
    )


def _header_row(rows: list[Row]) -> int | None:
    """The row that names key columns and heads the longest run of data; else one above it."""
    if len(rows) < 2:
        return None
    typical = np.median([sum(map(bool, cells)) for _, cells in rows[len(rows) // 2 :]])
    # pandas leaves the first name blank.
    filled = [sum(map(bool, cells[1:])) + 1 for _, cells in rows]
    full = [n for n, count in enumerate(filled) if count >= max(typical - 1, 2)]
    keyed: dict[tuple[str, ...], int] = {}
    for n in full:
        if _names_keys(rows[n][1]):
            keyed.setdefault(tuple(rows[n][1]), n)
    if keyed:
        starts = list(keyed.values())
        runs = [
            (sum(not _is_wordy(cells) for _, cells in rows[start + 1 : stop]), start)
            for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True)
        ]
        return max(runs)[1]
    numeric = [n for n in full if any(readings(cell) for cell in rows[n][1])]
    dated = [n for n in numeric if any(is_date(cell) for cell in rows[n][1])]
    above = [n for n in full if n < (dated or numeric or [0])[0]]
    return max(above, key=filled.__getitem__, default=None)


def _names_keys(cells: list[str]) -> bool:
    """Whether a row is a header, as opposed to "Date: 2024-01-05" or the data of a site "X"."""
    keys = {names.key_of(cell) for cell in cells if not cell[:1].isdigit()} & _KEYS
    if not keys:
        return False
    if keys & set(names.DATE):
        return not any(is_date(cell) for cell in cells)
    return len(keys) > 1 or not any(readings(cell) and not is_date(cell) for cell in cells)
