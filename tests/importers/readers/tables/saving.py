"""The ways in which people save a table. Each turns rows of text into a file."""

import csv
import io
import re
import unicodedata
from datetime import datetime

import openpyxl

_NUMBER = re.compile(r"-?\d+\.\d+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def text_of(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, lineterminator="\n", **dialect).writerows(rows)
    return out.getvalue()


def each(rows, pattern, change):
    return [[change(cell) if pattern.fullmatch(cell) else cell for cell in row] for row in rows]


def dates(pattern):
    return lambda rows: text_of(
        each(rows, _DATE, lambda d: f"{datetime.fromisoformat(d):{pattern}}")
    )


def serial(date):
    return str((datetime.fromisoformat(date) - datetime(1899, 12, 30)).days)


def european(rows, thousands=""):
    def spell(cell):
        return f"{float(cell):_}".replace(".", ",").replace("_", thousands)

    return text_of(each(rows, _NUMBER, spell), delimiter=";")


def workbook(rows, typed=True, offset=0):
    def value(cell):
        if typed and _DATE.fullmatch(cell):
            return datetime.fromisoformat(cell)
        return float(cell) if typed and _NUMBER.fullmatch(cell) else cell or None

    book, out = openpyxl.Workbook(), io.BytesIO()
    if offset:
        book.active.append(["Read me first"])
        book.active = book.create_sheet("Data")
        book.active.append([None, "Air quality, March"])
        book.active.append([])
    for row in rows:
        book.active.append([None] * offset + [value(cell) for cell in row])
    book.save(out)
    return out.getvalue()


def totals(rows):
    return ["Total", *("99.5" if _NUMBER.fullmatch(cell) else "" for cell in rows[1][1:])]


WAYS = {
    "byte-order mark": lambda r: text_of(r).encode("utf-8-sig"),
    "UTF-16": lambda r: text_of(r).encode("utf-16"),
    "Excel Unicode text": lambda r: (
        text_of(r, delimiter="\t").replace("\n", "\r\n").encode("utf-16")
    ),
    "code page": lambda r: text_of(r).encode("cp1252"),
    "decomposed accents": lambda r: unicodedata.normalize("NFD", text_of(r)),
    "Windows line ends": lambda r: text_of(r).replace("\n", "\r\n"),
    "old Mac line ends": lambda r: text_of(r).replace("\n", "\r"),
    "no last line end": lambda r: text_of(r).rstrip(),
    "semicolons": lambda r: text_of(r, delimiter=";"),
    "bars": lambda r: text_of(r, delimiter="|"),
    "Markdown": lambda r: "".join(
        f"| {' | '.join(row)} |\n" for row in [r[0], ["---"] * len(r[0]), *r[1:]]
    ),
    "a stray zero byte": lambda r: text_of(r).replace("\n", "\n\0", 1),
    "sep line": lambda r: "sep=;\n" + text_of(r, delimiter=";"),
    "all quoted": lambda r: text_of(r, quoting=csv.QUOTE_ALL),
    "decimal commas": european,
    "quoted decimal commas": lambda r: text_of(each(r, _NUMBER, lambda n: n.replace(".", ","))),
    "thousands points": lambda r: european(r, "."),
    "thousands spaces": lambda r: european(r, "\u202f"),
    "thousands commas": lambda r: text_of(each(r, _NUMBER, lambda n: f"{float(n):,}")),
    "exponents": lambda r: text_of(each(r, _NUMBER, lambda n: f"{float(n):.8E}")),
    "typographic minus": lambda r: text_of(each(r, _NUMBER, lambda n: n.replace("-", "−"))),
    "words for gaps": lambda r: text_of(each(r, re.compile(""), lambda _: "#N/A")),
    "capital header": lambda r: text_of([[cell.upper() for cell in r[0]], *r[1:]]),
    "stray spaces": lambda r: text_of([[f" {cell}\xa0" for cell in row] for row in r]),
    "title rows": lambda r: "Air quality, March\n\n" + text_of(r),
    "export details": lambda r: "Date,2024-04-01\nStation,all\n# version 2\n" + text_of(r),
    "group names": lambda r: text_of([["Where and when", "", "Measured"], *r]),
    "empty rows": lambda r: text_of([r[0], [], r[1], [""] * 3, ["  "], *r[2:], [""] * 3, []]),
    "last separator": lambda r: text_of([[*row, ""] for row in r]),
    "totals": lambda r: text_of([*r, totals(r)]),
    "footnote": lambda r: text_of([*r, [], ["Downloaded in 2024"]]),
    "joined to itself": lambda r: text_of(r + r),
    "remarks column": lambda r: text_of([[*r[0], "remarks"], *([*row, "ok"] for row in r[1:])]),
    "pandas index": lambda r: text_of([[n - 1 if n else "", *row] for n, row in enumerate(r)]),
    "R write.table": lambda r: text_of(
        [r[0], *([n, *(cell or "NA" for cell in row)] for n, row in enumerate(r[1:], 1))],
        delimiter=" ",
        quoting=csv.QUOTE_ALL,
    ),
    "day first": dates("%d/%m/%Y"),
    "month first": dates("%m/%d/%Y"),
    "short year": dates("%d/%m/%y"),
    "dotted dates": dates("%d.%m.%Y"),
    "month names": dates("%b %d, %Y"),
    "compact dates": dates("%Y%m%d"),
    "midnight": dates("%Y-%m-%d 00:00:00"),
    "day numbers": lambda r: text_of(each(r, _DATE, serial)),
    "xlsx": workbook,
    "xlsx of text": lambda r: workbook(r, typed=False),
    "xlsx with notes": lambda r: workbook(r, offset=1),
}


def save(folder, rows, way=None):
    content = WAYS[way](rows) if way else text_of(rows)
    path = folder / "Mes données (copie 2)" / (way or "clean") / "table.csv"
    path = path.with_suffix(".xlsx") if "xlsx" in (way or "") else path
    path.parent.mkdir(parents=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
