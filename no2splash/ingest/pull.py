"""Bring a workspace up to date with its sources."""

import logging
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta

from no2splash.errors import DataWarning
from no2splash.ingest.fetcher import Fetcher
from no2splash.ingest.workspace import Workspace
from no2splash.sources.http import SourceError
from no2splash.sources.listing import GranuleListing
from no2splash.sources.names import GranuleName, best_versions
from no2splash.sources.overpass import expected_day, spans_of
from no2splash.sources.search import SearchResult, Sources, on_mirror, search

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
    notes: list[str] = field(default_factory=list)
    """What the reader of a forecast should know."""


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
    _store_wanted(workspace, fetcher, found.listings, pulled)
    if sources.has_mirror and sources.catalogue_url and not pulled.outage:
        found.listings.extend(_other_versions(workspace, sources, found, pulled.failed))
        _store_wanted(workspace, fetcher, found.listings, pulled)
    workspace.drop_failures(_obsolete_failures(workspace, found, set(days)))
    workspace.mark_searched(days, until=days[-1] if found.complete else None)
    if found.note:
        warnings.warn(found.note, DataWarning, stacklevel=2)
    pulled.notes += filter(None, [found.note, _failure_note(workspace, pulled.failed)])
    _warn_of(pulled.failed)
    return pulled


def wanted(
    listings: Iterable[GranuleListing], workspace: Workspace, failed: Collection[GranuleName] = ()
) -> list[GranuleListing]:
    """The listings that are not stored and that no other granule replaces, in order of time."""
    new = {one.name: one for one in listings if one.name not in failed}
    days = {expected_day(name, workspace.gridding.grid) for name in new}
    stored: dict[GranuleName, bool] = {}
    for first, last in spans_of(sorted(days)):
        stored |= workspace.stored(first - timedelta(1), last + timedelta(1))
    candidates = [name for name in (*new, *stored) if stored.get(name, True)]
    return [new[name] for name in best_versions(candidates) if name not in stored]


def _store_wanted(
    workspace: Workspace, fetcher: Fetcher, listings: list[GranuleListing], pulled: PullSummary
) -> None:
    while batch := wanted(listings, workspace, pulled.failed):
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


def _other_versions(
    workspace: Workspace, sources: Sources, found: SearchResult, failed: Iterable[GranuleName]
) -> list[GranuleListing]:
    """What only the mirror lists of the orbits that failed, such as old near-real-time files."""
    grid = workspace.gridding.grid
    lost = [name for name in failed if not workspace.orbit_in_use(name)]
    orbits, known = {name.orbit for name in lost}, {one.name for one in found.listings}
    with suppress(SourceError):  # The failures are told already.
        listed = on_mirror(sources, grid, spans_of(sorted({expected_day(n, grid) for n in lost})))
        return [one for one in listed if one.name.orbit in orbits and one.name not in known]
    return []


def _obsolete_failures(
    workspace: Workspace, found: SearchResult, days: set[date]
) -> list[GranuleName]:
    """Those that a stored granule replaces, or that the source no longer lists."""
    listed = {listing.name for listing in found.listings}
    return [
        name
        for name, day, *_ in workspace.failures()
        if day in days
        and (
            (found.complete and name not in listed)
            or name not in best_versions([name, *workspace.orbit_in_use(name)])
        )
    ]


def _failure_note(workspace: Workspace, failed: dict[GranuleName, str]) -> str:
    kept = [one.name for one in workspace.failures() if one.name in failed]
    if not kept:
        return ""
    streams = " and ".join(sorted({name.stream for name in kept}))
    covered = sum(bool(name.whole_orbit and workspace.orbit_in_use(name)) for name in kept)
    others = (
        f" For {covered} of them, other versions of the same orbit stand in." if covered else ""
    )
    return f"{streams} granules that could not be read: {len(kept)} ({failed[kept[-1]]}).{others}"


def _warn_of(failed: dict[GranuleName, str]) -> None:
    if failed:
        lines = [f"  {name}: {cause}" for name, cause in list(failed.items())[:_FAILURES_SHOWN]]
        if len(failed) > _FAILURES_SHOWN:
            lines.append("  ... `no2splash status --json` lists them all.")
        heading = f"Granules that failed, and will be tried again by the next run: {len(failed)}."
        warnings.warn("\n".join([heading, *lines]), DataWarning, stacklevel=3)
