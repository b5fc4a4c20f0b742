"""`no2splash ingest`: pull a period's granules into the workspace's panel."""

import logging
import warnings
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.errors import DataWarning, InputError
from no2splash.ingest.day_record import DayRecord
from no2splash.ingest.geotiff_pull import pull_geotiffs
from no2splash.ingest.origins import OVERLAP_DAYS, origin_notes
from no2splash.ingest.pull import PullSummary, pull, wanted
from no2splash.ingest.versions import version_step_notes
from no2splash.ingest.workspace import Workspace, open_workspace
from no2splash.ingest.workspace_panel import build_panel
from no2splash.panel import save_panel
from no2splash.sources import overpass
from no2splash.sources.http import SourceError
from no2splash.sources.search import search
from no2splash.storage import PathLike
from no2splash.workflows.config import Config, load_config
from no2splash.workflows.open_files import unless_open
from no2splash.workflows.period import check_folder, check_period, first_day, last_day
from no2splash.workflows.seed import read_seed
from no2splash.workflows.wording import format_bytes
from no2splash.workflows.workspace_weather import update_weather, write_weather

log = logging.getLogger(__name__)


class _Request(NamedTuple):
    first: date
    last: date
    days: list[date]
    """Those to take from the sources: all that the seed leaves, and its last clear ones."""
    seed: dict[date, DayRecord]


def ingest_granules(
    config: PathLike,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    quick: bool | None = None,
    seed: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Fetch what a workspace lacks in a period, and the weather if it is on.

    Single granules that fail are warned of and tried again next time. If a service is down, or
    every granule fails, what arrived is stored and then a No2SplashError is raised.

    Parameters
    ----------
    config : path
        The file no2splash.toml, or its folder.
    start, end : datetime.date or str, optional
        The first and the last day. By default the configuration's, or a year to the latest
        overpass. With `seed`, the period starts where that does.
    quick : bool, optional
        Take all but the last ten days from the mirror's GeoTIFFs, where it has them. An ingest
        without it replaces them by Level 2. By default, as the configuration says.
    seed : path, optional
        A panel, or an export from Earth Engine or openEO, that supplies the days which it covers.
    workers : int, optional
        Local processes. By default, one per core.
    scheduler : str, optional
        The address of a Dask cluster to use instead.

    Returns
    -------
    xarray.Dataset
        The workspace's whole panel, as written to its panel.nc.

    Examples
    --------
    >>> history = ns.ingest_granules("krakow", quick=True)  # doctest: +SKIP
    """
    settings = load_config(config)
    today = overpass.latest_day(settings.gridding.grid)
    if quick and not settings.granule_sources.has_mirror:
        raise InputError("`quick` reads the mirror. Set `mirror_url`, and no `folder`.")
    quick = settings.granules.quick if quick is None else quick
    first, last, days, seeded = _request(settings, start, end, seed, today)
    with open_workspace(settings.workspace, settings.gridding, write=True) as workspace:
        check_period(workspace, first, last)
        workspace.add_substitutes("seed", seeded)
        pulled, panel = update_panel(settings, workspace, days, quick, workers, scheduler, seeded)
        notes = [panel.attrs.get("comment"), *version_step_notes(panel), *origin_notes(panel)]
        if settings.weather.variables:
            weather = update_weather(settings, panel, last, today)
            write_weather(settings, weather, panel)
            notes += [f"The weather was not updated. {problem}." for problem in weather.problems]
    for note in filter(None, notes):
        warnings.warn(note, DataWarning, stacklevel=2)
    if pulled.outage:
        raise SourceError(
            f"The ingest is incomplete: {pulled.outage}. What arrived is stored; run it again."
        )
    if not panel["granules"].sel(time=slice(str(first), str(last))).any():
        if pulled.failed:
            raise SourceError("No granule could be read, for the causes above.")
        message = f"No granule saw the grid from {first} to {last}. Check the box and the dates."
        warnings.warn(message, DataWarning, stacklevel=2)
    return panel


def plan_ingest(
    config: PathLike,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    seed: PathLike | None = None,
) -> pd.DataFrame:
    """List the granules that `ingest_granules` would read, without reading or writing any.

    Parameters
    ----------
    config : path
        The file no2splash.toml, or its folder.
    start, end : datetime.date or str, optional
        The first and the last day, as for `ingest_granules`.
    seed : path, optional
        A panel or export whose days need no granule.

    Returns
    -------
    pandas.DataFrame
        A row per granule: `granule`, `day`, `stream`, `bytes` (of the whole file, NaN if unknown)
        and `quick`, which is how a quick ingest would take it: "geotiff", "level2", "both", or
        "stored" where GeoTIFFs or a seed already supply its day.

    Examples
    --------
    >>> ns.plan_ingest("krakow")["bytes"].sum()  # doctest: +SKIP
    """
    settings = load_config(config)
    grid, sources = settings.gridding.grid, settings.granule_sources
    first, last, days, seeded = _request(settings, start, end, seed, overpass.latest_day(grid))
    with open_workspace(settings.workspace, settings.gridding, write=False) as workspace:
        check_period(workspace, first, last)
        try:
            found = search(sources, grid, overpass.spans_of(days))
        except SourceError as error:
            raise SourceError(f"Nothing can be planned: {error}. Try again later.") from None
        listings = wanted(found.listings, workspace)
        geotiff, level2 = map(set, _quick_split(workspace, days, seeded))
    routes = {(True, True): "both", (True, False): "geotiff", (False, True): "level2"}
    rows = []
    for one in listings:
        day = overpass.expected_day(one.name, grid)
        route = routes.get((day in geotiff, day in level2), "stored")
        rows.append((str(one.name), day, one.name.stream, one.size, route))
    plan = pd.DataFrame(rows, columns=["granule", "day", "stream", "bytes", "quick"])
    plan.attrs.update(start=first, end=last, local=sources.folder is not None)
    plan.attrs.update(has_mirror=sources.has_mirror, bbox=grid.bbox, seeded_days=len(seeded))
    return plan.astype({"day": "datetime64[ns]", "bytes": float})


def update_panel(
    settings: Config,
    workspace: Workspace,
    days: list[date],
    quick: bool,
    workers: int | None,
    scheduler: str | None,
    seeded: Collection[date] = (),
) -> tuple[PullSummary, xr.Dataset]:
    """Pull these days, and write the panel anew."""
    sources, before, outage = settings.granule_sources, workspace.received(), None
    if quick and sources.has_mirror:
        geotiff, days = _quick_split(workspace, days, seeded)
        try:
            left = pull_geotiffs(workspace, sources, geotiff, workers=workers, scheduler=scheduler)
            days = sorted({*days, *left})
        except SourceError as error:
            outage = str(error)
    geotiff_bytes = workspace.received() - before
    pulled = PullSummary()
    if days:
        pulled = pull(workspace, sources, days, workers=workers, scheduler=scheduler)
    pulled.outage = pulled.outage or outage
    received = pulled.received + geotiff_bytes
    log.info(
        "Granules read: %d%s.",
        pulled.read,
        f" ({format_bytes(received)} received)" * (received > 0),
    )
    panel = build_panel(workspace)
    with unless_open(workspace.panel_path, pulled.notes):
        save_panel(panel, workspace.panel_path)
    return pulled, panel


def _quick_split(
    workspace: Workspace, days: list[date], seeded: Collection[date]
) -> tuple[list[date], list[date]]:
    """The days to read from GeoTIFFs, and from Level 2. The last ones are read both ways."""
    if not days:
        return [], []
    grid, substituted = workspace.gridding.grid, workspace.substitute_days().union(seeded)
    held = {overpass.expected_day(name, grid) for name in workspace.in_use(days[0], days[-1])}
    overlap = days[-OVERLAP_DAYS:]
    held.update(seeded)  # Only a seed's overlap with Level 2 is among the days.
    geotiff = [day for day in days[:-OVERLAP_DAYS] if day not in substituted and day not in held]
    if geotiff:
        geotiff += [day for day in overlap if day not in substituted]
    return geotiff, sorted({*overlap, *held.intersection(days)})


def _request(
    settings: Config,
    start: date | str | None,
    end: date | str | None,
    seed: PathLike | None,
    today: date,
) -> _Request:
    last = last_day(settings, end, today)
    earliest = overpass.FIRST_DAY if start is None and seed is not None else start
    first = first_day(settings, earliest, last)
    seeded = {} if seed is None else read_seed(seed, settings.gridding.grid, first, last)
    if start is None:
        first = min(seeded, default=first)
    check_folder(settings, first, last)
    clear = [day for day, record in seeded.items() if np.isfinite(record.no2).any()]
    days = set(overpass.days_from(first, last)).difference(seeded).union(clear[-OVERLAP_DAYS:])
    return _Request(first, last, sorted(days), seeded)
