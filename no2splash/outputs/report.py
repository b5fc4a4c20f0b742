"""The report: one self-contained page that opens with how bad, where and how sure."""

import datetime as dt
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from no2splash.errors import InputError
from no2splash.forecasting.result import BacktestResult
from no2splash.outputs import geometry, outlook, places, plot, scales, trust, verdicts, wording
from no2splash.outputs.links import dataset, linked_models, used_matrices, wind_slopes
from no2splash.outputs.page import days, explorer, pictures, tables
from no2splash.outputs.page.rendering import render
from no2splash.outputs.windows import windows_compared
from no2splash.panel import as_panel, cell_names, flatten
from no2splash.prepare.screening import screen
from no2splash.storage import PathLike, write_text

_SCRIPTS = ("place.js", "explorer.js")


def write_report(
    path: PathLike,
    *,
    panel: xr.Dataset | None = None,
    forecast: xr.Dataset | None = None,
    backtest: BacktestResult | None = None,
    track_record: pd.DataFrame | None = None,
    filled: xr.Dataset | None = None,
    boundary: geometry.Shapes | None = None,
    title: str | None = None,
    today: dt.date | str | None = None,
) -> None:
    """Write an HTML page on a forecast, a backtest or a panel. It needs no network to be read.

    Parameters
    ----------
    path : path
        The file to write.
    panel : xarray.Dataset, optional
        Adds the last days observed and the coverage, and fixes the colours by its history.
    forecast : xarray.Dataset, optional
        The days ahead, which the page opens with.
    backtest : BacktestResult, optional
        Adds the comparison of models.
    track_record : pandas.DataFrame, optional
        The daily run's scored forecasts. From 20 days on, the typical error is theirs.
    filled : xarray.Dataset, optional
        A panel without gaps, with a 0/1 variable `filled`. The map shows its last days, with the
        filled cells hatched.
    boundary : path or geopandas.GeoDataFrame, optional
        Outlines for the maps. Polygons with a name are labelled and ranked as districts.
    title : str, optional
        Default: the region's largest town.
    today : datetime.date or str, optional
        The page opens with the day after it, and counts the data's age from it. Default: today
        in UTC.

    Returns
    -------
    None

    Examples
    --------
    >>> ns.write_report("report.html", panel=panel, forecast=forecast, title="My town")
    """
    panel, filled = _observed_and_filled(panel, filled)
    given = {"forecast": forecast, "backtest": backtest, "filled panel": filled, "panel": panel}
    datasets = {name: dataset(item) for name, item in given.items() if item is not None}
    if not datasets:
        raise InputError("There is nothing to report. Give a forecast, a backtest or a panel.")
    geometry.check_same_cells(datasets)
    results = list(datasets.values())
    shapes = None if boundary is None else geometry.read_boundary(boundary)
    now = outlook.reading_day(forecast, today)
    screening, notes = verdicts.caveats(results)
    if screening and panel is not None:
        panel = _screened(panel)
    forecast = None if forecast is None else outlook.with_usual(forecast, panel)
    observed = panel
    if panel is None and backtest is not None:
        observed = backtest.data.drop_dims(["model", "level"]).rename(observed="no2")
    record = track_record if track_record is not None and len(track_record) else None

    names = places.Places(results[0])
    skills = trust.skill_by_horizon(forecast, backtest, record)
    shown = [] if observed is None else days.past_days(observed, filled, forecast, names, now)
    if forecast is None:
        lead = days.clearest_recent(shown)
    else:
        lead = len(shown) + outlook.lead_step(forecast, now)
        shown += days.forecast_days(forecast, names, skills, now)
    linked, horizon = _linked(forecast, backtest), shown[lead].horizon or 1
    page: dict[str, Any] = {
        "title": title or places.region_name(results[0]),
        "days": shown,
        "lead": lead,
        "gauge_top": _gauge_top(observed, shown),
        "age": verdicts.about_data(observed, forecast, now),
        "passed": shown[-1].outlook.day < now,
        "screening": screening,
        "notes": notes,
        "skills": skills if forecast is not None else {},
        "settings": tables.settings(panel, forecast, backtest),
        "content": explorer.content(shown, observed, forecast, linked, names, shapes),
    }
    if forecast is not None:
        page["forecast_table"] = tables.forecast_days(forecast, shown)
    if record is not None and record["scored"].any():
        page["track_verdict"] = verdicts.about_track_record(record, results[0], horizon)
        page["track_table"] = tables.track_record(record, results[0])
    jobs = _map_pictures(panel, observed, forecast, horizon, shapes)
    if backtest is not None:
        tested = min(horizon, backtest.data.sizes["horizon"])
        page["backtest_verdict"] = verdicts.about_backtest(backtest, forecast, tested)
        page["score_tables"] = tables.score_tables(backtest, tested)
        model = _main_model(backtest, forecast)
        page["has_background"] = "background" in wording.model_list(backtest.data)
        page["chances"] = verdicts.about_chances(backtest.data, model, tested)
        jobs["skill"] = pictures.of_skill(backtest, model, tested, shapes)
    if linked is not None:
        page["linked_model"] = wording.model_name(*linked)
        page["windows"] = windows_compared(*linked)
        page["matrices"] = used_matrices(*linked)
        page["links_turn"] = bool(wind_slopes(*linked))
        jobs["links"], jobs["link_details"] = pictures.of_interactions(*linked, shapes)
    page["pictures"] = pictures.draw_all(jobs)
    write_text(path, render("report.html", page, results, _SCRIPTS))


def _observed_and_filled(
    panel: xr.Dataset | None, filled: xr.Dataset | None
) -> tuple[xr.Dataset | None, xr.Dataset | None]:
    """The panel with only what was observed, and the one without gaps. Either gives the other."""
    if filled is not None and "filled" not in filled:
        raise InputError("`filled` does not mark its filled values. Give it as `panel`.")
    if (given := filled if panel is None else panel) is None:
        return None, None
    panel = as_panel(given)
    if "filled" not in panel:
        return panel, filled
    gappy = panel.assign(no2=panel["no2"].where(panel["filled"] == 0))
    return gappy, panel if filled is None else filled


def _screened(panel: xr.Dataset) -> xr.Dataset:
    """Without the values that the forecast set aside, which would pass for hot spots."""
    no2 = panel["no2"]
    kept = screen(flatten(no2), panel.indexes["time"], cell_names(panel), refuse=False).values
    return panel.assign(no2=no2.copy(data=kept.reshape(no2.shape)))


def _main_model(backtest: BacktestResult, forecast: xr.Dataset | None) -> str:
    return wording.main_model(backtest.data, None if forecast is None else forecast.attrs["model"])


def _linked(
    forecast: xr.Dataset | None, backtest: BacktestResult | None
) -> tuple[xr.Dataset, str] | None:
    """The links of the report's model. A backtest's come with their stability, so they go first."""
    choices = [] if backtest is None else [(backtest.data, _main_model(backtest, forecast))]
    if forecast is not None:
        choices.append((forecast, forecast.attrs["model"]))
    return next(((data, model) for data, model in choices if model in linked_models(data)), None)


def _gauge_top(observed: xr.Dataset | None, shown: list[days.Day]) -> float:
    """The end of the scale for the area's mean: its history's, unless a day shown goes beyond."""
    reach = [
        value for day in shown for value in (day.outlook.mean, day.outlook.usual, day.outlook.upper)
    ]
    if observed is not None:
        daily = pd.DataFrame(outlook.shown(observed, "no2"))
        seen = daily.count(axis=1)
        reach.append(daily.mean(axis=1)[2 * seen >= seen.max()].quantile(0.98))
    return scales.round_up(np.fmax.reduce(reach))


def _map_pictures(
    panel: xr.Dataset | None,
    observed: xr.Dataset | None,
    forecast: xr.Dataset | None,
    horizon: int,
    shapes: gpd.GeoDataFrame | None,
) -> dict[str, list[pictures.Job]]:
    """The pictures of the data, and the map for readers whose viewer runs no scripts."""
    jobs: dict[str, list[pictures.Job]] = {"data": []}
    if panel is not None:
        jobs["data"].append(pictures.job(plot.coverage_calendar, panel))
    if forecast is None:
        jobs["data"].append(pictures.job(plot.panel_map, observed, boundary=shapes))
    else:
        options: dict[str, Any] = {"horizon": horizon, "panel": observed, "boundary": shapes}
        jobs["still"] = [pictures.job(plot.forecast_map, forecast, **options)]
    return jobs
