"""The variables of a table: long, with a column per site, or with a column per day."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from no2splash.arrays import Floats, Integers
from no2splash.errors import InputError
from no2splash.importers.readers.layer_dates import Layers, dated_layers, file_time
from no2splash.importers.readers.tables.flags import without_rejected
from no2splash.importers.readers.tables.headers import has_twins
from no2splash.importers.readers.tables.positions import row_places
from no2splash.importers.readers.tables.series import table_source
from no2splash.importers.readers.tables.table import TextTable
from no2splash.importers.readers.tables.times import RowTimes
from no2splash.importers.readers.tables.title_places import site_of_table
from no2splash.importers.readers.tables.titles import differ_by_column, stated
from no2splash.importers.source import Request, Site, Source
from no2splash.importers.spatial.coordinates import points_of
from no2splash.importers.spatial.space import Points
from no2splash.parsing import names
from no2splash.parsing.dates import is_day_number, parse_dates
from no2splash.parsing.units import split_units
from no2splash.parsing.weather import compass_degrees, is_direction
from no2splash.storage import INHERITED

Variables = dict[str, Callable[[], Source]]
"""A table's variables, parsed only when chosen so that flaws in other columns do not matter."""

PLACE_KEYS = names.LAT + names.LON + names.GEOMETRY + names.SITE
_KEYS = {
    "",
    *PLACE_KEYS,
    *names.LABEL,
    *names.UNITS,
    *names.PARAMETER,
    *names.BOOKKEEPING,
    *INHERITED,
}
_EXPORTED_SITES = ["date", "site", "lat", "lon", "no2"]


def variables_of(table: TextTable, times: RowTimes | None, request: Request) -> Variables:
    """What the table offers, in whichever layout it has."""
    if not len(table.cells):
        return {}
    site, taken = site_of_table(table, request), times.columns if times else []
    if site and np.isfinite(site.lat):  # Then a number that equals a site's does so by chance.
        taken = [*taken, *filter(table.is_numeric, range(len(table.header)))]
    points, places, label = row_places(table, request, taken) or (
        None,
        None,
        None,
    )
    if places is None:
        places = np.zeros(len(table.cells), np.intp)
    if points is not None and table.header[:5] == _EXPORTED_SITES and "units" in table.header:
        points = replace(points, stay_sites=True)
    if times is None and (by_day := dated_layers(dated_header(table), table.path, request)):
        return {
            name: partial(_column_per_day, table, name, layers, points, places)
            for name, layers in by_day.items()
        }
    columns = [
        column
        for column, key in enumerate(table.keys)
        if column not in (*(times.columns if times else ()), label)
        and not (column in table.flags_and_units and table.keys.count(key) > 1)
        and (key not in _KEYS or (points is None and (key in request.sites or key in ("x", "y"))))
        and not re.fullmatch(r"unnamed \d+", key)
    ]
    if not columns:
        return {}
    if times is None:
        time, utc = file_time(table.path, {}, request)
        times = RowTimes(np.repeat(time, len(places)), utc, [])
    if points is None and (by_site := _sites_of_columns(table, columns, request)):
        return {
            name: partial(_column_per_site, table, name, sites, times, request)
            for name, sites in by_site.items()
        }
    unlocated = points is not None and points.size == 1 and np.isnan(points.lat[0])
    if site and (points is None or (unlocated and np.isfinite(site.lat))):
        points = points_of([site])
    naming = _naming_columns(table, [n for n in range(len(table.header)) if n != label])
    if naming:
        columns = table.named(names.VALUE) or columns
    variables: Variables = {}
    numeric = [n for n in columns if table.is_numeric(n) or is_direction(table.header[n])]
    # A column of "12 ppb" is offered too, so that the message names its first cell.
    for column in numeric or [n for n in columns if names.is_no2(table.header[n])]:
        for name, rows in _parameters(table, column, naming).items():
            build = partial(_long, table, name, column, rows, times, points, places, request)
            variables[name] = partial(_twice, table, name) if name in variables else build
    return variables


def dated_header(table: TextTable) -> list[str]:
    """The header, with dates in place of a run of a spreadsheet's day numbers."""
    numbers = [label for label in table.header if is_day_number(label)]
    days = parse_dates(numbers, None, f"{table.path}")[0].astype("datetime64[D]").astype(str)
    spelt = dict(zip(numbers, days.tolist(), strict=True)) if len(numbers) > 1 else {}
    return [spelt.get(label, label) for label in table.header]


def _naming_columns(table: TextTable, columns: list[int]) -> list[int]:
    """The column that tells each row's quantity, and the one that tells its statistic."""
    spread = table.cells[:: len(table.cells) // 997 + 1]
    worded = {n: set(spread[:, n]) for n in columns if spread[0, n][:1].isalpha()}
    quantity = sorted(table.named(names.PARAMETER), key=table.is_numeric)
    if not any(map(names.is_no2, table.header)):
        quantity += [n for n in worded if any(map(names.is_no2, filter(names.is_gas, worded[n])))]
    statistic = [n for n, t in worded.items() if len(t) > 1 and all(map(names.is_statistic, t))]
    return list(dict.fromkeys(quantity[:1] + statistic[:1]))


def _parameters(table: TextTable, column: int, naming: list[int]) -> dict[str, Integers]:
    """The variables in a column and their rows: one, or as many as the `naming` columns tell."""
    label = table.header[column]
    groups: dict[tuple[str, ...], Integers] = {(): np.arange(len(table.cells))}
    for one in naming:
        codes, texts = pd.factorize(table.cells[:, one])
        kinds = [names.quantity_of_code(table.header[one], text) for text in texts]
        if all(map(names.is_statistic, kinds)) or not (
            names.is_no2(label) or (len(kinds) == 1 and names.is_generic(kinds[0]))
        ):
            folded = np.array([names.fold(kind) for kind in kinds])
            groups = {
                (*words, kinds[first]): own
                for words, rows in groups.items()
                for kind, first in zip(*np.unique(folded, return_index=True), strict=True)
                if len(own := rows[(folded == kind)[codes[rows]]])
            }
    if () in groups and names.is_generic(label):
        bare = [cell for cells in table.titles[::-1] for cell in cells] + [table.title]
        titled = [*stated(table.titles, names.PARAMETER).values(), *filter(names.is_gas, bare)]
        groups = {tuple(titled[:1]): groups[()]}
    suffix = [] if table.keys[column] in names.VALUE else [label]
    return {" ".join([*words, *suffix]) or label: rows for words, rows in groups.items()}


def _twice(table: TextTable, name: str) -> Source:
    raise InputError(f"{table.where()} has two columns named {name!r}. Give each its own name.")


def _numbers(table: TextTable, name: str, column: int, request: Request) -> Floats:
    values = (
        compass_degrees(table.cells[:, column]) if is_direction(name) else table.numbers(column)
    )
    return without_rejected(table, column, values, request)


def _long(
    table: TextTable,
    name: str,
    column: int,
    rows: Integers,
    times: RowTimes,
    points: Points | None,
    places: Integers,
    request: Request,
) -> Source:
    table = table.rows(rows)
    values, when = _numbers(table, name, column, request), times.times[rows]
    return table_source(table, name, [column], points, when, times.utc, places[rows], values)


def _column_per_day(
    table: TextTable, name: str, layers: Layers, points: Points | None, places: Integers
) -> Source:
    values = np.column_stack([table.numbers(column) for column in layers.numbers])
    rows = places[:, None]
    return table_source(table, name, layers.numbers, points, layers.times, layers.utc, rows, values)


def _column_per_site(
    table: TextTable, name: str, sites: dict[int, Site], times: RowTimes, request: Request
) -> Source:
    ordered = sorted(sites, key=lambda column: (np.isnan(sites[column].lat), sites[column].number))
    points = points_of([sites[column] for column in ordered])
    for site, count in Counter(points.names).most_common(1):
        if count > 1:
            _twice(table, site)
    values = np.column_stack([_numbers(table, name, column, request) for column in ordered])
    when, places = times.times[:, None], np.arange(len(ordered))
    return table_source(table, name, ordered, points, when, times.utc, places, values)


def _sites_of_columns(
    table: TextTable, columns: list[int], request: Request
) -> dict[str, dict[int, Site]]:
    """The variables that have a site for each column, in the titles above it or in its name.

    A name is that of a known site: MY1, or no2_MY1 and o3_MY1.
    """
    groups: dict[str, dict[int, Site]] = {}
    strangers = {}
    titled = differ_by_column(table.titles, has_twins(table.header))
    for column in columns if titled or request.sites else ():
        label = table.header[column]
        if column in table.flags_and_units and names.fold(label) not in request.sites:
            continue
        if titled and (site := site_of_table(table, request, column)):
            if table.is_numeric(column) or is_direction(label):
                groups.setdefault(label, {})[column] = site
        elif named := _site_in(label, request):
            groups.setdefault(named[1], {})[column] = request.sites[names.fold(named[0])]
        elif table.is_numeric(column) and table.sample(column):
            strangers[column] = Site(0, label, np.nan, np.nan)
    if "" in groups:
        groups[""] |= strangers
    return groups


def _site_in(label: str, request: Request) -> tuple[str, str] | None:
    """The known site that a column's label names, and the variable that the rest names."""
    bare = split_units(label)[0]
    splits = [(label, ""), (bare, ""), (re.sub(r"^X(?=\d)", "", bare), "")]
    for gap in re.finditer(r"[-_. :]+", bare):
        before, after = bare[: gap.start()], bare[gap.end() :]
        splits += [(before, after), (after, before)]
    return next((split for split in splits if names.fold(split[0]) in request.sites), None)
