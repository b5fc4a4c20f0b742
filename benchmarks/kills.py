"""Kill runs at random moments, and fill their disk: nothing may be lost or counted twice.

python -m benchmarks.kills [--kills 50] [--disk FOLDER]

FOLDER is the mount point of a small file system of its own (at most 256 MB), which is filled.
On Linux, as root: mount -t tmpfs -o size=128m tmpfs FOLDER
"""

import argparse
import shutil
import tempfile
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np

from testbed.crash_harness import EXPLAINED, CrashHarness
from testbed.stand_ins import Services

LARGEST_DISK = 256 << 20
ROOM_KB = (0, 8, 16, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1280, 1536, 2048, 4096)


def kill(kills: int) -> None:
    with tempfile.TemporaryDirectory() as folder, closing(Services()) as services:
        harness = CrashHarness(Path(folder), services)
        harness.kill_at_random(kills, np.random.default_rng(0))
    print(f"{kills} kills: each next run completed, and matched a workspace that was never killed.")


def fill(disk: Path) -> None:
    if shutil.disk_usage(disk).total > LARGEST_DISK:
        raise SystemExit(f"{disk} is too large to fill. Mount a tmpfs of 128 MB there.")
    stopped = 0
    with tempfile.TemporaryDirectory(dir=disk) as folder, closing(Services()) as services:
        harness, filler = CrashHarness(Path(folder), services), Path(folder) / "filler"
        for room in ROOM_KB:
            kept = harness.kept()
            harness.next_day()
            filler.write_bytes(bytes(shutil.disk_usage(disk).free - 1024 * room))
            process = harness.start("run")
            process.join()
            assert process.exitcode in (0, EXPLAINED), f"an unexplained failure at {room} kB free"
            stopped += process.exitcode == EXPLAINED
            filler.unlink()
            harness.recover(kept)
    print(f"A full disk stopped {stopped} of {len(ROOM_KB)} runs: each next run matched.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--disk", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.kills:
        kill(arguments.kills)
    if arguments.disk:
        fill(arguments.disk)
