"""Bring a workspace up to date with its sources."""

import logging
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby

from no2splash.errors import DataWarning
from no2splash.ingest.fetcher import Fetcher
from no2splash.ingest.workspace import Workspace
from no2splash.sources.http import SourceError
from no2splash.sources.listing import GranuleListing
from no2splash.sources.names import GranuleName, best_versions
from no2splash.sources.search import SearchResult, Sources, Span, search

log = logging.getLogger(__name__)

_FAILURES_SHOWN = 10


@dataclass
class PullSummary:
    """What one pull did."""

    read: int = 0
    received: int = 0
    failed: dict[GranuleName, str] = field(default_factory=dict)
    outage: str | None = None
    """Why a service could not be reached, if one could not."""


def pull(
    workspace: Workspace,
    sources: Sources,
    days: list[date],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> PullSummary:
    """Search `days`, and store the best version of each orbit that is not stored yet.

    Where the best version fails or misses the grid, the next best stands in. No failure of a
    source raises: it is recorded, and tried again by the next pull.
    """
    pulled = PullSummary()
    workspace.add_days(days)
    try:
        found = search(sources, workspace.gridding.grid, spans_of(days))
    except SourceError as error:
        pulled.outage = str(error)
        workspace.add_days(days, error=pulled.outage)
        return pulled

    fetcher = Fetcher(sources, workspace.gridding, workers, scheduler)
    while batch := wanted(found.listings, workspace, pulled.failed):
        log.info("Granules to read: %d.", len(batch))
        for fetched in fetcher.fetch(batch):
            name = fetched.listing.name
            pulled.received += fetched.received
            if fetched.contribution is not None:
                workspace.add(name, fetched.contribution, fetched.received)
                pulled.read += 1
            else:
                workspace.add_failure(name, fetched.cause)
                pulled.failed[name] = fetched.cause
                if fetched.unreachable:
                    pulled.outage = pulled.outage or fetched.cause
    workspace.drop_failures(_obsolete_failures(workspace, found, set(days)))
    workspace.mark_searched(days, until=days[-1] if found.complete else None)
    _warn_of(pulled.failed)
    return pulled


def wanted(
    listings: Iterable[GranuleListing], workspace: Workspace, failed: Collection[GranuleName] = ()
) -> list[GranuleListing]:
    """The listings that are not stored and that no other granule replaces, in order of time."""
    stored = workspace.stored()
    new = {
        listing.name: listing
        for listing in listings
        if listing.name not in stored and listing.name not in failed
    }
    best = best_versions([*new, *(name for name, saw_grid in stored.items() if saw_grid)])
    return [new[name] for name in best if name in new]


def spans_of(days: list[date]) -> list[Span]:
    """The first and last day of each unbroken run of sorted days."""
    runs = groupby(enumerate(days), lambda item: item[1] - timedelta(item[0]))
    return [(run[0][1], run[-1][1]) for run in (list(run) for _, run in runs)]


def _obsolete_failures(
    workspace: Workspace, found: SearchResult, days: set[date]
) -> list[GranuleName]:
    """Those that a stored granule replaces, or that the source no longer lists."""
    listed, in_use = {listing.name for listing in found.listings}, workspace.in_use()
    return [
        name
        for name, day, *_ in workspace.failures()
        if (found.complete and day in days and name not in listed)
        or name not in best_versions([name, *(used for used in in_use if used.orbit == name.orbit)])
    ]


def _warn_of(failed: dict[GranuleName, str]) -> None:
    if failed:
        lines = [f"  {name}: {cause}" for name, cause in list(failed.items())[:_FAILURES_SHOWN]]
        if len(failed) > _FAILURES_SHOWN:
            lines.append("  ... `no2splash status --json` lists them all.")
        heading = f"Granules that failed, and will be tried again by the next run: {len(failed)}."
        warnings.warn("\n".join([heading, *lines]), DataWarning, stacklevel=3)
