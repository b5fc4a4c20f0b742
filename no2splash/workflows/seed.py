"""Another tool's export as the first history of a workspace."""

import warnings
from datetime import date
from pathlib import Path

import numpy as np

from no2splash.errors import DataWarning, InputError
from no2splash.grid import Grid
from no2splash.importers.convert import import_panel
from no2splash.ingest.day_record import DayRecord, GranuleFacts
from no2splash.panel import flatten
from no2splash.parsing.ambiguity import AmbiguityError
from no2splash.sources.names import UNKNOWN_STREAM
from no2splash.storage import PathLike, is_simulated
from no2splash.units import COLUMN_UNITS

_PIXEL_DEGREES = 0.04
"""An export does not tell how many pixels a value rests on, so a clear cell's number is used."""


def read_seed(path: PathLike, grid: Grid, first: date, last: date) -> dict[date, DayRecord]:
    """Its days within the period, from the first with a value to the last, on the grid."""
    try:
        panel = import_panel(path, bbox=grid.bbox, shape=(grid.rows, grid.cols))
    except AmbiguityError as doubt:
        raise InputError(
            f"{doubt.cause} Convert it with `no2splash import`, and give the panel as `seed`."
        ) from None
    if (units := panel["no2"].attrs.get("units")) != COLUMN_UNITS:
        raise InputError(
            f"{path} is in {units or 'no stated unit'}, and a workspace holds tropospheric "
            f"columns in {COLUMN_UNITS}. Give an export of the TROPOMI column as `seed`."
        )
    days, values = panel.indexes["time"].date, flatten(panel["no2"])
    inside = np.ones(grid.size, bool) if grid.mask is None else grid.mask.ravel()
    values[:, ~inside] = np.nan
    observed = np.flatnonzero(np.isfinite(values).any(axis=1) & (first <= days) & (days <= last))
    if not observed.size:
        raise InputError(
            f"{path} runs from {days[0]} to {days[-1]}, and has no value on the grid from "
            f"{first} to {last}. Check the box and the period."
        )
    if empty := np.count_nonzero(np.isnan(values[observed]).all(axis=0) & inside):
        warnings.warn(
            f"{path} has no value for {empty} of the grid's {grid.cells_inside} cells, so they "
            "have no history yet. Export a box that covers the grid.",
            DataWarning,
            stacklevel=3,
        )
    area = (grid.east - grid.west) * (grid.north - grid.south) / grid.size
    pixels = max(round(area / _PIXEL_DEGREES**2), 1)
    name, records = f"seed {Path(path).name}", {}
    for index in range(observed[0], observed[-1] + 1):
        day, seen = days[index], np.isfinite(values[index])
        facts = GranuleFacts(name, UNKNOWN_STREAM, "0.0.0", day.year, is_simulated(panel))
        records[day] = DayRecord(
            values[index], seen * 1.0, (seen * pixels).astype(np.int32), [facts]
        )
    return records
