"""The cost of a whole `no2splash` command, in a process of its own."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

SOURCE = Path(__file__).parents[1]


class Cost(NamedTuple):
    processor_s: float
    clock_s: float
    peak_mb: float


def run_command(*arguments: object, source: Path = SOURCE, **environment: str) -> Cost:
    """With the package in `source`. Processor time and memory leave out any workers."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "no2splash", *map(str, arguments)],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"} | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    messages = process.stderr.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(messages)
    return Cost(
        usage.ru_utime + usage.ru_stime, time.perf_counter() - began, usage.ru_maxrss / 1024
    )
