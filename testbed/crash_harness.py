"""Interrupt a workspace's runs, and check that it ends up like one that was never interrupted."""

import multiprocessing
import resource
import sys
import time

import pandas as pd
import xarray as xr

from no2splash.errors import No2SplashError
from no2splash.ingest.workspace import open_workspace
from no2splash.panel import open_panel
from no2splash.workflows.daily import run_daily
from no2splash.workflows.ingestion import ingest_granules
from testbed import town

EXPLAINED = 3
"""A child's exit code after an error that no2splash explained."""
_START = 9


class CrashHarness:
    """Two workspaces fed alike. Each day brings two granules, and replaces those of an earlier."""

    def __init__(self, folder, services):
        self.folder, self.services, self.today = folder, services, _START - 1
        self.reference, self.interrupted = (
            town.configure(folder / name, services) for name in ("reference", "interrupted")
        )
        self.workspace = self.interrupted.with_name("workspace")
        for number in range(_START - 3):
            services.publish(town.granule(folder, number))
        self.next_day()
        self.recover()

    def next_day(self):
        """Publish a day and run the reference on it. Returns the seconds that each command took."""
        self.today += 1
        late = town.granule(self.folder, self.today - 3)
        for path in (*town.near_real_time(self.folder, self.today), late):
            self.services.publish(path)
        seconds, start = {}, time.perf_counter()
        for command in ("ingest", "run"):
            self.work(command, self.reference)
            seconds[command] = time.perf_counter() - start
        return seconds

    def work(self, command, config):
        if command == "ingest":
            ingest_granules(config, end=town.day(self.today), workers=1)
        else:
            run_daily(config, date=town.day(self.today), workers=1)

    def start(self, command, largest_file=None):
        """Fork, so that a kill lands in the work rather than in the imports."""

        def child():
            if largest_file is not None:
                resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
            try:
                self.work(command, self.interrupted)
            except No2SplashError:
                sys.exit(EXPLAINED)

        process = multiprocessing.get_context("fork").Process(target=child)
        process.start()
        return process

    def kill(self, command, after):
        """Returns False if the command had ended by then."""
        process = self.start(command)
        process.join(after)
        process.kill()
        process.join()
        assert process.exitcode in (0, -9)
        return process.exitcode == -9

    def kill_at_random(self, kills, rng):
        """Kill `ingest` and `run` in turn, each at a uniformly drawn moment of its work."""
        landed = 0
        while landed < kills:
            command, kept = ("ingest", "run")[landed % 2], self.kept()
            landed += self.kill(command, rng.uniform(0, self.next_day()[command]))
            self.recover(kept)

    def kept(self):
        """What must never be lost: the stored granules, and the archive byte for byte."""
        with open_workspace(self.workspace, town.GRIDDING, write=False) as workspace:
            granules = set(workspace.stored())
        files = town.snapshot(self.workspace / "forecasts").items()
        return granules | {(path, body) for path, body in files if ".partial" not in str(path)}

    def recover(self, kept_before=frozenset()):
        kept = self.kept()
        assert kept_before <= kept
        for path in (self.workspace / "panel.nc", *self.workspace.glob("latest/[a-z]*.nc")):
            assert not path.exists() or xr.load_dataset(path)["no2"].size
        self.services.mirror.requests.clear()
        self.work("run", self.interrupted)
        fetched = {town.parse_name(request.path) for request in self.services.mirror.downloads}
        assert kept <= self.kept() and not fetched & kept

        both = (self.workspace, self.reference.with_name("workspace"))
        xr.testing.assert_identical(*(open_panel(w / "panel.nc") for w in both))
        xr.testing.assert_equal(*(xr.load_dataset(w / "latest/forecast.nc") for w in both))
        pd.testing.assert_frame_equal(*(pd.read_csv(w / "track_record.csv") for w in both))
        interrupted, reference = ({path.relative_to(w) for path in w.rglob("*")} for w in both)
        assert interrupted == reference
