"""Processor time of `fill` and `change` at ten times the cells, and at ten times the days.

Run with `python -m benchmarks.fill_change_scale`. With NO2SPLASH_TEST_DATA it adds a real region.
The weather is simulated throughout.
"""

import os
import time
import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr

import no2splash as ns
from benchmarks.panels import as_simulated_panel, clouded, noise, real_data

SERIES = ("wind_u", "wind_v", "boundary_layer_height", "temperature", "precipitation")
PERIOD_DAYS = 14


def simulated(days: int, rows: int, cols: int) -> xr.Dataset:
    return as_simulated_panel(clouded(noise(days, rows, cols, shared=0.5), 0.4))


def pairs() -> Iterator[tuple[str, xr.Dataset, xr.Dataset]]:
    yield "Simulated", simulated(365, 25, 40), simulated(365, 100, 100)
    yield "Simulated", simulated(365, 10, 10), simulated(3650, 10, 10)
    if "NO2SPLASH_TEST_DATA" in os.environ:
        real = ns.open_panel(real_data() / "regions/indochina.nc")
        yield "Indochina", real.isel(lat=slice(20, 30), lon=slice(10, 35)), real
        yield "Indochina", real.isel(lat=slice(12, 37), lon=slice(10, 35)), real  # Both are tiled.
        yield "Indochina", real.isel(time=slice(73)), real


def seconds(command: str, panel: xr.Dataset, with_weather: bool) -> float:
    random, days = np.random.default_rng(0), panel.indexes["time"]
    series = {name: ("time", random.gamma(4, size=len(days))) for name in SERIES}
    weather = xr.Dataset(series, {"time": days}) if with_weather else None
    period = days[[-PERIOD_DAYS, -1]] if command == "change" else ()
    start = time.process_time()
    getattr(ns, command)(panel, *period, exog=weather, workers=1)
    return time.process_time() - start


def size(panel: xr.Dataset) -> str:
    return f"{panel['no2'][0].size:,} x {panel.sizes['time']:,}"


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    cases = [(command, weather) for command in ("fill", "change") for weather in (False, True)]
    for command, weather in cases:  # Imports and compilation.
        seconds(command, simulated(100, 4, 4), weather)
    names = [command + " with weather" * weather for command, weather in cases]
    print(f"| Panel | Cells x days | {' | '.join(names)} |\n" + "|---" * 6 + "|")
    for name, *panels in pairs():
        times = ([seconds(command, one, weather) for one in panels] for command, weather in cases)
        cells = [f"{small:.1f} to {large:.1f} s ({large / small:.1f})" for small, large in times]
        print(f"| {name} | {' to '.join(map(size, panels))} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
