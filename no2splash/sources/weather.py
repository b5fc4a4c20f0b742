"""Daily weather from Open-Meteo, within its rate limits."""

import json
import logging
import os
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple
from urllib.parse import urlencode

import httpx
import numpy as np
import pandas as pd

from no2splash.arrays import Floats
from no2splash.sources.http import API_KEY, Http, SourceError
from no2splash.sources.weather_places import Places
from no2splash.sources.weather_series import hourly_values, hourly_variables

log = logging.getLogger(__name__)

CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com/), CC BY 4.0"
TERMS = "Open-Meteo's free weather service is for non-commercial use only"
DEFAULT_MODEL = "ecmwf_ifs"
"""The one global model with a boundary layer that both the archive and the forecast offer."""
MORNING = (8, 14)
"""The hours of local solar time in which the column seen at 13:30 builds up or blows away."""
WHOLE_DAY = (0, 24)

CALLS_A_MINUTE, CALLS_AN_HOUR = 600, 5000
_LONGEST_REQUEST_DAYS = 731
_CF_UNITS = {"m/s": "m s-1", "°C": "degC", "%": "percent", "W/m²": "W m-2"}
_ALLOWED_DAYS = re.compile(r"range from (\d{4}-\d\d-\d\d) to (\d{4}-\d\d-\d\d)")


class DailyWeather(NamedTuple):
    values: Floats
    """(series, lead, day, place), NaN where the service has none."""
    units: dict[str, str]
    refused: dict[str, str]
    """The series that the service does not know, with its reason."""


class _CallBudget:
    """Waits rather than exceed the free service's limit a minute, and stops at that of an hour."""

    def __init__(self) -> None:
        self._spent: list[tuple[float, float]] = []

    def spend(self, calls: float) -> None:
        if self._within(3600) + calls > CALLS_AN_HOUR:
            raise SourceError(
                f"the free service allows {CALLS_AN_HOUR:,} calls an hour; what arrived is kept, "
                "so run again in an hour",
                httpx.codes.TOO_MANY_REQUESTS,
            )
        if self._spent and self._within(60) + calls > CALLS_A_MINUTE:
            log.info("Waiting a minute, to stay within the weather service's rate limit.")
            time.sleep(max(self._spent[-1][0] + 61 - time.monotonic(), 0))
        self._spent.append((time.monotonic(), calls))

    def _within(self, seconds: float) -> float:
        return sum(calls for at, calls in self._spent if time.monotonic() - at < seconds)


@dataclass(frozen=True)
class OpenMeteo:
    """Means of hourly variables over `hours` of each local solar day, at a few places."""

    http: Http
    places: Places
    forecast_url: str
    archive_url: str
    previous_runs_url: str
    model: str | None = None
    """None leaves the choice to each service, and they choose differently."""
    hours: tuple[int, int] = MORNING
    _budget: _CallBudget = field(default_factory=_CallBudget, compare=False, repr=False)

    def longest_request(self, keys: Sequence[str], leads: Sequence[int]) -> int:
        """The most days whose cost fits well within a minute's limit."""
        fortnight = len(self.places.points) * len(_hourly_names(keys, leads)) / 10
        return min(max(int(14 * 0.9 * CALLS_A_MINUTE / fortnight), 1), _LONGEST_REQUEST_DAYS)

    def fetch(
        self, url: str, keys: Sequence[str], first: date, last: date, leads: Sequence[int] = (0,)
    ) -> DailyWeather:
        """From one of the three services; only that of previous runs has leads above 0.

        A series or a part of the period that the service refuses is NaN. If it refuses
        everything, SourceError is raised.
        """
        days = pd.date_range(first, last, unit="ns")
        try:
            return self._request(url, keys, leads, days)
        except SourceError as error:
            if error.status != httpx.codes.BAD_REQUEST or len(keys) == 1:
                raise
            refusal = error
        shape = len(keys), len(leads), len(days), len(self.places.points)
        weather = DailyWeather(np.full(shape, np.nan), {}, {})
        for index, key in enumerate(keys):
            try:
                alone = self._request(url, [key], leads, days)
            except SourceError as error:
                if error.status != httpx.codes.BAD_REQUEST:
                    raise
                weather.refused[key] = str(error)
            else:
                weather.values[index] = alone.values[0]
                weather.units.update(alone.units)
        if not weather.units:
            raise refusal
        return weather

    def _request(
        self, url: str, keys: Sequence[str], leads: Sequence[int], days: pd.DatetimeIndex
    ) -> DailyWeather:
        # Far from Greenwich, a local day lies partly in a neighbouring UTC day.
        first = days[0].date() - timedelta(int(self.places.lons[-1] / 15 > self.hours[0]))
        last = days[-1].date() + timedelta(int(self.hours[1] - self.places.lons[0] / 15 >= 24))
        names, parse = _hourly_names(keys, leads), partial(self._parse, keys, leads, days)
        try:
            return self.http.get(self._address(url, names, first, last), parse)
        except SourceError as error:
            if not (allowed := _ALLOWED_DAYS.search(str(error))):
                raise
            earliest, latest = map(date.fromisoformat, allowed.groups())
            if first > latest or last < earliest:
                raise
        return self.http.get(
            self._address(url, names, max(first, earliest), min(last, latest)), parse
        )

    def _address(self, url: str, names: Sequence[str], first: date, last: date) -> str:
        """The request's address, once the rate limit allows it."""
        points = self.places.points
        options = {
            "latitude": ",".join(f"{lat:.3f}" for lat, _ in points),
            "longitude": ",".join(f"{(lon + 180) % 360 - 180:.3f}" for _, lon in points),
            "hourly": ",".join(names),
            "start_date": first,
            "end_date": last,
            "wind_speed_unit": "ms",
            "timezone": "GMT",
            "cell_selection": "nearest",
        }
        if self.model:
            options["models"] = self.model
        if key := os.environ.get(API_KEY):
            options["apikey"] = key
        else:
            fortnights = max(((last - first).days + 1) / 14, 1)
            self._budget.spend(len(points) * max(len(names) / 10 * fortnights, 1))
        return f"{url}?{urlencode(options, safe=',')}"

    def _parse(
        self, keys: Sequence[str], leads: Sequence[int], days: pd.DatetimeIndex, body: bytes
    ) -> DailyWeather:
        reply = json.loads(body)
        replies = reply if isinstance(reply, list) else [reply]
        means = []
        for place, (_, lon) in zip(replies, self.places.points, strict=True):
            solar = pd.to_datetime(place["hourly"]["time"]) + pd.Timedelta(hours=lon / 15)
            nulls = [None] * len(solar)
            columns = [
                hourly_values(
                    key,
                    {
                        name: np.array(place["hourly"].get(_at_lead(name, lead), nulls), float)
                        for name in hourly_variables(key)
                    },
                )
                for key in keys
                for lead in leads
            ]
            hour = (solar - solar.normalize()) / pd.Timedelta(hours=1)
            wanted = (self.hours[0] <= hour) & (hour <= self.hours[1])
            hourly = pd.DataFrame(np.column_stack(columns), solar.normalize())[wanted]
            means.append(hourly.groupby(level=0).mean().reindex(days).to_numpy())
        stated = replies[0].get("hourly_units", {})
        units = {key: stated.get(_at_lead(hourly_variables(key)[0], leads[0])) for key in keys}
        return DailyWeather(
            np.stack(means).T.reshape(len(keys), len(leads), len(days), -1),
            {key: _CF_UNITS.get(unit, unit or "1") for key, unit in units.items()},
            {},
        )


def _hourly_names(keys: Sequence[str], leads: Sequence[int]) -> list[str]:
    names = dict.fromkeys(name for key in keys for name in hourly_variables(key))
    return [_at_lead(name, lead) for lead in leads for name in names]


def _at_lead(name: str, lead: int) -> str:
    return f"{name}_previous_day{lead}" if lead else name
