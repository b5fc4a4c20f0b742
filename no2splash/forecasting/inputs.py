"""A panel and its weather as plain arrays, from which the models' histories are cut."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Booleans, Floats, Integers
from no2splash.forecasters.history import History, kilometres
from no2splash.panel import cell_positions, space_dims

MAX_HORIZON = 7
_MIN_CELL_DAYS = 10
_MIN_CELL_SHARE = 0.1


@dataclass(frozen=True)
class Series:
    """One weather series, from the panel's first day to MAX_HORIZON days past its last."""

    values: Floats
    """(lead, day, cell), with one cell if it is region-wide. One lead stands for all."""
    as_it_was: Booleans
    """The days for which no forecast was kept, so that the weather as it was stands in."""
    units: str
    label: str
    """The user's name for it."""
    user_unit: float
    """The size of the user's unit, in those of `values`."""

    def at_lead(self, lead: int) -> Floats:
        return self.values[min(lead, len(self.values) - 1)]


@dataclass(frozen=True, eq=False)
class Inputs:
    panel: xr.Dataset
    name: str
    """For messages: the panel's file, if it has one."""
    values: Floats
    """(day, cell), without what was filled in or screened out."""
    weather: dict[str, Series]
    weather_name: str
    notes: list[str]
    """What was done to the data on the way in."""

    @property
    def days(self) -> pd.DatetimeIndex:
        return calendar(self.panel)

    @property
    def sites(self) -> int:
        """How many there are; none in a grid."""
        return self.values.shape[1] if space_dims(self.panel) == ("site",) else 0

    @property
    def coords(self) -> Floats:
        """Column and row numbers for a grid; kilometres east and north for sites."""
        if self.sites:
            return kilometres(cell_positions(self.panel))
        row, column = np.indices((self.panel.sizes["lat"], self.panel.sizes["lon"]))
        return np.column_stack([column.ravel(), row.ravel()]).astype(float)

    def history(self, first: int, stop: int, cells: Integers, horizon: int) -> History:
        """What was known of these cells on day `stop - 1`, from day `first` on."""

        def cut(array: Floats, shift: int = 0) -> Floats:
            days = array[first + shift : stop + shift]
            return days.take(cells, axis=1) if days.shape[1] > 1 else days.copy()

        def beside_values(name: str) -> Floats | None:
            no2 = self.panel["no2"]
            if name not in self.panel or set(self.panel[name].dims) != set(no2.dims):
                return None
            array = self.panel[name].transpose(*no2.dims).to_numpy()
            return cut(array.reshape(self.values.shape)).astype(float)

        leads = range(1, horizon + 1)
        return History(
            values=cut(self.values),
            dates=self.days[first:stop],
            coords=self.coords[cells],
            positions=cell_positions(self.panel)[cells],
            horizon=horizon,
            weather={name: cut(series.at_lead(0)) for name, series in self.weather.items()},
            weather_ahead={
                name: np.stack([cut(series.at_lead(lead), lead) for lead in leads], axis=1)
                for name, series in self.weather.items()
            },
            weight=beside_values("weight"),
            count=beside_values("count"),
            units=self.panel["no2"].attrs.get("units", ""),
        )

    def weather_ahead(self, name: str, horizon: int) -> Floats:
        """(step, cell or 1): a series on the days after the panel's last."""
        last, series = len(self.values) - 1, self.weather[name]
        return np.array([series.at_lead(lead)[last + lead] for lead in range(1, horizon + 1)])


def calendar(panel: xr.Dataset) -> pd.DatetimeIndex:
    """The panel's days and the MAX_HORIZON after them."""
    days = panel.sizes["time"] + MAX_HORIZON
    return pd.date_range(panel["time"].values[0], periods=days, unit="ns")


def usable_cells(window: Floats) -> Booleans:
    """Cells seen on ten days, and on a tenth as many as the clearest; fewer in a short panel."""
    days = np.isfinite(window).sum(axis=0)
    best = days.max(initial=0)
    return days >= max(1, min(_MIN_CELL_DAYS, best / 2), _MIN_CELL_SHARE * best)
