"""The background's regressors: memory, the calendar and a non-linear response to the weather."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from no2splash.arrays import Floats
from no2splash.parsing.weather import SPEED
from no2splash.prepare.weather import WeatherScaler, WeatherStates

MEMORY_DAYS = (1.5, 10.0, 200.0)
_WIND_RESPONSE_DAYS = 60.0
_YEAR_DAYS = 365.25
_ANNUAL_HARMONICS = (0.65, 0.32, 0.13)
# TROPOMI's ground track repeats every 16 days and nearly so three times in between, and with it
# the viewing angle and the hour of the overpass.
_ORBIT_DAYS = 16 / 3
_ORBIT_HARMONICS = (0.85, 0.42, 0.28)
_LANDMARKS = 64
_CALM_SHARE = 0.3


class Group(NamedTuple):
    """Regressors (1 + step, row, column) whose coefficients share a prior variance."""

    part: str
    """What it stands for: "recent", "season" or "weather"."""
    columns: Floats
    memory_days: float = np.inf
    """How long its coefficient takes to drift."""


@dataclass(frozen=True)
class KernelBasis:
    """The leading eigenfunctions of a squared-exponential kernel, by Nyström's method."""

    landmarks: Floats
    projection: Floats

    @classmethod
    def fit(cls, points: Floats, count: int) -> "KernelBasis":
        """`points` (day, dimension) are in units of the kernel's length."""
        days = np.linspace(0, len(points) - 1, min(len(points), _LANDMARKS)).astype(int)
        sizes, vectors = np.linalg.eigh(_similarity(points[days], points[days]))
        kept = np.flatnonzero(sizes > 1e-3 * sizes[-1])[::-1][:count]
        return cls(points[days], vectors[:, kept] / np.sqrt(sizes[kept]))

    def __call__(self, points: Floats) -> Floats:
        centre = _similarity(self.landmarks, self.landmarks).mean(axis=0)
        return (_similarity(points, self.landmarks) - centre) @ self.projection


class WeatherResponse:
    """Regressors from the weather, with bases that span the weather of one window."""

    def __init__(self, scaler: WeatherScaler, window: WeatherStates) -> None:
        self.scaler = scaler
        wind = scaler.wind(window.today[0, :-1])
        if wind is not None:
            self.wind_spread = np.sqrt(wind.var(axis=0).mean())
            self.calm = _CALM_SHARE * np.sqrt((wind**2).sum(axis=1).mean())
        self.bases = [KernelBasis.fit(points[0, :-1], n) for points, n in self._spaces(window)]

    def groups(self, weather: WeatherStates) -> Iterator[Group]:
        speed, scale = self.scaler.find(SPEED), np.sqrt(len(self.scaler.names))
        if speed is not None:  # How much a calm day piles up changes with the season.
            yield Group("weather", weather.today[..., [speed]], _WIND_RESPONSE_DAYS)
        for series in range(len(self.scaler.names)):
            yield Group("weather", weather.today[..., [series]])
        for earlier in (weather.yesterday, *weather.trailing):
            yield Group("weather", earlier / scale)
        for basis, (points, _) in zip(self.bases, self._spaces(weather), strict=True):
            yield Group("weather", basis(points))

    def _spaces(self, weather: WeatherStates) -> Iterator[tuple[Floats, int]]:
        """Where the response is smooth but not linear, and how many functions describe it."""
        both_days = np.concatenate([weather.today, weather.yesterday], axis=-1)
        yield weather.today / np.sqrt(weather.today.shape[-1]), 20
        yield both_days / np.sqrt(both_days.shape[-1]), 24
        today, yesterday = self.scaler.wind(weather.today), self.scaler.wind(weather.yesterday)
        if today is not None and yesterday is not None:
            yield today / self.wind_spread, 12
            directions = [self._direction(today), self._direction(yesterday)]
            yield np.concatenate(directions, axis=-1) / 0.8, 16

    def _direction(self, wind: Floats) -> Floats:
        """A unit vector that fades in calm air."""
        return wind / np.sqrt((wind**2).sum(axis=-1, keepdims=True) + self.calm**2)


def calendar_groups(
    dates: pd.DatetimeIndex, horizon: int, *, orbit: bool = True
) -> Iterator[Group]:
    """The regressors that need no weather, for a history on these dates."""
    first = (dates[0] - pd.Timestamp("2018-01-01")).days  # A Monday.
    day = first + np.arange(len(dates) + 1) + np.append(0, np.arange(horizon))[:, None]
    weekday, ones = day[..., None] % 7, np.ones((*day.shape, 1))
    for days in MEMORY_DAYS:
        yield Group("recent", ones, days)
    yield Group("season", ones)
    yield Group("season", (weekday == np.arange(7)) - 1 / 7)
    yield Group("season", (weekday >= np.array([5, 6])) - np.array([2 / 7, 1 / 7]))
    yield Group("season", _harmonics(day / _YEAR_DAYS, _ANNUAL_HARMONICS))
    if orbit:
        yield Group("season", _harmonics(day / _ORBIT_DAYS, _ORBIT_HARMONICS))


def _harmonics(cycles: Floats, sizes: tuple[float, ...]) -> Floats:
    angles = 2 * np.pi * cycles[..., None] * np.arange(1, len(sizes) + 1)
    return np.concatenate([sizes * np.sin(angles), sizes * np.cos(angles)], axis=-1)


def _similarity(points: Floats, landmarks: Floats) -> Floats:
    lengths = (points**2).sum(axis=-1, keepdims=True) + (landmarks**2).sum(axis=-1)
    return np.exp(points @ landmarks.T - lengths / 2)
