"""The cells of a CSV or Parquet file, or of a workbook's sheets, as text."""

import csv
import datetime
import itertools
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, NamedTuple

import shapely

from no2splash.errors import InputError
from no2splash.memory import check_memory
from no2splash.parsing.numbers import unmistakable
from no2splash.parsing.text import MAX_TEXT_BYTES, read_text

Row = tuple[int, list[str]]
"""A line's number and its cells."""

# On a tie the comma loses, as it is also a decimal mark.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 300
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_BLOCK_BYTES = 1 << 22

MAX_WORKBOOK_CELLS = 50_000_000
TEXT_CELL_BYTES, _WORKBOOK_CELL_BYTES = 50, 120


class Sheet(NamedTuple):
    """Rows that are not empty. `delimiter` is None in a workbook, and `title` is "" in text."""

    title: str
    delimiter: str | None
    rows: Iterator[Row]


def read_sheets(path: Path) -> list[Sheet]:
    """The one sheet of a text or Parquet file, or the visible sheets of a workbook."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PK\x03\x04":
        return _workbook(path)
    return [_parquet(path) if start == b"PAR1" else _delimited(path)]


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
    import python_calamine as calamine

    try:
        _check_workbook(path)
        with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            return [
                _sheet(book.get_sheet_by_name(sheet.name))
                for sheet in book.sheets_metadata
                if sheet.visible == calamine.SheetVisibleEnum.Visible
                and sheet.typ == calamine.SheetTypeEnum.WorkSheet
            ]
    except (zipfile.BadZipFile, zlib.error, OSError, calamine.CalamineError) as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save or copy it again."
        ) from None


def _check_workbook(path: Path) -> None:
    """Sheets are read as whole rectangles, so a stray cell far out makes a small file huge."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise InputError(
                f"{path} unpacks to more than {MAX_TEXT_BYTES >> 30} GiB, the limit for tables. "
                "Split it into several files."
            )
        cells, corner = 0, ""
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            columns, rows = {b"A"}, 1
            with archive.open(name) as sheet:
                while block := sheet.read(_BLOCK_BYTES):
                    found = _FILLED_CELL.findall(block + _to_next_tag(sheet))
                    columns.update(column for column, _ in found)
                    rows = max([rows, *(int(row) for _, row in found)])
            last = max(columns, key=lambda column: (len(column), column))
            size = rows * sum(26**n * (letter - 64) for n, letter in enumerate(last[::-1]))
            corner = f"column {last.decode()} and row {rows:,}" if size > cells else corner
            cells += size
    remedy = "Delete any stray cells beyond the table, or save it as CSV."
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{path} has cells out to {corner}: {cells:,} in all, past the limit of "
            f"{MAX_WORKBOOK_CELLS:,}. {remedy}"
        )
    check_memory(cells * _WORKBOOK_CELL_BYTES, f"{path}, with cells out to {corner},", remedy)


def _to_next_tag(sheet: IO[bytes]) -> bytes:
    """The bytes that complete a tag which the end of a block may have cut."""
    rest = bytearray()
    while len(rest) < 1000 and not rest.endswith(b">") and (byte := sheet.read(1)):
        rest += byte
    return bytes(rest)


def _sheet(sheet: Any) -> Sheet:
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        # A date or a site written once for several rows belongs to each of them.
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    filled = [column.count("") < len(column) for column in zip(*rows, strict=True)]
    texts = (list(map(_text, itertools.compress(row, filled))) for row in rows)
    return Sheet(sheet.name, None, ((n, cells) for n, cells in enumerate(texts, 1) if any(cells)))


def _parquet(path: Path) -> Sheet:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            f"{path} is a Parquet file. To read it, run: pip install 'no2splash[parquet]'"
        ) from None

    def rows() -> Iterator[list[str]]:
        try:
            with parquet.ParquetFile(path) as file:
                header = file.schema_arrow.names
                cells = file.metadata.num_rows * len(header)
                check_memory(cells * TEXT_CELL_BYTES, f"{path}", "Split it, or drop columns.")
                yield header
                for batch in file.iter_batches():
                    columns = (map(_text, column.to_pylist()) for column in batch.columns)
                    yield from map(list, zip(*columns, strict=True))
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(
                f"{path} cannot be read as Parquet ({error}). Download or copy it again."
            ) from None

    return Sheet("", None, ((n, cells) for n, cells in enumerate(rows(), 1) if any(cells)))


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | Decimal):
        value = float(value)
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else unmistakable(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, bytes):  # GeoParquet's shapes.
        return shapely.to_wkt(shapely.from_wkb(value, "ignore"), -1) or ""
    return "" if value is None else str(value)
