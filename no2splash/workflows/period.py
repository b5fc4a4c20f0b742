"""The days that a command works on, checked before any request."""

import warnings
from datetime import date, timedelta

from no2splash.errors import DataWarning, InputError
from no2splash.ingest.assembly import check_size
from no2splash.ingest.workspace import Workspace
from no2splash.sources import overpass
from no2splash.sources.folder import list_folder
from no2splash.workflows.config import Config
from no2splash.workflows.config_values import parse_day

DEFAULT_DAYS = 365


def last_day(settings: Config, asked: date | str | None, latest: date) -> date:
    """The day asked for, or else the configuration's `end` or that of the `latest` overpass."""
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
            "first day, in the configuration under [granules] or to `no2splash ingest --from`."
        )
    return max(first or last - timedelta(DEFAULT_DAYS - 1), overpass.FIRST_DAY)


def check_period(workspace: Workspace, first: date, last: date) -> None:
    """Refuse a period that would take the panel past its limits."""
    days = [first, last, *workspace.period()]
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
            f"{last}. Set `start` under [granules], and the end too if no newer ones will come."
        )
