"""The time and memory of `no2splash import` on large simulated files, and of its refusals.

Run from the checkout: `python -m benchmarks.importing`. Each case is one run of the command in a
new process. It exits with 1 if a panel's mean is wrong, or if a limit does not refuse.
"""

import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from rasterio.transform import from_origin

from no2splash.parsing.text import MAX_TEXT_BYTES

COMMAND = """
from no2splash.cli.app import main
try:
    main()
finally:
    print(open("/proc/self/status").read())
"""


class Case(NamedTuple):
    name: str
    path: Path
    mean: float | None
    """The mean that the panel must have; None if the import must be refused."""
    options: tuple[str, ...] = ()


def field(days: int, rows: int, cols: int, step: float = 0.05) -> xr.DataArray:
    """Noise the size of NO2 columns, with 40% of the values missing."""
    rng = np.random.default_rng(0)
    values = 2e-4 * rng.random((days, rows, cols), np.float32)
    values[rng.random(values.shape, np.float32) < 0.4] = np.nan
    axes = {
        "time": pd.date_range("2019-01-01", periods=days),
        "lat": (48 + step * (np.arange(rows) + 0.5)).round(6),
        "lon": (2 + step * (np.arange(cols) + 0.5)).round(6),
    }
    return xr.DataArray(values, axes, tuple(axes), "NO2", {"units": "mol m-2"})


def mean(data: xr.DataArray) -> float:
    return float(np.nanmean(data, dtype=np.float64))


def write_tif(path: Path, data: xr.DataArray, step: float) -> None:
    count, height, width = data.shape
    corner = from_origin(2, 48 + step * height, step, step)
    with rasterio.open(path, "w", "GTiff", width, height, count, 4326, corner, "float32") as raster:
        raster.write(data.to_numpy()[:, ::-1])
        raster.descriptions = list(data.indexes["time"].strftime("%Y%m%d_NO2"))


def rasters(folder: Path) -> Iterator[Case]:
    data = field(2557, 100, 100)
    data.to_netcdf(path := folder / "cube.nc")
    yield Case("netCDF, 2,557 days of 100 x 100", path, mean(data))
    yield Case("The same with --cell 0.00005", path, None, ("--cell", "0.00005"))
    data = data[:1000]
    write_tif(path := folder / "stack.tif", data, 0.05)
    yield Case("GeoTIFF, 1,000 bands of 100 x 100", path, mean(data))
    data = field(365, 400, 400, 0.01)
    (path := folder / "days").mkdir()
    for day in range(len(data)):
        write_tif(path / f"{day}.tif", data[day : day + 1], 0.01)
    coarse = mean(data.coarsen(lat=10, lon=10).reduce(np.nanmean))
    yield Case("365 GeoTIFFs of 400 x 400, --cell 0.1", path, coarse, ("--cell", "0.1"))
    data = field(2, 1000, 1000, 0.01).assign_coords(time=pd.to_datetime(["2024", "2042"]))
    data.to_netcdf(path := folder / "mistyped.nc")
    yield Case("netCDF of 1,000 x 1,000 with 2042 for 2024", path, None)


def tables(folder: Path) -> Iterator[Case]:
    data = field(2000, 25, 40)
    data.to_dataframe().to_csv(path := folder / "long.csv")
    yield Case("Long CSV, 2,000,000 rows", path, mean(data))
    data = field(365, 50, 100)
    wide = data.stack(cell=("lat", "lon")).T.to_pandas()
    wide.to_csv(path := folder / "wide.csv")
    yield Case("CSV, 5,000 cells by 365 days", path, mean(data))
    data = field(1000, 10, 10)
    data.to_dataframe().reset_index().to_excel(path := folder / "long.xlsx", index=False)
    yield Case("Long xlsx, 100,000 rows", path, mean(data))
    with (path := folder / "huge.csv").open("wb") as file:
        file.write(b"date,lat,lon,no2\n")
        file.truncate(MAX_TEXT_BYTES + 1)
    yield Case("CSV past the limit", path, None)


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(case: Case, out: Path) -> bool:
    """Print the case's row, and tell whether its outcome is right."""
    arguments = ["import", str(case.path), "--out", str(out), *case.options]
    start = children_seconds()
    run = subprocess.run(
        [sys.executable, "-c", COMMAND, *arguments], capture_output=True, text=True, check=False
    )
    seconds = children_seconds() - start
    if case.mean is None:
        right = run.returncode == 2 and "limit" in run.stderr
    else:
        right = not run.returncode and abs(mean(xr.load_dataset(out)["no2"]) / case.mean - 1) < 1e-6
    size = sum(path.stat().st_size for path in [case.path, *case.path.glob("*")])
    peak = int(re.findall(r"VmHWM:\s*(\d+)", run.stdout)[0]) * 1024
    outcome = ("imported" if case.mean else "refused") if right else f"WRONG {run.stderr}"
    print(f"| {case.name} | {size / 1e6:,.0f} | {outcome} | {seconds:.1f} | {peak / 1e6:,.0f} |")
    return right


def main() -> int:
    print("| Simulated input | MB | Outcome | CPU seconds | Peak MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cases = (case for kind in (rasters, tables) for case in kind(folder))
        right = [measure(case, folder / "panel.nc") for case in cases]
    return int(not all(right))


if __name__ == "__main__":
    sys.exit(main())
