"""The cost of a report: python -m benchmarks.report PANEL FOLDER

FOLDER holds a forecast of the panel, and perhaps a backtest. The first report of a process also
reads the towns and coasts.
"""

import sys
import tempfile
import time
from pathlib import Path

import no2splash as ns
from no2splash.outputs.report import write_report


def main(panel: Path, folder: Path) -> None:
    given = {"panel": ns.open_panel(panel), "forecast": ns.open_forecast(folder)}
    if (folder / "backtest.nc").exists():
        given["backtest"] = ns.open_backtest(folder)
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch) / "report.html"
        for turn in ("first", "second"):
            start = time.process_time()
            write_report(page, **given)
            seconds, megabytes = time.process_time() - start, page.stat().st_size / 1e6
            print(f"{turn} report of {', '.join(given)}: {seconds:.1f} CPU s, {megabytes:.1f} MB")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
