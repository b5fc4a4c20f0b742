"""The cells of a CSV file or of a workbook's sheets, as text."""

import csv
import datetime
import itertools
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from no2splash.errors import InputError
from no2splash.parsing.numbers import unmistakable
from no2splash.parsing.text import MAX_TEXT_BYTES, read_text

Row = tuple[int, list[str]]
"""A line's number and its cells."""

# On a tie the comma loses, as it is also a decimal mark.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 300
_MERGED_ROWS = re.compile(rb'mergeCell ref="[A-Z]+(\d+):[A-Z]+(?!\1")')


class Sheet(NamedTuple):
    """Rows that are not empty. `delimiter` is None in a workbook, and `title` is "" in text."""

    title: str
    delimiter: str | None
    rows: Iterator[Row]


def read_sheets(path: Path) -> list[Sheet]:
    """The one sheet of a text file, or the visible sheets of a workbook."""
    with path.open("rb") as file:
        zipped = file.read(4) == b"PK\x03\x04"
    return _workbook(path) if zipped else [_delimited(path)]


def _delimited(path: Path) -> Sheet:
    text = read_text(path).replace("\xa0", " ").replace("\u200b", "").replace("\0", "")
    if "```" in text:  # The fences round a table that was copied from a web page.
        text = re.sub(r"(?m)^```.*", "", text)
    if re.match(r"\s*(<[!?a-zA-Z]|\{\s*\"|\[\s*[{\[])", text):
        raise InputError(
            f"{path} holds HTML, XML or JSON, not a table. If a download failed, repeat it; "
            "otherwise save the data as CSV."
        )
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(list(itertools.islice(_lines(text), _SAMPLE_LINES)))
    lines = _lines(text)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return Sheet("", delimiter, _rows(lines, delimiter, path))


def _lines(text: str) -> Iterator[str]:
    """One at a time, as a list of them all would take several times the file's size."""
    return (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    csv.field_size_limit(MAX_TEXT_BYTES)  # A region's outline is one field in Earth Engine's CSV.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of fields."""

    def agreeing(delimiter: str) -> int:
        widths = Counter(len(row) for row in _reader(lines, delimiter) if len(row) > 1)
        # R leaves the header one short, and editors trim a last empty field.
        return max((widths[width] + widths[width - 1] for width in widths), default=0)

    best = max(_DELIMITERS, key=agreeing)
    filled = sum(bool(line.strip()) for line in lines)
    return " " if agreeing(best) <= filled / 4 < agreeing(" ") else best


def _rows(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[Row]:
    reader, line = _reader(lines, delimiter), 1
    for row in reader:
        if reader.line_num > line and any(
            "\n" in cell and cell.count(delimiter) >= max(len(row) - 1, 2) for cell in row
        ):
            raise InputError(
                f"{path}, line {line}: a quotation mark is not closed, and swallows the rows "
                "below it. Close or remove it."
            )
        cells = list(map(str.strip, row))
        if any(cells):
            yield line, cells
        line = reader.line_num + 1


def _workbook(path: Path) -> list[Sheet]:
    import openpyxl

    try:
        merged = _has_merged_rows(path)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles that openpyxl drops.
            # The quick, read-only mode does not see merged cells.
            book = openpyxl.load_workbook(file, read_only=not merged, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return [_sheet(sheet, merged) for sheet in visible]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, ValueError, SyntaxError) as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save or copy it again."
        ) from None


def _has_merged_rows(path: Path) -> bool:
    """Whether a cell of the workbook spans several rows. Refuses other or oversized archives."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path} is an archive, but not an .xlsx workbook. Unpack it, or save it as "
                ".xlsx or CSV."
            )
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise InputError(
                f"{path} unpacks to more than {MAX_TEXT_BYTES >> 30} GiB, the limit for tables. "
                "Split it into several files."
            )
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(_MERGED_ROWS.search(archive.read(name)) for name in sheets)


def _sheet(sheet: Any, merged: bool) -> Sheet:
    if not merged:
        sheet.reset_dimensions()  # Some writers declare the wrong size.
    rows = [[_text(value) for value in row] for row in sheet.iter_rows(values_only=True)]
    for span in sheet.merged_cells.ranges if merged else ():
        # A date or a site written once for several rows belongs to each of them.
        for row in rows[span.min_row : span.max_row]:
            row[span.min_col - 1] = rows[span.min_row - 1][span.min_col - 1]
    return Sheet(sheet.title, None, ((n, cells) for n, cells in enumerate(rows, 1) if any(cells)))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else unmistakable(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
