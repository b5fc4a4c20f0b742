"""What the screening flags in real panels, which planted faults it finds, and its speed.

NO2SPLASH_TEST_DATA=FOLDER python -m benchmarks.screening
"""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import no2splash as ns
from no2splash.arrays import Floats
from no2splash.panel import cell_names, flatten
from no2splash.prepare.screening import screen

PLANTED = {
    "day x100": (1, 100.0),
    "day /1000": (1, 1e-3),
    "week x3": (7, 3.0),
    "60 days x0.3": (60, 0.3),
}
TRIALS = 20


def real_panels() -> Iterator[tuple[str, Path]]:
    folder = Path(os.environ.get("NO2SPLASH_TEST_DATA", "no folder"))
    yield from ((path.parent.name, path) for path in sorted(folder.glob("*/panel.nc")))
    regions = sorted(folder.glob("regions/*.nc"))
    yield from ((path.stem, path) for path in regions if "weather" not in path.stem)


def lost_share(values: Floats, days: pd.DatetimeIndex, names: list[str], fault: str) -> float:
    """The share of the changed values that is set aside, over faults planted on random days."""
    length, factor = PLANTED[fault]
    observed = np.flatnonzero(np.isfinite(values[:-length]).any(axis=1))
    lost = changed = 0
    for start in np.random.default_rng(0).choice(observed[60:], TRIALS):
        faulty = values[: start + length].copy()
        faulty[start:] *= factor
        kept = screen(faulty, days, names, refuse=False).values
        changed += np.isfinite(faulty[start:]).sum()
        lost += np.isfinite(faulty[start:]).sum() - np.isfinite(kept[start:]).sum()
    return lost / changed


def main() -> None:
    print("| Panel | Values | Set aside |", " | ".join(PLANTED), "|")
    notes = []
    for name, path in real_panels():
        panel = ns.open_panel(path)
        values, days, names = flatten(panel["no2"]), panel.indexes["time"], cell_names(panel)
        screened = screen(values, days, names)
        count = np.isfinite(values).sum()
        shares = " | ".join(f"{lost_share(values, days, names, fault):.2%}" for fault in PLANTED)
        print(f"| {name} | {count:,} | {count - np.isfinite(screened.values).sum()} | {shares} |")
        notes += [f"{name}: {note}" for note in screened.notes]
    print(*notes, sep="\n")

    random = np.random.default_rng(0)
    values = np.where(random.random((730, 10_000)) < 0.5, np.nan, random.gamma(4, 9, (730, 10_000)))
    started = time.process_time()
    screen(values, pd.date_range("2024-01-01", periods=730), [""] * 10_000)
    print(f"730 simulated days x 10,000 cells: {time.process_time() - started:.2f} s of CPU")


if __name__ == "__main__":
    main()
