"""The site of a table whose rows name none: from its titles, its sheet or its file."""

import numpy as np

from no2splash.importers.readers.tables import titles
from no2splash.importers.readers.tables.positions import row_positions, tidy_name
from no2splash.importers.readers.tables.table import TextTable
from no2splash.importers.source import Request, Site
from no2splash.parsing import names


def site_of_table(table: TextTable, request: Request, column: int | None = None) -> Site | None:
    """The site of all the columns, or of one. Its name is "" or its position NaN if not told."""
    own = _in_titles(table, table.titles, request, column)
    site = own or _in_titles(table, table.earlier_titles, request, None)
    if site and np.isfinite(site.lat):
        return site
    return _in_names(table, request) or site


def _in_titles(
    table: TextTable, rows: titles.Titles, request: Request, column: int | None
) -> Site | None:
    labels = titles.stated(rows, names.SITE, column)
    if len(labels) > 1:
        labels.pop("city", None)
    unlabelled = [cell for cells in rows[::-1] for cell in cells[:column] if cell]
    for text in labels.values() or [text for text in unlabelled if not text[0].isdigit()]:
        if site := request.sites.get(names.fold(text)):
            return site
    full_name = max(labels.values(), key=len, default="")
    site = Site(0, tidy_name(next(iter(labels.values()), "")), np.nan, np.nan, tidy_name(full_name))
    place = titles.stated(rows, titles.LAT + titles.LON, column)
    cells = np.array([list(place.values())], object)
    row = TextTable(
        table.path,
        table.title,
        table.delimiter,
        table.decimal,
        [*place],
        [],
        table.lines[:1],
        cells,
    )
    if place and (position := row_positions(row, request)):
        return site._replace(lat=position[0][0], lon=position[1][0])
    return site if labels else None


def _in_names(table: TextTable, request: Request) -> Site | None:
    """The known site that the sheet's title or the file's name holds."""
    alone = request.exog and len(request.files) == 1
    for title in map(names.fold, filter(None, [table.title, "" if alone else table.path.stem])):
        # A number among other words is more often a year or a month than a site.
        found = [
            key
            for key in request.sites
            if key == title or (f" {key} " in f" {title} " and not key.isdigit())
        ]
        if found:
            return request.sites[max(found, key=len)]
    return None
