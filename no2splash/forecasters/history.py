"""Everything that a model may know at a forecast's origin."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from no2splash.arrays import Booleans, Floats

Result = TypeVar("Result")

_KM_PER_DEGREE = 111.2


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """The days up to a forecast's origin, which is the last of them. The arrays are read-only.

    Parameters
    ----------
    values : numpy.ndarray
        NO2 in the panel's units, (day, cell), with NaN in gaps.
    dates : pandas.DatetimeIndex
        The days, which are consecutive.
    coords : numpy.ndarray
        (cell, 2), east then north: column and row numbers in a grid, kilometres for sites.
    positions : numpy.ndarray
        Longitude and latitude, (cell, 2).
    horizon : int
        The most days ahead that will be asked for.
    weather : dict of str to numpy.ndarray
        Each series as it was, (day, cell), or (day, 1) if it is region-wide. NaN where absent.
    weather_ahead : dict of str to numpy.ndarray
        Each series as it was forecast on each day for the `horizon` days after it:
        (day, step, cell), or (day, step, 1). Its last row is the weather of the days to forecast.
    weight, count : numpy.ndarray or None
        The share of the cell that was seen, and the pixels averaged, if the panel has them.
    units : str
        Those of `values`, such as "mol m-2" or "ug m-3"; empty if the panel states none.

    Examples
    --------
    >>> history = ns.History(
    ...     values=np.array([[20.0], [np.nan], [26.0]]),
    ...     dates=pd.date_range("2024-01-01", periods=3),
    ...     coords=np.zeros((1, 2)),
    ...     positions=np.array([[-0.1, 51.5]]),
    ... )
    >>> history.select(slice(2)).values.shape
    (2, 1)
    """

    values: Floats
    dates: pd.DatetimeIndex
    coords: Floats
    positions: Floats
    horizon: int = 1
    weather: Mapping[str, Floats] = field(default_factory=dict)
    weather_ahead: Mapping[str, Floats] = field(default_factory=dict)
    weight: Floats | None = None
    count: Floats | None = None
    units: str = ""
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        # All the models of a backtest get the same arrays.
        weather = (*self.weather.values(), *self.weather_ahead.values())
        for array in (self.values, self.coords, self.positions, self.weight, self.count, *weather):
            if array is not None:
                array.flags.writeable = False

    def select(self, days: slice, cells: Booleans | slice = slice(None)) -> "History":
        """A part of the history.

        Parameters
        ----------
        days : slice
            The days to keep, by position. The last of them becomes the origin.
        cells : numpy.ndarray of bool, or slice
            The cells to keep.

        Returns
        -------
        History
            What was known of those cells on the last of those days.
        """

        def cut(array: Floats) -> Floats:
            by_cell = array.shape[-1] == len(self.coords)
            # A copy, since a view would still lead to the later days.
            return (array[days][..., cells] if by_cell else array[days]).copy()

        return replace(
            self,
            values=cut(self.values),
            dates=self.dates[days],
            coords=self.coords[cells],
            positions=self.positions[cells],
            weather={name: cut(series) for name, series in self.weather.items()},
            weather_ahead={name: cut(series) for name, series in self.weather_ahead.items()},
            weight=None if self.weight is None else cut(self.weight),
            count=None if self.count is None else cut(self.count),
        )

    def __repr__(self) -> str:
        return f"<History of {len(self.coords)} cells over {len(self.values)} days>"


def computed_once(history: History, key: Hashable, compute: Callable[[], Result]) -> Result:
    """Do work that several models need, such as the background, once for each history."""
    if key not in history._shared:
        history._shared[key] = compute()
    return history._shared[key]


def observed_days(values: Floats) -> Booleans:
    """Whether each day has any observation."""
    return np.isfinite(values).sum(axis=1) > 0


def kilometres(positions: Floats) -> Floats:
    """Longitudes and latitudes (cell, 2) as kilometres east and north of the first."""
    lon, lat = positions.T
    east = (lon - lon[0] + 180) % 360 - 180
    return _KM_PER_DEGREE * np.column_stack([east * np.cos(np.radians(lat.mean())), lat - lat[0]])
