"""Interactions on the map: arrows from chosen cells, and the spread of a shock."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.outputs import geometry, wording
from no2splash.outputs.figures import style
from no2splash.outputs.figures.basemap import basemap, gap_key, mark, marker_area, paint
from no2splash.outputs.geometry import Cell, Shapes
from no2splash.outputs.links import (
    ARROWS_PER_CELL,
    MATRICES,
    Links,
    Wind,
    central_cell,
    dataset,
    describe,
    modelled,
    read_links,
    shock_response,
    wind_in_text,
)

if TYPE_CHECKING:
    from no2splash.forecasting.result import BacktestResult

_THINNEST, _THICKEST = 0.4, 3.6
_WHOLE_MAP_CELLS, _CLOSE_UP_CELLS = 400, 120


def interaction_arrows(
    result: xr.Dataset | BacktestResult,
    cells: Sequence[Cell] | None = None,
    *,
    matrix: str = "A",
    model: str | None = None,
    boundary: Shapes | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw arrows from chosen cells along their eight strongest links, thicker for stronger.

    A large region is shown close up.

    Parameters
    ----------
    result : xarray.Dataset or BacktestResult
        A forecast or a backtest by a model with links.
    cells : list, optional
        Cell numbers, site names or (longitude, latitude) points. Default: the central cell.
    matrix : {"A", "B"}
        Same-day or next-day links.
    model : str, optional
        Whose links to take from a backtest. Default: splash, or the first model that has any.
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
    >>> linked = ns.forecast(panel, protocol="paper", workers=1)
    >>> ax = ns.plot.interaction_arrows(linked, [5, 6], matrix="B")
    """
    data = dataset(result)
    chosen = [central_cell(data)] if cells is None else geometry.find_cells(data, cells)
    links = read_links(data, matrix, model).between_cells()
    links = links.where(np.isin(links.source, chosen))
    links = links.where(links.strongest(links.source, ARROWS_PER_CELL))
    points = geometry.positions(data)
    ax = basemap(ax, data, boundary)
    _draw_cells(ax, data)
    _close_up(ax, data, chosen, points[links.target])
    top = _draw_arrows(ax, points, links)
    mark(ax, points[chosen])
    key = [
        Line2D([], [], color=style.POSITIVE, linewidth=2, label="Positive"),
        Line2D([], [], color=style.NEGATIVE, linewidth=2, label="Negative"),
        Line2D([], [], color=style.MUTED, linewidth=_THICKEST, label=f"|{matrix}| = {top:.2g}"),
    ]
    style.legend(ax, key if top else [Line2D([], [], ls="", label="No link was selected here")])
    start = wording.count(len(chosen), wording.place(data))
    start = geometry.cell_names(data)[chosen[0]] if len(chosen) == 1 else start
    title = f"{MATRICES[matrix].capitalize()} links from {start}"
    style.heading(ax, data, title, describe(data, model))
    return ax


def wind_links(
    result: xr.Dataset | BacktestResult,
    wind: Wind = "west",
    *,
    model: str | None = None,
    boundary: Shapes | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map who sends NO2 to whom in a given wind: each cell's strongest positive next-day link.

    It needs a model that was given the wind's direction, and found links that turn with it. A
    large region is shown close up.

    Parameters
    ----------
    result : xarray.Dataset or BacktestResult
        A forecast or a backtest by a model with links.
    wind : str or (float, float)
        Where the wind comes from, such as "west" or "north-east", for 3 m/s; or its m/s toward
        east and north.
    model : str, optional
        Whose links to take from a backtest. Default: splash, or the first model that has any.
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
    >>> windy = ns.forecast(panel, exog=weather)  # doctest: +SKIP
    >>> ax = ns.plot.wind_links(windy, "south-west")  # doctest: +SKIP
    """
    data = dataset(result)
    links = read_links(data, "B", model, wind).between_cells()
    links = links.where(links.value > 0)
    links = links.where(links.strongest(links.source, 1))
    points = geometry.positions(data)
    ax = basemap(ax, data, boundary)
    _draw_cells(ax, data)
    _close_up(ax, data, [central_cell(data)], np.empty((0, 2)))
    top, start = float(links.size.max(initial=0)), points[links.source]
    if top:
        ax.quiver(
            *start.T,
            *(points[links.target] - start).T,
            angles="xy",
            scale_units="xy",
            scale=1.15,  # A little short, so that arrows in a row stay apart.
            width=0.006,
            headwidth=4,
            color=to_rgba_array(style.POSITIVE, np.interp(links.size, (0, top), (0.2, 1))),
            zorder=4,
        )
    label = f"Each {wording.place(data)}'s strongest next-day link; the darkest is {top:.2g}"
    key = Line2D([], [], color=style.POSITIVE, linewidth=2, label=label)
    style.legend(ax, [key if top else Line2D([], [], ls="", label="No link is positive")])
    style.heading(ax, data, f"Who sends NO₂ to whom in {wind_in_text(wind)}", describe(data, model))
    return ax


def _draw_arrows(ax: Axes, points: Floats, links: Links) -> float:
    """Draw the links, the strongest on top, and return that one's size."""
    top = float(links.size.max(initial=0))
    for link in np.argsort(links.size):
        width = max(_THICKEST * links.size[link] / top, _THINNEST)
        arrow = {
            "arrowstyle": "-|>",
            "color": style.POSITIVE if links.value[link] > 0 else style.NEGATIVE,
            "linewidth": width,
            "mutation_scale": 7 + 1.5 * width,
            "joinstyle": "miter",
            "connectionstyle": "arc3,rad=0.14",  # Or arrows along one row would hide each other.
            "shrinkB": 1,
        }
        start, end = points[[links.source[link], links.target[link]]]
        ax.annotate("", tuple(end), tuple(start), arrowprops=arrow, zorder=5)
    return top


def _draw_cells(ax: Axes, data: xr.Dataset) -> None:
    if geometry.is_grid(data):
        lon, lat = geometry.edges(data, "lon"), geometry.edges(data, "lat")
        ax.vlines(lon, lat[0], lat[-1], color=style.RULE, linewidth=0.6, zorder=1)
        ax.hlines(lat, lon[0], lon[-1], color=style.RULE, linewidth=0.6, zorder=1)
    else:
        lon, lat = geometry.positions(data).T
        ax.scatter(lon, lat, s=marker_area(data) / 3, c="#a9b2bf", linewidths=0, zorder=3)


def _close_up(ax: Axes, data: xr.Dataset, chosen: list[int], also: Floats) -> None:
    """On a large map, show just the chosen cells' surroundings and the points in `also`."""
    points = geometry.positions(data)
    if len(points) <= _WHOLE_MAP_CELLS:
        return
    distances = (np.hypot(*geometry.offsets_km(points[cell], points).T) for cell in chosen)
    near = np.concatenate([also, *(points[np.argsort(km)[:_CLOSE_UP_CELLS]] for km in distances)])
    margin = 0.05 * np.ptp(near, axis=0) + 1e-3
    west, south, east, north = geometry.extent(data)
    low = np.maximum(near.min(axis=0) - margin, (west, south))
    high = np.minimum(near.max(axis=0) + margin, (east, north))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def shock_map(
    result: xr.Dataset | BacktestResult,
    cell: Cell | None = None,
    *,
    day: int = 0,
    model: str | None = None,
    boundary: Shapes | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map where the model sends an unexpected rise of 1 in one cell.

    A backtest is drawn with its mean links. The scale is set by the other cells.

    Parameters
    ----------
    result : xarray.Dataset or BacktestResult
        A forecast or a backtest by a model with links.
    cell : int, str or (float, float), optional
        A cell's number, a site's name or a (longitude, latitude) point. Default: the central cell.
    day : int
        Days after the rise; 0 is the same day.
    model : str, optional
        Whose links to take from a backtest. Default: splash, or the first model that has any.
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
    >>> linked = ns.forecast(panel, protocol="paper", workers=1)
    >>> ax = ns.plot.shock_map(linked, day=1)
    """
    data = dataset(result)
    if day < 0:
        raise InputError(f"`day` is {day}. Give 0 for the day of the shock, or the days after it.")
    chosen = central_cell(data) if cell is None else geometry.find_cell(data, cell)
    response = np.where(modelled(data), shock_response(data, chosen, day, model), np.nan)
    scale = style.about_zero(np.delete(response, chosen))
    ax = basemap(ax, data, boundary)
    drawn = paint(ax, data, response, style.SIGNED, scale)
    points = geometry.positions(data)
    _close_up(ax, data, [chosen], points[np.abs(response) > 0.1 * np.float64(scale.vmax)])
    mark(ax, points[[chosen]])
    own = scale(response[chosen])
    beyond = "max" if own > 1 else "min" if own < 0 else "neither"
    style.colour_bar(ax, drawn, "Response per unit of the shock", extend=beyond)
    if key := gap_key(data, response, "Left out"):
        style.legend(ax, key)
    when = f"{wording.count(day, 'day')} later" if day else "same day"
    title = f"A shock at {geometry.cell_names(data)[chosen]}: {when}"
    style.heading(ax, data, title, describe(data, model))
    return ax
