"""A workspace's weather: its cache, the file weather.nc, and the series that a forecast gets."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import xarray as xr

from no2splash.errors import InputError
from no2splash.ingest.weather_cache import ARCHIVE_LAG_DAYS, WeatherCache
from no2splash.panel import cell_positions
from no2splash.sources.weather_series import Series, series_of
from no2splash.storage import read_netcdf, write_netcdf
from no2splash.workflows.config import Config
from no2splash.workflows.open_files import unless_open
from no2splash.workflows.weather import weather_on_cells

FILE_NAME = "weather.nc"
CACHE_FOLDER = "weather_cache"

_BACKFILLED = timedelta(365)
_FEWEST_DAYS = 60
"""Of a series in the window, unless that is over half of it. Fewer teach a model too little."""
_MOST_VALUES = 100_000_000
"""On a grid so large that all leads together pass this, only lead 0 is put on the cells."""


class ForecastWeather(NamedTuple):
    exog: xr.Dataset | None
    problems: list[str]
    """Sentences on what failed or was left out."""


def update_weather(settings: Config, panel: xr.Dataset, last: date, today: date) -> WeatherCache:
    """Fetch the weather from the panel's first day to `last` and, if that is today, beyond.

    Previous runs fill the days without a kept forecast, so that a forecast's intervals and stated
    skill allow for the errors of weather forecasts: for the last year if a model is pinned, and
    otherwise only from the first forecast held.
    """
    series = series_of(settings.weather.variables)
    client = settings.weather_client(settings.gridding.grid.bbox, settings.weather.model)
    cache = WeatherCache(settings.workspace / CACHE_FOLDER, client, [s.key for s in series], today)
    if client.model is None and not cache.path.exists():
        _adopt_first_release(settings, cache)
    try:
        first, horizon = panel.indexes["time"][0].date(), settings.forecast.horizon
        cache.update(first, last + timedelta(horizon if last >= today else 0))
        since = cache.first_forecast_day() or today
        if client.model is not None:
            since = min(since, last - _BACKFILLED)
        if since < last:
            cache.update_leads(max(since, first), last, horizon)
    finally:
        _save(cache)
    return cache


def write_weather(settings: Config, cache: WeatherCache, panel: xr.Dataset) -> None:
    """Write weather.nc for the whole panel, with leads once a kept forecast's day has come."""
    horizon, (first, last) = settings.forecast.horizon, panel.indexes["time"][[0, -1]].date
    values = cache.values(first, last + timedelta(horizon))[:, : horizon + 1]
    series = [s for s in series_of(settings.weather.variables) if values.sel(series=s.key).count()]
    if series:
        kept = values.sel(time=slice(str(last)), lead=slice(1, None)).count()
        weather = _on_cells(cache, series, values if kept else values[:, :1], panel)
        with unless_open(path := settings.workspace / FILE_NAME):
            write_netcdf(weather, path)


def weather_for_forecast(
    settings: Config, cache: WeatherCache, panel: xr.Dataset, window: int
) -> ForecastWeather:
    """The weather as it was known at the panel's last day, in the series that can be used."""
    horizon, days = settings.forecast.horizon, panel.indexes["time"].date
    origin, window = days[-1], min(window, len(days))
    last = origin + timedelta(horizon)
    if replay := origin < cache.today:
        cache.update_leads(origin + timedelta(1), last, horizon)
        _save(cache)
    values = cache.values(days[0], last)[:, : horizon + 1].copy()
    for lead in range(1, horizon + 1):
        day = len(days) - 1 + lead
        current = values[:, lead if replay else 0, day].copy()
        values[:, :lead, day] = np.nan  # Those forecasts were made after the origin.
        values[:, 0, day] = values[:, lead, day] = current

    problems, usable = [f"{text}." for text in dict.fromkeys(cache.problems)], []
    left_out: dict[str, list[str]] = {}
    in_window = slice(len(days) - window, len(days))
    for series in series_of(settings.weather.variables):
        known = values.sel(series=series.key, lead=0).notnull().all("place").to_numpy()
        history = int(known[in_window].sum())
        if history < min(_FEWEST_DAYS, window / 2):
            reason = f"there are values for {history} of the last {window} days"
        elif not known[len(days)]:
            reason = f"there is no forecast for {origin + timedelta(1)}"
        else:
            usable.append(series)
            continue
        left_out.setdefault(cache.refused.get(series.key, reason), []).append(series.name)
    problems += [f"Left out {', '.join(names)}: {why}." for why, names in left_out.items()]
    if not usable:
        return ForecastWeather(None, problems)
    exog = _on_cells(cache, usable, values, panel)
    past = values.sel(series=[one.key for one in usable], lead=0).isel(time=in_window)
    if gaps := int(past.isnull().all(["series", "place"]).sum()):
        problems.append(f"The weather is missing on {gaps} of the last {window} days.")
    if not replay and (age := cache.forecast_age()):
        problems.append(f"The weather forecast is that of {cache.today - timedelta(age)}.")
    return ForecastWeather(exog, problems)


def _save(cache: WeatherCache) -> None:
    with unless_open(cache.path):
        cache.save()


def _on_cells(
    cache: WeatherCache, series: Sequence[Series], values: xr.DataArray, panel: xr.Dataset
) -> xr.Dataset:
    places, cells = values.sizes["place"], panel.sizes["lat"] * panel.sizes["lon"]
    if places > 1 and values.size / places * cells > _MOST_VALUES:
        values = values[:, :1]
    return weather_on_cells(cache, series, values, panel)


def _adopt_first_release(settings: Config, cache: WeatherCache) -> None:
    """Take over the weather.nc that was the first release's cache, so that it is not refetched."""
    with suppress(InputError, KeyError):  # It is absent, or was written by this release.
        old = read_netcdf(settings.workspace / FILE_NAME)
        archived = date.fromisoformat(old.attrs["archived_until"]).toordinal()
        if json.loads(old.attrs["settings"])["bbox"] != list(settings.gridding.grid.bbox):
            return
        first = old.indexes["time"][0].date()
        old = old.resample(time="D").asfreq()
        days = first.toordinal() + np.arange(old.sizes["time"])
        fetched = date.fromisoformat(old.attrs["fetched"] or str(date.min)).toordinal()
        final_from = days + ARCHIVE_LAG_DAYS
        asked = np.where(
            days <= archived, np.maximum(fetched, final_from), np.minimum(fetched, final_from - 1)
        )
        for name, variable in old.data_vars.items():
            values = variable.to_numpy().reshape(len(days), -1).astype(float)
            if variable.ndim > 1:  # Undo the interpolation from the places.
                values = values @ np.linalg.pinv(cache.client.places.weights(cell_positions(old))).T
            held = np.isfinite(values).all(axis=1)
            cache.adopt(str(name), variable.attrs["units"], first, values, asked * held)
