"""Names for the region, its cells and its districts, as a reader would know them."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from scipy.spatial import KDTree

from no2splash import gazetteer
from no2splash.arrays import Floats
from no2splash.outputs import geometry, wording
from no2splash.outputs.geography import Box

_SEARCH_DEGREES = 3.0
_NEAR_KM = 25.0
_ONE_TOWN_KM = 500.0
_LONGEST_CODE = 3
_NAME_WORDS = ("name", "label", "district", "borough", "nom", "naam")


class Label(NamedTuple):
    """A name at a point of the map."""

    name: str
    lon: float
    lat: float


def towns(box: Box, limit: int | None = None) -> list[Label]:
    """The towns in the box, the largest first, with longitudes that lie within it."""
    return [
        Label(town.name, box[0] + (town.lon - box[0]) % 360, town.lat)
        for town in gazetteer.towns_in(box, limit)
    ]


def region_name(data: xr.Dataset) -> str:
    """The largest town, or the three largest of a wide region; else a near one, or a position."""
    west, south, east, north = box = geometry.extent(data)
    across = np.hypot(*geometry.offsets_km(np.array([west, south]), np.array([east, north])))
    if names := [town.name for town in towns(box, 1 if across < _ONE_TOWN_KM else 3)]:
        return f"Around {wording.listing(names)}"
    lon, lat = (west + east) / 2, (south + north) / 2
    town, km = gazetteer.nearest_town(lon, lat)
    if km <= _NEAR_KM:
        return f"Near {town.name}"
    return f"Around {geometry.degrees(lat, 'lat', '.1f')} {geometry.degrees(lon, 'lon', '.1f')}"


def surroundings(data: xr.Dataset) -> list[str]:
    """For each cell "near Hanoi" or "60 km east of Hanoi", or nothing where no town is in reach.

    A cell is named for the largest town in the circle through its corners, else for the nearest.
    """
    points = geometry.positions(data)
    west, south, east, north = geometry.extent(data)
    reach = _SEARCH_DEGREES
    found = towns((west - reach, south - reach, east + reach, north + reach))
    if not found:
        return [""] * len(points)
    spots = np.array([(town.lon, town.lat) for town in found])
    tree, centres = KDTree(_on_sphere(spots)), _on_sphere(points)
    chosen = tree.query(centres)[1]
    offsets = geometry.offsets_km(spots[chosen], points)
    if geometry.is_grid(data):
        corners = np.meshgrid(geometry.edges(data, "lon")[1:], geometry.edges(data, "lat")[1:])
        radii = np.linalg.norm(_on_sphere(np.stack(corners, -1).reshape(-1, 2)) - centres, axis=1)
        for cell, inside in enumerate(tree.query_ball_point(centres, radii)):
            if inside:
                chosen[cell], offsets[cell] = min(inside), 0
    return [
        f"near {found[town].name}"
        if km <= _NEAR_KM
        else f"{round(km, -1):.0f} km {wording.compass(*offset)} of {found[town].name}"
        for town, offset, km in zip(chosen, offsets, np.hypot(*offsets.T), strict=True)
    ]


def _on_sphere(points: Floats) -> Floats:
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


class Places:
    """What to call each cell or site of one dataset."""

    def __init__(self, data: xr.Dataset) -> None:
        self._data, self._points = data, geometry.positions(data)
        self._own, self._near = geometry.cell_names(data), surroundings(data)

    def name(self, cell: int) -> str:
        """Such as "Near Hanoi", "Marylebone Road" or "MY1, near Camden Town"."""
        own, near = self._own[cell], self._near[cell]
        if geometry.is_grid(self._data):
            return wording.sentence(near) if near else own
        return f"{own}, {near}" if near and _is_code(own) else own

    def where(self, cell: int) -> str:
        """Such as "in the south-east near Hai Phong", to go inside a sentence."""
        own, near = self._own[cell], self._near[cell]
        if geometry.is_grid(self._data):
            spot = near or f"at {own}"
        else:
            spot = near if near and _is_code(own) else f"at {own}"
        west, south, east, north = geometry.extent(self._data)
        share = (self._points[cell] - (west, south)) / (east - west, north - south)
        third = np.clip(np.floor(3 * share), 0, 2) - 1
        part = wording.compass(*third) if third.any() else "centre"
        return f"in the {part}{',' if spot[0].isdigit() else ''} {spot}"


def _is_code(name: str) -> bool:
    """Such as "MY1" or "40213", which tells a reader nothing."""
    return not any(map(str.islower, name)) and (
        len(name) <= _LONGEST_CODE or any(map(str.isdigit, name))
    )


def named_districts(boundary: gpd.GeoDataFrame, data: xr.Dataset) -> dict[str, shapely.Geometry]:
    """The boundary's polygons that meet the map, by the column that best names them."""
    shapes = geometry.beside(boundary, data)
    keep = (shapely.area(shapes) > 0) & shapely.intersects(
        shapes, shapely.box(*geometry.extent(data))
    )
    texts = boundary[keep].select_dtypes(["object", "string"])
    if keep.sum() < 2 or texts.columns.empty:
        return {}

    def merit(column: str) -> tuple[bool, bool, int]:
        different = texts[column].nunique()
        named = any(word in str(column).lower() for word in _NAME_WORDS)
        return 2 * different > len(texts), named, different

    texts = texts.map(str, na_action="ignore")
    names = texts[max(texts, key=merit)].reset_index(drop=True)
    return {
        str(name): shapely.union_all(shapes[keep][rows.index])
        for name, rows in names.groupby(names, sort=False)
    }


def district_labels(districts: dict[str, shapely.Geometry], data: xr.Dataset) -> list[Label]:
    """A point inside each district's part of the map, the largest district first."""
    frame = shapely.box(*geometry.extent(data))
    parts = {name: shape.intersection(frame) for name, shape in districts.items()}
    return [
        Label(name, *shapely.get_coordinates(parts[name].point_on_surface())[0])
        for name in sorted(parts, key=lambda name: -parts[name].area)
    ]
