"""The look that all pictures share. Every colour scale here is safe for colour-blind readers."""

from typing import Any, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import (
    BoundaryNorm,
    Colormap,
    LinearSegmentedColormap,
    ListedColormap,
    Normalize,
)
from matplotlib.dates import date2num, num2date
from matplotlib.ticker import Formatter, MaxNLocator
from matplotlib.transforms import (
    Affine2DBase,
    Bbox,
    ScaledTranslation,
    Transform,
    blended_transform_factory,
)
from numpy.typing import NDArray

from no2splash.arrays import Floats
from no2splash.outputs import wording
from no2splash.storage import is_simulated

INK, MUTED, RULE = "#1c2430", "#5b6675", "#d9dee5"
POSITIVE, NEGATIVE = "#b8431f", "#1f66a8"
LAND, SEA, COAST, RIVER = "#f3f1ec", "#d5e4ee", "#33475b", "#4f8fba"
LINES = (NEGATIVE, "#e08a00", "#00876c", "#b3588f", "#56b4e9", POSITIVE, INK)
TEXT_SIZE = 9
_BELOW_TICKS_INCHES = 0.3
_SHORTEST_BAR_INCHES = 2.6
_CHARACTER_INCHES = 0.64 * TEXT_SIZE / 72
_DATE_TICKS, _MONTHLY_FROM_DAYS = 5, 100


def _part(name: str, start: float, stop: float) -> Colormap:
    return ListedColormap(mpl.colormaps[name](np.linspace(start, stop, 256)))


# Pale for longer than the usual scales, so that an ordinary day does not look like an alarm.
AMOUNT = LinearSegmentedColormap.from_list(
    "no2",
    [
        "#fffbe6",
        "#fdf3c4",
        "#fce39a",
        "#fac675",
        "#f59e58",
        "#e76f51",
        "#c4435f",
        "#8e2a6e",
        "#4f1a66",
    ],
)
STRENGTH = _part("YlGnBu", 0.08, 0.88)
SPREAD = _part("BuPu", 0.05, 0.85)
CHANCE = _part("YlOrRd", 0.0, 0.95)
SIGNED = _part("RdBu", 0.95, 0.05)


def classes(cmap: Colormap, breaks: Floats) -> tuple[Colormap, Normalize]:
    """One colour for each class between the breaks, and one beyond each end."""
    colours = ListedColormap(cmap(np.linspace(0, 1, len(breaks) + 1)))
    return colours, BoundaryNorm(breaks, colours.N, extend="both")


class RoomyTicks(MaxNLocator):
    """Round ticks, no more than leave each label `inches` of the axis as it is finally drawn."""

    def __init__(self, inches: float) -> None:
        super().__init__(steps=[1, 2, 5, 10])
        self.inches = inches

    def tick_values(self, vmin: float, vmax: float) -> Any:
        axis = cast(Axis, self.axis)
        pixels = axis.axes.bbox.width if axis is axis.axes.xaxis else axis.axes.bbox.height
        room = int(min(pixels / axis.axes.figure.dpi / self.inches, 6))
        self.set_params(nbins=max(room, 1), min_n_ticks=1 if room < 3 else 2)
        slack = 1e-10 * (vmax - vmin)  # A tick on the edge may miss it by a rounding error.
        ticks = [x for x in super().tick_values(vmin, vmax) if vmin - slack <= x <= vmax + slack]
        return ticks if room > 1 else ticks[len(ticks) // 2 :][:1]


class RoomyLabels(Formatter):
    """Numbers for a colour bar's classes. Of two that would touch, the one nearer zero stays."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return wording.exact(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        ax, texts = cast(Axis, self.axis).axes, [self(value) for value in values]
        inches = ax.get_xaxis_transform().transform([(x, 0) for x in values])[:, 0] / ax.figure.dpi
        characters = np.array([len(text) + 0.4 * text.count("−") for text in texts])  # It is wide.
        reach = _CHARACTER_INCHES * (characters + 0.4) / 2
        kept: list[int] = []
        for tick in np.argsort(np.abs(values)):
            if (np.abs(inches[kept] - inches[tick]) >= reach[kept] + reach[tick]).all():
                kept.append(tick)
        return [text if tick in kept else "" for tick, text in enumerate(texts)]


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 3.6)) -> Axes:
    """The given axis or a new figure's, with quiet ticks."""
    if ax is None:
        from matplotlib import pyplot  # Only here, so that reports need no GUI backend.

        ax = pyplot.subplots(figsize=size, layout="compressed")[1]
    ax.tick_params(colors=MUTED, labelsize=TEXT_SIZE, color=RULE, length=3)
    ax.spines[:].set_color(RULE)
    for label in (ax.xaxis.label, ax.yaxis.label):
        label.set(color=MUTED, fontsize=TEXT_SIZE)
    return ax


def chart(ax: Axes | None, grid: Any = "y") -> Axes:
    """An axis for lines and dots: no box, and faint rules along one direction."""
    ax = axes(ax)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis=grid, color=RULE, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def heading(ax: Axes, data: xr.Dataset, title: str, detail: str) -> None:
    """A title over a line of detail. Simulated data are always marked."""
    lines = ["Simulated data", detail] if is_simulated(data) else [detail]
    detail = (" · " if len(detail) < 42 else "\n").join(lines)
    pad = 8 + 1.35 * TEXT_SIZE * (1 + detail.count("\n"))
    look: dict[str, Any] = {"fontsize": 11, "fontweight": "bold", "color": INK, "parse_math": False}
    ax.set_title(title, loc="left", y=1, pad=pad, **look)  # A given y saves a costly search.
    ax.annotate(
        detail,
        (0, 1),
        xycoords="axes fraction",
        xytext=(0, 6),
        textcoords="offset points",
        fontsize=TEXT_SIZE,
        color=MUTED,
        parse_math=False,
    )


def _below(ax: Axes, inches: float) -> Transform:
    """Across: fractions of the axis. Up: inches, from a line below the ticks and any label."""
    inches += _BELOW_TICKS_INCHES + (0.2 if ax.get_xlabel() else 0)
    down = ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
    corner = ScaledTranslation(0, 0, cast(Affine2DBase, ax.transAxes))
    return blended_transform_factory(ax.transAxes, ax.figure.dpi_scale_trans + corner + down)


def colour_bar(ax: Axes, drawn: ScalarMappable, label: str, **options: Any) -> Colorbar:
    """A slim scale under the axis and as wide as it, or wider under a narrow map."""

    def place(*_: Any) -> Bbox:
        width = max(1, _SHORTEST_BAR_INCHES * ax.figure.dpi / ax.bbox.width)
        return Bbox.from_bounds(0, 0, width, 0.1).transformed(below - ax.figure.transSubfigure)

    below, slot = _below(ax, 0.13), ax.inset_axes((0, 0, 1, 1))
    slot.set_axes_locator(place)
    bar = ax.figure.colorbar(
        drawn,
        cax=slot,
        orientation="horizontal",
        extendfrac="auto" if isinstance(drawn.norm, BoundaryNorm) else 0.025,
        **{"ticks": RoomyTicks(0.5), **options},
    )
    bar.set_label(label, color=MUTED, fontsize=TEXT_SIZE, parse_math=False)
    slot.tick_params(colors=MUTED, labelsize=TEXT_SIZE, length=2)
    slot.spines["outline"].set_visible(False)
    return bar


def legend(ax: Axes, handles: list[Any], columns: int = 3, **options: Any) -> None:
    """A key under the axis and under its colour bar, where it hides no data."""
    ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=_below(ax, 0.62 if ax.child_axes else 0.06),
        ncols=columns,
        frameon=False,
        fontsize=TEXT_SIZE,
        labelcolor=MUTED,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
        **options,
    )


def date_axis(ax: Axes, times: NDArray[np.datetime64]) -> None:
    """Span the days with a few dates, and give the year on each year's first."""
    ax.set_xlim(date2num(times.min()) - 1, date2num(times.max()) + 1)
    first, last = (pd.Timestamp(num2date(limit)) for limit in ax.get_xlim())
    monthly = (last - first).days >= _MONTHLY_FROM_DAYS
    days = pd.date_range(first.ceil("D"), last, freq="MS" if monthly else "D")
    days = days[:: -(-len(days) // _DATE_TICKS)]
    labels = [
        ("" if monthly else f"{day.day} ") + day.strftime("%b" if same_year else "%b %Y")
        for day, same_year in zip(days, days.year.duplicated(), strict=True)
    ]
    ax.set_xticks(date2num(days), labels)


def about_zero(values: Floats, limit: float = np.inf) -> Normalize:
    """A scale with zero at its neutral middle."""
    reach = min(np.abs(values[np.isfinite(values)]).max(initial=0) or 1, limit)
    return Normalize(-reach, reach)
