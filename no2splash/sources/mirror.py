"""The public mirror on AWS (S3, unsigned requests)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

from no2splash.sources.http import Http, SourceError, host
from no2splash.sources.listing import GranuleListing, no2_name
from no2splash.sources.names import NO2_PRODUCT, GranuleName
from no2splash.sources.overpass import days_from
from no2splash.sources.remote import RemoteFile

STREAMS = ("NRTI", "OFFL", "RPRO")
_GEOTIFFS = "COGT/"
_PAGE_KEYS = 1000


def open_on_mirror(http: Http, url: str, listing: GranuleListing) -> RemoteFile:
    """The granule's object, filed under the start time in its name."""
    key = f"{_prefix(listing.name.stream, listing.name.start)}{listing.name}.nc"
    return open_object(http, url, key, listing.size, listing.md5)


def open_object(
    http: Http, url: str, key: str, size: int | None = None, md5: str | None = None
) -> RemoteFile:
    address = f"{url}/{quote(key)}"
    return RemoteFile(
        lambda headers: http.open(address, lambda _: headers), http.retrying, size, md5
    )


def list_mirror(
    http: Http, url: str, begin: datetime, end: datetime, streams: Sequence[str] = STREAMS
) -> list[GranuleListing]:
    """Every NO2 granule of the UTC days from `begin` to `end`. There are no footprints."""
    return [
        GranuleListing(name, size)
        for day in days_from(begin.date(), end.date())
        for stream in streams
        for key, size in _list(http, url, _prefix(stream, day))
        if key.endswith(".nc") and (name := no2_name(key))
    ]


def geotiff_keys(name: GranuleName) -> tuple[str, str]:
    """Where users of the mirror find a granule's GeoTIFFs of the column and of qa."""
    stem = f"{_GEOTIFFS}{_prefix(name.stream, name.start)}{name}_PRODUCT"
    return f"{stem}_nitrogendioxide_tropospheric_column_4326.tif", f"{stem}_qa_value_4326.tif"


def find_geotiffs(http: Http, url: str, name: GranuleName) -> tuple[GranuleName, tuple[str, str]]:
    """By listing: those of the best version of this granule that has them, whatever the suffix."""
    held: dict[GranuleName, list[str]] = defaultdict(list)
    for stream in STREAMS[1:] if name.whole_orbit else STREAMS[:1]:
        for key, _ in _list(http, url, _GEOTIFFS + _prefix(stream, name.start)):
            other = no2_name(key)
            if (
                other
                and other.orbit == name.orbit
                and (name.whole_orbit or other.start == name.start)
            ):
                held[other].append(key)
    for other in sorted(held, key=lambda other: other.rank, reverse=True):
        images = [key for key in held[other] if key.endswith(".tif") and "precision" not in key]
        qa = [key for key in images if "_qa" in key]
        rest = [key for key in images if key not in qa]
        column = [key for key in rest if "tropospheric" in key] or rest
        if len(column) == len(qa) == 1:
            return other, (column[0], qa[0])
    raise SourceError(f"{host(url)} has no GeoTIFFs of orbit {name.orbit}")


def _prefix(stream: str, day: date) -> str:
    return f"{stream}/{NO2_PRODUCT}/{day:%Y/%m/%d}/"


def _list(http: Http, url: str, prefix: str) -> Iterator[tuple[str, int | None]]:
    """Each object's key and size."""
    options = {"list-type": 2, "prefix": prefix, "max-keys": _PAGE_KEYS}
    tokens = set()
    while True:
        objects, token = http.get(f"{url}/?{urlencode(options, quote_via=quote)}", _parse_listing)
        yield from objects
        if token is None:
            return
        if token in tokens:
            raise SourceError(f"the listing from {host(url)} repeats itself")
        tokens.add(token)
        options["continuation-token"] = token


def _parse_listing(body: bytes) -> tuple[list[tuple[str, int | None]], str | None]:
    page = ElementTree.fromstring(body)
    if not page.tag.endswith("ListBucketResult"):
        raise ValueError
    objects = [
        (entry.findtext("{*}Key", ""), int(entry.findtext("{*}Size") or 0) or None)
        for entry in page.iterfind("{*}Contents")
    ]
    truncated = page.findtext("{*}IsTruncated", "").lower() == "true"
    return objects, page.findtext("{*}NextContinuationToken", "") if truncated else None
