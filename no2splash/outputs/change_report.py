"""The page on a change: the verdict, observed against expected, the placebos and a map."""

from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr

from no2splash.forecasting.change import group_changes
from no2splash.outputs import change_summary as summary
from no2splash.outputs import geometry, places, verdicts, wording
from no2splash.outputs.districts import cell_weights
from no2splash.outputs.figures import style
from no2splash.outputs.page.map_content import base_map, colour_scale
from no2splash.outputs.page.packing import day_numbers, pack
from no2splash.outputs.page.rendering import render
from no2splash.outputs.page.tables import Table
from no2splash.panel import flatten
from no2splash.storage import PathLike, write_text

_BREAKS = np.array([-50.0, -30, -15, -5, 5, 15, 30, 50])
_FEWEST_DAYS_BEFORE = 30


def write_change_report(
    path: PathLike, result: xr.Dataset, boundary: geometry.Shapes | None, title: str | None
) -> None:
    shapes = None if boundary is None else geometry.read_boundary(boundary)
    screening, notes = verdicts.caveats([result])
    page = {
        "title": title or places.region_name(result),
        "summary": summary,
        "result": result,
        "change": result["region_change"].item(),
        "clear": summary.is_clear(result),
        "screening": screening,
        "notes": notes,
        "districts": None if shapes is None else _district_table(result, shapes),
        "content": _content(result, shapes),
    }
    write_text(path, render("change.html", page, [result], ("change.js",)))


def _content(result: xr.Dataset, shapes: gpd.GeoDataFrame | None) -> dict[str, Any]:
    factor, units = wording.shown_units(result)
    wide = result.sel(level=95)
    before = result["past_observed"][-max(result.sizes["time"], _FEWEST_DAYS_BEFORE) :]
    changes = np.append(result["placebo_change"][:-1], result["region_change"])
    return {
        "map": base_map(result, places.Places(result), shapes),
        "scale": colour_scale("Below or above expected, %", style.SIGNED, _BREAKS, unit="%"),
        "cells": {name: pack(100 * flatten(wide[name])) for name in ("change", "lower", "upper")},
        "units": units,
        "firstDay": day_numbers(result.indexes["time"])[0],
        "before": pack(factor * before.to_numpy()),
        "observed": pack(factor * result["observed"].to_numpy()),
        "expected": pack(factor * result["expected"].to_numpy()),
        "periods": day_numbers(result.indexes["period"]),
        "changes": pack(100 * changes),
        "bounds": pack(100 * np.array(summary.region_bounds(result, 95))),
    }


def _district_table(result: xr.Dataset, shapes: gpd.GeoDataFrame) -> Table | None:
    districts = places.named_districts(shapes, result)
    if not districts:
        return None
    weights = cell_weights(np.array([*districts.values()]), result)
    found = group_changes(result, weights)
    changes, names = found.change[-1], list(districts)
    rows = [
        [
            names[i],
            wording.percent(changes[i], signed=True),
            summary.interval(found.lower[-1, i], found.upper[-1, i]),
            "yes" if found.lower[-1, i] > 0 or found.upper[-1, i] < 0 else "no",
        ]
        for i in np.argsort(changes)
        if np.isfinite(changes[i])
    ]
    note = "A change is beyond chance if its interval leaves out zero."
    if blank := len(names) - len(rows):
        note += f" {wording.count(blank, 'more district')} had nothing to compare."
    headings = ["District", "Change", "95% interval", "Beyond chance"]
    return Table("The largest fall first", headings, rows, note)
