"""Checks what `forecast`, `backtest`, `fill` and `change` are given, and makes their `Inputs`."""

import os
import warnings
from numbers import Integral

import numpy as np
import xarray as xr

from no2splash.errors import DataWarning, InputError, NotEnoughDataError
from no2splash.forecasting.inputs import Inputs
from no2splash.forecasting.weather_inputs import Exog, align_weather, without_fill_codes
from no2splash.models.inputs import is_number
from no2splash.panel import as_panel, cell_names, flatten
from no2splash.prepare import screening
from no2splash.storage import is_simulated


def make_inputs(
    panel: xr.Dataset | xr.DataArray,
    exog: Exog | None,
    *,
    horizon: int = 1,
    screen: bool = True,
    hindsight: int | None = None,
) -> Inputs:
    """The screening judges the first `hindsight` days together, and later days by their past."""
    name, panel = _name(panel), checked_panel(panel)
    values, notes = flatten(panel["no2"]), []
    if "filled" in panel and set(panel["filled"].dims) == set(panel["no2"].dims):
        values[flatten(panel["filled"]) > 0] = np.nan
        notes.append(
            "The panel's gaps were filled with hindsight, so only its observed values were used."
        )
    if screen:
        found = screening.screen(
            values, panel.indexes["time"], cell_names(panel), hindsight=hindsight
        )
        values, notes = found.values, found.notes + notes
        for note in found.notes:
            warnings.warn(note, DataWarning, stacklevel=3)
    else:
        values = without_fill_codes(values, name)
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
    weather = {} if exog is None else align_weather(exog, panel, horizon)
    return Inputs(panel, name, values, weather, str(source), notes)


def checked_panel(panel: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if not isinstance(panel, xr.Dataset | xr.DataArray):
        raise InputError(f"The panel is a {type(panel).__name__}. Open it with `open_panel` first.")
    return as_panel(panel, _name(panel))


def check_days(argument: str, days: int | None, most: int | None = None) -> None:
    """Raise unless `days` is an integer in range. None passes if there is no upper limit."""
    if days is None and most is None:
        return
    if not (isinstance(days, Integral) and 1 <= days <= (most or days)):
        allowed = "1 or more" if most is None else f"from 1 to {most}"
        raise InputError(f"`{argument}` is {days!r}. Give a whole number of days, {allowed}.")


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not is_number(threshold):
        raise InputError(f"`threshold` is {threshold!r}. Give a number in the panel's units.")


def _name(panel: object) -> str:
    return str(getattr(panel, "encoding", {}).get("source", "The panel"))
