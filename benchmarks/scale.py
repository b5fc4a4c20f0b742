"""Time, memory, accuracy and seams of the default forecast on large simulated grids.

Run as `python -m benchmarks.scale FOLDER`. Each forecast is the real command on one process, so
that processor time and peak memory are its own. The folder keeps the files and a picture.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import no2splash as ns
from benchmarks.panels import as_simulated_panel, clouded, diffusion
from no2splash.forecasting.tiles import make_tiles
from no2splash.simulation.designs import grid_coords

DAYS = 730
CLOUD_SHARE = 0.4


def run_forecast(values: np.ndarray, folder: Path) -> tuple[np.ndarray, float, float]:
    """Tomorrow's map, the processor seconds, and the peak memory in MB."""
    ns.save_panel(as_simulated_panel(values), folder / "panel.nc")
    command = ["forecast", folder / "panel.nc", "--out", folder, "--workers", "1"]
    process = subprocess.Popen([sys.executable, "-m", "no2splash", *command], stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The forecast in {folder} failed.")
    forecast = ns.open_forecast(folder)["no2"].to_numpy()[0]
    return forecast, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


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


def draw(forecast: np.ndarray, expected: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(13, 4), layout="constrained")
    fields = {"True model": expected, "Forecast": forecast, "Difference": forecast - expected}
    for ax, (name, field) in zip(figure.subplots(1, 3), fields.items(), strict=True):
        figure.colorbar(ax.imshow(field, origin="lower"), label="µmol m⁻²")
        ax.set_title(f"{name} (simulated)")
    figure.savefig(path, dpi=110)


def main(folder: Path) -> None:
    run_forecast(diffusion(100, 4, 4)[0], folder / "compile")
    print("| Grid | Gaps | Processor s | Peak MB | Error / true model's | Seam ratio |")
    print("|---|---|---|---|---|---|")
    for rows, cols, share in ((25, 40, CLOUD_SHARE), (100, 100, CLOUD_SHARE), (100, 100, 0.0)):
        values, expected = diffusion(DAYS + 1, rows, cols)
        place = folder / f"{rows}x{cols}-{share:.0%}"
        forecast, seconds, megabytes = run_forecast(clouded(values[:-1], share), place)
        departure = forecast - expected[-1]
        # Tomorrow's shock is independent of the forecast, so the expected squared errors add.
        ratio = 1 + np.mean(departure**2) / np.mean((values - expected) ** 2)
        draw(forecast, expected[-1], place / "seams.png")
        print(
            f"| {rows} x {cols} | {share:.0%} | {seconds:.0f} | {megabytes:.0f} | {ratio:.3f} "
            f"| {seam_ratio(departure):.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
