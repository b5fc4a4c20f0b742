"""What forecast.nc and backtest.nc have in common: space, units and links."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from no2splash.forecasters.registry import Entry
from no2splash.forecasting.inputs import Inputs
from no2splash.forecasting.intervals import LEVELS
from no2splash.panel import digest, space_dims
from no2splash.storage import is_simulated, provenance

LINK_MATRICES = {
    "a": "interaction, same day",
    "b": "interaction, day before",
    "b_u": "change in b for one unit of eastward wind",
    "b_v": "change in b for one unit of northward wind",
}
_DESCRIPTIONS = {
    "lower": "lower bound of the interval",
    "upper": "upper bound of the interval",
    "region_mean": "forecast of the mean over cells",
    "region_lower": "lower bound for the mean over cells",
    "region_upper": "upper bound for the mean over cells",
    "usual": "mean for the time of year",
    "high": "value above which NO2 counts as high",
    "part_season": "forecast from the season and the calendar alone",
    "part_weather": "what the weather adds to the forecast",
    "part_recent": "what the recent days add to the forecast",
    "skill_mae": "mean absolute error in a cell, on past days",
    "skill_region_mae": "mean absolute error of the mean over cells, on past days",
    "hindcast": "forecast of a past day, as a mean over its observed cells",
    "hindcast_observed": "mean over the observed cells of a past day",
}


def new_dataset(inputs: Inputs, title: str, settings: Mapping[str, Any]) -> xr.Dataset:
    """An empty dataset on the panel's space, with provenance."""
    panel = inputs.panel
    bounds = [name for name in ("lat_bnds", "lon_bnds") if name in panel.variables]
    space = panel[["no2", *bounds]].drop_dims("time")
    space = space.assign_coords(level=np.array(LEVELS, np.int32))
    title += " (simulated data)" if is_simulated(panel) else ""
    labels = [series.label for series in inputs.weather.values()]
    space.attrs = provenance(title, {**settings, "exog": labels}, panel)
    return space.assign_attrs(inputs=Path(inputs.name).name, panel_digest=digest(panel["no2"])[:16])


def in_panel_units(
    inputs: Inputs, name: str, dims: tuple[str, ...], values: NDArray[Any]
) -> xr.Variable:
    """A variable in the units of `no2`."""
    no2 = inputs.panel["no2"]
    attrs = {"long_name": _DESCRIPTIONS.get(name, no2.attrs.get("long_name", "NO2"))}
    if "units" in no2.attrs:
        attrs["units"] = no2.attrs["units"]
    return on_space(inputs, dims, values, attrs)


def on_space(
    inputs: Inputs, dims: tuple[str, ...], values: NDArray[Any], attrs: Mapping[str, str]
) -> xr.Variable:
    """An axis of `values` beyond `dims` is the cells, and becomes the panel's space."""
    no2 = inputs.panel["no2"]
    if values.ndim > len(dims):
        values = values.reshape(*values.shape[:-1], *no2.shape[1:])
        dims = (*dims, *space_dims(no2))
    return xr.Variable(dims, values, dict(attrs))


def chance_high(inputs: Inputs, dims: tuple[str, ...], values: NDArray[Any]) -> xr.Variable:
    attrs = {"long_name": "probability of a value above `high`", "units": "1"}
    return on_space(inputs, dims, values, attrs)


def labels_attribute(entries: Sequence[Entry]) -> str:
    return json.dumps({entry.name: entry.label for entry in entries})


def unitless(dims: tuple[str, ...], values: NDArray[Any], description: str) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": description, "units": "1"})


def link_numbers(matrix: sparse.sparray) -> NDArray[np.int64]:
    """target * cells + source, for each entry of a sparse matrix."""
    links = matrix.tocoo()
    return links.row.astype(np.int64) * matrix.shape[1] + links.col


def values_at(matrix: sparse.sparray, numbers: NDArray[np.int64]) -> NDArray[np.float64]:
    """A matrix's entries at sorted link numbers, which must include all of its own."""
    values = np.zeros(len(numbers))
    values[np.searchsorted(numbers, link_numbers(matrix))] = matrix.tocoo().data
    return values


def link_variables(numbers: NDArray[np.int64], cells: int) -> dict[str, xr.Variable]:
    """`target` and `source`, from links numbered target * cells + source."""
    target, source = (part.astype(np.int32) for part in np.divmod(numbers, cells))
    return {
        "target": unitless(("link",), target, "number of the cell that is influenced"),
        "source": unitless(("link",), source, "number of the cell that influences it"),
    }
