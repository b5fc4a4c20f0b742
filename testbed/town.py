"""A small simulated town, its granules and its configuration."""

import json
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np

from no2splash.grid import make_grid
from no2splash.ingest.contribution import Gridding
from no2splash.simulation.granules import granule_name, tilted_swath, write_granule
from no2splash.sources.names import parse_name

BBOX = [9.85, 49.9, 10.15, 50.1]
GRIDDING = Gridding(make_grid(BBOX, (2, 3)))
FIRST = date(2024, 5, 1)
PUBLISHED = {"forecast.nc", "const.nc", "level.nc", "forecast.tif", "forecast.csv", "report.html"}
_SWATH = tilted_swath(10, 50)
_OFFSET = {"NRTI": 7e-6, "OFFL": 0, "RPRO": -3e-6}


def day(number):
    return FIRST + timedelta(number)


def granule(folder, number, stream="OFFL", version=(2, 4, 0), *, qa=100, rows=(0, 12), lon=10):
    """A pass on day `number`. Each stream and version has its own values."""
    noon = datetime.combine(day(number), time(12, 50))
    start = noon + timedelta(milliseconds=840 * rows[0])
    rng = np.random.default_rng(number)
    level = 5e-5 + 2e-5 * np.sin(number / 2) + _OFFSET[stream] + 1e-6 * version[1]
    no2 = (level + rng.normal(0, 1e-5, _SWATH.lat.shape))[slice(*rows)]
    swath = (_SWATH if lon == 10 else tilted_swath(lon, 50))[slice(*rows)]
    name = replace(granule_name(start, stream, version), orbit=granule_name(noon).orbit)
    return write_granule(folder, start, swath, no2, qa, name=name)


def near_real_time(folder, number):
    """Two granules that share four scanlines."""
    return [granule(folder, number, "NRTI", rows=rows) for rows in ((0, 8), (4, 12))]


def name_of(path):
    return parse_name(path.name)


def configure(folder, services, **tables):
    """Write a configuration in which every address is a stand-in's."""
    base = {
        "grid": {"bbox": BBOX, "shape": "2x3"},
        "granules": {"start": str(FIRST)},
        "forecast": {"horizon": 2, "model": "level"},
        "weather": services.weather_urls,
        "sources": {**services.urls, "retries": 1},
    }
    lines = []
    for table in base | tables:
        settings = base.get(table, {}) | tables.get(table, {})
        lines += [f"[{table}]", *(f"{key} = {json.dumps(v)}" for key, v in settings.items())]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "no2splash.toml").write_text("\n".join(lines))
    return folder / "no2splash.toml"


def states(panel):
    meanings = panel["day_state"].attrs["flag_meanings"].split()
    return [meanings[code] for code in panel["day_state"].values]


def snapshot(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}
