"""Find the granules of a period: in the catalogue and on the mirror, or in a folder."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from no2splash.errors import DataWarning
from no2splash.grid import Grid
from no2splash.sources.catalogue import search_catalogue
from no2splash.sources.folder import list_folder
from no2splash.sources.http import Http, SourceError
from no2splash.sources.listing import GranuleListing
from no2splash.sources.mirror import STREAMS, list_mirror
from no2splash.sources.overpass import (
    ORBIT,
    Span,
    days_from,
    expected_day,
    may_cover,
    spans_of,
    utc_span,
)

_LISTED_AT_ONCE_DAYS = 30


@dataclass(frozen=True)
class Sources:
    """Where granules come from. A folder replaces the services; an empty URL turns one off."""

    http: Http
    catalogue_url: str
    mirror_url: str
    token_url: str
    download_url: str
    folder: Path | None = None

    @property
    def has_mirror(self) -> bool:
        return self.folder is None and bool(self.mirror_url)


class SearchResult(NamedTuple):
    listings: list[GranuleListing]
    complete: bool
    """False when the mirror stood in for the catalogue, since the mirror has holes."""
    note: str = ""
    """For the user, if the catalogue is behind the mirror."""


def search(sources: Sources, grid: Grid, spans: list[Span]) -> SearchResult:
    """What may have seen the grid in these spans of days. Raises SourceError if nothing answers."""
    if sources.folder is not None:
        return SearchResult(_within(list_folder(sources.folder), grid, spans), True)
    outage = ""
    if sources.catalogue_url:
        try:
            return _with_later_days(sources, grid, spans, in_catalogue(sources, grid, spans))
        except SourceError as error:
            outage = f"the catalogue cannot be searched: {error}"
    if not sources.mirror_url:
        raise SourceError(outage)
    try:
        listed = on_mirror(sources, grid, spans)
    except SourceError as error:
        causes = (outage, f"the mirror cannot be listed: {error}")
        raise SourceError("; ".join(filter(None, causes))) from None
    if outage:
        warnings.warn(f"Listing the mirror, because {outage}.", DataWarning, stacklevel=2)
    return SearchResult(listed, not outage)


def in_catalogue(sources: Sources, grid: Grid, spans: list[Span]) -> list[GranuleListing]:
    """The granules of these days whose footprint meets the grid."""
    listings = []
    for begin, end in (utc_span(grid, *span) for span in spans):
        # A granule that reaches into a period can start an orbit before it.
        listings += search_catalogue(sources.http, sources.catalogue_url, grid, begin - ORBIT, end)
    return _within(listings, grid, spans)


def on_mirror(
    sources: Sources, grid: Grid, spans: list[Span], streams: tuple[str, ...] = STREAMS
) -> list[GranuleListing]:
    """The granules of these days whose time of day lets them see the grid."""
    listings = []
    for begin, end in (utc_span(grid, *span) for span in spans):
        listings += list_mirror(sources.http, sources.mirror_url, begin - ORBIT, end, streams)
    return _within((one for one in listings if may_cover(one.name, grid)), grid, spans)


def _with_later_days(
    sources: Sources, grid: Grid, spans: list[Span], listed: list[GranuleListing]
) -> SearchResult:
    """Add what the mirror has after the catalogue's newest day, as a catalogue can lag."""
    newest = max((expected_day(one.name, grid) for one in listed), default=date.min)
    days = [day for span in spans for day in days_from(*span) if day > newest]
    later: list[GranuleListing] = []
    with suppress(SourceError):  # Recent days are searched again by the next run.
        while sources.mirror_url and days:
            days, block = days[:-_LISTED_AT_ONCE_DAYS], days[-_LISTED_AT_ONCE_DAYS:]
            if not (found := on_mirror(sources, grid, spans_of(block))):
                break
            later += found
    later = [one for one in later if expected_day(one.name, grid) > newest]
    if not later:
        return SearchResult(listed, True)
    first = min(expected_day(one.name, grid) for one in later)
    note = f"The catalogue lists no granule from {first} on, so the mirror was searched instead."
    return SearchResult(listed + later, True, note)


def _within(
    listings: Iterable[GranuleListing], grid: Grid, spans: list[Span]
) -> list[GranuleListing]:
    periods = [utc_span(grid, *span) for span in spans]
    inside = {
        one.name: one
        for one in listings
        if any(one.name.end > begin and one.name.start < end for begin, end in periods)
    }
    return list(inside.values())
