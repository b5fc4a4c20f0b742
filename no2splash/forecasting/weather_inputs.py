"""The weather, in any form that Python callers give, on a panel's days and cells and by lead."""

import warnings
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Booleans, Floats, Integers
from no2splash.errors import DataWarning, InputError
from no2splash.forecasting.inputs import Series, calendar
from no2splash.panel import flatten, space_dims
from no2splash.parsing.fill_codes import NEGATIVE_CODES, is_fill
from no2splash.parsing.weather import standard_weather
from no2splash.storage import PathLike

_InMemory: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series
Exog: TypeAlias = _InMemory | PathLike


def align_weather(exog: _InMemory, panel: xr.Dataset, horizon: int) -> dict[str, Series]:
    """The series under their standard names, with the leads that this horizon needs."""
    if isinstance(exog, pd.DataFrame | pd.Series):
        exog = xr.Dataset.from_dataframe(pd.DataFrame(exog).rename_axis("time"))
    if isinstance(exog, xr.DataArray):
        exog = exog.to_dataset(name=exog.name or "exog")
    days = exog.indexes.get("time")
    if not isinstance(days, pd.DatetimeIndex) or days.normalize().has_duplicates:
        raise InputError("exog needs one value a day, along dates named `time`. Use `read_exog`.")
    standard = standard_weather(exog).assign_coords(time=days.tz_localize(None).normalize())
    if not standard.data_vars:
        raise InputError("exog has no variable. Give at least one series, or leave it out.")
    aligned, empty = {}, []
    for name, values in standard.reindex(time=calendar(panel)).data_vars.items():
        by_lead, as_it_was = _by_lead(*_on_cells(values, panel), horizon, panel.sizes["time"])
        if np.isfinite(by_lead[0, : panel.sizes["time"]]).any():
            units, given = values.attrs.get("units", ""), _as_given(standard[name], exog)
            aligned[str(name)] = Series(by_lead, as_it_was, units, *given)
        else:
            empty.append(f"`{name}`")
    if empty:
        problem = f"exog has no value of {', '.join(empty)} on the panel's days."
        if not aligned:
            raise InputError(f"{problem} Check its dates.")
        warnings.warn(f"{problem} The other series are used.", DataWarning, stacklevel=2)
    return aligned


def without_fill_codes(values: Floats, name: str) -> Floats:
    fill = is_fill(values, NEGATIVE_CODES)
    if fill.any():
        warnings.warn(
            f"{name} holds fill codes such as {values[fill][0]:g}, {fill.sum()} in all. They were "
            "taken as gaps.",
            DataWarning,
            stacklevel=2,
        )
    return np.where(fill | np.isinf(values), np.nan, values)


def _as_given(values: xr.DataArray, given: xr.Dataset) -> tuple[str, float]:
    """The user's name and unit for a series that was renamed or rescaled."""
    name = values.attrs.get("derived_from", "")
    if name not in given.data_vars:
        return str(values.name), 1.0
    return name, float((values / given[name].variable.where(given[name].variable != 0)).median())


def _on_cells(values: xr.DataArray, panel: xr.Dataset) -> tuple[Floats, Integers]:
    """The values (lead, day, cell or 1), and their leads in ascending order."""
    space, name = space_dims(panel), f"exog `{values.name}`"
    dims = set(values.dims) - {"lead"}
    if values.dtype.kind not in "fiub" or dims not in ({"time"}, {"time", *space}):
        raise InputError(
            f"{name} must hold numbers along (time) or {('time', *space)}, with or without "
            f"`lead`; it holds {values.dtype} along {values.dims}. Use `read_exog`."
        )
    if "lead" not in values.dims:
        values = values.drop_vars("lead", errors="ignore").expand_dims(lead=[0])
    leads = values["lead"].to_numpy()
    leads = leads / np.timedelta64(1, "D") if leads.dtype.kind == "m" else leads
    if leads.dtype.kind not in "fiu" or (leads % 1 != 0).any() or (leads < 0).any():
        raise InputError(f"{name} has the leads {leads}. Give whole days, with 0 for as it was.")
    values = values.transpose("lead", "time", ...).isel(lead=np.argsort(leads))
    if dims == {"time"}:
        array = values.to_numpy().astype(float)[..., None]
    else:
        try:
            array = flatten(values.sel({dim: panel[dim].values for dim in space}))
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            raise InputError(
                f"{name} is not on the panel's cells. Match them with `read_exog`."
            ) from None
    return without_fill_codes(array, name), np.sort(leads).astype(np.intp)


def _by_lead(values: Floats, leads: Integers, horizon: int, end: int) -> tuple[Floats, Booleans]:
    """Leads 0 to `horizon`, and the days before the first forecast that was kept.

    An older forecast stands in for one that is absent; a newer one would come from the future.
    """
    has_forecast = np.isfinite(values[leads > 0]).any(axis=(0, 2))
    before_forecasts = ~np.logical_or.accumulate(has_forecast)
    newest = _first_known(values)
    if before_forecasts.all():
        return newest[None], before_forecasts
    filled = [newest]
    for lead in range(1, horizon + 1):
        known = _first_known(values[leads >= lead])
        known[before_forecasts] = newest[before_forecasts]
        day = end - 1 + lead  # It has not come yet, so any value for it is a forecast.
        known[day] = np.where(np.isnan(known[day]), newest[day], known[day])
        filled.append(known)
    return np.array(filled), before_forecasts


def _first_known(values: Floats) -> Floats:
    known = np.full(values.shape[1:], np.nan)
    for layer in values:
        known = np.where(np.isnan(known), layer, known)
    return known
