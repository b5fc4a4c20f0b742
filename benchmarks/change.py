"""`change` on the real panels: a planted cut, untouched periods, and London's lockdown.

Run with `python -m benchmarks.change`. NO2SPLASH_TEST_DATA must name the folder of real data.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import no2splash as ns
from benchmarks.fill import PANELS
from benchmarks.panels import real_case

DAYS, CUT, EVERY = 60, 0.25, 40
LOCKDOWN = pd.Timestamp("2020-03-23")


def trial(panel: xr.Dataset, weather: xr.Dataset | None, start: int) -> dict[str, float]:
    """Errors in points, and shares in percent."""
    first, last = panel.indexes["time"][[start, start + DAYS - 1]]
    reduced = panel.copy(deep=True)
    reduced["no2"].loc[first:last] *= 1 - CUT
    untouched, cut = (
        ns.change(one, first, last, exog=weather, workers=1).sel(level=95)
        for one in (panel, reduced)
    )
    error = 100 * (cut["region_change"].item() + CUT)
    before, during = (reduced["no2"][day : day + DAYS].mean() for day in (start - DAYS, start))
    cells = (untouched["lower"] > 0) | (untouched["upper"] < 0)
    return {
        "error": abs(error),
        "bias": error,
        "before and after": 100 * abs(float(during / before) - 1 + CUT),
        "cut stands out": 100.0 * bool(cut["region_upper"] < 0),
        "outside": 100.0 * (not untouched["region_lower"] <= 0 <= untouched["region_upper"]),
        "cells outside": 100 * float(cells.sum() / untouched["change"].count()),
        "95% width": 100 * float(cut["region_upper"] - cut["region_lower"]),
    }


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    rows = []
    for name, panel, _, weather in map(real_case, PANELS):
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
