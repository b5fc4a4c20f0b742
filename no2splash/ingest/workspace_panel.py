"""The workspace's panel. Only the days whose granules have changed are averaged again."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import xarray as xr

from no2splash.errors import DataWarning, InputError
from no2splash.ingest.assembly import DailyMaps, average_days, empty_maps, to_panel
from no2splash.ingest.contribution import Contribution
from no2splash.ingest.day_record import DayRecord
from no2splash.ingest.origins import DAY_ORIGINS, describe_step
from no2splash.ingest.workspace import Workspace
from no2splash.sources.names import GranuleName
from no2splash.sources.overpass import days_from, expected_day, spans_of

DAY_STATES = ("not_ingested", "observed", "cloudy", "no_granule", "failed")
_BLOCK_BYTES = 64 << 20
"""Of stored contributions at a time: those of a continent do not fit in memory together."""


def build_panel(workspace: Workspace, last: date | None = None) -> xr.Dataset:
    """The panel from the workspace's first day to `last`, with `day_state(time)`.

    If GeoTIFFs or a seed were stored, it also has `day_origin(time)`.
    """
    asked = workspace.period()
    days = days_from(asked[0], last or asked[-1])
    while True:
        with suppress(_DroppedError):
            maps = _level2_maps(workspace, days)
            break
    lost = _lost_days(workspace)
    origins, steps = _add_substitutes(workspace, maps, days, lost)
    skipped = {str(f.name): f.cause for f in workspace.failures() if days[0] <= f.day <= days[-1]}
    panel = to_panel(maps, workspace.gridding, skipped)
    states = list(_day_states(workspace, maps, days, lost, origins))
    panel["day_state"] = _flags(states, DAY_STATES, "why a day has values or lacks them")
    if steps:
        seen = zip(origins, maps.inputs, strict=True)
        origins = [origin if inputs else "none" for origin, inputs in seen]
        panel["day_origin"] = _flags(origins, DAY_ORIGINS, "what a day's values were made from")
        panel["day_origin"].attrs |= {f"step_{origin}": text for origin, text in steps.items()}
    return panel


def last_day_with(panel: xr.Dataset, *, values: bool) -> date | None:
    """The last day with a value, or else with a granule, cloudy or not."""
    found = panel["day_state"] == DAY_STATES.index("observed") if values else panel["granules"] > 0
    days = panel.indexes["time"][found.to_numpy()]
    return days[-1].date() if len(days) else None


def _level2_maps(workspace: Workspace, days: list[date]) -> DailyMaps:
    maps, absent = empty_maps(days[0], len(days), workspace.gridding.grid), set(days)
    for day, data in workspace.averaged_days(days[0], days[-1]):
        with suppress(InputError):  # A damaged one is averaged again.
            maps.put((day - days[0]).days, DayRecord.from_bytes(data))
            absent.remove(day)
    for span in spans_of(sorted(absent)):
        for first, last in _blocks(workspace, *span):
            records = dict(
                zip(days_from(first, last), _average(workspace, first, last), strict=True)
            )
            workspace.keep_averaged({day: record.to_bytes() for day, record in records.items()})
            for day, record in records.items():
                maps.put((day - days[0]).days, record)
    return maps


def _average(workspace: Workspace, first: date, last: date) -> list[DayRecord]:
    grid, near = workspace.gridding.grid, (first - timedelta(1), last + timedelta(1))
    names = [n for n in workspace.in_use(*near) if near[0] <= expected_day(n, grid) <= near[1]]
    maps = average_days([_load(workspace, n) for n in names], workspace.gridding, first, last)
    return [DayRecord(*day) for day in zip(*maps[1:], strict=True)]


def _add_substitutes(
    workspace: Workspace, maps: DailyMaps, days: list[date], lost: set[date]
) -> tuple[list[str], dict[str, str]]:
    """Fill the days that lack Level 2. Returns each day's origin, and each origin's step."""
    origins = ["level2"] * len(days)
    pairs: dict[str, list[np.ndarray]] = {}
    for day, origin, record in workspace.substitutes(days[0], days[-1]):
        index, both = (day - days[0]).days, pairs.setdefault(origin, [])
        if not maps.inputs[index] or (day in lost and np.isnan(maps.no2[index]).all()):
            maps.put(index, record)
            origins[index] = origin
        elif (shared := np.isfinite(record.no2 + maps.no2[index])).any():
            both.append(np.array([record.no2[shared].sum(), maps.no2[index, shared].sum()]))
    return origins, {
        origin: describe_step(np.reshape(sums, (-1, 2))) for origin, sums in pairs.items()
    }


def _lost_days(workspace: Workspace) -> set[date]:
    """A whole orbit that failed loses nothing if another version of it was read."""
    return {
        day
        for name, day, *_ in workspace.failures()
        if not (name.whole_orbit and workspace.orbit_in_use(name))
    }


def _day_states(
    workspace: Workspace, maps: DailyMaps, days: list[date], lost: set[date], origins: list[str]
) -> Iterator[str]:
    searched, observed = workspace.days(), np.isfinite(maps.no2).sum(axis=1)
    for day, has_values, inputs, origin in zip(days, observed, maps.inputs, origins, strict=True):
        until, error = searched.get(day, (None, None))
        if has_values:
            yield "observed"
        elif day in lost or error:
            yield "failed"
        elif inputs:
            yield "cloudy"
        else:
            yield "no_granule" if until or origin != "level2" else "not_ingested"


def _flags(values: list[str], meanings: tuple[str, ...], long_name: str) -> xr.Variable:
    attrs = {
        "long_name": long_name,
        "flag_values": np.arange(len(meanings), dtype=np.int8),
        "flag_meanings": " ".join(meanings),
    }
    return xr.Variable("time", np.array([meanings.index(one) for one in values], np.int8), attrs)


class _DroppedError(Exception):
    """A stored contribution was damaged, so an older version may now be the one in use."""


def _load(workspace: Workspace, name: GranuleName) -> Contribution:
    try:
        return workspace.load(name)
    except InputError:
        workspace.add_failure(name, "its stored contribution was damaged")
        message = f"The stored contribution of {name} is damaged; the next run reads it again."
        warnings.warn(message, DataWarning, stacklevel=2)
        raise _DroppedError from None


def _blocks(workspace: Workspace, first: date, last: date) -> Iterator[tuple[date, date]]:
    sizes, size = workspace.stored_bytes(first, last), 0
    for day in days_from(first, last):
        size += sizes[day]
        if size >= _BLOCK_BYTES or day == last:
            yield first, day
            first, size = day + timedelta(1), 0
