"""Where a table ends and the next begins, in a sheet that holds several."""

from collections.abc import Iterator
from functools import lru_cache

from no2splash.importers.readers.layer_dates import split_date
from no2splash.importers.readers.tables.cells import Row
from no2splash.importers.readers.tables.titles import PLACE, Titles, labelled
from no2splash.parsing import names
from no2splash.parsing.dates import is_date
from no2splash.parsing.numbers import readings
from no2splash.parsing.weather import weather_kind

_PLACE_KEYS = {*PLACE, *names.GEOMETRY, *names.LABEL}
_key = lru_cache(4096)(names.key_of)
_is_date = lru_cache(4096)(is_date)


class Body:
    """The rows under a header, up to the titles and the header of the next table.

    `rows` is consumed that far. A table also starts at the line `start`, whatever it holds.
    """

    def __init__(self, header: list[str], titles: Titles, rows: Iterator[Row], start: int) -> None:
        self._header, self._titles, self._rows, self._start = header, titles, rows, start
        self.has_data = False
        self.next_header: list[str] | None = None
        self.next_titles: Titles = []
        self.unread: list[Row] = []

    def __iter__(self) -> Iterator[Row]:
        held: list[Row] = []  # Rows without data: notes, or the titles of the next table.
        first: list[str] = []
        anchor = None
        for row in self._rows:
            line, cells = row
            dated = anchor is not None and anchor < len(cells) and _tells_time(cells[anchor])
            if line == self._start or (not dated and self._ends_at(cells, first)):
                titles = [cells for _, cells in held]
                if not _same(cells, self._header) or (titles and titles != self._titles):
                    self.next_header, self.next_titles = cells, titles
                    return
                held = []
            elif not first:
                if has_values(cells):
                    first, anchor, self.has_data = cells, _time_column(cells, self._header), True
            elif not dated and (
                anchor is not None or labelled([cells[:2]]) or not has_values(cells)
            ):
                held.append(row)
                continue
            elif held:
                titles = [cells for _, cells in held]
                restarts = anchor is not None and cells[anchor] == first[anchor]
                if self._renamed(titles) or (restarts and not has_values(titles[-1])):
                    self.next_header, self.next_titles, self.unread = self._header, titles, [row]
                    return
                yield from held
                held = []
            yield row
        yield from held

    def _ends_at(self, cells: list[str], first: list[str]) -> bool:
        """Rows of words straight below the header continue it, unless they head a table too."""
        if not first:
            return is_header(cells) and _key(cells[0]) == _key(self._header[0]) in names.DATE
        if is_header(cells):
            return True
        if sum(map(bool, cells)) < 2 or has_values(cells) or labelled([cells[:1] + cells]):
            return False
        return any(
            (cell == label and cell) or (readings(value) and _names_quantity(cell))
            for cell, label, value in zip(cells, self._header, first, strict=False)
        )

    def _renamed(self, titles: Titles) -> bool:
        """Whether titles name another site or quantity, where the rows themselves do not."""
        own = {*map(_key, self._header)} & {*_PLACE_KEYS, *names.PARAMETER}
        return not own and bool(labelled(titles).keys() - names.UNITS)


def is_header(cells: list[str]) -> bool:
    """Whether a row names a column of dates, or columns of positions, or a place and its days."""
    keys = {_key(cell) for cell in cells if cell and not cell[0].isdigit()}
    if not keys.intersection(names.DATE) and not keys & _PLACE_KEYS:
        return False
    filled = [cell for cell in cells if cell]
    others = [cell for cell in filled if _key(cell) not in _PLACE_KEYS]
    if len(others) > 1 and all(split_date(cell)[0] for cell in others):
        return True
    if len(filled) < 2 or any(map(_is_date, filled)):
        return False
    if _key(filled[0]) in names.DATE:
        return True
    located = keys.intersection(names.LAT) and keys.intersection(names.LON)
    return bool(located or keys & {*names.DATE, *names.GEOMETRY}) and not has_values(cells)


def heads_data(rows: list[Row], at: int) -> bool:
    """Whether this row is a header with data below it, and no title such as "Time,UTC"."""
    header, below = rows[at][1], [cells for _, cells in rows[at + 1 : at + 5]]
    if not is_header(header):  # Unknown names will do, above two rows of a date and values.
        dated = {
            _time_column(cells, header) if sum(map(bool, cells)) > 1 else None
            for cells in below[:2]
        }
        plain = sum(map(bool, header)) > 1 and not has_values(header) and not labelled([header])
        return plain and len(below) > 1 and dated == {0} and not (at and is_header(rows[at - 1][1]))
    for cells in below:
        if is_header(cells):
            break
        if has_values(cells):
            pairs = zip(cells, header, strict=False)
            times = [cell for cell, label in pairs if _key(label) in names.DATE]
            return not times or any(map(_tells_time, times))
    return False


def has_values(cells: list[str]) -> bool:
    return any(readings(cell) or _is_date(cell) for cell in cells if cell)


def _same(cells: list[str], header: list[str]) -> bool:
    return "\0".join(cells).rstrip("\0") == "\0".join(header).rstrip("\0")


def _tells_time(cell: str) -> bool:
    return (cell[:1].isdigit() and cell[-2:][0].isdigit()) or _is_date(cell)


def _time_column(cells: list[str], header: list[str]) -> int | None:
    for column, (cell, label) in enumerate(zip(cells, header, strict=False)):
        if _is_date(cell) or (_key(label) in (*names.DATE, "year") and _tells_time(cell)):
            return column
    return None


def _names_quantity(cell: str) -> bool:
    return names.is_no2(cell) or names.is_other_gas(cell) or weather_kind(cell) is not None
