"""The places of a table's rows."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from no2splash.arrays import Floats, Integers
from no2splash.errors import InputError
from no2splash.importers.readers.tables.table import Texts, TextTable
from no2splash.importers.source import Request, Site
from no2splash.importers.spatial.coordinates import SAME_SITE_DEGREES, named_points, point_degrees
from no2splash.importers.spatial.space import Points
from no2splash.parsing import names
from no2splash.storage import unguard_formulas

_SEXAGESIMAL = re.compile(
    r"(-?)(\d+(?:[.,]\d+)?)\s*[°º]?\s*(?:(\d+(?:[.,]\d+)?)\s*['′’]\s*)?"
    r"(?:(\d+(?:[.,]\d+)?)\s*(?:[\"″”]|'')\s*)?([NSEW]?)"
)
_NO_DATA_DEGREES = (-999.0, -9999.0)


def row_positions(table: TextTable, request: Request) -> tuple[Floats, Floats] | None:
    """Each row's latitude and longitude, from two columns or the centre of a shape."""
    lat, lon = table.named(names.LAT), table.named(names.LON)
    if lat and lon:
        y, x = _coordinate(table, lat[0]), _coordinate(table, lon[0])
        return point_degrees(y, x, table.path, request)
    for column in table.named(names.GEOMETRY):
        codes, texts = pd.factorize(table.cells[:, column])
        shapes = [
            (shapely.from_geojson if text[:1] == "{" else shapely.from_wkt)(text, "ignore")
            for text in texts
        ]
        x, y = shapely.bounds(shapely.centroid(shapes))[codes, :2].T
        if np.isfinite(x).any():
            return point_degrees(y, x, table.path, request)
    return None


def _coordinate(table: TextTable, column: int) -> Floats:
    texts = table.cells[:, column]
    for row, text in enumerate(texts if re.search("[°ºNSEW]", "".join(texts[:50])) else ()):
        if match := _SEXAGESIMAL.fullmatch(text):
            parts = [float(part.replace(",", ".")) for part in match.groups("0")[1:4]]
            sign = -1 if match[1] or match[5] in ("S", "W") else 1
            texts[row] = f"{sign * (parts[0] + parts[1] / 60 + parts[2] / 3600):.10f}"
    degrees = table.keys[column] not in ("x", "y", "easting", "northing")
    numbers = table.numbers(column, decimals_only=degrees)
    return np.where(np.isin(numbers, _NO_DATA_DEGREES), np.nan, numbers)


def row_places(
    table: TextTable, request: Request, taken: Sequence[int]
) -> tuple[Points, Integers, int | None] | None:
    """The table's places, each row's number among them (-1 if unknown), and the naming column.

    None if the rows say nothing of where they are. The columns `taken` hold something else.
    """
    if sum(key in request.sites for key in table.keys) > 1:
        return None  # A column per site, even if two are called X and Y, or City.
    positions = row_positions(table, request)
    labels = table.named(names.SITE + names.LABEL)
    listing = _listing_column(table, labels, taken, request.sites)
    if listing is not None and (positions is None or listing not in labels):
        labels = [listing, *labels]
    if positions is None:
        return _named_places(table, labels, request.sites)
    lat, lon = positions
    located = np.isfinite(lat)
    spots = pd.factorize(np.where(located, lat + 1j * lon, np.nan))[0]
    for column in labels:
        places, site_names = _site_codes(table.cells[:, column])
        if (places[located] < 0).any():
            continue
        frame = pd.DataFrame({"lat": lat, "lon": lon})[places >= 0].groupby(places[places >= 0])
        spread = (frame.max() - frame.min()).max(axis=1).to_numpy()
        moved = spread > SAME_SITE_DEGREES
        if table.keys[column] not in names.SITE:
            if (spread > 0).any() or len(site_names) != spots.max() + 1:
                continue
        elif moved.mean() > 0.5:
            continue  # It names an area or an instrument, not a place.
        elif moved.any():
            raise InputError(
                f"{table.where(column=column)}: {site_names[moved.argmax()]!r} has more than one "
                "position. Correct its coordinates, or give each position its own name."
            )
        first = frame.first()
        full = named_points(site_names, request.sites).full_names
        full = {**full, **_full_names_of(table, labels, places, site_names)}
        points = Points(first["lat"].to_numpy(), first["lon"].to_numpy(), site_names)
        return replace(points, full_names=full), places, column
    first_rows = np.unique(spots[located], return_index=True)[1]
    return Points(lat[located][first_rows], lon[located][first_rows]), spots, None


def full_names(columns: Mapping[str, Texts]) -> Texts | None:
    """Of the columns that label sites, the one with their names in words."""
    keys = {label: names.key_of(label) for label in columns}
    naming = [
        label
        for label, key in keys.items()
        if key in (*names.SITE, *names.LABEL) or re.search(r"\b(name|nom|nombre|nome)\b", key)
        if not re.search("code|id$|city|district|region|county|state|country|param", key)
    ]
    longest = max(naming, key=lambda label: sum(map(len, columns[label])), default=None)
    return None if longest is None else columns[longest]


def _full_names_of(
    table: TextTable, labels: list[int], places: Integers, site_names: tuple[str, ...]
) -> dict[str, str]:
    numbers, rows = np.unique(places, return_index=True)
    full = full_names({table.header[n]: table.cells[rows[numbers >= 0], n] for n in labels})
    if full is None or len(set(full)) < len(full):
        return {}
    pairs = zip(site_names, map(tidy_name, full), strict=True)
    return {name: text for name, text in pairs if len(text) > len(name)}


def _listing_column(
    table: TextTable, labels: list[int], taken: Sequence[int], sites: Mapping[str, Site]
) -> int | None:
    """The column, of any name, that holds the most known sites."""
    if not sites:
        return None
    others = [
        column
        for column, key in enumerate(table.keys)
        if column not in (*labels, *taken, *table.flags_and_units)
        and key not in ("", *names.BOOKKEEPING, *names.PARAMETER, *names.LAT, *names.LON)
    ]
    numeric = list(filter(table.is_numeric, others))

    def known(column: int) -> int:
        texts = pd.unique(table.cells[:, column])
        if column in numeric:  # Measurements may equal a site's number by chance.
            label = table.header[column]
            measured = len(numeric) < 2 or names.is_no2(label) or names.is_generic(label)
            unlike_codes = 2 * len(texts) > max(len(table.cells), 2) and min(map(len, texts)) < 3
            if measured or unlike_codes or len(texts) > 2 * len(sites):
                return 0
        count = sum(names.fold(text) in sites for text in texts)
        return 0 if column in numeric and 2 * count < len(texts) else count

    # Numbers of another name come last, as a label that fits at all is the surer guess.
    for columns in (labels + [column for column in others if column not in numeric], numeric):
        if columns and known(best := max(columns, key=known)):
            return best
    return None


def _named_places(
    table: TextTable, labels: list[int], sites: Mapping[str, Site]
) -> tuple[Points, Integers, int] | None:
    """Rows that name their site in the first of these columns."""
    if not labels:
        return None
    places, site_names = _site_codes(table.cells[:, labels[0]])
    points = named_points(site_names, sites)
    unknown = np.isnan(points.lat).all()
    if table.keys[labels[0]] in names.LABEL and unknown and len(site_names) == len(places):
        return None  # It numbers the rows.
    own = _full_names_of(table, labels, places, points.names or ())
    return replace(points, full_names={**own, **points.full_names}), places, labels[0]


def _site_codes(texts: Texts) -> tuple[Integers, tuple[str, ...]]:
    """Number the sites, however each row spells them, and keep each one's usual spelling."""
    codes, spellings = pd.factorize(texts)
    folded = np.array([names.fold(text) or None for text in spellings], dtype=object)
    sites = pd.factorize(folded)[0]
    by_use = np.argsort(-np.bincount(codes), kind="stable")
    numbers, usual = np.unique(sites[by_use], return_index=True)
    return sites[codes], tuple(tidy_name(text) for text in spellings[by_use[usual[numbers >= 0]]])


def tidy_name(name: str) -> str:
    return unguard_formulas(unicodedata.normalize("NFC", name))
