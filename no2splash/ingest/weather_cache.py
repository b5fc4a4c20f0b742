"""Weather that was fetched, by series, lead, day and place, so that nothing is asked for twice."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Booleans, Floats, Integers
from no2splash.errors import DataWarning, InputError
from no2splash.sources.http import SourceError
from no2splash.sources.weather import CREDIT, OpenMeteo
from no2splash.storage import provenance, read_netcdf, write_netcdf

MAX_LEAD = 7
ARCHIVE_LAG_DAYS = 6
PREVIOUS_RUNS_BEGIN = date(2024, 1, 1)

_FORECAST_PAST_DAYS = 90
"""How far back the forecast service reaches."""
_RECENT_DAYS = 30
"""Holes this recent are asked for again every day, and older ones every month."""
_LEADS = np.arange(MAX_LEAD + 1, dtype=np.int32)
_NEVER = 0


class WeatherCache:
    """Lead 0 is the weather as it was or, for days to come, the newest forecast.

    Lead k is the forecast that was current k days earlier, and never changes once it is kept.
    `today` is the day of the latest overpass. No failure of a service raises: `problems` has it.
    """

    def __init__(self, folder: Path, client: OpenMeteo, keys: Sequence[str], today: date) -> None:
        self.client, self.keys, self.today = client, list(keys), today
        # Another model or area gets another file, so that no kept forecast is overwritten.
        where = hashlib.sha256(json.dumps([client.places.points, client.hours]).encode())
        self.path = folder / f"{client.model or 'default'}-{where.hexdigest()[:12]}.nc"
        self.problems: list[str] = []
        self.refused: dict[str, str] = {}
        """The series that a service does not know, with its reason."""
        self._changed = self._rate_limited = False
        self._data = self._read()
        self._cover(today, today)

    def update(self, first: date, last: date) -> None:
        """Fetch what lead 0 lacks. Reaching past today also keeps the forecast, by lead."""
        if last > self.today:
            last = self.today + timedelta(MAX_LEAD)
        self._cover(first, last)
        client, age = self.client, self.today.toordinal() - self._days()
        due = self._due(first, last)[:, :1]
        # The forecast comes first, as it matters most if the rate limit is near.
        self._fetch("forecast", client.forecast_url, due & (age < ARCHIVE_LAG_DAYS), [0])
        past = due & (age >= ARCHIVE_LAG_DAYS)
        if not self._fetch("archive", client.archive_url, past, [0]):
            reachable = past & self._holes()[:, :1] & (age <= _FORECAST_PAST_DAYS)
            self._fetch("forecast", client.forecast_url, reachable, [0], stopgap=True)

    def update_leads(self, first: date, last: date, most: int) -> None:
        """Fetch what leads 1 to `most` lack from the service of previous runs."""
        self._cover(first, last)
        due = self._due(max(first, PREVIOUS_RUNS_BEGIN), last) & self._holes() & self._issued()
        leads = list(range(1, most + 1))
        self._fetch("previous runs", self.client.previous_runs_url, due[:, leads], leads)

    def adopt(self, key: str, units: str, first: date, values: Floats, asked: Integers) -> None:
        """Take in lead 0 of a series, (day, place), with the ordinal of the day each was asked."""
        last = first + timedelta(len(values) - 1)
        self._cover(first, last)
        index, days = self._rows([key])[0], self._slice(first, last)
        self._data["value"].values[index, 0, days] = values
        self._data["asked"].values[index, 0, days] = asked
        self._data["unit"].values[index] = units
        self._changed = True

    def values(self, first: date, last: date) -> xr.DataArray:
        """(series, lead, time, place), with the coordinate `unit` along the series."""
        self._cover(first, last)
        part = self._data.set_coords("unit")["value"].sel(series=self.keys)
        return part.isel(time=self._slice(first, last))

    def forecast_age(self) -> int:
        """Days since tomorrow's weather was last fetched; 0 if it never was."""
        tomorrow = self.today + timedelta(1)
        self._cover(tomorrow, tomorrow)
        asked = self._asked()[:, 0, self._slice(tomorrow, tomorrow)].max()
        return 0 if asked == _NEVER else self.today.toordinal() - int(asked)

    def first_forecast_day(self) -> date | None:
        """The first day for which a lead above 0 is held."""
        held = self._days()[~self._holes()[:, 1:].all(axis=(0, 1))]
        return date.fromordinal(held[0]) if held.size else None

    def save(self) -> None:
        if self._changed:
            settings = {"model": self.client.model, "places": self.client.places.points}
            attrs = provenance("Cache of daily weather", settings) | {"attribution": CREDIT}
            write_netcdf(self._data.assign_attrs(attrs), self.path)
            self._changed = False

    def _fetch(
        self, service: str, url: str, due: Booleans, leads: list[int], stopgap: bool = False
    ) -> bool:
        """Ask for what is due, (series, lead, day), the newest first. False after a failure.

        What a `stopgap` brings stays due.
        """
        for keys, first, last in self._requests(due, leads):
            if self._rate_limited:
                return False
            try:
                weather = self.client.fetch(url, keys, first, last, leads)
            except SourceError as error:
                if error.status == httpx.codes.BAD_REQUEST and len(keys) < len(self.keys):
                    self.refused |= dict.fromkeys(keys, str(error))  # The other series came.
                    continue
                self._rate_limited = error.status == httpx.codes.TOO_MANY_REQUESTS
                self.problems.append(f"Open-Meteo's {service} failed: {error}")
                return False
            self.refused |= weather.refused
            self._data["unit"].values[self._rows(list(weather.units))] = [*weather.units.values()]
            self._store(keys, leads, self._slice(first, last), weather.values, stopgap)
            if leads == [0] and last > self.today:
                self._keep_forecast(keys)
        return True

    def _requests(self, due: Booleans, leads: list[int]) -> Iterator[tuple[list[str], date, date]]:
        days = np.flatnonzero(due.any(axis=(0, 1)))
        ordinals, longest = self._days(), self.client.longest_request(self.keys, leads)
        # A fortnight costs as much as a day, so only longer gaps are worth another request.
        for run in reversed(np.split(days, np.flatnonzero(np.diff(days) > 14) + 1)):
            while run.size:
                part, run = run[run > run[-1] - longest], run[run <= run[-1] - longest]
                keys = [self.keys[row] for row in np.flatnonzero(due[:, :, part].any(axis=(1, 2)))]
                yield (
                    keys,
                    date.fromordinal(ordinals[part[0]]),
                    date.fromordinal(ordinals[part[-1]]),
                )

    def _store(
        self, keys: list[str], leads: list[int], days: slice, fresh: Floats, stopgap: bool
    ) -> None:
        where = np.ix_(self._rows(keys), np.array(leads), np.arange(days.start, days.stop))
        issued = self._issued()[leads, days] | (leads == [0])
        held, fresh = self._data["value"].values[where], np.where(issued[..., None], fresh, np.nan)
        best, other = (fresh, held) if leads == [0] and not stopgap else (held, fresh)
        self._data["value"].values[where] = np.where(np.isnan(best), other, best)
        if not stopgap:
            self._data["asked"].values[where] = np.where(issued, self.today.toordinal(), _NEVER)
        self._changed = True

    def _keep_forecast(self, keys: list[str]) -> None:
        values, rows = self._data["value"].values, self._rows(keys)
        for lead in _LEADS[1:]:
            day = self._slice(self.today, self.today).start + lead
            kept = values[rows, lead, day]
            values[rows, lead, day] = np.where(np.isnan(kept), values[rows, 0, day], kept)

    def _due(self, first: date, last: date) -> Booleans:
        """(series, lead, day): never asked for, still a forecast, or a hole to ask for again."""
        asked, days, today = self._asked(), self._days(), self.today.toordinal()
        provisional = days > asked - ARCHIVE_LAG_DAYS
        again = (days > today - _RECENT_DAYS) | (asked < self.today.replace(day=1).toordinal())
        period = (first.toordinal() <= days) & (days <= last.toordinal())
        return period & (asked < today) & (provisional | (self._holes() & again))

    def _issued(self) -> Booleans:
        """(lead, day): whether that forecast can have been made by today."""
        return self._days() - _LEADS[:, None] <= self.today.toordinal()

    def _holes(self) -> Booleans:
        return np.isnan(self._data["value"].values[self._rows(self.keys)]).any(axis=-1)

    def _asked(self) -> Integers:
        return self._data["asked"].values[self._rows(self.keys)]

    def _rows(self, keys: Sequence[str]) -> Integers:
        return self._data.indexes["series"].get_indexer(pd.Index(keys))

    def _days(self) -> Integers:
        return self._data.indexes["time"][0].toordinal() + np.arange(self._data.sizes["time"])

    def _slice(self, first: date, last: date) -> slice:
        start = self._data.indexes["time"][0].toordinal()
        return slice(first.toordinal() - start, last.toordinal() - start + 1)

    def _cover(self, first: date, last: date) -> None:
        """Make room for these days. Series that are no longer asked for stay."""
        held = self._data.indexes["time"]
        ends = [pd.Timestamp(first), pd.Timestamp(last), *held[:1], *held[-1:]]
        days = pd.date_range(min(ends), max(ends), unit="ns")
        series = list(dict.fromkeys([*self._data["series"].values, *self.keys]))
        if (len(days), len(series)) != (len(held), self._data.sizes["series"]):
            blank = {"asked": _NEVER, "unit": "1"}
            self._data = self._data.reindex(time=days, series=series, fill_value=blank)
            self._data["unit"] = self._data["unit"].astype(object)  # Text of any length.

    def _read(self) -> xr.Dataset:
        if self.path.exists():
            try:
                cached = read_netcdf(self.path)
            except InputError:
                warnings.warn(f"{self.path} is damaged, and is fetched again.", DataWarning, 2)
            else:
                return cached.assign(unit=cached["unit"].astype(object))
        dims, shape = ("series", "lead", "time"), (0, len(_LEADS), 0)
        return xr.Dataset(
            {
                "value": ((*dims, "place"), np.empty((*shape, len(self.client.places.points)))),
                "asked": (dims, np.empty(shape, np.int32), {"long_name": "ordinal of the day"}),
                "unit": ("series", np.empty(0, object)),
            },
            {"series": np.empty(0, object), "lead": _LEADS, "time": np.empty(0, "datetime64[ns]")},
        )
