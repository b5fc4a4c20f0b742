"""Matching the places of an exogenous series to those of a panel."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from no2splash.arrays import Floats, Integers
from no2splash.errors import InputError
from no2splash.importers.source import Source
from no2splash.importers.spatial import remapping
from no2splash.importers.spatial.space import Axes, Points, Space, overlaps, show_box
from no2splash.parsing import names
from no2splash.parsing.ambiguity import warn

_REACH_KM = 50.0
_EARTH_RADIUS_KM = 6371.0


def is_regional(source: Source, space: Axes | Points) -> bool:
    """A series without a position, or from one weather station, stands for the whole region."""
    own = source.space
    if not isinstance(own, Points) or own.size > 1:
        return own is None
    return np.isnan(own.lat[0]) or bool((_nearest(own, space)[0] <= _REACH_KM).any())


def match(space: Axes | Points, path: Path, own: Space) -> remapping.Weights:
    """Grids by overlap; points by name, else by the cell they are in, else the nearest one."""
    if isinstance(space, Axes):
        matched = remapping.onto_grid(own, space)
    elif isinstance(own, Points):
        listed = {names.fold(label): number for number, label in enumerate(own.names or ())}
        numbers = [listed.get(names.fold(label), -1) for label in space.names or [""] * space.size]
        matched = remapping.Weights(remapping.one_to_one(np.array(numbers), own.size).T)
    else:
        matched = remapping.under_points(own, space.lat, space.lon)
    if isinstance(own, Points):
        distance, nearest = _nearest(own, space)
        borrow = (matched.sum(axis=1) == 0) & (distance <= _REACH_KM)
        matched = matched + remapping.one_to_one(np.where(borrow, nearest, -1), own.size).T
        if far := int((distance[borrow] > 0.5).sum()):
            warn(
                f"{path} has no series at {far:,} of the panel's places. They take that of the "
                f"nearest point, up to {distance[borrow].max():.0f} km away."
            )
    unmatched = int((matched.sum(axis=1) == 0).sum())
    if unmatched == space.size:
        west, south, east, north = own.bbox
        swapped = overlaps((south, west, north, east), space.bbox)
        raise InputError(
            f"{path} covers {show_box(own.bbox)}, and the panel {show_box(space.bbox)}. "
            + (
                "Its latitude and longitude seem swapped; exchange their names."
                if swapped
                else "Give series for the panel's area."
            )
        )
    if unmatched:
        warn(f"{path} does not reach {unmatched:,} of the panel's {space.size:,} places.")
    return remapping.Weights(matched)


def _nearest(points: Points, space: Axes | Points) -> tuple[Floats, Integers]:
    """For each place of the space: the distance in km to the nearest point, and its number."""

    def on_globe(lat: Floats, lon: Floats) -> Floats:
        lat, lon = np.radians(lat.ravel()), np.radians(lon.ravel())
        unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return _EARTH_RADIUS_KM * np.column_stack(unit)

    lat, lon = (
        (space.lat, space.lon)
        if isinstance(space, Points)
        else np.meshgrid(space.lat.centres, space.lon.centres, indexing="ij")
    )
    return KDTree(on_globe(points.lat, points.lon)).query(on_globe(lat, lon))
