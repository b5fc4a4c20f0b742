"""Store small simulated files as a release writes them, for test_release.py to open.

Run it once for each release, with that release installed:

    python tests/released/make_files.py tests/released/COMMIT.tar.xz
"""

import json
import sys
import tarfile
import tempfile
from contextlib import chdir
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr

import no2splash as ns
from no2splash.simulation.granules import tilted_swath, write_granule

DAYS = 50
CONFIG = """[grid]
bbox = [9.85, 49.9, 10.15, 50.1]
shape = "2x3"
[granules]
start = 2024-05-01
end = 2024-06-19
[sources]
catalogue_url = ""
mirror_url = ""
folder = "granules"
"""


def write_files():
    random, swath, level = np.random.default_rng(0), tilted_swath(10, 50, (8, 8)), 0.0
    for day in range(DAYS):
        level = 0.8 * level + 0.2 * random.standard_normal()
        no2 = 5e-5 * np.exp(level) + random.normal(0, 5e-6, swath.lat.shape)
        qa = np.where(swath.lon > (10 if day % 9 == 4 else 99), 50, 100)
        write_granule("granules", datetime(2024, 5, 1, 12, 50) + timedelta(day), swath, no2, qa)
    Path("no2splash.toml").write_text(CONFIG)
    ns.run_daily("no2splash.toml", date="2024-06-18", workers=1)
    # The last granule is left for a later release to take in. Nothing reads a report back.
    for path in [*sorted(Path("granules").iterdir())[:-1], *Path().rglob("report.html")]:
        path.unlink()

    panel = ns.open_panel("workspace/panel.nc")
    ns.save_panel(panel, "panel.nc")
    ns.save_forecast(ns.forecast(panel, horizon=2, workers=1), "forecast.nc")
    ns.backtest(panel, ["splash", "level", "const"], horizon=2, workers=1).save(".")
    sites = xr.Dataset(
        {"no2": (("time", "site"), panel["no2"].values[:, 0] * 6e5, {"units": "ug m-3"})},
        {"time": panel["time"].values, "site": ["Nord", "Süd", "Ost 2"]},
        {"simulated": "true"},
    ).assign_coords(lat=("site", [50.08, 49.93, 50.0]), lon=("site", [10.0, 9.98, 10.1]))
    ns.save_panel(sites, "sites.nc")

    public = {name: getattr(ns, name) for name in ns.__all__ if name != "plot"}
    public |= {f"plot.{name}": getattr(ns.plot, name) for name in ns.plot.__all__}
    modules = {name: thing.__module__ for name, thing in public.items()}
    Path("modules.json").write_text(json.dumps(modules, indent=1))


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    with (
        tarfile.open(sys.argv[1], "w:xz") as archive,
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
    ):
        write_files()
        archive.add(".", filter=anonymous)
