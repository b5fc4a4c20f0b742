"""A short form of benchmarks/kills.py."""

import numpy as np
import pytest

from no2splash.workflows import daily
from testbed.crash_harness import EXPLAINED, CrashHarness

pytestmark = pytest.mark.filterwarnings("ignore::no2splash.errors.DataWarning")


@pytest.fixture
def harness(services, tmp_path, monkeypatch):
    # Drawing would take most of the time, and so attract most of the kills.
    monkeypatch.setattr(daily, "write_report", lambda path, **_: path.write_text("report"))
    return CrashHarness(tmp_path, services)


def test_killed_at_random_moments(harness):
    harness.kill_at_random(4, np.random.default_rng(0))


@pytest.mark.parametrize("largest_file", [0, 30_000])
def test_writes_that_fail_part_way(harness, largest_file):
    """A limit on file size stands in for a full disk, which takes privileges to make."""
    kept = harness.kept()
    harness.next_day()
    process = harness.start("run", largest_file)
    process.join()
    assert process.exitcode == EXPLAINED
    harness.recover(kept)


def test_two_runs_at_once(harness):
    kept = harness.kept()
    harness.next_day()
    processes = [harness.start("run") for _ in range(2)]
    codes = {process.join() or process.exitcode for process in processes}
    assert 0 in codes and codes <= {0, EXPLAINED}
    harness.recover(kept)
