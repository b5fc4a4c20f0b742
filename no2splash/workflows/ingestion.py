"""`no2splash ingest`: pull a period's granules into the workspace's panel."""

import logging
import warnings
from datetime import date, timedelta

import pandas as pd
import xarray as xr

from no2splash.errors import DataWarning, InputError
from no2splash.ingest.assembly import check_size
from no2splash.ingest.pull import PullSummary, pull, wanted
from no2splash.ingest.versions import version_step_notes
from no2splash.ingest.workspace import Workspace, open_workspace
from no2splash.ingest.workspace_panel import build_panel, days_from
from no2splash.ingest.workspace_weather import update_weather
from no2splash.panel import save_panel
from no2splash.sources import overpass
from no2splash.sources.folder import list_folder
from no2splash.sources.http import SourceError
from no2splash.sources.search import search
from no2splash.storage import PathLike
from no2splash.workflows.config import Config, load_config
from no2splash.workflows.config_values import parse_day

log = logging.getLogger(__name__)

DEFAULT_DAYS = 365


def ingest_granules(
    config: PathLike,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Fetch what the workspace lacks from `start` to `end`, and return its whole panel.

    The period defaults to the configuration's. Single granules that fail are warned of and
    tried again next time. If a service is down, or every granule fails, what arrived is
    stored and then a No2SplashError is raised.
    """
    settings = load_config(config)
    first, last = _period(settings, start, end)
    with open_workspace(settings.workspace, settings.gridding, write=True) as workspace:
        check_period(workspace, first, last)
        days = days_from(first, last)
        pulled, panel = update_panel(settings, workspace, days, workers, scheduler)
        if meteo := settings.meteo:
            today = overpass.latest_day(settings.gridding.grid)
            ahead = timedelta(settings.forecast.horizon if last >= today else 0)
            update_weather(workspace.folder, meteo, first, last + ahead, today)
    for note in filter(None, [panel.attrs.get("comment"), *version_step_notes(panel)]):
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
    config: PathLike, *, start: date | str | None = None, end: date | str | None = None
) -> pd.DataFrame:
    """The granules that `ingest_granules` would read, without reading or writing anything.

    The columns are `granule`, `day`, `stream` and `bytes`: the whole file's size, NaN if unknown.
    """
    settings = load_config(config)
    grid, (first, last) = settings.gridding.grid, _period(settings, start, end)
    with open_workspace(settings.workspace, settings.gridding, write=False) as workspace:
        check_period(workspace, first, last)
        try:
            found = search(settings.granule_sources, grid, [(first, last)])
        except SourceError as error:
            raise SourceError(f"Nothing can be planned: {error}. Try again later.") from None
        listings = wanted(found.listings, workspace)
    rows = [
        (
            str(listing.name),
            overpass.expected_day(listing.name, grid),
            listing.name.stream,
            listing.size,
        )
        for listing in listings
    ]
    plan = pd.DataFrame(rows, columns=["granule", "day", "stream", "bytes"])
    plan.attrs.update(start=first, end=last, local=settings.sources.folder is not None)
    return plan.astype({"day": "datetime64[ns]", "bytes": float})


def update_panel(
    settings: Config,
    workspace: Workspace,
    days: list[date],
    workers: int | None,
    scheduler: str | None,
) -> tuple[PullSummary, xr.Dataset]:
    """Pull these days, and write the panel anew."""
    pulled = PullSummary()
    if days:
        pulled = pull(
            workspace, settings.granule_sources, days, workers=workers, scheduler=scheduler
        )
    received = f" ({format_bytes(pulled.received)} received)" if pulled.received else ""
    log.info("Granules read: %d%s.", pulled.read, received)
    panel = build_panel(workspace)
    save_panel(panel, workspace.panel_path)
    return pulled, panel


def last_day(settings: Config, asked: date | str | None) -> date:
    """The day asked for, or else the configuration's `end` or the latest overpass."""
    latest = overpass.latest_day(settings.gridding.grid)
    last = min(settings.granules.end or latest, latest) if asked is None else parse_day(asked)
    if last < overpass.FIRST_DAY:
        raise InputError(f"{last} is before the record begins, on {overpass.FIRST_DAY}. Check it.")
    # A day ahead is allowed: the calendar's today, before the evening.
    if last > latest + timedelta(1):
        raise InputError(f"{last} is in the future. Check it, or leave it out for {latest}.")
    return last


def first_day(settings: Config, asked: date | str | None, last: date) -> date:
    """The day asked for, or else the configuration's `start` or a year before `last`."""
    first = settings.granules.start if asked is None else parse_day(asked)
    if first is not None and first > last:
        raise InputError(
            f"The period would start on {first}, after its last day, {last}. Give an earlier "
            "`start` in the configuration, or an earlier --from to `no2splash ingest`."
        )
    return max(first or last - timedelta(DEFAULT_DAYS - 1), overpass.FIRST_DAY)


def check_period(workspace: Workspace, first: date, last: date) -> None:
    """Refuse a period that would take the panel past its limits."""
    days = [first, last, *workspace.days()]
    first, last = min(days), max(days)
    check_size((last - first).days + 1, workspace.gridding.grid, f"from {first} to {last}")


def check_folder(settings: Config, first: date, last: date) -> None:
    """Refuse a period that misses the folder's granules: its empty days would stay in the panel."""
    folder, grid = settings.sources.folder, settings.gridding.grid
    if folder is None:
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Check `folder` under [sources].")
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # The search warns.
        days = sorted(overpass.expected_day(listing.name, grid) for listing in list_folder(folder))
    if not days:
        raise InputError(
            f"{folder} holds no NO2 granule under its original name (S5P_..._L2__NO2____...). "
            "Check `folder` under [sources]; for renamed files use `no2splash regrid`."
        )
    if not any(first <= day <= last for day in days):
        raise InputError(
            f"{folder} holds granules from {days[0]} to {days[-1]}, and none from {first} to "
            f"{last}. Set `start` under [granules], and `end` too if no newer ones will come."
        )


def format_age(days: int) -> str:
    """How far the newest granule is behind the one expected."""
    return f"{days} {'day' if days == 1 else 'days'} behind" if days else "up to date"


def format_bytes(count: float) -> str:
    """Such as "3.2 GB"."""
    for size, unit in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count / 1e3:.0f} kB"


def _period(
    settings: Config, start: date | str | None, end: date | str | None
) -> tuple[date, date]:
    last = last_day(settings, end)
    first = first_day(settings, start, last)
    check_folder(settings, first, last)
    return first, last
