"""Lists of sites: the file of `sites`, or a workbook's sheet of them."""

import re
from pathlib import Path

import numpy as np
import shapely

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.grid import read_region
from no2splash.importers.readers.tables.cells import read_sheets
from no2splash.importers.readers.tables.headers import find_tables
from no2splash.importers.readers.tables.positions import full_names, row_positions, tidy_name
from no2splash.importers.readers.tables.table import Texts, TextTable
from no2splash.importers.source import Request, Site
from no2splash.importers.spatial.coordinates import SAME_SITE_DEGREES
from no2splash.parsing import names

_CODE = re.compile(r"id\b|\b(cod|num|no\b|nr\b|ref)|code|station|site|point")
_MAP_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".kml", ".fgb")


def read_sites(path: Path, request: Request) -> dict[str, Site]:
    """The sites of a table, or of a vector file, under every name that it gives them."""
    if path.suffix.lower() in _MAP_SUFFIXES:
        features = read_region(path)
        x, y = shapely.get_coordinates(shapely.centroid(features.geometry.to_numpy())).T
        lat, lon = (x, y) if request.swap else (y, x)
        fields = features.drop(columns=features.geometry.name).fillna("").astype(str)
        columns = {str(name): fields[name].to_numpy() for name in fields}
        return _directory(list(columns.values()), full_names(columns), lat, lon, path)
    for sheet in read_sheets(path):
        for table in find_tables(sheet, path, request.decimal):
            if sites := sites_in(table, request):
                return sites
    raise InputError(
        f"{path} is not a table of sites. It needs a header, a column of names, and the columns "
        "lat and lon."
    )


def sites_in(table: TextTable, request: Request) -> dict[str, Site]:
    """The sites that a table lists; none if it has no positions."""
    positions = row_positions(table, request)
    if positions is None:
        return {}
    labels = table.named(names.SITE + names.LABEL)
    taken = labels + table.named(names.LAT + names.LON + names.GEOMETRY)
    others = [column for column in range(len(table.header)) if column not in taken]
    columns = labels + [
        column
        for column in others
        if not labels or not table.is_numeric(column) or _CODE.search(table.keys[column])
    ]
    texts = [table.cells[:, column] for column in columns]
    full = full_names({table.header[column]: table.cells[:, column] for column in columns})
    return _directory(texts, full, *positions, table.path)


def _directory(
    columns: list[Texts], full: Texts | None, lat: Floats, lon: Floats, path: Path
) -> dict[str, Site]:
    sites: dict[str, Site] = {}
    for rank, texts in enumerate(columns):
        listed: dict[str, Site] = {}
        moved = set()
        for row in np.flatnonzero(np.isfinite(lat) & (texts != "")):
            key = names.fold(texts[row])
            name, full_name = tidy_name(texts[row]), "" if full is None else tidy_name(full[row])
            site = listed.setdefault(key, Site(int(row), name, lat[row], lon[row], full_name))
            if max(abs(site.lat - lat[row]), abs(site.lon - lon[row])) > SAME_SITE_DEGREES:
                moved.add(key)
        if moved and rank == 0 and len(moved) <= len(listed) / 2:
            raise InputError(
                f"{path} gives {listed[min(moved)].name!r} more than one position. Keep one."
            )
        sites = {key: site for key, site in listed.items() if key not in moved} | sites
    return sites
