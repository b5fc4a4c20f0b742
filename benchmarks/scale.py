"""How the default forecast's cost grows with cells, days and workers, and whether tiles show.

Run as `python -m benchmarks.scale FOLDER`, with NO2SPLASH_TEST_DATA set. The folder keeps the
files and a picture of the seams.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import no2splash as ns
from benchmarks.commands import run_command
from benchmarks.panels import as_simulated_panel, clouded, diffusion, real_data
from benchmarks.speed import mirrored
from no2splash.forecasting.tiles import make_tiles
from no2splash.simulation.designs import grid_coords
from no2splash.simulation.plumes import simulate_wind

CLOUD_SHARE = 0.4


def simulated(days: int, rows: int, cols: int) -> xr.Dataset:
    return as_simulated_panel(clouded(diffusion(days, rows, cols)[0], CLOUD_SHARE))


def seconds(panel: xr.Dataset, with_weather: bool) -> float:
    """Processor time of a forecast that is fitted to all the days."""
    days = panel.indexes["time"]
    wind = simulate_wind(days.union(days.shift(1, "D")), np.random.default_rng(0))
    began = time.process_time()
    ns.forecast(panel, window=len(days), exog=wind if with_weather else None, workers=1)
    return time.process_time() - began


def print_growth(indochina: xr.Dataset) -> None:
    large = mirrored(indochina)
    pairs = {
        "`indochina`, 1,000 to 10,000 cells": (large.isel(lat=slice(25), lon=slice(40)), large),
        "`indochina`, 73 to 730 days": (indochina.isel(time=slice(-73, None)), indochina),
        "Simulated, 1,000 to 10,000 cells": (simulated(365, 25, 40), simulated(365, 100, 100)),
        "Simulated, 365 to 3,650 days": (simulated(365, 25, 40), simulated(3650, 25, 40)),
    }
    seconds(simulated(100, 4, 4), True)  # Compiling is not timed.
    print("| Ten times the size | No weather, s | Ratio | Simulated wind, s | Ratio |")
    print("|---" * 5 + "|")
    for name, pair in pairs.items():
        times = [[seconds(panel, weather) for panel in pair] for weather in (False, True)]
        cells = [f"{small:.1f} to {big:.1f} | {big / small:.1f}" for small, big in times]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def print_workers(indochina: xr.Dataset, folder: Path) -> None:
    ns.save_panel(mirrored(indochina), folder / "large.nc")
    command = ("forecast", folder / "large.nc", "--out", folder, "--no-report", "--workers")
    one, two = (run_command(*command, workers).clock_s for workers in (1, 2))
    print(f"\n100 x 100 cells: {one:.1f} s on one worker, {two:.1f} s on two: {one / two:.2f}")


def seam_ratio(departure: np.ndarray) -> float:
    """The size of steps between neighbours in different tiles, over that within a tile."""
    coords = grid_coords(*departure.shape)
    owner = np.empty(departure.size, int)
    for number, tile in enumerate(make_tiles(coords, np.ones(departure.size, bool))):
        owner[tile.cells[tile.core]] = number

    def steps(field: np.ndarray) -> np.ndarray:
        return np.concatenate([np.diff(field, axis=axis).ravel() for axis in (0, 1)])

    across, squares = steps(owner.reshape(departure.shape)) != 0, steps(departure) ** 2
    return float(np.sqrt(squares[across].mean() / squares[~across].mean()))


def print_seams(indochina: xr.Dataset, path: Path) -> None:
    """Beside steps that no tile can have caused: those of the days' mean, at the same places."""
    result = ns.forecast(indochina)
    fields = {
        "Mean of all days": np.log(indochina["no2"].mean("time")),
        "Forecast": np.log(result["no2"][0]),
        "Forecast over the mean": np.log(result["no2"][0] / indochina["no2"].mean("time")),
    }
    figure = Figure(figsize=(13, 4), layout="constrained")
    for ax, (name, field) in zip(figure.subplots(1, 3), fields.items(), strict=True):
        figure.colorbar(ax.imshow(field, origin="lower"), label="logarithm")
        ax.set_title(name)
        print(f"Seam ratio, {name.lower()}: {seam_ratio(field.to_numpy()):.2f}")
    figure.savefig(path, dpi=110)


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    folder.mkdir(parents=True, exist_ok=True)
    indochina = ns.open_panel(real_data() / "regions/indochina.nc")
    print_growth(indochina)
    print_workers(indochina, folder)
    print_seams(indochina, folder / "seams.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
