"""What the rows above a header state: the site, its position, the quantity and its units."""

import re
from collections.abc import Sequence

from no2splash.parsing import names
from no2splash.parsing.numbers import is_gap

Titles = list[list[str]]

LAT, LON = ([key for key in keys if len(key) > 1] for keys in (names.LAT, names.LON))
PLACE = (*names.SITE, *LAT, *LON)
_LABELS = {*PLACE, *names.UNITS, *names.PARAMETER}
_POSITION_IN_TEXT = re.compile(
    r"(?i)\b(lat(?:itude)?|long?(?:itude)?)\b[ :=]+(-?\d+(?:\.\d+)?(?: ?°? ?[NSEW]\b)?)"
)


def labelled(titles: Titles) -> dict[str, list[tuple[int, str]]]:
    """For each label, such as "Station" or "Latitude:", the cells after it and their columns."""
    found: dict[str, list[tuple[int, str]]] = {}
    for cells in titles:
        key = None
        for column, cell in enumerate(cells):
            label, *rest = re.split(r"\s*[:=]\s*", cell.lstrip("# "), maxsplit=1)
            if len(positions := _POSITION_IN_TEXT.findall(cell)) > 1:
                found |= {names.key_of(axis): [(0, text)] for axis, text in positions}
            elif names.key_of(label) in _LABELS and (key is None or found[key]):
                key = names.key_of(label)
                found[key] = [(column, text) for text in rest if text]
            elif key in (*LAT, *LON) and cell and is_gap(cell):
                key = None
            elif key and cell:
                found[key].append((column, cell))
    return {key: cells for key, cells in found.items() if cells}


def stated(titles: Titles, keys: Sequence[str], column: int | None = None) -> dict[str, str]:
    """The text after each of these labels: the first, or the last up to `column`."""
    found = labelled(titles)
    return {
        key: next((text for at, text in found[key][::-1] if at <= (column or -1)), found[key][0][1])
        for key in keys
        if key in found
    }


def differ_by_column(titles: Titles, has_twins: bool) -> bool:
    """Whether the titles give several sites, each above its own columns."""
    several = {key for key, cells in labelled(titles).items() if len(cells) > 1}
    return bool(several & {*LAT, *LON} or (has_twins and several & {*names.SITE}))
