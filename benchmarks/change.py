"""`change` on the real panels: a planted cut, untouched periods, and London's lockdown.

Run with `python -m benchmarks.change`. NO2SPLASH_TEST_DATA must name the folder of real data.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import no2splash as ns
from benchmarks.fill import real_panels

DAYS, CUT, EVERY = 60, 0.25, 40
LOCKDOWN = pd.Timestamp("2020-03-23")


def trial(panel: xr.Dataset, weather: xr.Dataset | None, start: int) -> dict[str, float]:
    days = panel.indexes["time"][start : start + DAYS]
    # The model never sees the period, so a cut there scales the ratio and nothing else.
    # tests/forecasting/test_change.py checks that.
    found = ns.change(panel, days[0], days[-1], exog=weather, workers=1)
    wide, ratio = found.sel(level=95), 1 + found["region_change"].item()
    before, during = (panel["no2"][first : first + DAYS].mean() for first in (start - DAYS, start))
    cells = (wide["lower"] > 0) | (wide["upper"] < 0)
    error = 100 * ((1 - CUT) * ratio - 1 + CUT)
    return {
        "error": abs(error),
        "bias": error,
        "before and after": 100 * (1 - CUT) * abs(float(during / before) - 1),
        "outside": 100.0 * (not wide["region_lower"] <= 0 <= wide["region_upper"]),
        "cells outside": 100 * float(cells.sum() / wide["change"].count()),
        "95% width": 100 * float(wide["region_upper"] - wide["region_lower"]) / ratio,
    }


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    rows = []
    for name, panel, weather in real_panels():
        days = panel.indexes["time"]
        stop = len(days)
        if name == "london_ground":  # Its last months are not untouched.
            stop = days.get_loc(LOCKDOWN - pd.Timedelta(days=7))
            last = LOCKDOWN + pd.Timedelta(days=DAYS - 1)
            found = ns.change(panel, LOCKDOWN, last, exog=weather, workers=1).sel(level=95)
            ends = (found[f"region_{part}"].item() for part in ("change", "lower", "upper"))
            print("London from 2020-03-23: {:+.1%} (95%: {:+.1%} to {:+.1%})".format(*ends))
        for start in range(stop - DAYS, 2 * DAYS, -EVERY):
            history = "a year or more" if start >= 365 else "under a year"
            rows.append({"history": history, "panel": name, **trial(panel, weather, start)})
    table = pd.DataFrame(rows)
    for keys in (["history", "panel"], "history", np.full(len(table), "all")):
        groups = table.groupby(keys)
        print(groups.mean(numeric_only=True).assign(periods=groups.size()).round(1).to_string())


if __name__ == "__main__":
    main()
