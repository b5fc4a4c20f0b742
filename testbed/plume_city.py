"""Simulated London behind the stand-ins: plumes that follow the wind, and forecasts of it."""

import re
import zlib
from datetime import date, timedelta
from unittest.mock import patch

import numpy as np
import pandas as pd

from no2splash.simulation.granules import WIND_FILE, write_london_granules
from no2splash.sources import overpass
from no2splash.workflows.daily import run_daily
from no2splash.workflows.template import init_config
from testbed.weather_errors import with_simulated_leads

LAST = date(2025, 6, 30)
_UNRELATED = {
    "boundary": (900, 200),
    "temperature": (12, 4),
    "precipitation": (0.2, 0.05),
    "cloud": (60, 10),
}


class PlumeCity:
    """`history` days are published at the start, and `runs` more one by one.

    Weather other than the wind is noise, which the model has to ignore.
    """

    def __init__(self, folder, services, history, runs, seed=0):
        self.folder, self.services, self.seed = folder, services, seed
        self.paths = write_london_granules(folder / "granules", history + runs, seed, LAST)
        wind = pd.read_csv(folder / "granules" / WIND_FILE, index_col=0, parse_dates=True)
        self.days = wind.index
        leads = with_simulated_leads(wind.rename_axis("time").to_xarray(), seed)
        self.wind = [leads[name].to_numpy() for name in ("wind_u", "wind_v")]
        self.today = LAST - timedelta(runs)
        services.publish_all(self.paths[:history])
        services.meteo.value = self.weather

    def weather(self, variable, times, *_):
        days = times.normalize()
        index = np.clip((days - self.days[0]).days, 0, len(self.days) - 1)
        previous = re.search(r"previous_day(\d)", variable)
        ahead = np.clip((days - pd.Timestamp(self.today)).days, 0, 7)
        u, v = (part[int(previous[1]) if previous else ahead, index] for part in self.wind)
        if variable.startswith("wind"):
            return np.hypot(u, v) if "speed" in variable else np.degrees(np.arctan2(-u, -v)) % 360
        kind = variable.split("_")[0]
        rng = np.random.default_rng([self.seed, zlib.crc32(kind.encode())])
        return rng.normal(*_UNRELATED[kind], len(self.days))[index]

    def clock(self):
        return patch.object(overpass, "latest_day", lambda _: self.today)

    def init(self, name, weather, **settings):
        """As `init --city London` writes it, with the stand-ins' addresses and these settings."""
        with self.clock():
            path = init_config(self.folder / name, city="London", weather=weather)
        text, urls = path.read_text(), self.services.urls | self.services.weather_urls
        settings |= {key: f'"{url}"' for key, url in urls.items()} | {"start": self.days[0].date()}
        for key, value in settings.items():
            text, count = re.subn(rf"(?m)^#?{key} = .*", f"{key} = {value}", text)
            assert count == 1, key
        path.write_text(text)
        return path

    def next_day(self, *configs):
        """Publish a day, and return each configuration's forecast."""
        self.today += timedelta(1)
        self.services.publish(self.paths[len(self.paths) - 1 - (LAST - self.today).days])
        with self.clock():
            return [run_daily(config, workers=1) for config in configs]
