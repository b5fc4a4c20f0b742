"""Reading and gridding a full-size orbit: bytes, time, memory, and the kernel beside HARP.

Run from the checkout: `python -m benchmarks.regrid`. It needs `harpconvert` (Debian package
`harp`) for the last table, and exits with 1 if a requirement is missed. Times are CPU times, the
best of several runs.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path

import h5py
import netCDF4
import numpy as np

from no2splash.grid import Grid, make_grid
from no2splash.ingest import layout
from no2splash.ingest.contribution import Gridding, read_contribution
from no2splash.ingest.overlap import sum_pixels
from no2splash.ingest.reader import Pixels
from no2splash.simulation.granules import LONDON_BBOX, LONDON_SHAPE
from testbed.orbits import LONDON_NODE, CountingFile, orbit_swath, write_orbit

CITY = Gridding(make_grid(LONDON_BBOX, LONDON_SHAPE))
NEEDED = (layout.LAT, layout.LON, layout.QA, layout.COLUMN, layout.LAT_BOUNDS, layout.LON_BOUNDS)
CHUNK_ROWS = (None, 256, 1)
REPEATS = 5
PEAK_MEMORY = f"""
import sys, no2splash
no2splash.regrid(sys.argv[1], bbox={LONDON_BBOX}, shape={LONDON_SHAPE})
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best_times(*jobs: Callable[[], object]) -> list[float]:
    """The jobs take turns, so that a busy spell of the machine slows them alike."""
    best = [np.inf] * len(jobs)
    for _ in range(REPEATS):
        for index, job in enumerate(jobs):
            start = cpu_seconds()
            job()
            best[index] = min(best[index], cpu_seconds() - start)
    return best


def share_read(path: Path, gridding: Gridding) -> float:
    with CountingFile(path) as file:
        read_contribution(file, gridding, path.name)
    return file.bytes_read / path.stat().st_size


def stored_chunks(path: Path) -> tuple[list[bytes], list[bytes]]:
    """The chunks of the arrays needed: all of them, and those that hold the city's scanlines."""
    with h5py.File(path) as file:
        lat, lon = file[layout.LAT][0], file[layout.LON][0]
        west, south, east, north = LONDON_BBOX
        rows = np.nonzero((lat > south) & (lat < north) & (lon > west) & (lon < east))[0]
        height = file[layout.LAT].chunks[1]
        every, fewest = (
            [
                file[name].id.read_direct_chunk((0, top, 0, 0)[: file[name].ndim])[1]
                for name in NEEDED
                for top in tops
            ]
            for tops in (range(0, len(lat), height), np.unique(rows - rows % height).tolist())
        )
    return every, fewest


def inflate(chunks: list[bytes]) -> None:
    for chunk in chunks:
        zlib.decompress(chunk)


def measure_reading(folder: Path, chunk_rows: int | None, track: bool) -> bool:
    path = write_orbit(folder, chunk_rows=chunk_rows, track=track)
    elsewhere = Gridding(make_grid((76.8, 28.3, 77.6, 28.9), cell=0.1))
    hit, miss = share_read(path, CITY), share_read(path, elsewhere)
    every, fewest = stored_chunks(path)
    ours, arrays, least = best_times(
        lambda: read_contribution(path, CITY), lambda: inflate(every), lambda: inflate(fewest)
    )
    command = [sys.executable, "-c", PEAK_MEMORY, path]
    megabytes = int(subprocess.run(command, capture_output=True, check=True).stdout) * 1024 / 1e6
    print(
        f"| {chunk_rows or 'all'} "
        f"| {'yes' if track else 'no'} | {hit:.1%} | {miss:.3%} | {ours * 1e3:.0f} ms "
        f"| {ours / arrays:.2f} | {ours / least:.2f} | {megabytes:.0f} MB |"
    )
    return hit <= 0.15 and miss <= 0.03 and megabytes < 500 and ours <= 1.5 * arrays


def write_harp_product(path: Path, pixels: Pixels) -> None:
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.Conventions = "HARP-1.0"
        file.createDimension("time", pixels.no2.size)
        file.createDimension("independent_4", 4)
        for name, values, units in (
            ("latitude_bounds", pixels.bounds[0].reshape(-1, 4), "degree_north"),
            ("longitude_bounds", pixels.bounds[1].reshape(-1, 4), "degree_east"),
            ("NO2_column_number_density", pixels.no2.ravel(), "mol/m2"),
        ):
            # Doubles, so that HARP spends no time converting them.
            variable = file.createVariable(name, "f8", ("time", "independent_4")[: values.ndim])
            variable.units, variable[:] = units, values


def grid_pixels(pixels: Pixels, grid: Grid) -> np.ndarray:
    sums = sum_pixels(pixels, grid)
    with np.errstate(invalid="ignore"):
        return np.bincount(sums.cell, sums.total, grid.size) / np.bincount(
            sums.cell, sums.weight, grid.size
        )


def measure_kernel(folder: Path, pixels: Pixels, cell: float) -> bool:
    """HARP's time is that of `harpconvert` less that of a run onto an equal grid far away.

    The difference leaves out its reading and writing. It also leaves out the allocation of the
    grid and a pass over the pixels, which favours HARP.
    """
    grid = make_grid((-8, 25, 24, 57), cell=cell)
    source, out = folder / "pixels.nc", folder / "harp.nc"

    def harp(west: float, target: Path) -> None:
        edges = f"{grid.rows + 1},{grid.south},{cell},{grid.cols + 1},{west},{cell}"
        subprocess.run(["harpconvert", "-a", f"bin_spatial({edges})", source, target], check=True)

    ours, whole, overhead = best_times(
        lambda: grid_pixels(pixels, grid),
        lambda: harp(grid.west, out),
        lambda: harp(-120, folder / "empty.nc"),
    )
    with netCDF4.Dataset(out) as file:
        expected = np.ma.filled(file["NO2_column_number_density"][:], np.nan).ravel()
    error = np.nanmax(np.abs(grid_pixels(pixels, grid) - expected)) / np.nanmax(expected)
    theirs = whole - overhead
    print(
        f"| {cell} | {grid.size:,} | {ours * 1e3:.0f} ms | {theirs * 1e3:.0f} ms "
        f"| {theirs / ours:.1f} | {error:.0e} |"
    )
    return theirs > ours and error < 1e-5


def main() -> int:
    passed = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(
            "| Scanlines a chunk | Track | Read | On a miss | Time | / arrays | / chunks | Memory |"
        )
        for chunk_rows in CHUNK_ROWS:
            passed += [measure_reading(folder, chunk_rows, track) for track in (True, False)]
        if shutil.which("harpconvert") is None:
            print("harpconvert is not installed, so the kernel is not compared.")
            return 1
        swath, _ = orbit_swath(LONDON_NODE, scanlines=700, start=24)
        no2 = np.random.default_rng(0).normal(2e-5, 1.5e-5, swath.lat.shape).astype(np.float32)
        lines = np.arange(len(no2))
        corners = swath.lat_bounds, swath.lon_bounds
        pixels = Pixels(lines, lines >= 0, swath.lat, swath.lon, no2, corners)
        write_harp_product(folder / "pixels.nc", pixels)
        print(
            f"\n{no2.size:,} pixels\n| Cell | Cells | Kernel | HARP | Times faster | Difference |"
        )
        passed += [measure_kernel(folder, pixels, cell) for cell in (0.2, 0.1, 0.05, 0.02)]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
