"""Issued forecasts, scored against what was observed afterwards."""

import hashlib
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Floats
from no2splash.errors import DataWarning, InputError
from no2splash.ingest.workspace import Workspace
from no2splash.storage import read_netcdf
from no2splash.workflows.archive import BASELINES, FORECAST, ArchiveEntry, issues

FILE_NAME = "track_record.csv"
COLUMNS = {
    "origin": "datetime64[ns]",
    "day": "datetime64[ns]",
    "horizon": int,
    "model": str,
    "scored": int,
    "mse": float,
    "mse_const": float,
    "mse_level": float,
    "coverage_80": float,
    "coverage_95": float,
    "replayed": bool,
    "simulated": bool,
    "mae": float,
    "mean_forecast": float,
    "mean_observed": float,
}
_NEWER = ("mae", "mean_forecast", "mean_observed")


def score_archive(workspace: Workspace, panel: xr.Dataset) -> pd.DataFrame:
    """A row per origin and horizon that `panel` has values for. Revisions are not scored.

    A forecast is scored again whenever its days change, as when offline data arrive.
    """
    rows: list[list[Any]] = []
    fresh: dict[str, Any] = {}
    no2 = panel["no2"]
    notes, values, first = workspace.notes("scores "), no2.to_numpy(), no2.indexes["time"][0].date()
    for issue in issues(workspace.folder):
        if issue.revision > 1:
            continue
        key, start = f"scores {issue.origin}", (issue.origin - first).days + 1
        kept = notes.get(key)
        if kept is None or kept["state"] != _state(issue, values, start, kept["horizon"]):
            try:
                horizon, scores = _score(issue, no2)
            except InputError as error:
                warnings.warn(f"A forecast was not scored. {error}", DataWarning, stacklevel=2)
                continue
            state = _state(issue, values, start, horizon)
            fresh[key] = {"state": state, "horizon": horizon, "rows": scores}
        rows += (fresh.get(key) or notes[key])["rows"]
    workspace.set_notes(fresh)
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def read_record(path: Path) -> pd.DataFrame:
    """From its file. The columns that the first release lacked are NaN where they are absent."""
    try:
        record = pd.read_csv(path)
        return record.assign(**{name: record.get(name) for name in _NEWER})[[*COLUMNS]].astype(
            COLUMNS
        )
    except (KeyError, ValueError):
        raise InputError(f"{path} was changed. Delete it; the next run writes it anew.") from None


def known_at(workspace: Path, origin: str) -> pd.DataFrame | None:
    """The rows up to that day; None if the file cannot be read, as when it is open elsewhere."""
    try:
        record = read_record(workspace / FILE_NAME)
    except (OSError, InputError):
        return None
    return record[record["day"] <= origin]


def recent_skill(record: pd.DataFrame) -> list[dict[str, Any]]:
    """For each horizon, the errors and the coverage pooled over all values scored."""
    summary = []
    for horizon, rows in record.groupby("horizon"):
        pooled = {
            column: float(np.average(rows[column], weights=rows["scored"]))
            for column in ("mse", "mse_const", "mse_level", "coverage_80", "coverage_95")
        }
        ratios = {
            f"ratio_to_{name}": pooled["mse"] / error if (error := pooled[f"mse_{name}"]) else None
            for name in BASELINES
        }
        counts = {"forecasts": len(rows), "replayed": int(rows["replayed"].sum())}
        summary.append({"horizon": int(horizon), **counts, **pooled, **ratios})
    return summary


def _state(issue: ArchiveEntry, values: Floats, start: int, horizon: int) -> list[Any]:
    """Changes with anything that the scores depend on. The first day forecast is `start`."""
    observed = values[max(start, 0) : max(start + horizon, 0)]
    # NaN has several bit patterns, and which one 0/0 gives depends on the processor.
    digest = hashlib.sha256(np.where(np.isnan(observed), np.inf, observed).tobytes()).hexdigest()[
        :16
    ]
    return [digest, (issue.folder / FORECAST).stat().st_mtime_ns]


def _score(issue: ArchiveEntry, observed: xr.DataArray) -> tuple[int, list[list[Any]]]:
    """The issue's horizon, and its rows."""
    issued = read_netcdf(issue.folder / FORECAST)
    if not all(np.array_equal(issued[axis], observed[axis]) for axis in ("lat", "lon")):
        raise InputError(f"{issue.folder} is for another grid. Move it out of the workspace.")
    baselines = [read_netcdf(issue.folder / f"{name}.nc")["no2"] for name in BASELINES]
    forecasts = np.stack([issued["no2"], *baselines], axis=1)
    truth = observed.reindex(time=issued["time"]).to_numpy()
    lower, upper = (issued[edge].sel(level=[80, 95]).to_numpy() for edge in ("lower", "upper"))
    marks = [issued.attrs.get(mark) == "true" for mark in ("replayed", "simulated")]
    rows = []
    for step, values in enumerate(truth):
        # The same values for the model and its baselines, or the ratios would not be fair.
        scored = np.isfinite(values) & np.isfinite(forecasts[step]).all(axis=0)
        if scored.any():
            seen = values[scored]
            errors = ((forecasts[step][:, scored] - seen) ** 2).mean(axis=1)
            inside = (lower[:, step][:, scored] <= seen) & (seen <= upper[:, step][:, scored])
            day = issue.origin + timedelta(step + 1)
            what = [str(issue.origin), str(day), step + 1, issued.attrs["model"], len(seen)]
            chosen = forecasts[step][0, scored]
            means = [float(one.mean()) for one in (np.abs(chosen - seen), chosen, seen)]
            rows.append([*what, *errors.tolist(), *inside.mean(axis=1).tolist(), *marks, *means])
    return len(truth), rows
