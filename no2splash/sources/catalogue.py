"""Search the Copernicus Data Space catalogue (OData). It needs no account."""

import json
import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

import httpx
import numpy as np
import shapely

from no2splash.grid import Grid
from no2splash.sources.http import Http, SourceError
from no2splash.sources.listing import GranuleListing, no2_name
from no2splash.sources.names import NO2_PRODUCT

_PAGE_ROWS = 1000
_LONGEST_QUERY = timedelta(days=366)
_MARGIN_DEGREES = 0.2  # Footprints are only outlines.
_WIDEST_DEGREES = 90  # On a sphere, a wider polygon can be taken inside out.
_EDGE_DEGREES = 5  # Edges are great circles, and long ones bow away from their parallel.


class _Row(NamedTuple):
    key: str
    start: datetime
    listing: GranuleListing | None


def search_catalogue(
    http: Http, url: str, grid: Grid, begin: datetime, end: datetime
) -> list[GranuleListing]:
    """The NO2 granules that start in [begin, end) and whose footprint meets the grid."""
    queries = math.ceil((end - begin) / _LONGEST_QUERY)
    moments = [min(begin + step * _LONGEST_QUERY, end) for step in range(queries + 1)]
    listings = {
        row.listing.name: row.listing
        for area in search_areas(grid)
        for span in pairwise(moments)
        for row in _all_rows(http, url, area, *span)
        if row.listing is not None
    }
    return list(listings.values())


def search_areas(grid: Grid) -> list[str]:
    """Polygons in WKT that cover the grid, none of them across 180 degrees."""
    south = max(grid.south - _MARGIN_DEGREES, -89.99)
    north = min(grid.north + _MARGIN_DEGREES, 89.99)
    areas = []
    for turn in (-360, 0, 360):
        west = max(grid.west - _MARGIN_DEGREES + turn, -180)
        east = min(grid.east + _MARGIN_DEGREES + turn, 180)
        if east - west < 1e-3:
            continue
        edges = np.linspace(west, east, math.ceil((east - west) / _WIDEST_DEGREES) + 1)
        for left, right in pairwise(edges):
            ring = shapely.box(left, south, right, north).segmentize(_EDGE_DEGREES).exterior
            points = ",".join(f"{lon:.4f} {lat:.4f}" for lon, lat in ring.coords)
            areas.append(f"POLYGON(({points}))")
    return areas


def _all_rows(http: Http, url: str, area: str, begin: datetime, end: datetime) -> list[_Row]:
    """Paging ends without a sign at the server's cap, so ask again from the last row seen."""
    rows: dict[str, _Row] = {}
    while fresh := {
        row.key: row for row in _pages(http, _query(url, area, begin, end)) if row.key not in rows
    }:
        rows |= fresh
        begin = max(row.start for row in fresh.values())
    return list(rows.values())


def _query(url: str, area: str, begin: datetime, end: datetime) -> httpx.URL:
    clauses = (
        "Collection/Name eq 'SENTINEL-5P'",
        "Attributes/OData.CSC.StringAttribute/any(att:att/Name eq 'productType' and "
        f"att/OData.CSC.StringAttribute/Value eq '{NO2_PRODUCT}')",
        f"OData.CSC.Intersects(area=geography'SRID=4326;{area}')",
        f"ContentDate/Start ge {begin:%Y-%m-%dT%H:%M:%S}.000Z",
        f"ContentDate/Start lt {end:%Y-%m-%dT%H:%M:%S}.000Z",
    )
    options = {
        "$filter": " and ".join(clauses),
        "$orderby": "ContentDate/Start asc",
        "$top": _PAGE_ROWS,
    }
    return httpx.URL(f"{url}/Products?{urlencode(options, safe='$/', quote_via=quote)}")


def _pages(http: Http, first: httpx.URL) -> Iterator[_Row]:
    rows, link = http.get(first, parse_page)
    yield from rows
    followed = set()
    while rows and link and link not in followed:
        followed.add(link)
        try:
            # Only the link's query is used: the manual shows one that points to plain HTTP.
            rows, link = http.get(first.copy_with(query=httpx.URL(link).query), parse_page)
        except SourceError as error:
            if error.status != httpx.codes.UNPROCESSABLE_ENTITY:  # The answer past the cap.
                raise
            return
        yield from rows


def parse_page(body: bytes) -> tuple[list[_Row], str | None]:
    """A reply's rows, and the address of the next page."""
    page = {key.lower(): value for key, value in json.loads(body).items()}
    return [_row(product) for product in page["value"]], page.get("@odata.nextlink")


def _row(product: dict[str, Any]) -> _Row:
    start = datetime.fromisoformat(product["ContentDate"]["Start"])
    start = start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
    name = no2_name(product["Name"])
    checksums = {
        str(entry.get("Algorithm")).upper(): str(entry.get("Value") or "").lower()
        for entry in product.get("Checksum") or []
    }
    if name is None:
        return _Row(product["Name"], start, None)
    listing = GranuleListing(
        name,
        size=int(product.get("ContentLength") or 0) or None,
        md5=checksums.get("MD5") or None,
        product_id=None if product.get("Online") is False else product.get("Id"),
    )
    return _Row(product["Name"], start, listing)
