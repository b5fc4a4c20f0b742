"""Whole commands beside those of an earlier commit, with their skill.

Run as `python -m benchmarks.speed [COMMIT]` in a clone, with NO2SPLASH_TEST_DATA set. Times are
processor seconds on one core, start-up included, and the least of several alternating runs.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import no2splash as ns
from benchmarks.commands import SOURCE, Cost, run_command
from benchmarks.panels import real_data

RELEASE = "1c3e6d9"


def mirrored(panel: xr.Dataset) -> xr.Dataset:
    """Four times the cells: the grid and its reflections."""
    _, rows, cols = panel["no2"].shape
    values = np.pad(panel["no2"], ((0, 0), (0, rows), (0, cols)), mode="symmetric")
    coords = {
        dim: axis[0] + (axis[1] - axis[0]) * np.arange(2 * len(axis))
        for dim, axis in (("lat", panel["lat"].values), ("lon", panel["lon"].values))
    }
    no2 = (("time", "lat", "lon"), values, panel["no2"].attrs)
    return xr.Dataset({"no2": no2}, {"time": panel["time"], **coords})


def print_row(work: str, before: float, now: float, form: str = ".1f") -> None:
    print(f"| {work} | {before:{form}} | {now:{form}} | {now / before:.2f} |", flush=True)


def compare(folder: Path) -> None:
    hanoi, sources = real_data() / "regions/hanoi.nc", {"before": folder / "source", "now": SOURCE}

    def run(*arguments: object, repeats: int = 1) -> list[Cost]:
        costs = [
            [
                run_command(
                    *(*arguments, "--out", folder / name, "--workers", 1, "--no-report"),
                    source=source,
                    NUMBA_CACHE_DIR=str(folder / f"{name}-cache"),
                )
                for name, source in sources.items()
            ]
            for _ in range(repeats)
        ]
        return [min(runs) for runs in zip(*costs, strict=True)]

    cold = np.array([cost.processor_s for cost in run("forecast", hanoi)])
    warm = np.array([cost.processor_s for cost in run("forecast", hanoi, repeats=5)])
    print_row("Compiling on first use, s", *(cold - warm))
    print_row("Forecast of `hanoi`, s", *warm)
    backtests = run("backtest", hanoi, repeats=3)
    print_row("Default backtest of `hanoi`, s", *(cost.processor_s for cost in backtests))
    tables = (pd.read_csv(folder / name / "scores.csv") for name in sources)
    skill = (one.query("model == 'splash'")["ratio_to_const"].iloc[0] for one in tables)
    print_row("Its MSE over const's", *skill, ".3f")
    large = folder / "large.nc"
    ns.save_panel(mirrored(ns.open_panel(real_data() / "regions/indochina.nc")), large)
    before, now = run("forecast", large)
    print_row("Forecast of 100 x 100 cells, 730 days, s", before.processor_s, now.processor_s)
    print_row("Its peak memory, MB", before.peak_mb, now.peak_mb, ".0f")


def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "source").mkdir()
        archive = subprocess.check_output(["git", "archive", commit, "no2splash"], cwd=SOURCE)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder / "source", check=True)
        print(f"| Work | {commit} | Now | Ratio |\n|---|---|---|---|")
        compare(folder)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else RELEASE)
