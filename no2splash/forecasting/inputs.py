"""A panel and its exogenous series as plain arrays, checked."""

import os
import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from no2splash.errors import DataWarning, InputError, NotEnoughDataError
from no2splash.panel import as_panel, cell_positions, flatten, space_dims
from no2splash.parsing.fill_codes import NEGATIVE_CODES, is_fill
from no2splash.storage import PathLike, is_simulated

Array = NDArray[np.float64]
_Series: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series
Exog: TypeAlias = _Series | PathLike

MAX_HORIZON = 7
_KM_PER_DEGREE = 111.2


@dataclass(frozen=True, eq=False)
class Inputs:
    panel: xr.Dataset
    name: str
    """For messages: the panel's file, if it has one."""
    values: Array
    """(day, cell)."""
    coords: Array
    exog: dict[str, Array]
    """(day, cell), or (day, 1) if region-wide; they run MAX_HORIZON days past the panel."""
    exog_name: str

    @property
    def days(self) -> pd.DatetimeIndex:
        """The panel's days and the MAX_HORIZON after them."""
        return _calendar(self.panel)

    @property
    def sites(self) -> int:
        """How many there are; none in a grid."""
        return len(self.coords) if space_dims(self.panel) == ("site",) else 0

    def exog_block(self, first: int, stop: int, cells: NDArray[np.intp]) -> Array | None:
        """(day, cell, series)."""
        if not self.exog:
            return None
        shape = (stop - first, len(self.coords))
        series = [np.broadcast_to(x[first:stop], shape)[:, cells] for x in self.exog.values()]
        return np.stack(series, axis=-1)


def make_inputs(panel: xr.Dataset | xr.DataArray, exog: Exog | None) -> Inputs:
    if not isinstance(panel, xr.Dataset | xr.DataArray):
        raise InputError(f"The panel is a {type(panel).__name__}. Open it with `open_panel` first.")
    name = str(panel.encoding.get("source", "The panel"))
    panel = as_panel(panel, name)
    values = _without_fill_codes(flatten(panel["no2"]), name)
    if np.isnan(values).all():
        raise NotEnoughDataError(
            f"{name} has no observed value. Add days, widen the region or lower the qa threshold."
        )
    if isinstance(exog, str | os.PathLike):
        from no2splash.importers.exog import read_exog  # Loads the GIS libraries.

        exog = read_exog(exog, panel)
    source = exog.encoding.get("source", "exog") if isinstance(exog, xr.Dataset) else "exog"
    if isinstance(exog, xr.Dataset) and is_simulated(exog):
        panel = panel.assign_attrs(simulated="true")
    series = {} if exog is None else _align(exog, panel)
    return Inputs(panel, name, values, _planar(panel), series, str(source))


def check_days(option: str, days: int | None, most: int | None = None) -> None:
    """A setting with a `most` has a default in its signature, so it cannot be None."""
    if days is None and most is None:
        return
    if not (isinstance(days, Integral) and 1 <= days <= (most or days)):
        allowed = "1 or more" if most is None else f"from 1 to {most}"
        raise InputError(f"--{option} is {days!r}. Give a whole number of days, {allowed}.")


def _without_fill_codes(values: Array, name: str) -> Array:
    fill = is_fill(values, NEGATIVE_CODES)
    if fill.any():
        warnings.warn(
            f"{name} holds fill codes such as {values[fill][0]:g}, {fill.sum()} in all. They were "
            "taken as gaps; `no2splash import` also finds other impossible values.",
            DataWarning,
            stacklevel=2,
        )
        values[fill] = np.nan
    return values


def _calendar(panel: xr.Dataset) -> pd.DatetimeIndex:
    days = panel.sizes["time"] + MAX_HORIZON
    return pd.date_range(panel["time"].values[0], periods=days, unit="ns")


def _planar(panel: xr.Dataset) -> Array:
    """Column and row numbers for a grid; kilometres east and north for sites."""
    if "site" not in panel["no2"].dims:
        row, column = np.indices((panel.sizes["lat"], panel.sizes["lon"]))
        return np.column_stack([column.ravel(), row.ravel()]).astype(float)
    lon, lat = cell_positions(panel).T
    east = (lon - lon[0] + 180) % 360 - 180
    return _KM_PER_DEGREE * np.column_stack([east * np.cos(np.radians(lat.mean())), lat - lat[0]])


def _align(exog: _Series, panel: xr.Dataset) -> dict[str, Array]:
    if isinstance(exog, pd.DataFrame | pd.Series):
        exog = xr.Dataset.from_dataframe(pd.DataFrame(exog).rename_axis("time"))
    if isinstance(exog, xr.DataArray):
        exog = exog.to_dataset(name=exog.name or "exog")
    days = exog.indexes.get("time")
    if not isinstance(days, pd.DatetimeIndex) or days.normalize().has_duplicates:
        raise InputError("exog needs one value a day, along dates named `time`. Use `read_exog`.")
    exog = exog.assign_coords(time=days.tz_localize(None).normalize()).reindex(
        time=_calendar(panel)
    )
    aligned = {str(name): _series(values, panel) for name, values in exog.data_vars.items()}
    if not aligned:
        raise InputError("exog has no variable. Give at least one series, or leave it out.")
    return aligned


def _series(values: xr.DataArray, panel: xr.Dataset) -> Array:
    space = space_dims(panel)
    if values.dtype.kind not in "fiub" or set(values.dims) not in ({"time"}, {"time", *space}):
        raise InputError(
            f"exog `{values.name}` must hold numbers along (time) or {('time', *space)}; it holds "
            f"{values.dtype} along {values.dims}. Use `read_exog`."
        )
    if values.ndim == 1:
        array = values.to_numpy().astype(float)[:, None]
    else:
        try:
            array = flatten(values.sel({dim: panel[dim].values for dim in space}))
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            raise InputError(
                f"exog `{values.name}` is not on the panel's cells. Match them with `read_exog`."
            ) from None
    array = _without_fill_codes(array, f"exog `{values.name}`")
    if not np.isfinite(array[: panel.sizes["time"]]).any():
        raise InputError(f"exog `{values.name}` has no value on the panel's days. Check its dates.")
    return np.where(np.isfinite(array), array, np.nan)
