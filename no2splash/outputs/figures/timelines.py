"""Pictures along time: a series with its forecast, and the days that were observed."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.outputs import geometry, scales, wording
from no2splash.outputs.figures import style
from no2splash.outputs.geometry import Cell
from no2splash.outputs.outlook import daily_coverage
from no2splash.panel import flatten, space_dims

_EMPTY_DAY = "#c4c9d1"


def series(
    panel: xr.Dataset,
    forecast: xr.Dataset | None = None,
    cell: Cell | None = None,
    *,
    days: int = 45,
    ax: Axes | None = None,
) -> Axes:
    """Draw the last days observed, and the forecast with its intervals.

    Parameters
    ----------
    panel : xarray.Dataset
        Daily NO2 over cells or sites.
    forecast : xarray.Dataset, optional
        A forecast of the same cells.
    cell : int, str or (float, float), optional
        A cell's number, a site's name or a (longitude, latitude) point. Default: the area's mean.
    days : int
        How many of the panel's last days to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> ax = ns.plot.series(panel, forecast, days=28)
    """
    if days < 1:
        raise InputError(f"`days` is {days}. Give 1 or more.")
    if forecast is not None:
        geometry.check_same_cells({"panel": panel, "forecast": forecast})
    factor = wording.shown_units(panel)[0]
    recent = panel["no2"].isel(time=slice(-days, None))
    if cell is None:
        observed, title = recent.mean(space_dims(panel)).to_numpy(), "NO₂ over the area"
        detail = f"Mean of the {wording.place(panel)}s seen each day"
    else:
        cell = geometry.find_cell(panel, cell)
        observed, title = flatten(recent)[:, cell], f"NO₂ at {geometry.cell_names(panel)[cell]}"
        detail = (
            f"Observed on {np.isfinite(observed).sum()} of {wording.count(observed.size, 'day')}"
        )
    ax = style.chart(ax)
    key: list[Any] = ax.plot(
        recent["time"], observed * factor, "o-", color=style.INK, lw=1, ms=3, label="Observed"
    )
    if forecast is not None:
        key += _fan(ax, forecast, cell, factor)
    if (limit := scales.guideline(panel)) is not None:
        key.append(ax.axhline(limit, color=style.MUTED, lw=0.8, ls="--", label="WHO guideline"))
    ax.set_ylabel(wording.quantity(panel), parse_math=False)
    shown = [part["time"].to_numpy() for part in (recent, forecast) if part is not None]
    style.date_axis(ax, np.concatenate(shown))
    style.legend(ax, key, columns=4 if len(key) <= 4 else 3)
    style.heading(ax, panel, title, detail)
    return ax


def _fan(ax: Axes, forecast: xr.Dataset, cell: int | None, factor: float) -> list[Any]:
    def values(of_cells: str, of_region: str) -> Floats:
        chosen = (
            forecast[of_region].values if cell is None else flatten(forecast[of_cells])[..., cell]
        )
        return chosen * factor

    times = forecast["time"].to_numpy()
    # Half a day more at each end, so that one day's fan has a width.
    half = np.timedelta64(12, "h")
    wide, held = np.r_[times[0] - half, times, times[-1] + half], np.r_[0, : times.size, -1]
    bands = zip(
        forecast["level"].to_numpy(),
        values("lower", "region_lower")[:, held],
        values("upper", "region_upper")[:, held],
        (0.3, 0.16),
        strict=True,
    )
    key = [
        ax.fill_between(wide, low, high, color=style.POSITIVE, alpha=alpha, lw=0, label=f"{level}%")
        for level, low, high, alpha in bands
        if np.isfinite(low).any()
    ]
    centre = values("no2", "region_mean")
    return [*ax.plot(times, centre, "o-", color=style.POSITIVE, ms=3.5, label="Forecast"), *key]


def coverage_calendar(panel: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the share of cells observed on each day, a column per month.

    Parameters
    ----------
    panel : xarray.Dataset
        Daily NO2 over cells or sites.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> ax = ns.plot.coverage_calendar(panel)
    """
    days = pd.DatetimeIndex(panel["time"].to_numpy())
    share = daily_coverage(panel)
    months = pd.period_range(days[0], days[-1], freq="M")
    calendar = np.full((31, len(months)), np.nan)
    calendar[days.day - 1, days.to_period("M").asi8 - months[0].ordinal] = share
    ax = style.axes(ax, (6.4, 4.8))
    drawn = ax.pcolormesh(
        np.arange(len(months) + 1) - 0.5,
        np.arange(32) + 0.5,
        calendar,
        cmap=style.STRENGTH.with_extremes(under=_EMPTY_DAY),
        vmin=1e-9,
        vmax=1,
        edgecolor="white",
        linewidth=0.4 if len(months) < 100 else 0,
    )
    step = next((step for step in (1, 2, 3, 6, 12, 24) if len(months) <= 5 * step), 120)
    ticks = np.flatnonzero(months.asi8 % step == 0)
    ax.set_xticks(ticks, months[ticks].strftime("%b %Y"))
    ax.set(ylim=(31.5, 0.5), yticks=[1, 10, 20, 31], ylabel="Day of the month")
    ax.spines[:].set_visible(False)
    place = wording.place(panel)
    style.colour_bar(ax, drawn, f"Share of {place}s observed", format=PercentFormatter(1))
    if empty := int((share == 0).sum()):
        label = f"Nothing observed ({wording.count(empty, 'day')})"
        style.legend(ax, [Patch(color=_EMPTY_DAY, label=label)])
    detail = f"{share.mean():.0%} of values observed in {wording.count(days.size, 'day')}"
    style.heading(ax, panel, "Coverage, day by day", detail)
    return ax
