"""The public mirror on AWS (S3, unsigned requests)."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

from no2splash.sources.http import Http, SourceError, host
from no2splash.sources.listing import GranuleListing, no2_name
from no2splash.sources.names import NO2_PRODUCT
from no2splash.sources.remote import RemoteFile

_STREAMS = ("NRTI", "OFFL", "RPRO")
_PAGE_KEYS = 1000


def open_on_mirror(http: Http, url: str, listing: GranuleListing) -> RemoteFile:
    """The granule's object, filed under the start time in its name."""
    address = f"{url}/{_prefix(listing.name.stream, listing.name.start)}{listing.name}.nc"
    return RemoteFile(
        lambda headers: http.open(address, lambda target: headers),
        http.retrying,
        listing.size,
        listing.md5,
    )


def list_mirror(http: Http, url: str, begin: datetime, end: datetime) -> list[GranuleListing]:
    """Every NO2 granule of the UTC days from `begin` to `end`. There are no footprints."""
    days = [begin.date() + timedelta(step) for step in range((end.date() - begin.date()).days + 1)]
    return [
        listing
        for day in days
        for stream in _STREAMS
        for listing in _list(http, url, _prefix(stream, day))
    ]


def _prefix(stream: str, day: date) -> str:
    return f"{stream}/{NO2_PRODUCT}/{day:%Y/%m/%d}/"


def _list(http: Http, url: str, prefix: str) -> Iterator[GranuleListing]:
    options = {"list-type": 2, "prefix": prefix, "max-keys": _PAGE_KEYS}
    tokens = set()
    while True:
        listings, token = http.get(f"{url}/?{urlencode(options, quote_via=quote)}", _parse_listing)
        yield from listings
        if token is None:
            return
        if token in tokens:
            raise SourceError(f"the listing from {host(url)} repeats itself")
        tokens.add(token)
        options["continuation-token"] = token


def _parse_listing(body: bytes) -> tuple[list[GranuleListing], str | None]:
    page = ElementTree.fromstring(body)
    if not page.tag.endswith("ListBucketResult"):
        raise ValueError
    listings = []
    for entry in page.iterfind("{*}Contents"):
        key = entry.findtext("{*}Key", "")
        if key.endswith(".nc") and (name := no2_name(key)):
            listings.append(GranuleListing(name, size=int(entry.findtext("{*}Size") or 0) or None))
    truncated = page.findtext("{*}IsTruncated", "").lower() == "true"
    return listings, page.findtext("{*}NextContinuationToken", "") if truncated else None
