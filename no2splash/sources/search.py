"""Find the granules of a period: in the catalogue, else on the mirror; or in a folder."""

import warnings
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
from no2splash.sources.mirror import list_mirror
from no2splash.sources.overpass import ORBIT, may_cover, utc_span

Span = tuple[date, date]


@dataclass(frozen=True)
class Sources:
    """Where granules come from. A folder replaces the services; an empty URL turns one off."""

    http: Http
    catalogue_url: str
    mirror_url: str
    token_url: str
    download_url: str
    folder: Path | None = None


class SearchResult(NamedTuple):
    listings: list[GranuleListing]
    complete: bool
    """False when the mirror stood in for the catalogue, since the mirror has holes."""


def search(sources: Sources, grid: Grid, spans: list[Span]) -> SearchResult:
    """What may have seen the grid in these spans of days. Raises SourceError if nothing answers."""
    periods = [utc_span(grid, first, last) for first, last in spans]
    # A granule that reaches into a period can start an orbit before it.
    starts = [(begin - ORBIT, end) for begin, end in periods]

    def result(listings: list[GranuleListing], complete: bool = True) -> SearchResult:
        inside = {
            listing.name: listing
            for listing in listings
            if any(listing.name.end > begin and listing.name.start < end for begin, end in periods)
        }
        return SearchResult(list(inside.values()), complete)

    if sources.folder is not None:
        return result(list_folder(sources.folder))
    http, outage = sources.http, ""
    if url := sources.catalogue_url:
        try:
            return result([o for span in starts for o in search_catalogue(http, url, grid, *span)])
        except SourceError as error:
            outage = f"the catalogue cannot be searched: {error}"
    if not (url := sources.mirror_url):
        raise SourceError(outage)
    try:
        listed = [listing for span in starts for listing in list_mirror(http, url, *span)]
    except SourceError as error:
        causes = (outage, f"the mirror cannot be listed: {error}")
        raise SourceError("; ".join(filter(None, causes))) from None
    if outage:
        warnings.warn(f"Listing the mirror, because {outage}.", DataWarning, stacklevel=2)
    return result([listing for listing in listed if may_cover(listing.name, grid)], not outage)
