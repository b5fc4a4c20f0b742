"""The few places at which a region's weather is fetched, and interpolation between them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from no2splash.arrays import Floats
from no2splash.grid import BBox

# The free service counts every place as a call.
_PLACE_DEGREES = 2.0
_MAX_PLACES_PER_AXIS = 4


@dataclass(frozen=True)
class Places:
    """A lattice, numbered row by row from the south-west. Longitudes may exceed 180."""

    lats: tuple[float, ...]
    lons: tuple[float, ...]

    @classmethod
    def covering(cls, bbox: BBox) -> Self:
        west, south, east, north = bbox
        return cls(_axis(south, north), _axis(west, east))

    @property
    def points(self) -> list[tuple[float, float]]:
        """Latitude and longitude."""
        return [(lat, lon) for lat in self.lats for lon in self.lons]

    def weights(self, positions: Floats) -> Floats:
        """(position, place), for rows of longitude and latitude. Level beyond the outer places."""
        lon, lat = positions.T
        middle = float(np.mean(self.lons))
        north, east = _linear(lat, self.lats), _linear(near_longitude(lon, middle), self.lons)
        return (north[:, :, None] * east[:, None, :]).reshape(len(lon), -1)


def near_longitude(lon: Floats, middle: float) -> Floats:
    """The same meridians, written within 180 degrees of `middle`."""
    return (lon - middle + 180) % 360 - 180 + middle


def _axis(low: float, high: float) -> tuple[float, ...]:
    count = min(max(math.ceil((high - low) / _PLACE_DEGREES), 1), _MAX_PLACES_PER_AXIS)
    return tuple(round(float(low + (n + 0.5) * (high - low) / count), 6) for n in range(count))


def _linear(targets: Floats, places: tuple[float, ...]) -> Floats:
    return np.column_stack([np.interp(targets, places, unit) for unit in np.eye(len(places))])
