"""Maps of NO2: observed, forecast, and how uncertain."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.outputs import outlook, scales, wording
from no2splash.outputs.figures import style
from no2splash.outputs.figures.basemap import basemap, gap_key, paint, wind_arrows
from no2splash.outputs.geometry import Shapes
from no2splash.outputs.windows import forecaster
from no2splash.panel import flatten

_NEEDS = {"value": "no2", "difference": "usual", "chance": "chance_high"}


def forecast_map(
    forecast: xr.Dataset,
    *,
    horizon: int = 1,
    show: str = "value",
    panel: xr.Dataset | None = None,
    boundary: Shapes | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map one day's forecast, with arrows for its wind if it has any.

    Parameters
    ----------
    forecast : xarray.Dataset
        What `ns.forecast` or `ns.open_forecast` returns.
    horizon : int
        Days ahead.
    show : {"value", "difference", "chance"}
        The forecast itself, its difference from what is usual for the time of year, or the chance
        of a high value.
    panel : xarray.Dataset, optional
        The panel whose history fixes the colours, which are then the report's. Without it they
        follow what is usual for the time of year.
    boundary : path or geopandas.GeoDataFrame, optional
        Outlines to draw, in any CRS. Polygons with a name are labelled.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> ax = ns.plot.forecast_map(forecast, panel=panel)
    """
    step = _step(forecast, horizon)
    if show not in _NEEDS:
        raise InputError(f"`show` is {show!r}. Choose from {list(_NEEDS)}.")
    if _NEEDS[show] not in forecast:
        raise InputError(f"This forecast has no variable {_NEEDS[show]}. Make the forecast again.")
    values, history = outlook.shown(forecast, "no2")[step], scales.history(panel, forecast)
    title = f"NO₂ forecast by {forecaster(forecast)}"
    scale = _value_scale(forecast, history)
    if show == "difference":
        values = values - outlook.shown(forecast, "usual")[step]
        title = "NO₂ forecast against usual"
        label = f"Difference from usual ({wording.shown_units(forecast)[1]})"
        scale = style.SIGNED, scales.difference_breaks(history), label
    elif show == "chance":
        values, title = 100 * flatten(forecast["chance_high"])[step], "Chance of high NO₂"
        scale = style.CHANCE, scales.CHANCE_BREAKS, f"Chance of {wording.high_day(forecast)} (%)"
    ax = _map(ax, forecast, values, boundary, *scale, "No forecast")
    u, v = outlook.winds(forecast)[:, step]
    wind_arrows(ax, forecast, u, v)
    detail = [
        wording.date(forecast["time"].values[step], weekday=True),
        outlook.describe_wind(u, v),
    ]
    style.heading(ax, forecast, title, " · ".join(filter(None, detail)))
    return ax


def uncertainty_map(
    forecast: xr.Dataset,
    *,
    horizon: int = 1,
    level: int = 80,
    boundary: Shapes | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the width of each cell's interval.

    Parameters
    ----------
    forecast : xarray.Dataset
        What `ns.forecast` or `ns.open_forecast` returns.
    horizon : int
        Days ahead.
    level : {80, 95}
        The interval's nominal coverage, in percent.
    boundary : path or geopandas.GeoDataFrame, optional
        Outlines to draw, in any CRS. Polygons with a name are labelled.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> ax = ns.plot.uncertainty_map(forecast, level=95)
    """
    step, levels = _step(forecast, horizon), forecast["level"].to_numpy().tolist()
    if level not in levels:
        raise InputError(f"`level` is {level}. Choose from {levels}.")
    width = outlook.shown(forecast, "upper") - outlook.shown(forecast, "lower")
    label = f"Width of the {level}% interval ({wording.shown_units(forecast)[1]})"
    breaks = scales.spread_breaks(2 * scales.history(None, forecast))
    values = width[levels.index(level), step]
    ax = _map(ax, forecast, values, boundary, style.SPREAD, breaks, label, "No interval")
    day = wording.date(forecast["time"].values[step], weekday=True)
    style.heading(ax, forecast, "Uncertainty", day)
    return ax


def panel_map(
    panel: xr.Dataset,
    *,
    day: Any = None,
    boundary: Shapes | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the observed NO2. Every day of a panel gets the same colours.

    Parameters
    ----------
    panel : xarray.Dataset
        Daily NO2 over cells or sites.
    day : str or datetime.date, optional
        The day to show. Default: the mean over all days.
    boundary : path or geopandas.GeoDataFrame, optional
        Outlines to draw, in any CRS. Polygons with a name are labelled.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> ax = ns.plot.panel_map(panel, day="2024-03-01")
    """
    times = panel["time"].to_numpy()
    span = f"{wording.date(times[0])} to {wording.date(times[-1])}"
    if day is None:
        field, title, detail = panel["no2"].mean("time"), "Mean observed NO₂", span
    else:
        try:
            field = panel["no2"].sel(time=np.datetime64(day, "D"))
        except (KeyError, ValueError):
            raise InputError(f"The panel has no day {day}. Give a date from {span}.") from None
        title, detail = "Observed NO₂", wording.date(day, weekday=True)
    title = title.replace(" NO₂", " and filled NO₂") if "filled" in panel else title
    values = flatten(field) * wording.shown_units(panel)[0]
    scale = _value_scale(panel, scales.history(panel, None))
    ax = _map(ax, panel, values, boundary, *scale, "Not observed")
    style.heading(ax, panel, title, detail)
    return ax


def _value_scale(data: xr.Dataset, history: Floats) -> tuple[Colormap, Floats, str]:
    label, limit = wording.quantity(data), scales.guideline(data)
    if limit is not None:
        label += f"; the WHO daily guideline is {limit:g}"
    elif wording.is_column(data):
        label += ", not a surface concentration"
    return style.AMOUNT, scales.value_breaks(history, limit), label


def _step(forecast: xr.Dataset, horizon: int) -> int:
    if not isinstance(forecast, xr.Dataset) or "origin" not in forecast.attrs:
        raise InputError("This picture needs a forecast. Give what ns.forecast returns.")
    horizons = forecast["horizon"].to_numpy().tolist()
    if horizon not in horizons:
        raise InputError(f"The forecast has no horizon {horizon}. Choose from {horizons}.")
    return horizons.index(horizon)


def _map(
    ax: Axes | None,
    data: xr.Dataset,
    values: Floats,
    boundary: Shapes | None,
    cmap: Colormap,
    breaks: Floats,
    label: str,
    gap_label: str,
) -> Axes:
    ax = basemap(ax, data, boundary)
    drawn = paint(ax, data, values, *style.classes(cmap, breaks))
    if np.isfinite(values).any():
        style.colour_bar(ax, drawn, label, ticks=breaks, format=style.RoomyLabels())
    if key := gap_key(data, values, gap_label):
        style.legend(ax, key)
    return ax
