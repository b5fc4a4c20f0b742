"""One small trial of each service, and what to do if it fails."""

import os
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import IO, Any, cast

import numpy as np

from no2splash.ingest.contribution import read_contribution
from no2splash.ingest.geotiff_pull import read_day
from no2splash.ingest.hdf import UnusableGranule
from no2splash.ingest.weather_cache import ARCHIVE_LAG_DAYS
from no2splash.sources import copernicus
from no2splash.sources.folder import list_folder
from no2splash.sources.http import API_KEY, PASSWORD, USERNAME, Http, SourceError
from no2splash.sources.listing import GranuleListing
from no2splash.sources.mirror import open_on_mirror
from no2splash.sources.overpass import expected_day
from no2splash.sources.remote import NoRangesError
from no2splash.sources.search import in_catalogue, on_mirror
from no2splash.sources.weather import DEFAULT_MODEL
from no2splash.sources.weather_series import series_of
from no2splash.workflows.config import Config
from no2splash.workflows.wording import format_age, format_bytes

_TIMEOUT_S = 10.0
_CATALOGUE_DAYS = 21
"""Offline files come within about two weeks."""
_GRANULES_TRIED = 3
_ACCOUNT = f"set {USERNAME} and {PASSWORD} (a free Copernicus account)"


@dataclass
class Finding:
    """`status` is ok, warning (the daily run still works), failed or skipped."""

    status: str
    detail: str
    assumption: str = ""
    remedy: str = ""
    listings: Sequence[GranuleListing] = ()
    cost: dict[str, Any] = field(default_factory=dict)


class Probes:
    """They do not retry. `last` is the day up to which granules are expected."""

    def __init__(self, settings: Config, last: date, today: date, deadline: float) -> None:
        self._settings, self._last, self._today, self._deadline = settings, last, today, deadline
        self._http = Http(0, min(settings.sources.timeout, _TIMEOUT_S))
        self._sources = replace(settings.granule_sources, http=self._http)
        self._grid = settings.gridding.grid

    def folder(self) -> Finding:
        assumption = "The folder holds recent NO2 granules under their original names."
        remedy = "Check `folder` under [sources]; if no newer ones will come, set `end`."
        try:
            listings = list_folder(self._sources.folder) if self._sources.folder else []
        except SourceError as error:
            return Finding("failed", str(error), assumption, remedy)
        return self._freshness(listings, "no granule", "failed", assumption, remedy)

    def catalogue(self) -> Finding:
        if not self._sources.catalogue_url:
            return Finding("skipped", "turned off")
        assumption = "Copernicus's OData catalogue lists new NO2 granules without a login."
        remedy = 'Set `catalogue_url = ""` under [sources], to list the mirror instead.'
        span = self._last - timedelta(_CATALOGUE_DAYS), self._last
        try:
            listings = in_catalogue(self._sources, self._grid, [span])
        except SourceError as error:
            return Finding("failed", str(error), assumption, remedy)
        none = f"no granule over the grid in {_CATALOGUE_DAYS} days"
        return self._freshness(listings, none, "failed", assumption, remedy)

    def mirror(self, offline: bool) -> Finding:
        """Lists back from the last day, until a day has granules."""
        if not self._sources.mirror_url:
            return Finding("skipped", "turned off")
        if not offline and self._last < self._today:
            return Finding("skipped", "not needed, as `end` is past")
        streams, days = (("OFFL", "RPRO"), _CATALOGUE_DAYS) if offline else (("NRTI", "OFFL"), 7)
        assumption = f"The mirror can be listed, and is still fed with {streams[0]} granules."
        remedy = f"To download from Copernicus what it lacks, {_ACCOUNT}."
        listings: list[GranuleListing] = []
        try:
            for day in (self._last - timedelta(back) for back in range(days)):
                if listings := on_mirror(self._sources, self._grid, [(day, day)], streams):
                    break
        except SourceError as error:
            return Finding("failed", str(error), assumption, f"Check `mirror_url`. {remedy}")
        none = f"no {streams[0]} granule in {days} days"
        severity = "warning" if offline or copernicus.has_account() else "failed"
        allowed = days if offline else None
        return self._freshness(listings, none, severity, assumption, remedy, allowed)

    def partial_read(self, candidates: Sequence[GranuleListing]) -> Finding:
        """The first of the candidates that sees the grid."""
        finding = Finding("skipped", "there is no granule to try")
        for listing in candidates[:_GRANULES_TRIED]:
            finding = self._read(listing)
            if finding.status != "warning":
                break
        return finding

    def geotiff(self, candidates: Sequence[GranuleListing]) -> Finding:
        if not candidates:
            return Finding("skipped", "there is no granule to try")
        name = candidates[0].name
        day = read_day(self._sources, self._settings.gridding, (self._last, [name]))
        if day.record is None:
            assumption = "The mirror has tiled GeoTIFFs of each granule's NO2 and qa."
            remedy = "Ingest without `quick`, or start from an export with `seed`."
            return Finding("warning", day.cause, assumption, remedy)
        cells = np.isfinite(day.record.no2).sum()
        detail = f"{format_bytes(day.received)} for orbit {name.orbit}, {cells} clear cells"
        return Finding("ok", detail, cost={"granule": str(name), "bytes": day.received})

    def login(self, catalogued: Sequence[GranuleListing]) -> Finding:
        if not copernicus.has_account():
            half = any(os.environ.get(name) for name in (USERNAME, PASSWORD))
            if self._sources.mirror_url and not half:
                return Finding("skipped", "no account is set, and none is needed")
            assumption = "Downloads from Copernicus have a user name and a password."
            return Finding("failed", "they are not both set", assumption, f"To log in, {_ACCOUNT}.")
        session = copernicus.Copernicus(
            self._http, self._sources.token_url, self._sources.download_url
        )
        try:
            session.log_in()
        except SourceError as error:
            assumption = "Copernicus grants a token for a password alone, without a second factor."
            remedy = f"Correct {USERNAME} and {PASSWORD}, or unset them."
            return Finding("failed", str(error), assumption, remedy)
        if not (online := [one for one in catalogued if one.product_id]):
            return Finding("ok", "logged in; there was no granule to try")
        with closing(session.open(online[0])) as file:
            file.may_download = False
            try:
                file.connect()
            except NoRangesError:
                return Finding("ok", "logged in; granules come whole, without byte ranges")
            except SourceError as error:
                assumption = "The token lets a granule be downloaded."
                return Finding("failed", str(error), assumption, "Check `download_url`.")
        return Finding("ok", "logged in; granules can be read by byte range")

    def weather(self, service: str) -> Finding:
        """`service` is forecast, archive or previous_runs."""
        asked = self._settings.weather
        if not asked.variables:
            return Finding("skipped", "weather is off")
        client = replace(
            self._settings.weather_client(self._grid.bbox, asked.model), http=self._http
        )
        series, url = series_of(asked.variables), getattr(asked, f"{service}_url")
        offset = self._settings.forecast.horizon if service == "forecast" else -ARCHIVE_LAG_DAYS
        day, leads = self._today + timedelta(offset), [int(service == "previous_runs")]
        assumption = f"Open-Meteo serves {asked.model or 'these variables'} at this address."
        remedy = (
            f"Check `{service}_url` and `model` under [weather]. With {API_KEY}, hosts begin with "
            "customer-, and the archive and previous runs need the Professional plan. "
        ) + (
            "Only replays and a fair measure of skill need this one."
            if leads[0]
            else "Without `variables`, weather is off."
        )
        severity = "warning" if leads[0] else "failed"
        try:
            reply = client.fetch(url, [one.key for one in series], day, day, leads)
        except SourceError as error:
            if error.status == 429:
                assumption, remedy = "This address is within the rate limit.", "Try again later."
            return Finding(severity, str(error), assumption, remedy)
        known = np.isfinite(reply.values).all(axis=(1, 2, 3))
        lacking = [series[index].name for index in np.flatnonzero(~known)]
        detail = f"{known.sum()} of {len(series)} series for {day}"
        detail += f"; none of {', '.join(lacking)}" if lacking else ""
        if not known.any():
            return Finding(severity, detail, assumption, remedy)
        if lacking and not leads[0]:
            remedy = "It is left out of the forecast. Remove it from `variables`, or set `model`."
            return Finding("warning", detail, "The weather model has every variable.", remedy)
        if service == "archive" and asked.model is None:
            assumption = "The archive and the forecast come from the same weather model."
            remedy = f'Set `model = "{DEFAULT_MODEL}"` under [weather].'
            return Finding("warning", f"{detail}; no model is pinned", assumption, remedy)
        return Finding("ok", detail)

    def _freshness(
        self,
        listings: list[GranuleListing],
        if_none: str,
        severity: str,
        assumption: str,
        remedy: str,
        allowed_days: int | None = None,
    ) -> Finding:
        if not listings:
            return Finding(severity, if_none, assumption, remedy)
        listings.sort(key=lambda one: one.name.start, reverse=True)
        newest = listings[0].name
        age = max((self._last - (day := expected_day(newest, self._grid))).days, 0)
        detail = f"the newest granule is {newest.stream} of {day} ({format_age(age)})"
        if age > (allowed_days or self._settings.forecast.max_age_days):
            return Finding(severity, detail, assumption, remedy, listings)
        return Finding("ok", detail, listings=listings)

    def _read(self, listing: GranuleListing) -> Finding:
        name, started = listing.name, time.monotonic()
        with closing(open_on_mirror(self._http, self._sources.mirror_url, listing)) as file:
            file.may_download, file.deadline = False, self._deadline
            try:
                file.connect()
                part = read_contribution(cast(IO[bytes], file), self._settings.gridding, str(name))
            except UnusableGranule as error:
                assumption = f"Processor {name.processor_version} keeps the product's layout."
                remedy = "Upgrade no2splash. Until then, `end` under [granules] stops before it."
                return Finding("failed", f"{name}: {error}", assumption, remedy)
            except SourceError as error:
                got = f" after {format_bytes(file.received)}" if file.received else ""
                assumption = "The mirror serves a part of each listed granule within half a minute."
                remedy = f'To use Copernicus instead, {_ACCOUNT} and `mirror_url = ""`.'
                return Finding("failed", f"{error}{got}", assumption, remedy)
            size = file.seek(0, os.SEEK_END)
        seconds = round(time.monotonic() - started, 1)
        cost = {"granule": str(name), "bytes": file.received, "size": size, "seconds": seconds}
        detail = f"{format_bytes(file.received)} of {format_bytes(size)} in {seconds:.1f} s"
        if not part.seen.size:
            assumption = "A granule listed for this area and time of day sees the grid."
            remedy = "Check `bbox` under [grid]; the order is west, south, east, north."
            return Finding("warning", f"{detail}, and no pixel on the grid", assumption, remedy)
        weight = part.weight.sum()
        mean = f"mean {1e6 * part.total.sum() / weight:.0f} µmol m⁻²" if weight else "all cloudy"
        return Finding("ok", f"{detail}; processor {name.processor_version}, {mean}", cost=cost)
