"""Interactions summed up over the whole region: as a matrix, by direction, and over windows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PatchCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.patches import Patch, Wedge
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.outputs import geometry, wording
from no2splash.outputs.figures import style
from no2splash.outputs.links import (
    MATRICES,
    Links,
    Wind,
    dataset,
    describe,
    linked_model,
    modelled,
    read_links,
    wind_in_text,
)
from no2splash.outputs.windows import count_windows

if TYPE_CHECKING:
    from no2splash.forecasting.result import BacktestResult

_MATRIX_CELLS = 250
_STABILITY_LINKS = 80
_GRID_REACH = 3
_SITE_NEIGHBOURS, _RINGS, _SECTORS = 20, 3, 8


def interaction_matrix(
    result: xr.Dataset | BacktestResult,
    *,
    matrix: str = "A",
    show: str = "size",
    model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw A or B entry by entry, with targets in the rows and sources in the columns.

    White entries were never selected. Of a large region, the middle 250 cells are drawn.

    Parameters
    ----------
    result : xarray.Dataset or BacktestResult
        A forecast or a backtest by a model with links.
    matrix : {"A", "B"}
        Same-day or next-day links.
    show : {"size", "share"}
        The mean absolute value, or the share of a backtest's windows that selected the link.
    model : str, optional
        Whose links to take from a backtest. Default: splash, or the first model that has any.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> linked = ns.forecast(panel, protocol="paper", workers=1)
    >>> ax = ns.plot.interaction_matrix(linked, matrix="B")
    """
    data = dataset(result)
    links = read_links(data, matrix, model)
    if show not in ("size", "share"):
        raise InputError(f"`show` is {show!r}. Give 'size' or 'share'.")
    if show == "share":
        _need_windows(data)
    rank, place = _ranks(data), wording.place(data)
    side = min(rank.size, _MATRIX_CELLS)
    first = (rank.size - side) // 2
    row, column = rank[links.target] - first, rank[links.source] - first
    inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < side)
    image = np.full((side, side), np.nan)
    image[row[inside], column[inside]] = getattr(links, show)[inside]
    top = links.size[inside].max(initial=0) or 1
    # A root scale, or a few large entries would hide the pattern in the rest.
    scale = Normalize(0, 1) if show == "share" else PowerNorm(0.5, 0, top)
    ax = style.axes(ax, (5, 6))
    low, high = first - 0.5, first + side - 0.5
    drawn = ax.imshow(
        image,
        style.STRENGTH,
        scale,
        extent=(low, high, high, low),
        interpolation="none",
    )
    order = "by number" if geometry.is_grid(data) else "in order along the region"
    part = f" ({side} of {rank.size:,} shown)" if side < rank.size else ""
    ax.set(xlabel=f"From {place}, {order}{part}", ylabel=f"To {place}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    if show == "share":
        style.colour_bar(ax, drawn, "Share of windows (white: none)", format=PercentFormatter(1))
        title = f"How often each link of {matrix} is selected"
    else:
        label = f"Mean |{matrix}|" if "origin" in data.dims else f"|{matrix}|"
        label += ", unitless (root scale; white: zero)"
        style.colour_bar(ax, drawn, label, ticks=_root_ticks(top), format="{x:g}")
        title = f"Size of the links in {matrix}"
    style.heading(ax, data, title, describe(data, model))
    return ax


def _root_ticks(top: float) -> list[float]:
    """Round numbers that lie well apart on a root scale from 0 to `top`."""
    ticks = [0.0]
    for tick in np.outer(10 ** (np.floor(np.log10(top)) + np.arange(-2, 1)), (1, 2, 5)).ravel():
        if tick <= top and np.sqrt(tick) - np.sqrt(ticks[-1]) >= 0.16 * np.sqrt(top):
            ticks.append(float(tick))
    return ticks


def _ranks(data: xr.Dataset) -> NDArray[np.intp]:
    """Each cell's row in the matrix. Sites are sorted along their main axis, to show the band."""
    points = geometry.positions(data)
    if geometry.is_grid(data):
        return np.arange(len(points))
    km = geometry.offsets_km(points.mean(axis=0), points)
    main = np.linalg.eigh(km.T @ km)[1][:, -1]
    return np.argsort(np.argsort(km @ (main if main[0] >= 0 else -main)))


def _need_windows(data: xr.Dataset) -> None:
    if "origin" not in data.dims:
        raise InputError("This picture compares windows, and a forecast has one. Give a backtest.")


def interaction_stability(
    backtest: BacktestResult,
    *,
    matrix: str = "A",
    model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each link's mean and standard deviation over a backtest's windows.

    Windows overlap, so the true uncertainty is larger than this spread.

    Parameters
    ----------
    backtest : BacktestResult
        What `ns.backtest` or `ns.open_backtest` returns.
    matrix : {"A", "B"}
        Same-day or next-day links.
    model : str, optional
        Whose links to take from a backtest. Default: splash, or the first model that has any.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> linked = ns.backtest(panel, "splash", protocol="paper", refit=10, workers=1)
    >>> ax = ns.plot.interaction_stability(linked, matrix="B")
    """
    data = dataset(backtest)
    _need_windows(data)
    links = read_links(data, matrix, model)
    total = links.value.size
    ranks = np.linspace(0, total - 1, min(total, _STABILITY_LINKS)).round().astype(int)
    shown = links.where(np.argsort(links.value)[ranks])
    ax = style.chart(ax)
    bars = ax.vlines(
        ranks + 1, shown.value - shown.sd, shown.value + shown.sd, color=style.NEGATIVE, alpha=0.6
    )
    bars.set(label="± 1 standard deviation", linewidth=2)
    (dots,) = ax.plot(ranks + 1, shown.value, "o", ms=1.6, color=style.INK, label="Mean")
    ax.axhline(0, color=style.MUTED, linewidth=0.8)
    part = f" ({ranks.size} of {total:,} shown)" if ranks.size < total else ""
    ax.set(xlabel=f"Links, in order of their mean{part}", ylabel=f"Entry of {matrix}, unitless")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    style.legend(ax, [dots, bars])
    windows = count_windows(data, linked_model(data, model)).fitted
    title = f"Stability of {matrix} over {wording.count(windows, 'overlapping window')}"
    style.heading(ax, data, title, describe(data, model))
    return ax


def interaction_directions(
    result: xr.Dataset | BacktestResult,
    *,
    matrix: str = "B",
    wind: Wind | None = None,
    model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean link from a cell, at the centre, to those in each direction and distance.

    Parameters
    ----------
    result : xarray.Dataset or BacktestResult
        A forecast or a backtest by a model with links.
    matrix : {"A", "B"}
        Same-day or next-day links.
    wind : str or (float, float), optional
        Draw the next-day links as they are in this wind: where it comes from, such as "west",
        for 3 m/s; or its m/s toward east and north.
    model : str, optional
        Whose links to take from a backtest. Default: splash, or the first model that has any.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> linked = ns.forecast(panel, protocol="paper", workers=1)
    >>> ax = ns.plot.interaction_directions(linked)
    """
    data = dataset(result)
    every = read_links(data, matrix, model, wind)
    links, place = every.between_cells(), wording.place(data)
    ax = style.axes(ax, (5.5, 5.5))
    drawn = (_by_step if geometry.is_grid(data) else _by_sector)(ax, data, links)
    drawn.set(cmap=style.SIGNED, edgecolor="white", linewidth=1)
    drawn.set_norm(style.about_zero(np.ma.array(drawn.get_array()).compressed()))
    own = every.value[every.source == every.target].sum() / max(modelled(data).sum(), 1)
    label = f"The source; mean link to itself {own:.2g}".replace("-", "−") if own else "The source"
    key: list[Any] = [ax.scatter(0, 0, s=30, c=style.INK, zorder=3, label=label)]
    ax.set(aspect=1, xlabel="km east of the source", ylabel="km north of the source")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(style.RoomyTicks(0.35))
    if links.value.size:
        label = f"Mean entry of {matrix}, unitless"
        style.colour_bar(ax, drawn, label, ticks=style.RoomyTicks(0.6))
    else:
        key.append(Patch(color=style.SIGNED(0.5), label=f"No link between {place}s was selected"))
    style.legend(ax, key, columns=1)
    title = f"{MATRICES[matrix].capitalize()} links ({matrix}) "
    title += "by direction" if wind is None else f"in {wind_in_text(wind)}"
    style.heading(ax, data, title, describe(data, model))
    return ax


def _pairs(
    data: xr.Dataset, links: Links, points: Floats, reach: float, norm: float
) -> tuple[Floats, Floats]:
    """The offset and the link of every pair of modelled cells within reach, zeros included."""
    cells = np.flatnonzero(modelled(data))
    near = cells[KDTree(points[cells]).query_pairs(reach, p=norm, output_type="ndarray")]
    source, target = np.concatenate([near, near[:, ::-1]]).T
    entries = sparse.csr_array((links.value, (links.target, links.source)), (len(points),) * 2)
    return points[target] - points[source], entries[target, source] if near.size else np.empty(0)


def _bin_means(bins: NDArray[np.intp], values: Floats, count: int) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.bincount(bins, values, count) / np.bincount(bins, minlength=count)


def _by_step(ax: Axes, data: xr.Dataset, links: Links) -> Collection:
    shape = np.array([data.sizes["lon"], data.sizes["lat"]])
    points = np.column_stack(np.divmod(np.arange(shape.prod()), shape[0])[::-1]).astype(np.float64)
    longest = np.abs(points[links.target] - points[links.source]).max(initial=1)
    steps = int(min(longest + 1, _GRID_REACH))
    offsets, values = _pairs(data, links, points, steps, np.inf)
    reach = np.minimum(shape - 1, steps)
    columns, rows = 2 * reach + 1
    east, north = (offsets + reach).astype(np.intp).T
    means = _bin_means(north * columns + east, values, rows * columns).reshape(rows, columns)
    km = [geometry.KM_PER_DEGREE * np.diff(geometry.edges(data, x)).mean() for x in ("lon", "lat")]
    return ax.pcolormesh(
        (np.arange(columns + 1) - columns / 2) * km[0] * geometry.east_scale(data),
        (np.arange(rows + 1) - rows / 2) * km[1],
        means,
    )


def _by_sector(ax: Axes, data: xr.Dataset, links: Links) -> Collection:
    points = geometry.positions(data)
    points = geometry.offsets_km(points.mean(axis=0), points)
    farthest = KDTree(points).query(points, [min(_SITE_NEIGHBOURS, len(points))])[0]
    reach = 1.001 * float(np.median(farthest)) or 1.0
    offsets, values = _pairs(data, links, points, reach, 2)
    ring = np.minimum(np.hypot(*offsets.T) * _RINGS / reach, _RINGS - 1).astype(np.intp)
    angle, width = 360 / _SECTORS, reach / _RINGS
    sector = np.round(np.degrees(np.arctan2(*offsets.T[::-1])) / angle).astype(np.intp) % _SECTORS
    wedges = PatchCollection(
        [
            Wedge(
                (0, 0), (out + 1) * width, (turn - 0.5) * angle, (turn + 0.5) * angle, width=width
            )
            for out, turn in np.ndindex(_RINGS, _SECTORS)
        ]
    )
    means = _bin_means(ring * _SECTORS + sector, values, _RINGS * _SECTORS)
    wedges.set_array(np.ma.masked_invalid(means))
    ax.set(xlim=(-1.04 * reach, 1.04 * reach), ylim=(-1.04 * reach, 1.04 * reach))
    return ax.add_collection(wedges, autolim=False)
