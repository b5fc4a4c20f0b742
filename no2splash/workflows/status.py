"""`no2splash status`: coverage, freshness, failures and recent skill."""

from collections import Counter
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import xarray as xr

from no2splash.ingest.origins import origin_notes
from no2splash.ingest.versions import version_step_notes
from no2splash.ingest.workspace import open_workspace
from no2splash.ingest.workspace_panel import DAY_STATES, last_day_with
from no2splash.sources import overpass
from no2splash.storage import PathLike, is_simulated, read_netcdf
from no2splash.workflows import archive, track_record
from no2splash.workflows.config import load_config
from no2splash.workflows.period import last_day

RECENT_DAYS = 30
SKILL_DAYS = 90


def read_status(config: PathLike) -> dict[str, Any]:
    """Read a workspace's coverage, freshness, failures and skill, with no network and no lock.

    Parameters
    ----------
    config : path
        The file no2splash.toml, or its folder.

    Returns
    -------
    dict
        Plain values, fit for JSON: what `no2splash status --json` prints.

    Examples
    --------
    >>> path = ns.init_config("town", bbox=(9.8, 49.9, 10.2, 50.1))
    >>> ns.read_status(path)["freshness"]["stale"]
    True
    """
    settings = load_config(config)
    with open_workspace(settings.workspace, settings.gridding, write=False) as workspace:
        in_use, stored = workspace.in_use(), workspace.stored()
        granules = {
            "in_use": dict(sorted(Counter(name.stream for name in in_use).items())),
            "replaced": sum(stored.values()) - len(in_use),
            "missed_grid": len(stored) - sum(stored.values()),
            "bytes_received": workspace.received(),
        }
        failures = [
            {"granule": str(name), "day": str(day), "attempts": attempts, "cause": cause}
            for name, day, attempts, cause in workspace.failures()
        ]
        last_run, panel_path = workspace.note("last run"), workspace.panel_path
    panel = read_netcdf(panel_path) if panel_path.is_file() else None
    last = last_day(settings, None, overpass.latest_day(settings.gridding.grid))
    cells = settings.gridding.grid.cells_inside
    return {
        "workspace": str(settings.workspace),
        "simulated": panel is not None and is_simulated(panel),
        "coverage": None if panel is None else _coverage(panel, cells),
        "freshness": _freshness(panel, last, settings.forecast.max_age_days),
        "granules": granules,
        "failures": failures,
        "last_run": last_run,
        "forecast": _latest_forecast(settings.workspace),
        "skill": _skill(settings.workspace / track_record.FILE_NAME),
        "notes": [] if panel is None else version_step_notes(panel) + origin_notes(panel),
    }


def _coverage(panel: xr.Dataset, cells: int) -> dict[str, Any]:
    days = panel.indexes["time"].strftime("%Y-%m-%d")
    states = [DAY_STATES[state] for state in panel["day_state"].to_numpy()]
    return {
        "first_day": days[0],
        "last_day": days[-1],
        "cells": cells,
        "share_observed": int(panel["no2"].count()) / (cells * len(days)),
        "days": {state: states.count(state) for state in DAY_STATES},
        "recent_days": dict(zip(days[-RECENT_DAYS:], states[-RECENT_DAYS:], strict=True)),
    }


def _freshness(panel: xr.Dataset | None, today: date, max_age: int) -> dict[str, Any]:
    granule, value = (
        None if panel is None else last_day_with(panel, values=values) for values in (False, True)
    )
    age = None if granule is None else max((today - granule).days, 0)
    return {
        "last_granule": granule and str(granule),
        "last_observed": value and str(value),
        "age_days": age,
        "stale": age is None or age > max_age,
    }


def _latest_forecast(workspace: Path) -> dict[str, Any] | None:
    issues = archive.issues(workspace)
    if not issues:
        return None
    attrs = read_netcdf(issues[-1].folder / archive.FORECAST).attrs
    return {
        "origin": str(issues[-1].origin),
        "revision": issues[-1].revision,
        **{key: attrs[key] for key in ("issued", "model", "requested_model")},
        "folder": str(issues[-1].folder),
        "origins_archived": len({issue.origin for issue in issues}),
    }


def _skill(path: Path) -> list[dict[str, Any]]:
    if not path.is_file():
        return []
    record = track_record.read_record(path)
    recent = record["day"] > record["day"].max() - timedelta(SKILL_DAYS)
    return track_record.recent_skill(record[recent])
