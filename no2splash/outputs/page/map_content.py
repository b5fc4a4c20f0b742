"""What map.js needs to draw a region: its cells, the base map, names and colour scales."""

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr
from matplotlib.colors import Colormap, to_hex

from no2splash.arrays import Floats
from no2splash.outputs import geometry, places, wording
from no2splash.outputs.figures import style
from no2splash.outputs.geography import Box, geography

_LONGER_SIDE = 4000
_WIDEST_FRAME, _TALLEST_FRAME, _MARGIN = 2.1, 1.4, 1.15
_MOST_TOWNS = 400
_FEWEST_CELLS_ACROSS, _LONE_SITE_DEGREES = 4, 0.3


def base_map(
    data: xr.Dataset, names: places.Places, boundary: gpd.GeoDataFrame | None
) -> dict[str, Any]:
    """The map in the units of the drawing, whose y runs down from the cells' northern edge."""
    west, south, east, north = geometry.extent(data)
    squeeze = geometry.east_scale(data)
    per_degree = _LONGER_SIDE / max((east - west) * squeeze, north - south)

    def project(points: Floats) -> Floats:
        return (points - (west, north)) * (per_degree * squeeze, -per_degree)

    def labelled(labels: list[places.Label]) -> list[list[Any]]:
        return [[name, *project(np.array(spot)).round().tolist()] for name, *spot in labels]

    if geometry.is_grid(data):
        lon, lat = geometry.edges(data, "lon"), geometry.edges(data, "lat")
    else:
        lon, lat = geometry.positions(data).T
    box = _surrounding_box(data)
    lines = geography(box)._asdict()
    districts = {}
    if boundary is not None:
        lines["outlines"] = geometry.outlines(boundary, data, box)
        districts = places.named_districts(boundary, data)
    return {
        "isGrid": geometry.is_grid(data),
        "size": project(np.array([east, south])).tolist(),
        "shown": (per_degree * _shown_span(data)).tolist(),
        "kmPerUnit": geometry.KM_PER_DEGREE / per_degree,
        "x": ((lon - west) * per_degree * squeeze).round(1).tolist(),
        "y": ((north - lat) * per_degree).round(1).tolist(),
        "paths": {name: _path(parts, project) for name, parts in lines.items()},
        "towns": labelled(_towns(data, box)),
        "districts": labelled(places.district_labels(districts, data)),
        "names": [names.name(cell) for cell in range(len(geometry.positions(data)))],
    }


def colour_scale(
    title: str, cmap: Colormap, breaks: Floats, *, unit: str = "", limit: float | None = None
) -> dict[str, Any]:
    """A legend and its classes. `unit` follows each value; `limit` is the WHO guideline's break."""
    colours = style.classes(cmap, breaks)[0]
    return {
        "title": title,
        "unit": unit,
        "breaks": breaks.tolist(),
        "labels": [wording.exact(value) for value in breaks],
        "colours": [to_hex(colours(number)) for number in range(colours.N)],
        "limit": limit,
    }


def _shown_span(data: xr.Dataset) -> Floats:
    """The width and height to show, in degrees of latitude. A few cells need their surroundings."""
    west, south, east, north = geometry.extent(data)
    span = np.array([(east - west) * geometry.east_scale(data), north - south])
    if geometry.is_grid(data):
        return np.maximum(
            span, _FEWEST_CELLS_ACROSS * span / (data.sizes["lon"], data.sizes["lat"])
        )
    return np.maximum(span, _LONE_SITE_DEGREES * (data.sizes["site"] == 1))


def _surrounding_box(data: xr.Dataset) -> Box:
    """Enough of the surroundings to fill a frame of any likely shape."""
    west, south, east, north = geometry.extent(data)
    squeeze = geometry.east_scale(data)
    wide, tall = _shown_span(data)
    across = min(_MARGIN * max(wide, _WIDEST_FRAME * tall) / squeeze / 2, 180)
    up = _MARGIN * max(tall, _TALLEST_FRAME * wide) / 2
    lon, lat = (west + east) / 2, (south + north) / 2
    return lon - across, max(lat - up, -90), lon + across, min(lat + up, 90)


def _towns(data: xr.Dataset, box: Box) -> list[places.Label]:
    """In the order in which they get room: those among the cells, then those around."""
    inside = places.towns(geometry.extent(data), _MOST_TOWNS)
    known = {town.name for town in inside}
    return inside + [town for town in places.towns(box, _MOST_TOWNS) if town.name not in known]


def _path(lines: list[Floats], project: Callable[[Floats], Floats]) -> str:
    """An SVG path in whole relative steps, which take the fewest characters."""
    pieces = []
    for line in lines:
        points = project(line).round().astype(int)
        steps = np.diff(points, axis=0)
        if (steps := steps[steps.any(axis=1)]).size:
            pieces.append(f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, steps.flat))}")
    return "".join(pieces).replace(" -", "-")
