"""Fill a workspace's past days from the mirror's GeoTIFFs, which cost far less than Level 2."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from no2splash.ingest.contribution import Gridding
from no2splash.ingest.day_record import DayRecord, GranuleFacts
from no2splash.ingest.fetcher import OutageCounter
from no2splash.ingest.geotiff_reader import GeoTiffSums, read_geotiffs
from no2splash.ingest.workspace import Workspace
from no2splash.parallel import run_tasks
from no2splash.sources.http import SourceError, TransientError
from no2splash.sources.listing import GranuleListing
from no2splash.sources.mirror import find_geotiffs, geotiff_keys, open_object
from no2splash.sources.names import GranuleName, best_versions
from no2splash.sources.overpass import expected_day, spans_of
from no2splash.sources.search import Sources, search

log = logging.getLogger(__name__)


class GeoTiffDay(NamedTuple):
    """A day's record, or else why there is none."""

    day: date
    record: DayRecord | None
    received: int
    cause: str = ""
    unreachable: bool = False


def pull_geotiffs(
    workspace: Workspace,
    sources: Sources,
    days: list[date],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[date]:
    """Store the days for which every granule has GeoTIFFs, and return the others.

    The newest come first, so that an interrupted history has no gap. Raises SourceError if a
    service is down, as falling back to Level 2 would then be costly for nothing.
    """
    if not days:
        return []
    grid = workspace.gridding.grid
    names = granules_by_day(search(sources, grid, spans_of(days)).listings, workspace.gridding)
    tasks = [(day, names[day]) for day in reversed(days) if day in names]
    log.info("Days to read from GeoTIFFs: %d.", len(tasks))
    outage, failed, stored = OutageCounter(), [], set()
    for result in run_tasks(
        partial(read_day, sources, workspace.gridding),
        takewhile(lambda _: not outage.down, tasks),
        total=len(tasks),
        workers=workers,
        scheduler=scheduler,
        label="GeoTIFFs",
    ):
        outage.record(result.unreachable)
        if result.record is None:
            failed.append(result)
        else:
            workspace.add_substitutes("geotiff", {result.day: result.record}, result.received)
            stored.add(result.day)
    if outage.down:
        raise SourceError(f"the mirror is down: {failed[-1].cause}")
    if failed:
        example = f"{failed[0].day}: {failed[0].cause}"
        log.info("Days that fall back to Level 2: %d, such as %s.", len(failed), example)
    return [day for day in days if day not in stored]


def granules_by_day(
    listings: Iterable[GranuleListing], gridding: Gridding
) -> dict[date, list[GranuleName]]:
    """The best versions."""
    names = defaultdict(list)
    for name in best_versions(listing.name for listing in listings):
        names[expected_day(name, gridding.grid)].append(name)
    return dict(names)


def read_day(
    sources: Sources, gridding: Gridding, task: tuple[date, list[GranuleName]]
) -> GeoTiffDay:
    """Average the GeoTIFFs of a day's granules. No failure raises."""
    day, names = task
    files = []

    def read(keys: tuple[str, str]) -> GeoTiffSums:
        column, qa = (open_object(sources.http, sources.mirror_url, key) for key in keys)
        column.may_download = qa.may_download = False
        files.extend([column, qa])
        return read_geotiffs(column, qa, gridding)

    parts = {}
    try:
        for name in names:
            try:
                parts[name] = read(geotiff_keys(name))
            except SourceError as error:
                if error.status not in (403, 404):
                    raise
                held, keys = find_geotiffs(sources.http, sources.mirror_url, name)
                parts[held] = read(keys)
    except SourceError as error:
        received = sum(file.received for file in files)
        return GeoTiffDay(day, None, received, str(error), isinstance(error, TransientError))
    weight, total, pixels = np.sum([part[:3] for part in parts.values()], axis=0)
    inputs = [GranuleFacts.of(name, one.simulated) for name, one in parts.items() if one.saw_grid]
    with np.errstate(invalid="ignore"):
        record = DayRecord(total / weight, weight, pixels.astype(np.int32), inputs)
    return GeoTiffDay(day, record, sum(file.received for file in files))
