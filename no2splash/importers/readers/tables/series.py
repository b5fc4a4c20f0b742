"""A table's values as a source, with their units and credit."""

from collections.abc import Iterator

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.errors import InputError
from no2splash.importers.readers.tables import titles
from no2splash.importers.readers.tables.flags import units_beside
from no2splash.importers.readers.tables.table import TextTable
from no2splash.importers.source import Scene, Source, credit_in
from no2splash.importers.spatial.space import Points
from no2splash.parsing import names
from no2splash.parsing.ambiguity import warn
from no2splash.parsing.dates import Times
from no2splash.parsing.units import looks_like_units, parse_unit, split_units
from no2splash.storage import INHERITED, unguard_formulas


def table_source(
    table: TextTable,
    name: str,
    columns: list[int],
    points: Points | None,
    times: Times,
    utc: bool,
    places: Integers,
    values: Floats,
) -> Source:
    """A source from values and the times and places that broadcast against them."""
    times, places, values = (a.ravel() for a in np.broadcast_arrays(times, places, values))
    dropped = table.dropped.copy()
    if lost := int((~np.isnan(values[places < 0])).sum()):
        dropped["values without a position"] += lost
        line = table.where(int(np.argmax(places < 0)) * len(table.cells) // len(places))
        message = f"{line} has no site or position. {lost:,} such values are left out."
        warn(message)
    kept = np.flatnonzero(places >= 0)
    # A scene an hour: pixels that each have their own time would otherwise make a scene each.
    hours = times[kept].astype("datetime64[h]")
    order = np.argsort(hours, kind="stable")
    starts, first = np.unique(hours[order], return_index=True)

    def scenes() -> Iterator[Scene]:
        for start, rows in zip(starts, np.split(kept[order], first[1:]), strict=False):
            yield Scene(start.astype(times.dtype), values[rows], places[rows])

    marks = {key: table.cells[:, column] for key in INHERITED for column in table.named([key])}
    if "source" in marks and len(set(marks["source"])) > 1:
        del marks["source"]
    credit = credit_in({key: unguard_formulas(max(texts)) for key, texts in marks.items()})
    units = _units(table, name, columns)
    distinct = np.unique(times)
    return Source(table.path, name, units, distinct, utc, points, scenes, credit, dropped=dropped)


def _units(table: TextTable, name: str, columns: list[int]) -> str | None:
    """The units in the header, the row below it or a column of their own, or else the titles."""
    labels = [name, *(table.header[column] for column in columns)]
    in_labels = [split_units(label)[1] for label in labels]
    stated = [units for units in in_labels if parse_unit(units)]
    below = [table.units[column].strip("()[]") for column in columns]
    stated += [units for units in below if looks_like_units(units)]
    if not any(stated):
        stated = [units for column in columns for units in units_beside(table, column)]
    if not any(stated):
        stated = [units for column in columns for units in _units_above(table, column)]
    distinct = {parse_unit(units) or units: units for units in stated if units}
    if len(distinct) > 1:
        raise InputError(
            f"{table.where()} mixes the units {names.listing(list(distinct.values()))}. "
            "Convert the values to one unit, or put each unit in a file of its own."
        )
    return next(iter(distinct.values()), in_labels[0])


def _units_above(table: TextTable, column: int) -> list[str]:
    """Known units in the titles: after "Units", or in a title such as "NO2 in ug/m3"."""
    own = table.header[column]
    about_no2 = [cell for cells in table.titles for cell in cells if names.is_no2(cell)]
    found = [*titles.stated(table.titles, names.UNITS, column).values()]
    if names.is_no2(own) or names.is_generic(own):
        found += [split_units(cell)[1] or "" for cell in about_no2]
    return list(filter(parse_unit, found))[:1]
