"""Merging the places of several files into one list of sites, or one grid."""

from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from no2splash.arrays import Integers
from no2splash.errors import InputError
from no2splash.importers.source import Source
from no2splash.importers.spatial.coordinates import SAME_SITE_DEGREES
from no2splash.importers.spatial.remapping import Weights, one_to_one
from no2splash.importers.spatial.space import (
    LATTICE_TOLERANCE,
    Axes,
    Axis,
    Mesh,
    Points,
    Space,
    lattice,
    middle,
    regular_axis,
    show_box,
    unwrap,
    wrap,
)
from no2splash.parsing import names
from no2splash.parsing.ambiguity import AmbiguityError, warn

MAX_SOURCE_CELLS = 40_000_000

_STRAY_DEGREES, _STRAY_TIMES_MEDIAN = 5, 50


class PlacedSource(NamedTuple):
    """A source in a shared space. `places` maps its own places there, if they are not the same."""

    source: Source
    space: Space
    places: Integers | None = None


def merge_places(sources: Sequence[Source]) -> list[PlacedSource]:
    """Sources with positions. The points of them all are merged, into a grid if they form one."""
    placed = [PlacedSource(source, source.space) for source in sources if source.space is not None]
    pointed = [(one.source, one.space) for one in placed if isinstance(one.space, Points)]
    if not pointed:
        return placed
    points, numbers = _merged(pointed)
    space: Space = points
    if on_lattice := lattice(points):
        space, cells = on_lattice
        numbers = np.where(numbers < 0, -1, cells[numbers])
    elif points.names:
        _check_sites(points, points.names, pointed[0][0].path)
    parts = np.split(numbers, np.cumsum([own.size for _, own in pointed])[:-1])
    return [one for one in placed if not isinstance(one.space, Points)] + [
        PlacedSource(source, space, part) for (source, _), part in zip(pointed, parts, strict=True)
    ]


def cached_weights(
    weigh: Callable[[Space], Weights], sources: Sequence[PlacedSource]
) -> Callable[[PlacedSource], Weights]:
    """`weigh` for placed sources, worked out once for a run of files on the same grid."""
    largest = max(sources, key=lambda placed: placed.space.size)
    if largest.space.size > MAX_SOURCE_CELLS:
        raise InputError(
            f"{largest.source.path} has {largest.space.size:,} cells to read, past the limit of "
            f"{MAX_SOURCE_CELLS:,}. Take a smaller area with `bbox` or `region`."
        )
    last: dict[Hashable, Weights] = {}

    def weights_of(placed: PlacedSource) -> Weights:
        if (key := _identity(placed.space)) not in last:
            last.clear()
            last[key] = weigh(placed.space)
        if placed.places is None:
            return last[key]
        return last[key] @ one_to_one(placed.places, placed.space.size)

    return weights_of


def same_places(one: Space | None, other: Space | None) -> bool:
    """Whether two sources number the same places in the same order."""
    if isinstance(one, Points) and isinstance(other, Points):
        return one.names == other.names and np.array_equal(
            [one.lat, one.lon], [other.lat, other.lon], equal_nan=True
        )
    return one is other or bool(one and other and _identity(one) == _identity(other))


def _identity(space: Space) -> Hashable:
    if isinstance(space, Axes):
        return space.lat.edges.tobytes(), space.lon.edges.tobytes()
    if isinstance(space, Mesh):
        return space.y.edges.tobytes(), space.x.edges.tobytes(), space.to_degrees.definition
    return space


def _merged(pointed: list[tuple[Source, Points]]) -> tuple[Points, Integers]:
    """The distinct points, by name if all have one, and each given point's number among them."""
    lat, lon = (np.concatenate([getattr(p, axis) for _, p in pointed]) for axis in ("lat", "lon"))
    labels = np.array([name for _, points in pointed for name in points.names or ()], object)
    named, known, path = len(labels) == len(lat), np.isfinite(lat), pointed[0][0].path
    if not known.any():
        raise AmbiguityError(
            f"{path} gives no position for its sites ({names.listing(list(labels), 5)}).",
            "Add `sites`, a table of these names with lat and lon.",
            "Name them as the panel does, or add the columns lat and lon.",
            "The file of sites lists none of these names. Add them to it, or correct them.",
        )
    if named and not known.all():
        warn(
            f"No position is known for {names.listing(list(dict.fromkeys(labels[~known])))} in "
            f"{path}; left out. Check the spelling against the list of sites."
        )
    lon[known] = unwrap(lon[known])
    keys = [names.fold(name) for name in labels] if named else (lat + 1j * lon).round(6)
    numbers = np.full(len(lat), -1)
    numbers[known] = pd.factorize(np.array(keys)[known])[0]
    first = np.flatnonzero(known)[np.unique(numbers[known], return_index=True)[1]]
    moved = np.hypot(lat - lat[first][numbers], lon - lon[first][numbers]) > 2 * SAME_SITE_DEGREES
    if moved.any():
        raise InputError(
            f"The files give the site {labels[moved.argmax()]!r} different positions. Correct "
            "them, or give each position its own name."
        )
    stay = any(points.stay_sites for _, points in pointed)
    return Points(lat[first], lon[first], tuple(labels[first]) if named else None, stay), numbers


def _check_sites(points: Points, labels: tuple[str, ...], path: Path) -> None:
    """Warn of what a mistyped name or position looks like."""
    spots = points.lat + 1j * points.lon
    if (twins := pd.Index(spots).duplicated()).any():
        first = np.flatnonzero(spots == spots[twins.argmax()])
        warn(
            f"{labels[first[0]]!r} and {labels[first[1]]!r} in {path} have the same position, and "
            "stay two sites. If they are one, give them one name."
        )
    away = np.abs(spots - np.median(points.lat) - 1j * np.median(points.lon))
    far = away.argmax()
    if away[far] > max(_STRAY_DEGREES, _STRAY_TIMES_MEDIAN * np.median(away)):
        warn(
            f"{labels[far]!r} in {path} lies at lat {points.lat[far]:g}, lon {points.lon[far]:g}, "
            "far from the other sites. Check its position, or leave it out with `bbox`."
        )


def common_axes(placed: Sequence[PlacedSource]) -> Axes:
    """The grid of all the sources: the one they share, or the mosaic of tiles of one lattice."""
    distinct = list({_identity(one.space): one for one in placed}.values())
    grids = [one.space for one in distinct if isinstance(one.space, Axes)]
    if len(grids) == len(distinct):
        centre = middle(grids[0].bbox)
        lat = _common_axis([grid.lat for grid in grids])
        lon = _common_axis([_turned(grid.lon, centre) for grid in grids])
        if lat and lon:
            return Axes(lat, lon)
    one, other = (_describe(part) for part in (distinct[0], _odd_one(distinct)))
    raise AmbiguityError(
        f"The grids do not match: {one}, but {other}.",
        "Add `cell` (degrees) to average them onto one grid.",
    )


def _turned(axis: Axis, centre: float) -> Axis:
    own = np.array([axis.edges[[0, -1]].mean()])
    turns = round(float((wrap(own, centre) - own)[0]) / 360)
    return Axis(axis.centres + 360 * turns, axis.edges + 360 * turns)


def _common_axis(axes: list[Axis]) -> Axis | None:
    first, slack = axes[0], LATTICE_TOLERANCE * axes[0].step
    if all(len(a) == len(first) and np.abs(a.edges - first.edges).max() < slack for a in axes):
        return first
    if any(abs(axis.step - first.step) * len(axis) > slack for axis in axes):
        return None
    joined = regular_axis(np.concatenate([axis.centres for axis in axes]), first.step)
    return joined and Axis.of(joined[0], first.step)


def _odd_one(distinct: list[PlacedSource]) -> PlacedSource:
    first = distinct[0].space
    for other in distinct[1:]:
        if not (isinstance(first, Axes) and isinstance(other.space, Axes)):
            return other
        pairs = [first.lat, other.space.lat], [first.lon, other.space.lon]
        if not all(_common_axis(pair) for pair in pairs):
            return other
    return distinct[-1]


def _describe(placed: PlacedSource) -> str:
    space = placed.space
    kind = "sites" if isinstance(space, Points) else "a projected grid"
    if isinstance(space, Axes):
        kind = f"cells of {space.lat.step:.4g} x {space.lon.step:.4g} degrees"
    return f"{placed.source.path} has {kind} over {show_box(space.bbox)}"
