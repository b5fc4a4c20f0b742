"""Every day's map without gaps."""

import json

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from no2splash.arrays import Booleans, Floats, mean_of_finite
from no2splash.errors import NotEnoughDataError
from no2splash.forecasters.history import observed_days
from no2splash.forecasters.level import keep_sign
from no2splash.forecasting import datasets
from no2splash.forecasting.blending import TileRunner
from no2splash.forecasting.fill_check import KINDS, hide_and_fill
from no2splash.forecasting.inputs import Inputs, usable_cells
from no2splash.forecasting.loading import make_inputs
from no2splash.forecasting.smoothing import smooth_tile
from no2splash.forecasting.tiles import make_tiles
from no2splash.forecasting.weather_inputs import Exog
from no2splash.forecasting.weather_notes import absent_weather
from no2splash.panel import flatten
from no2splash.parsing.fill_codes import NO2_CODES, is_fill

MIN_DAYS = 14
_NEIGHBOURS = 4
_LONG_GAP_DAYS = 30


def fill(
    panel: xr.Dataset,
    *,
    exog: Exog | None = None,
    screen: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Fill a panel's gaps from the days before and after, the day's clear cells and the weather.

    The result has seen the future, so `forecast` and `backtest` use only its observed values.
    A cell that was never observed stays empty.

    Parameters
    ----------
    panel : xarray.Dataset
        Daily NO2 by cell or site, with observations on 14 days or more.
    exog : xarray.Dataset, pandas.DataFrame or path, optional
        The weather and other daily series.
    screen : bool
        Whether to keep implausible values from the model. They stay in the result either way.
    workers : int, optional
        Processes for the tiles of a large region. The default is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to use in their place.

    Returns
    -------
    xarray.Dataset
        A panel whose `no2` keeps the observed values, with `filled` to mark the others and 80% and
        95% intervals in `lower` and `upper`. The attribute `accuracy` holds, as JSON, the scores on
        clear values that were hidden for the purpose.

    Examples
    --------
    >>> complete = ns.fill(panel, exog=weather, workers=1)
    >>> bool(complete["no2"].notnull().all())
    True
    """
    inputs, run = make_inputs(panel, exog, screen=screen), TileRunner(workers, scheduler)
    mean, spread, rare = estimate_gaps(inputs, run)
    check = hide_and_fill(inputs, run)

    given = _given_values(inputs)
    filled = np.isnan(given) & np.isfinite(mean)
    no2, spread = np.where(filled, mean, given), np.where(filled, spread, 0.0)
    kinds = np.where(observed_days(inputs.values), KINDS.index("partly"), KINDS.index("wholly"))
    below, above = check.quantiles()[kinds].transpose(1, 2, 0)[..., None]
    lower = np.where(filled, keep_sign(no2 + below * spread, inputs.values), no2)

    described = datasets.new_dataset(inputs, "Daily NO2 with its gaps filled", {})
    data = inputs.panel.drop_dims("level", errors="ignore").assign_coords(level=described["level"])
    precision = np.promote_types(inputs.panel["no2"].dtype, np.float32)
    data["no2"] = data["no2"].copy(data=no2.astype(precision).reshape(data["no2"].shape))
    for name, ends in (("lower", lower), ("upper", no2 + above * spread)):
        data[name] = datasets.in_panel_units(
            inputs, name, ("level", "time"), ends.astype(precision)
        )
    marks = {"long_name": "whether the value is an estimate and not an observation"}
    data["filled"] = datasets.on_space(inputs, ("time",), filled, marks)
    return data.assign_attrs(
        described.attrs,
        accuracy=json.dumps(check.accuracy()),
        error_correlation=check.correlation(),
        notes="\n".join(_notes(inputs, given, rare)),
    )


def estimate_gaps(inputs: Inputs, run: TileRunner) -> tuple[Floats, Floats, Booleans]:
    """Each gap's mean and spread (day, cell), and the cells that follow their neighbours."""
    if (days := int(observed_days(inputs.values).sum())) < MIN_DAYS:
        raise NotEnoughDataError(
            f"{inputs.name} has observations on {days} day{'s' * (days != 1)}, and filling its "
            f"gaps needs {MIN_DAYS}. Add days."
        )
    tiles = make_tiles(inputs.coords, usable_cells(inputs.values))
    mean, spread = run(smooth_tile, inputs, tiles, "Filling")
    return mean, spread, _from_neighbours(inputs, mean, spread)


def _given_values(inputs: Inputs) -> Floats:
    """The panel's own values, with those that screening kept from the model."""
    values = flatten(inputs.panel["no2"])
    absent = np.isnan(inputs.values) & is_fill(values, NO2_CODES)
    marks = inputs.panel.get("filled")
    if marks is not None and set(marks.dims) == set(inputs.panel["no2"].dims):
        absent |= flatten(marks) > 0
    return np.where(absent, np.nan, values)


def _from_neighbours(inputs: Inputs, mean: Floats, spread: Floats) -> Booleans:
    """Fill in, and name, the cells that were observed too seldom for a model of their own."""
    modelled, days = np.isfinite(mean[0]), np.isfinite(inputs.values).sum(axis=0)
    rare = ~modelled & (days > 0)
    if rare.any():
        ranks = np.arange(min(_NEIGHBOURS, modelled.sum())) + 1
        nearest = KDTree(inputs.coords[modelled]).query(inputs.coords[rare], k=ranks)[1]
        nearest, days = np.flatnonzero(modelled)[nearest], days[rare]
        around = mean[:, nearest].mean(axis=2)
        departures = inputs.values[:, rare] - around
        offset = np.nansum(departures, axis=0) / (days + 1)
        own = mean[:, nearest].var(axis=2).mean(axis=0) / days
        own += mean_of_finite((departures - offset) ** 2, 0) * (1 + 1 / days)
        mean[:, rare] = keep_sign(around + offset, inputs.values)
        spread[:, rare] = np.sqrt((spread[:, nearest] ** 2).mean(axis=2) + own)
    return rare


def _notes(inputs: Inputs, given: Floats, rare: Booleans) -> list[str]:
    notes, place = list(inputs.notes), "sites" if inputs.sites else "cells"
    if kept := np.count_nonzero(np.isfinite(given) & np.isnan(inputs.values)):
        notes.append(
            f"The values set aside, {kept:,} in all, stay in the result and in its means. Remove "
            "them from the panel to have them filled."
        )
    notes += absent_weather(inputs, np.ones(len(given), bool), "days")
    if never := np.count_nonzero(np.isnan(inputs.values).all(axis=0)):
        notes.append(f"{never} of {len(rare)} {place} were never observed, and stay empty.")
    if rare.any():
        notes.append(
            f"{rare.sum()} of {len(rare)} {place} were observed on too few days for a model of "
            "their own, and follow their nearest neighbours."
        )
    seen = np.concatenate(
        [[-1], np.flatnonzero(observed_days(inputs.values)), [len(inputs.values)]]
    )
    longest = np.diff(seen).argmax()
    first, last = seen[longest] + 1, seen[longest + 1] - 1
    if last - first + 1 >= _LONG_GAP_DAYS:
        notes.append(
            f"Nothing was observed from {inputs.days[first]:%Y-%m-%d} to "
            f"{inputs.days[last]:%Y-%m-%d}. The check tries short gaps, so it says little of those "
            "days."
        )
    return notes
