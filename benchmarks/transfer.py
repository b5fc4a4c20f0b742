"""What a full-size simulated orbit costs over loopback HTTP, and from that a year's backfill.

python -m benchmarks.transfer
"""

import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from no2splash.grid import Grid, make_grid
from no2splash.ingest.contribution import Gridding
from no2splash.ingest.fetcher import Fetcher
from no2splash.ingest.workspace import open_workspace
from no2splash.ingest.workspace_panel import build_panel
from no2splash.sources.listing import GranuleListing
from no2splash.sources.overpass import ORBIT, expected_day
from testbed.orbits import orbit_swath, write_orbit
from testbed.stand_ins import Services

AREAS = {
    "London, 5 x 9 cells": make_grid((-1.0, 51.0, 0.8, 52.0), (5, 9)),
    "Europe, 350 x 500 cells": make_grid((-15, 35, 35, 70), cell=0.1),
}
MISSED = {"A city that the orbit misses": make_grid((49.0, 51.0, 50.8, 52.0), (5, 9))}
LAYOUTS = {"all": None, "256": 256}
REPEATS = 4


class Cost(NamedTuple):
    """Of one orbit. Bytes are counted by the server; times are CPU seconds, the least of a few."""

    sent: int
    requests: int
    reading: float
    storing: float
    stored: int
    assembling: float


def measure(services: Services, listing: GranuleListing, grid: Grid) -> Cost:
    gridding, mirror = Gridding(grid), services.mirror
    seconds = []
    with (
        tempfile.TemporaryDirectory() as folder,
        open_workspace(Path(folder), gridding, write=True) as workspace,
    ):
        workspace.add_days([expected_day(listing.name, grid)])
        for _ in range(REPEATS):
            mirror.sent, mirror.requests = 0, []
            clock = [time.thread_time()]
            [fetched] = Fetcher(services.sources, gridding, 1, None).fetch([listing])
            assert fetched.contribution is not None, fetched.cause
            clock.append(time.thread_time())
            workspace.add(listing.name, fetched.contribution, fetched.received)
            clock.append(time.thread_time())
            build_panel(workspace)
            seconds.append(np.diff([*clock, time.thread_time()]))
        stored = sum(workspace.stored_bytes().values())
    reading, storing, assembling = np.min(seconds, axis=0)
    return Cost(mirror.sent, len(mirror.requests), reading, storing, stored, assembling)


def orbits_a_day(grid: Grid) -> float:
    """How many swaths meet the grid, on average over the longitude of the equator crossing."""
    swath, _ = orbit_swath(node=0)
    lon = swath.lon[(grid.south <= swath.lat) & (swath.lat <= grid.north)][::7]
    width = grid.east - grid.west
    meets = [((lon + node - grid.west) % 360 <= width).any() for node in range(360)]
    return float(np.mean(meets)) * 86400 / ORBIT.total_seconds()


def print_table(heading: str, rows: list[str]) -> None:
    print(f"\n| {heading} |", "|---" * (heading.count("|") + 1) + "|", sep="\n")
    print(*(f"| {row} |" for row in rows), sep="\n")


def main() -> None:
    per_orbit, per_year = [], []
    for layout, chunk_rows in LAYOUTS.items():
        with tempfile.TemporaryDirectory() as folder, closing(Services()) as services:
            path = write_orbit(Path(folder), chunk_rows=chunk_rows, cloudy=0.5)
            listing, size = GranuleListing(services.publish(path, Checksum=[])), path.stat().st_size
            for area, grid in (AREAS | MISSED).items():
                cost = measure(services, listing, grid)
                per_orbit.append(
                    f"{area} | {layout} | {cost.sent / 1e6:.1f} | {cost.sent / size:.2%} | "
                    f"{cost.requests} | {cost.reading:.2f} | {cost.stored / 1e3:,.0f}"
                )
                if area in AREAS:
                    orbits = 365 * orbits_a_day(grid)
                    per_year.append(
                        f"{area} | {layout} | {orbits:,.0f} | {orbits * size / 1e9:,.0f} | "
                        f"{orbits * cost.sent / 1e9:.0f} | {orbits * cost.reading / 60:.1f} | "
                        f"{orbits * (cost.storing + cost.assembling) / 60:.1f} | "
                        f"{orbits * cost.stored / 1e6:,.0f}"
                    )
    print_table(
        "Area | Scanlines a chunk | MB | Share | Requests | CPU s | Stored kB", sorted(per_orbit)
    )
    print_table(
        "Area | Scanlines a chunk | Orbits | GB in full | GB fetched | CPU min to read | "
        "CPU min to store and assemble | Stored MB",
        sorted(per_year),
    )


if __name__ == "__main__":
    main()
