"""Read a batch of granules from wherever they are. Nothing here writes to the workspace."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import IO, cast

from no2splash.ingest.contribution import Gridding, Packed, StubGranule, read_contribution
from no2splash.ingest.hdf import UnusableGranule
from no2splash.parallel import run_tasks
from no2splash.progress import track
from no2splash.sources import copernicus
from no2splash.sources.http import PASSWORD, USERNAME, SourceError, TransientError
from no2splash.sources.listing import GranuleListing
from no2splash.sources.mirror import open_on_mirror
from no2splash.sources.remote import RemoteFile
from no2splash.sources.search import Sources

GIVE_UP_AFTER = 5
"""Granules in a row that used up their retries, after which a service counts as down."""
_EMPTY = Packed(b"", saw_grid=False)


@dataclass(frozen=True)
class FetchResult:
    """A granule's contribution, or else why there is none."""

    listing: GranuleListing
    contribution: Packed | None = None
    """Packed by the worker: for a continent that is half the work, and would not scale here."""
    received: int = 0
    cause: str = ""
    unreachable: bool = False


class OutageCounter:
    """Stops a long batch from waiting out the retries of every granule during an outage."""

    def __init__(self) -> None:
        self.down = False
        self._in_a_row = 0

    def record(self, unreachable: bool) -> None:
        self._in_a_row = self._in_a_row + 1 if unreachable else 0
        self.down |= self._in_a_row >= GIVE_UP_AFTER


class Fetcher:
    """Workers read the mirror or the folder; this process downloads what the mirror lacks.

    So the password and the one token never reach a worker, and the account's connection limit
    holds however large the cluster is.
    """

    def __init__(
        self, sources: Sources, gridding: Gridding, workers: int | None, scheduler: str | None
    ) -> None:
        self._sources, self._gridding = sources, gridding
        self._workers, self._scheduler = workers, scheduler
        self._mirror_outage, self._copernicus_outage = OutageCounter(), OutageCounter()
        self._session = copernicus.Copernicus(sources.http, sources.token_url, sources.download_url)

    def fetch(self, listings: list[GranuleListing]) -> Iterator[FetchResult]:
        """One result for each listing."""
        lacking = []
        for fetched in self._on_workers(listings):
            if fetched.contribution is not None or fetched.listing.product_id is None:
                yield fetched
            elif copernicus.has_account():
                lacking.append(fetched)
            else:
                hint = f"set {USERNAME} and {PASSWORD} to try Copernicus"
                yield replace(fetched, cause=_joined(fetched.cause, hint))
        threads = min(self._workers or copernicus.MAX_CONNECTIONS, copernicus.MAX_CONNECTIONS)
        pool = ThreadPoolExecutor(threads)
        try:
            yield from track(pool.map(self._from_copernicus, lacking), "Copernicus", len(lacking))
        finally:
            pool.shutdown(cancel_futures=True)

    def _on_workers(self, listings: list[GranuleListing]) -> Iterator[FetchResult]:
        if self._sources.folder is None and not self._sources.mirror_url:
            yield from (FetchResult(one, cause="the mirror is turned off") for one in listings)
            return
        done = 0
        results = run_tasks(
            partial(_read, self._sources, self._gridding),
            takewhile(lambda _: not self._mirror_outage.down, listings),
            total=len(listings),
            workers=self._workers,
            scheduler=self._scheduler,
            label="Granules",
        )
        for fetched in results:
            done += 1
            self._mirror_outage.record(fetched.unreachable)
            yield fetched
        for listing in listings[done:]:
            yield FetchResult(listing, cause="the mirror is down", unreachable=True)

    def _from_copernicus(self, earlier: FetchResult) -> FetchResult:
        if self._copernicus_outage.down:
            fetched = FetchResult(earlier.listing, cause="Copernicus is down", unreachable=True)
        else:
            file = self._session.open(earlier.listing)
            fetched = _read_remote(file, earlier.listing, self._gridding)
            self._copernicus_outage.record(fetched.unreachable)
        return replace(
            fetched,
            received=earlier.received + fetched.received,
            cause=_joined(earlier.cause, fetched.cause),
            unreachable=earlier.unreachable or fetched.unreachable,
        )


def _joined(mirror_cause: str, copernicus_cause: str) -> str:
    return f"{mirror_cause}; {copernicus_cause}"


def _read(sources: Sources, gridding: Gridding, listing: GranuleListing) -> FetchResult:
    if listing.path is None:
        file = open_on_mirror(sources.http, sources.mirror_url, listing)
        return _read_remote(file, listing, gridding)
    try:
        return FetchResult(listing, read_contribution(listing.path, gridding).pack())
    except StubGranule:
        return FetchResult(listing, _EMPTY)
    except UnusableGranule as error:
        return FetchResult(listing, cause=str(error))


def _read_remote(file: RemoteFile, listing: GranuleListing, gridding: Gridding) -> FetchResult:
    with closing(file):
        try:
            file.connect()
            part = read_contribution(cast(IO[bytes], file), gridding, f"{listing.name}.nc")
        except StubGranule:
            return FetchResult(listing, _EMPTY, file.received)
        except (SourceError, UnusableGranule) as error:
            return FetchResult(
                listing, None, file.received, str(error), isinstance(error, TransientError)
            )
    return FetchResult(listing, part.pack(), file.received)
