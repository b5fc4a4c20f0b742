"""The data behind the report's interactive map and charts, for explorer.js."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Floats
from no2splash.outputs import geometry, outlook, places, scales, wording
from no2splash.outputs.districts import cell_weights
from no2splash.outputs.figures import style
from no2splash.outputs.links import (
    ARROWS_PER_CELL,
    TYPICAL_WIND_SPEED,
    every_link,
    used_matrices,
    wind_slopes,
)
from no2splash.outputs.page.days import Day
from no2splash.outputs.page.map_content import base_map, colour_scale
from no2splash.outputs.page.packing import day_numbers, pack, pack_integers
from no2splash.outputs.trust import Skill
from no2splash.outputs.windows import windows_compared
from no2splash.panel import flatten

_VALUES_BUDGET, _FEWEST_DAYS, _MOST_DAYS = 400_000, 14, 35
_LINKS_BUDGET, _FEWEST_LINKS = 60_000, 4


def content(
    days: list[Day],
    observed: xr.Dataset | None,
    forecast: xr.Dataset | None,
    linked: tuple[xr.Dataset, str] | None,
    names: places.Places,
    boundary: gpd.GeoDataFrame | None,
) -> dict[str, Any]:
    """Arrays are laid out as (day, cell), the forecast's bounds as (level, day, cell)."""
    data = forecast if forecast is not None else observed
    assert data is not None
    maps = np.stack([day.outlook.values for day in days])
    usual = np.stack([day.outlook.usual_values for day in days])
    found: dict[str, Any] = {
        "map": base_map(data, names, boundary),
        "units": wording.shown_units(data)[1],
        "limit": scales.guideline(data),
        "positions": geometry.cell_names(data) if geometry.is_grid(data) else None,
        "days": [_day(day) for day in days],
        "values": pack(maps),
        "usual": pack(usual),
        "scales": _scales(data, forecast, scales.history(observed, forecast), usual),
        "districts": _districts(data, boundary, maps, usual),
        "past": {day.horizon: _past(day.skill) for day in days if day.skill is not None},
    }
    if observed is not None:
        length = int(np.clip(_VALUES_BUDGET // maps.shape[1], _FEWEST_DAYS, _MOST_DAYS))
        last = days[-1].outlook.day
        recent = observed[["no2"]].sel(time=slice(last - pd.Timedelta(days=length + 6), last))
        if (recent := recent.isel(time=slice(-length, None))).sizes["time"]:
            values = pack(outlook.shown(recent, "no2"))
            found["observed"] = {"days": day_numbers(recent.indexes["time"]), "values": values}
    if forecast is not None:
        found["forecast"] = _forecast(forecast)
    if linked is not None:
        per_cell = int(np.clip(_LINKS_BUDGET // maps.shape[1], _FEWEST_LINKS, ARROWS_PER_CELL))
        found["linksPerCell"] = per_cell
        found["links"] = {m: _links(*linked, m, per_cell) for m in used_matrices(*linked)}
    return found


def _day(day: Day) -> dict[str, Any]:
    view = day.outlook
    return {
        "number": day_numbers(pd.DatetimeIndex([view.day]))[0],
        "horizon": day.horizon,
        "filled": day.filled,
        "highest": view.highest,
        "rise": view.rise,
    }


def _forecast(forecast: xr.Dataset) -> dict[str, Any]:
    packed: dict[str, Any] = {
        name: pack(outlook.shown(forecast, name)) for name in ("lower", "upper")
    }
    if "chance_high" in forecast:
        packed["chance"] = pack(100 * flatten(forecast["chance_high"]))
        packed["high"] = pack(outlook.shown(forecast, "high"))
    if np.isfinite(wind := outlook.winds(forecast)).any():
        packed["wind"] = pack(wind)
    return packed


def _scales(
    data: xr.Dataset, forecast: xr.Dataset | None, history: Floats, usual: Floats
) -> dict[str, Any]:
    """The layers that there are data for, in the order of their tabs."""
    units, limit = wording.shown_units(data)[1], scales.guideline(data)
    what = "NO₂ column (not ground level)" if wording.is_column(data) else "NO₂"
    breaks = scales.value_breaks(history, limit)
    layers = {"value": colour_scale(f"{what}, {units}", style.AMOUNT, breaks, limit=limit)}
    if np.isfinite(usual).any():
        title = f"Below or above usual, {units}"
        layers["difference"] = colour_scale(title, style.SIGNED, scales.difference_breaks(history))
    if forecast is None:
        return layers
    if "chance_high" in forecast and forecast["chance_high"].notnull().any():
        event = wording.high_day(forecast)
        title = f"Chance of {event}" + " (normally 1 in 10)" * (wording.threshold(forecast) is None)
        layers["chance"] = colour_scale(f"{title}, %", style.CHANCE, scales.CHANCE_BREAKS, unit="%")
    if forecast["lower"].notnull().any():
        title = f"Give or take, on four days in five, {units}"
        layers["uncertainty"] = colour_scale(title, style.SPREAD, scales.spread_breaks(history))
    return layers


def _districts(
    data: xr.Dataset, boundary: gpd.GeoDataFrame | None, maps: Floats, usual: Floats
) -> dict[str, Any] | None:
    """The boundary's named polygons, with a cell of each and their means as (day, district)."""
    districts = {} if boundary is None else places.named_districts(boundary, data)
    if not districts or not (weights := cell_weights(np.array([*districts.values()]), data)).nnz:
        return None

    def means(values: Floats) -> dict[str, Any]:
        known = np.isfinite(maps + values)
        with np.errstate(invalid="ignore"):
            return pack((weights @ np.where(known, values, 0).T / (weights @ known.T)).T)

    cells = weights.argmax(axis=1).tolist()
    return {"names": list(districts), "cells": cells, "values": means(maps), "usual": means(usual)}


def _past(skill: Skill) -> dict[str, Any]:
    series = {name: pack(skill.past[name].to_numpy()) for name in ("forecast", "observed")}
    return series | {"days": day_numbers(skill.past.index)}


def _links(data: xr.Dataset, model: str, matrix: str, per_cell: int) -> dict[str, Any]:
    """Each cell's strongest links, outward and inward, and its link to itself."""
    links = every_link(data, matrix, model)
    arrays = {"value": links.value}
    if windows_compared(data, model):
        arrays |= {"size": links.size, "share": links.share}
    if matrix == "B" and (slopes := list(wind_slopes(data, model).values())):
        arrays |= {"perU": slopes[0], "perV": slopes[1]}
        links = replace(links, size=links.size + TYPICAL_WIND_SPEED * np.hypot(*slopes))
    own = links.source == links.target
    others = replace(links, size=np.where(own, 0, links.size))
    strong = others.strongest(links.source, per_cell) | others.strongest(links.target, per_cell)
    keep = (own | strong) & (links.size > 0)
    ends = {end: pack_integers(getattr(links, end)[keep]) for end in ("source", "target")}
    return ends | {name: pack(values[keep]) for name, values in arrays.items()}
