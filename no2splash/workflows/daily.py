"""`no2splash run`: ingest what is new, forecast, score earlier forecasts and publish."""

import hashlib
import json
import logging
import warnings
from collections.abc import Callable
from datetime import UTC, datetime
from datetime import date as Date
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from no2splash.errors import DataWarning, InputError, No2SplashError, NotEnoughDataError
from no2splash.forecasting.blending import TileRunner
from no2splash.forecasting.forecast import DEFAULT_WINDOW, forecast, open_forecast, save_forecast
from no2splash.ingest.origins import origin_notes
from no2splash.ingest.pull import PullSummary
from no2splash.ingest.workspace import Workspace, open_workspace
from no2splash.ingest.workspace_panel import build_panel, last_day_with
from no2splash.outputs.exports import export
from no2splash.outputs.geometry import read_boundary
from no2splash.outputs.report import write_report
from no2splash.panel import digest
from no2splash.sources import overpass
from no2splash.sources.http import SourceError
from no2splash.sources.weather import CREDIT
from no2splash.storage import PathLike, write_csv
from no2splash.workflows import archive, track_record
from no2splash.workflows.config import Config, load_config
from no2splash.workflows.ingestion import update_panel
from no2splash.workflows.open_files import unless_open
from no2splash.workflows.period import check_folder, check_period, first_day, last_day
from no2splash.workflows.recent_maps import recent_maps
from no2splash.workflows.wording import format_age
from no2splash.workflows.workspace_weather import (
    ForecastWeather,
    update_weather,
    weather_for_forecast,
    write_weather,
)

log = logging.getLogger(__name__)

_REPLAY_NOTE = (
    "This is a replay. It uses nothing sensed after its origin, but may use granules that were "
    "published later."
)
_FEWEST_DAYS_SHOWN = 366
_FIRST_RELEASE_KEYS = {"model", "horizon", "window", "protocol"}


def run_daily(
    config: PathLike,
    *,
    date: Date | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Do the day's work: ingest what is new, score earlier forecasts, forecast and publish.

    With the sources down it forecasts from what is stored. If that is older than `max_age_days`,
    a No2SplashError is raised after the forecast has been published.

    Parameters
    ----------
    config : path
        The file no2splash.toml, or its folder.
    date : datetime.date or str, optional
        The origin: the last day whose data may be used. By default, that of the latest overpass.
    workers : int, optional
        Local processes. By default, one per core.
    scheduler : str, optional
        The address of a Dask cluster to use instead.

    Returns
    -------
    xarray.Dataset
        The forecast as it was archived. Its file is `encoding["source"]`.

    Examples
    --------
    >>> issued = ns.run_daily("krakow")  # doctest: +SKIP
    >>> print(issued.attrs["notes"])  # doctest: +SKIP
    """
    settings = load_config(config)
    today = overpass.latest_day(settings.gridding.grid)  # Once: a long ingest can outlast the day.
    origin = last_day(settings, date, today)
    if settings.report.boundary is not None:
        read_boundary(settings.report.boundary)  # A bad one should fail before the long work.
    with open_workspace(settings.workspace, settings.gridding, write=True) as workspace:
        whole, pulled = _ingest(settings, workspace, origin, workers, scheduler)
        record = track_record.score_archive(workspace, whole)
        with unless_open(path := workspace.folder / track_record.FILE_NAME, pulled.notes):
            write_csv(record, path)
        ends_later = whole.indexes["time"][-1].date() > origin
        panel = build_panel(workspace, origin) if ends_later else whole
        age, age_note = _age(panel, origin, pulled.outage)

        fingerprint = _fingerprint(settings, panel)
        issue = _issued_already(workspace.folder, origin, fingerprint)
        weather = None
        if issue is None:
            issue = archive.next_issue(workspace.folder, origin)
            if settings.weather.variables:
                weather = update_weather(settings, panel, origin, today)
            # Older days would only make each year's runs slower.
            window = settings.forecast.window or DEFAULT_WINDOW
            panel = panel.isel(time=slice(-max(window, _FEWEST_DAYS_SHOWN), None))
            known_weather = (
                None if weather is None else weather_for_forecast(settings, weather, panel, window)
            )
            forecasts = _forecasts(settings, panel, known_weather, workers, scheduler)
            chosen = forecasts[archive.FORECAST]
            if origin < today:
                chosen.attrs["replayed"] = "true"
                _add_notes(chosen, _REPLAY_NOTE)
            _add_notes(chosen, age_note if age or pulled.outage else "", *pulled.notes)
            chosen.attrs |= {"fingerprint": fingerprint, "data_age_days": age, "issued": _now()}
            known = record[record["day"].between(*panel.indexes["time"][[0, -1]])]
            exog = None if known_weather is None else known_weather.exog
            run = TileRunner(workers, scheduler)
            filled = recent_maps(panel, exog, settings.forecast.screen, run)
            _publish(settings, issue, forecasts, panel, filled, known)
        archive.update_latest(workspace.folder)
        if weather is not None:
            write_weather(settings, weather, whole)
    if age > (limit := settings.forecast.max_age_days):
        raise No2SplashError(
            f"{age_note} That is stale, as `max_age_days` is {limit}. The forecast is in "
            f"{issue.folder} all the same. `no2splash status` shows what is missing."
        )
    issued = open_forecast(issue.folder / archive.FORECAST)
    if age_note not in issued.attrs["notes"]:
        log.info("%s", age_note)
    issued.encoding["source"] = str(issue.folder / archive.FORECAST)
    return issued


def _ingest(
    settings: Config, workspace: Workspace, origin: Date, workers: int | None, scheduler: str | None
) -> tuple[xr.Dataset, PullSummary]:
    """Search the days up to the origin that are new or can still change."""
    # Once there is a history, only `ingest` makes it longer: that can take many gigabytes.
    first = min(workspace.period(), default=None)
    quick = settings.granules.quick and workspace.is_empty()
    if first is None:
        first = first_day(settings, None, origin)
        check_folder(settings, first, origin)
    elif (start := settings.granules.start) and max(start, overpass.FIRST_DAY) < first:
        warnings.warn(
            f"The history begins on {first}, although `start` is {start}. `no2splash ingest` "
            "fetches the earlier days.",
            DataWarning,
            stacklevel=3,
        )
    if origin < first:
        raise NotEnoughDataError(
            f"{workspace.folder} begins on {first}, after {origin}. Add earlier days with "
            "`no2splash ingest --from DATE`."
        )
    check_period(workspace, first, origin)
    days = sorted(set(overpass.days_from(first, origin)) - workspace.settled_days())
    pulled, panel = update_panel(settings, workspace, days, quick, workers, scheduler)
    last_run = {"at": _now(), "origin": str(origin), "outage": pulled.outage}
    workspace.set_notes({"last run": last_run})
    return panel, pulled


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"


def _age(panel: xr.Dataset, origin: Date, outage: str | None) -> tuple[int, str]:
    """Days since the newest granule, and that in words. Clouds are no fault of the sources."""
    down = f" A source was down: {outage}." if outage else ""
    granule, value = (last_day_with(panel, values=values) for values in (False, True))
    if granule is None or value is None:
        raise (SourceError if outage else NotEnoughDataError)(
            f"There is no observation up to {origin} to forecast from.{down} "
            "`no2splash status` shows why; for a longer history use `no2splash ingest --from DATE`."
        )
    age = (origin - granule).days
    newest = f"the newest granule is of {granule}" + (f", not {origin}" if age else "")
    cloudy = f" No pixel has been clear since {value}." if value < granule else ""
    return age, f"The data are {format_age(age)}: {newest}.{cloudy}{down}"


def _fingerprint(settings: Config, panel: xr.Dataset) -> str:
    """Changes with the data, or with a setting that shows in what is published.

    Newer settings count only where they are changed, so that an upgrade adds no revision.
    """
    asked = settings.forecast
    inputs = [
        digest(panel["no2"]),
        asked.model_dump(include=_FIRST_RELEASE_KEYS)
        | asked.model_dump(exclude={"max_age_days"}, exclude_defaults=True),
        settings.weather.variables,
        settings.report.title,
        settings.report.boundary and settings.report.boundary.name,
        *filter(None, [settings.weather.model]),
    ]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]


def _issued_already(workspace: Path, origin: Date, fingerprint: str) -> archive.ArchiveEntry | None:
    earlier = archive.issues(workspace, origin)
    if not earlier:
        return None
    try:
        same = open_forecast(earlier[-1].folder / archive.FORECAST).attrs.get("fingerprint")
    except InputError:
        same = None
    if same == fingerprint:
        log.info("The forecast from %s was issued already, and nothing has changed.", origin)
        return earlier[-1]
    warnings.warn(
        f"The data or settings have changed since the forecast from {origin} was issued. It stays "
        f"in {earlier[0].folder} and is the one scored; this run adds a revision.",
        DataWarning,
        stacklevel=3,
    )
    return None


def _forecasts(
    settings: Config,
    panel: xr.Dataset,
    weather: ForecastWeather | None,
    workers: int | None,
    scheduler: str | None,
) -> dict[str, xr.Dataset]:
    """The chosen model's forecast and the baselines', by file name."""
    asked, window = settings.forecast, settings.forecast.window or DEFAULT_WINDOW
    shared = asked.model_dump(include={"horizon", "window", "threshold", "screen"})
    run = partial(forecast, panel, **shared, workers=workers)
    run_chosen = partial(run, model=asked.model, protocol=asked.protocol, scheduler=scheduler)
    chosen = run_chosen() if weather is None else _with_weather(run_chosen, *weather)
    _add_notes(chosen, *origin_notes(panel.isel(time=slice(-window, None))))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # They would repeat the chosen model's.
        baselines = {f"{name}.nc": run(model=name) for name in archive.BASELINES}
    return {archive.FORECAST: chosen, **baselines}


def _with_weather(
    run: Callable[..., xr.Dataset], exog: xr.Dataset | None, problems: list[str]
) -> xr.Dataset:
    """Weather is optional, so no fault in it may cost the day's forecast."""
    try:
        result = run(exog=exog)
    except InputError as error:
        if exog is None:
            raise
        return _with_weather(run, None, [*problems, str(error)])
    note = " ".join(["This forecast uses no weather."] * (exog is None) + problems)
    if note:
        warnings.warn(note, DataWarning, stacklevel=4)
    _add_notes(result, note, "" if exog is None else f"{CREDIT}.")
    return result


def _add_notes(result: xr.Dataset, *notes: str) -> None:
    result.attrs["notes"] = "\n".join(filter(None, [result.attrs.get("notes"), *notes]))


def _publish(
    settings: Config,
    issue: archive.ArchiveEntry,
    forecasts: dict[str, xr.Dataset],
    panel: xr.Dataset,
    filled: xr.Dataset | None,
    record: pd.DataFrame,
) -> None:
    chosen = forecasts[archive.FORECAST]
    with archive.issuing(issue) as draft:
        for name, result in forecasts.items():
            save_forecast(result, draft / name)
        for name in ("forecast.tif", "forecast.csv"):
            export(chosen, draft / name)
        write_report(
            draft / archive.REPORT,
            panel=panel,
            forecast=chosen,
            track_record=record,
            filled=filled,
            boundary=settings.report.boundary,
            title=settings.report.title,
            today=issue.origin if "replayed" in chosen.attrs else None,
        )
