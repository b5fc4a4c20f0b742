"""The map that cells, sites and arrows are drawn on."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import Collection, LineCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

from no2splash.arrays import Floats
from no2splash.outputs import geometry, places
from no2splash.outputs.figures import style
from no2splash.outputs.geography import geography
from no2splash.outputs.geometry import Shapes

_GAP: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": "#b9c0ca",
    "hatch": "////",
    "linewidth": 0,
}
_HALO: list[Any] = [withStroke(linewidth=1.8, foreground="white", alpha=0.85)]
_CANDIDATE_TOWNS, _MOST_TOWNS, _MOST_DISTRICTS = 150, 8, 16
_TOWN_SPACING_POINTS = 42
_WIND_ARROWS_ACROSS = 7


def basemap(ax: Axes | None, data: xr.Dataset, boundary: Shapes | None) -> Axes:
    """A map with coasts, borders and names, on which a kilometre is as long east as north."""
    west, south, east, north = box = geometry.extent(data)
    tall = (north - south) / ((east - west) * geometry.east_scale(data))
    ax = style.axes(ax, (6.4, 1.7 + min(5.6 * tall, 4.6)))
    ax.set(xlim=(west, east), ylim=(south, north), aspect=1 / geometry.east_scale(data))
    ax.xaxis.set_major_formatter(lambda value, _: geometry.degrees(value, "lon"))
    ax.yaxis.set_major_formatter(lambda value, _: geometry.degrees(value, "lat"))
    ax.xaxis.set_major_locator(style.RoomyTicks(0.7))
    ax.yaxis.set_major_locator(style.RoomyTicks(0.5))
    coasts, lakes, rivers, borders = geography(box)
    ax.set_facecolor(style.SEA)
    if shores := coasts + lakes:
        land = Path.make_compound_path(*(Path(ring, closed=True) for ring in shores))
        ax.add_artist(PathPatch(land, facecolor=style.LAND, linewidth=0, zorder=-1))
    _lines(ax, rivers + lakes, "rivers", colors=style.RIVER, linewidths=0.45, alpha=0.5)
    _lines(ax, coasts, "coast", colors=style.COAST, linewidths=0.5)
    _lines(ax, borders, "borders", colors=style.COAST, linewidths=0.6, linestyles=(0, (4, 2)))
    districts = {}
    if boundary is not None:
        boundary = geometry.read_boundary(boundary)
        lines = geometry.outlines(boundary, data)
        # A pale casing keeps the outline visible over the darkest cells.
        _lines(ax, lines, "casing", colors="white", linewidths=1.3, alpha=0.55)
        _lines(ax, lines, "boundary", colors=style.INK, linewidths=0.45, alpha=0.6)
        districts = places.named_districts(boundary, data)
    ax.add_artist(
        _Names(places.towns(box, _CANDIDATE_TOWNS), places.district_labels(districts, data))
    )
    credit = ax.text(0.995, 0.006, "GSHHG · GeoNames", transform=ax.transAxes, zorder=7)
    credit.set(ha="right", va="bottom", fontsize=5, color=style.MUTED, path_effects=_HALO)
    return ax


def _lines(ax: Axes, lines: list[Floats], name: str, **look: Any) -> None:
    ax.add_collection(LineCollection(lines, gid=name, zorder=2, **look), autolim=False)


class _Names(Artist):
    """As many names as fit without touching. That is known only when the map is drawn."""

    zorder = 4.5

    def __init__(self, towns: list[places.Label], districts: list[places.Label]) -> None:
        super().__init__()
        self.towns, self.districts = towns, districts
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        assert isinstance(self.axes, Axes)
        to_pixels, point = self.axes.transData.transform, self.axes.figure.dpi / 72
        taken: list[Bbox] = []
        for name, lon, lat in self.districts:
            if len(taken) < _MOST_DISTRICTS:
                self._write(renderer, name, to_pixels(np.array([lon, lat])), 6.5, "italic", taken)
        districts, dots = {label.name for label in self.districts}, np.empty((0, 2))
        spacing = max(_TOWN_SPACING_POINTS * point, self.axes.bbox.width / 6)
        for name, lon, lat in self.towns:
            dot = to_pixels(np.array([lon, lat]))
            roomy = (np.hypot(*(dots - dot).T) > spacing).all()
            wanted = roomy and len(dots) < _MOST_TOWNS and name not in districts
            if wanted and self._write(
                renderer, name, np.add(dot, (0, 6.5 * point)), 7.5, "normal", taken
            ):
                dots = np.vstack([dots, dot])
        marks = Line2D(
            dots[:, 0], dots[:, 1], ls="", marker="o", ms=2.8, mfc=style.INK, mec="white", mew=0.5
        )
        marks.set(transform=IdentityTransform(), figure=self.axes.figure)
        marks.draw(renderer)

    def _write(
        self,
        renderer: RendererBase,
        name: str,
        middle: Floats,
        size: float,
        slant: str,
        taken: list[Bbox],
    ) -> bool:
        """Draw the name if it is inside the map and clear of the others."""
        assert isinstance(self.axes, Axes)
        # An estimate of its size, because measuring every candidate would take most of the time.
        half = size * self.axes.figure.dpi / 72 * np.array([0.3 * len(name) + 0.2, 0.65])
        box = Bbox([middle - half, middle + half])
        if box.count_overlaps(taken) or self.axes.bbox.count_contains(box.corners()) < 4:
            return False
        taken.append(box)
        text = Text(
            middle[0],
            middle[1],
            name,
            color=style.INK,
            ha="center",
            va="center",
            size=size,
            style=slant,
        )
        text.set(figure=self.axes.figure, path_effects=_HALO, parse_math=False)
        text.draw(renderer)
        return True


def wind_arrows(ax: Axes, data: xr.Dataset, u: Floats, v: Floats) -> None:
    """Arrows on an even lattice, each with the wind of the nearest cell. Longer is stronger."""
    known = np.flatnonzero(np.isfinite(u + v))
    if not known.size:
        return
    west, south, east, north = geometry.extent(data)
    rows = round(_WIND_ARROWS_ACROSS * (north - south) / (east - west) / geometry.east_scale(data))
    lon, lat = (
        np.linspace(low, high, 2 * count + 1)[1::2]
        for low, high, count in ((west, east, _WIND_ARROWS_ACROSS), (south, north, max(rows, 1)))
    )
    spots = np.stack(np.meshgrid(lon, lat), axis=-1).reshape(-1, 1, 2)
    cell = known[np.linalg.norm(spots - geometry.positions(data)[known], axis=-1).argmin(axis=1)]
    # The square root keeps a light wind visible and a gale inside its square.
    shrink = np.sqrt(np.hypot(u[cell], v[cell]).clip(0.05))
    ax.quiver(
        *spots[:, 0].T,
        u[cell] / shrink,
        v[cell] / shrink,
        pivot="middle",
        scale=34,
        width=0.004,
        headwidth=4,
        color=style.INK,
        path_effects=_HALO,
        alpha=0.7,
        zorder=2.5,
    )


def marker_area(data: xr.Dataset) -> float:
    return float(np.clip(4500 / data.sizes["site"], 6, 110))


def paint(
    ax: Axes, data: xr.Dataset, values: Floats, cmap: Colormap, norm: Normalize | None = None
) -> Collection:
    """Colour each cell or site by its value. Gaps are hatched cells, or crosses."""
    gaps = ~np.isfinite(values)
    if norm is None and gaps.all():
        norm = Normalize(0, 1)
    if geometry.is_grid(data):
        lon, lat = geometry.edges(data, "lon"), geometry.edges(data, "lat")
        if gaps.any():
            ax.add_patch(Rectangle((lon[0], lat[0]), np.ptp(lon), np.ptp(lat), zorder=0, **_GAP))
        field = values.reshape(lat.size - 1, lon.size - 1)
        return ax.pcolormesh(lon, lat, field, cmap=cmap, norm=norm, rasterized=values.size > 2500)
    (lon, lat), area = geometry.positions(data).T, marker_area(data)
    ax.scatter(
        lon[gaps], lat[gaps], s=area / 3, c=style.MUTED, marker="x", linewidths=0.8, zorder=3
    )
    order = np.flatnonzero(~gaps)[np.argsort(np.abs(values[~gaps]))]  # The largest on top.
    return ax.scatter(
        lon[order],
        lat[order],
        s=area,
        c=values[order],
        cmap=cmap,
        norm=norm,
        edgecolors=style.MUTED,
        linewidths=0.5,
        zorder=3,
    )


def gap_key(data: xr.Dataset, values: Floats, label: str) -> list[Patch | Line2D]:
    """The legend's entry for gaps, if there are any."""
    if np.isfinite(values).all():
        return []
    if geometry.is_grid(data):
        return [Patch(label=label, **_GAP)]
    return [Line2D([], [], label=label, color=style.MUTED, marker="x", markersize=5, ls="")]


def mark(ax: Axes, points: Floats) -> None:
    """Point out chosen cells."""
    ax.scatter(
        points[:, 0], points[:, 1], s=42, c=style.INK, edgecolors="white", linewidths=1.2, zorder=6
    )
