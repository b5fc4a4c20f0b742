"""What a daily run costs in a workspace of one year and in one of ten, on simulated granules.

python -m benchmarks.years [--years 1 10] [--no-weather]

Each workspace has two granules and an archived forecast for every day. The window is one year in
both, so the model has the same work. Times are the CPU seconds of the run's thread.
"""

import argparse
import os
import shutil
import tempfile
import time
import warnings
from contextlib import closing
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np

from no2splash.ingest.contribution import Contribution, read_contribution
from no2splash.ingest.layout import DAY_MS
from no2splash.ingest.workspace import open_workspace
from no2splash.simulation.granules import granule_name, tilted_swath, write_granule
from no2splash.sources import overpass
from no2splash.sources.weather import DEFAULT_MODEL
from no2splash.sources.weather_series import DEFAULT_VARIABLES
from no2splash.workflows import archive, track_record
from no2splash.workflows.config import load_config
from no2splash.workflows.daily import run_daily
from testbed import town
from testbed.stand_ins import Services

GRID = {"bbox": [9.5, 49.7, 10.5, 50.3], "shape": "6x10"}
SWATH = tilted_swath(10, 50, (22, 22))
LAST = date(2028, 6, 1)
RUNS = 3


def granule(folder: Path, day: date) -> Path:
    rng = np.random.default_rng(day.toordinal())
    no2 = rng.lognormal(-9.8, 0.3) + rng.normal(0, 1e-5, SWATH.lat.shape)
    return write_granule(folder, datetime(day.year, day.month, day.day, 12, 50), SWATH, no2)


def moved(part: Contribution, days: int, stream: str) -> Contribution:
    """The same pass on another day, with other values."""
    noon = datetime(LAST.year, LAST.month, LAST.day, 12, 50, tzinfo=UTC) + timedelta(days)
    total = part.total * np.random.default_rng(abs(days)).lognormal(0, 0.3, part.total.size)
    times = {key: getattr(part, key) + days * DAY_MS for key in ("seen", "time")}
    return replace(part, name=granule_name(noon, stream), total=total, **times)


def fill(config: Path, days: list[date]) -> None:
    settings = load_config(config)
    part = read_contribution(granule(config.parent, LAST), settings.gridding)
    with open_workspace(settings.workspace, settings.gridding, write=True) as workspace:
        for day in days:
            for stream in ("NRTI", "OFFL"):
                one = moved(part, (day - LAST).days, stream)
                workspace.add(one.name, one.pack(), 0)
        workspace.add_days(days)
        workspace.mark_searched(days, until=LAST)


def fill_archive(config: Path, services: Services, origins: list[date]) -> None:
    """Links to the one forecast there. Scoring thousands takes minutes, so rows are made up."""
    [issued] = archive.issues(config.with_name("workspace"))
    for origin in origins:
        shutil.copytree(issued.folder, issued.folder.with_name(str(origin)), copy_function=os.link)

    def made_up(issue: archive.ArchiveEntry, _: object) -> tuple[int, list[list[object]]]:
        scores = ["splash", 60, 1e-10, 2e-10, 2e-10, 0.8, 0.95, False, True, 1e-5, 5e-5, 5e-5]
        days = {step: str(issue.origin + timedelta(step)) for step in (1, 2, 3)}
        return 3, [[str(issue.origin), day, step, *scores] for step, day in days.items()]

    with patch.object(track_record, "_score", made_up):
        run(config, services, LAST + timedelta(1))


def run(config: Path, services: Services, day: date) -> float:
    services.publish(granule(config.parent, day))
    with patch.object(overpass, "latest_day", lambda _: day):
        start = time.thread_time()
        run_daily(config, workers=1)
    return time.thread_time() - start


def measure(years: int, weather: bool) -> tuple[float, int]:
    """The least CPU time of a few runs, and the requests that the last one made."""
    days = overpass.days_from(LAST - timedelta(365 * years), LAST - timedelta(1))
    with tempfile.TemporaryDirectory() as folder, closing(Services()) as services:
        config = town.configure(
            Path(folder),
            services,
            grid=GRID,
            granules={"start": str(days[0])},
            forecast={"window": 365, "horizon": 3},
            weather={"variables": DEFAULT_VARIABLES, "model": DEFAULT_MODEL} if weather else {},
        )
        fill(config, days)
        run(config, services, LAST)
        fill_archive(config, services, days)
        seconds, servers = [], (services.catalogue, services.mirror, services.meteo)
        for step in range(2, RUNS + 2):
            for server in servers:
                server.requests.clear()
            seconds.append(run(config, services, LAST + timedelta(step)))
        return min(seconds), sum(len(server.requests) for server in servers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--weather", action=argparse.BooleanOptionalAction, default=True)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    costs = {years: measure(years, arguments.weather) for years in arguments.years}
    print("| Years held | CPU s | Ratio | Requests |\n|---|---|---|---|")
    for years, (seconds, requests) in costs.items():
        ratio = seconds / costs[arguments.years[0]][0]
        print(f"| {years} | {seconds:.1f} | {ratio:.2f} | {requests} |")


if __name__ == "__main__":
    main()
