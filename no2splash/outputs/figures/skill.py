"""Pictures of a backtest: where, when and how reliably a model did well."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from no2splash.errors import InputError
from no2splash.evaluation.scores import SIGNIFICANCE
from no2splash.outputs import geometry, wording
from no2splash.outputs.figures import style
from no2splash.outputs.figures.basemap import basemap, gap_key, paint
from no2splash.outputs.geometry import Shapes
from no2splash.outputs.trust import chance_reliability
from no2splash.outputs.windows import reference_in_text, scored_name
from no2splash.panel import flatten

if TYPE_CHECKING:
    from no2splash.forecasting.result import BacktestResult

_DWARFING_RATIO = 1.25
_POWERS = {"squared": 2, "absolute": 1}


def skill_map(
    backtest: BacktestResult,
    *,
    model: str | None = None,
    horizon: int = 1,
    loss: str = "squared",
    boundary: Shapes | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map each cell's error against the reference model's, and mark significant differences.

    Parameters
    ----------
    backtest : BacktestResult
        What `ns.backtest` or `ns.open_backtest` returns.
    model : str, optional
        The model to compare with the reference. Default: the backtest's main one.
    horizon : int
        Days ahead.
    loss : {"squared", "absolute"}
        The error to compare.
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
    >>> ax = ns.plot.skill_map(result)
    """
    data = backtest.data
    model = model or wording.main_model(data, among=_rivals(backtest))
    _check(backtest, [model], horizon, loss)
    scores = backtest.cell_scores.sel(model=model, horizon=horizon, loss=loss)
    change = 100 * (flatten(scores["ratio"]) - 1)
    ax = basemap(ax, data, boundary)
    drawn = paint(ax, data, change, style.SIGNED, style.about_zero(change, limit=100))
    label = f"Change in mean {loss} error (blue: better)"
    beyond = "max" if (change > 100).any() else "neither"  # An error cannot fall by more.
    style.colour_bar(ax, drawn, label, extend=beyond, format=lambda x, _: _signed_percent(x))
    corrected = flatten(scores["p_value_fdr"]) < SIGNIFICANCE
    alone = (flatten(scores["p_value"]) < SIGNIFICANCE) & ~corrected
    size = float(np.clip(130 / np.sqrt(change.size), 1.2, 4.5 if geometry.is_grid(data) else 3.2))
    key = [
        ax.plot(
            *geometry.positions(data)[cells].T,
            marker="o",
            linestyle="",
            markersize=size,
            markerfacecolor=face,
            markeredgecolor=edge,
            markeredgewidth=size / 7,
            label=label,
            zorder=4,
        )[0]
        for cells, face, edge, label in (
            (alone, "white", style.INK, "p < 0.05"),
            (corrected, style.INK, "white", "Also after FDR correction"),
        )
    ]
    style.legend(ax, [*key, *gap_key(data, change, "Not scored")], markerscale=4.5 / size)
    title = f"{scored_name(data, model)} against {reference_in_text(data)}"
    style.heading(ax, data, title, f"{wording.count(horizon, 'day')} ahead")
    return ax


def cumulative_loss(
    backtest: BacktestResult,
    *,
    models: Sequence[str] | None = None,
    horizon: int = 1,
    loss: str = "squared",
    ax: Axes | None = None,
) -> Axes:
    """Draw the running sum of each model's loss less the reference model's (PVAR, where it ran).

    A line falls while its model is better, and ends at the ratio in the scores less 1.

    Parameters
    ----------
    backtest : BacktestResult
        What `ns.backtest` or `ns.open_backtest` returns.
    models : list of str, optional
        Default: the main model, and those whose loss is within 25% above its or the reference's,
        because the rest would dwarf them.
    horizon : int
        Days ahead.
    loss : {"squared", "absolute"}
        The error to compare.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> ax = ns.plot.cumulative_loss(result)
    """
    data, reference = backtest.data, backtest.data.attrs["reference"]
    _check(backtest, models or [], horizon, loss)
    if not models:
        rivals = _rivals(backtest)
        main = wording.main_model(data, among=rivals)
        rows = backtest.scores.query("horizon == @horizon and loss == @loss").set_index("model")
        most = _DWARFING_RATIO * np.fmax(1, rows["ratio"][main])
        models = [name for name in rivals if name == main or rows["ratio"][name] <= most]
    observed = flatten(data["observed"])

    def losses(model: str) -> np.ndarray:
        forecast = flatten(data["forecast"].sel(model=model, horizon=horizon))
        return np.abs(forecast - observed) ** _POWERS[loss]

    ax, base, lines = style.chart(ax), losses(reference), []
    for model, colour in zip(models, cycle(style.LINES)):
        excess = losses(model) - base
        total = base[np.isfinite(excess)].sum() or np.nan
        running = 100 * np.nansum(excess, axis=1).cumsum() / total
        dashes = "--" if model == "level" else "-"  # A model that adds nothing lies under it.
        lines += ax.plot(data["time"], running, dashes, c=colour, label=scored_name(data, model))
    ax.axhline(0, color=style.MUTED, linewidth=0.8)
    ax.yaxis.set_major_formatter(lambda value, _: _signed_percent(value))
    ax.set_ylabel("Difference in total error")
    style.date_axis(ax, data["time"].to_numpy())
    style.legend(ax, lines)
    title = f"Cumulative {loss} error against {reference_in_text(data)}"
    style.heading(ax, data, title, f"{wording.count(horizon, 'day')} ahead · below zero is better")
    return ax


def calibration(
    backtest: BacktestResult, *, model: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the share of observations inside the 80% and 95% intervals.

    Parameters
    ----------
    backtest : BacktestResult
        What `ns.backtest` or `ns.open_backtest` returns.
    model : str, optional
        The model whose horizons to show. Default: every model if the backtest has one horizon,
        and otherwise the main one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> ax = ns.plot.calibration(result)
    """
    data, scores = backtest.data, backtest.scores
    rows = scores[scores["loss"] == "squared"]
    if model is None and data.sizes["horizon"] == 1:
        rows = rows[rows["scored"] > 0]
        labels, detail = [scored_name(data, name) for name in rows["model"]], "1 day ahead"
    else:
        model = model or wording.main_model(data)
        _check(backtest, [model], 1, "squared")
        rows = rows[rows["model"] == model]
        labels = [f"{wording.count(days, 'day')} ahead" for days in rows["horizon"]]
        detail = scored_name(data, model)
    ax, places, key = style.chart(ax), np.arange(len(rows)), []
    for level, colour in zip((80, 95), style.LINES, strict=False):
        ax.axvline(level, color=colour, linewidth=1, linestyle=(0, (3, 2)))
        ax.plot(100 * rows[f"region_coverage_{level}"], places, "D", color=colour, mfc="w", ms=5)
        label = f"{level}% interval"
        key += ax.plot(100 * rows[f"coverage_{level}"], places, "o", color=colour, label=label)
    key.append(
        Line2D([], [], ls="", marker="D", color=style.MUTED, mfc="w", ms=5, label="Area mean")
    )
    ax.set_yticks(places, labels)
    ax.set(xlim=(min(ax.get_xlim()[0], 68), 101), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlabel("Observations inside the interval (dashed: the aim)")
    ax.xaxis.set_major_formatter(PercentFormatter(decimals=0))
    style.legend(ax, key)
    style.heading(ax, data, "Do the intervals hold?", detail)
    return ax


def chance_calibration(
    backtest: BacktestResult, *, model: str | None = None, horizon: int = 1, ax: Axes | None = None
) -> Axes:
    """Draw how often a value was high against the chance that the forecast gave it.

    Chances that can be taken at their word lie on the diagonal.

    Parameters
    ----------
    backtest : BacktestResult
        What `ns.backtest` or `ns.open_backtest` returns.
    model : str, optional
        Default: the backtest's main model.
    horizon : int
        Days ahead.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> ax = ns.plot.chance_calibration(result)
    """
    data = backtest.data
    model = model or wording.main_model(data)
    _check(backtest, [model], horizon, "squared")
    if "chance_high" not in data:
        raise InputError("This backtest has no variable chance_high. Run the backtest again.")
    bins = chance_reliability(data, model, horizon)
    ax = style.chart(ax, grid="both")
    ax.axline((0, 0), slope=1, color=style.MUTED, linewidth=0.8, linestyle=(0, (3, 2)))
    ax.plot(bins["chance"], bins["share"], color=style.POSITIVE, linewidth=1)
    area = 10 + 120 * np.sqrt(bins["values"] / bins["values"].sum())
    ax.scatter(bins["chance"], bins["share"], area, style.POSITIVE, edgecolors="white", zorder=3)
    top = min(1.02, 0.08 + bins[["chance", "share"]].to_numpy().max(initial=0.2))
    ax.set(xlim=(-0.01, top), ylim=(-0.02, top), ylabel="How often it came")
    ax.set_xlabel(f"Chance given to {wording.high_day(data)} (larger dots: more cases)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    detail = f"{scored_name(data, model)} · {wording.count(horizon, 'day')} ahead"
    style.heading(ax, data, "Do the chances hold?", detail)
    return ax


def _signed_percent(value: float) -> str:
    return f"{round(value, 6):+g}%".replace("-", "−") if abs(value) > 1e-6 else "0"


def _rivals(backtest: BacktestResult) -> list[str]:
    reference = backtest.data.attrs["reference"]
    rivals = [name for name in wording.model_list(backtest.data) if name != reference]
    if not rivals:
        raise InputError(f"The backtest ran only {reference}. Run two models to compare them.")
    return rivals


def _check(backtest: BacktestResult, models: Sequence[str], horizon: int, loss: str) -> None:
    for kind, asked, present in (
        ("model", models, wording.model_list(backtest.data)),
        ("horizon", [horizon], backtest.data["horizon"].to_numpy().tolist()),
        ("loss", [loss], list(_POWERS)),
    ):
        if absent := [name for name in asked if name not in present]:
            raise InputError(f"The backtest has no {kind} {absent[0]!r}. Choose from {present}.")
