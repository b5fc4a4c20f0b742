"""A toy atmosphere over London, from which the demo's granules and test panels are sampled.

Each day's column is the plume that the day's emissions make in the day's wind, plus a part of
yesterday's column, moved downwind. It has the features that the models look for; it is not a
model of London's air.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import map_coordinates

from no2splash.arrays import Floats

LONDON = (-0.1, 51.5)

_POINTS, _STEP_KM = 96, 4.0
"""The periodic square that is simulated, wide enough that plumes fade before they wrap round."""
_KM_PER_DEGREE = 111.2
_SOURCES = (  # Longitude, latitude, radius in km and relative emission per area.
    (-0.11, 51.51, 13.0, 1.0),  # Inner London
    (-0.45, 51.47, 6.0, 0.7),  # Heathrow
    (0.30, 51.46, 7.0, 0.5),  # Dartford
    (-0.42, 51.88, 6.0, 0.35),  # Luton
    (-0.18, 51.15, 5.0, 0.35),  # Gatwick
    (-0.97, 51.45, 6.0, 0.3),  # Reading
    (0.55, 51.38, 6.0, 0.3),  # Medway
)
_WEEK = np.array([1.0, 1.05, 1.05, 1.05, 1.0, 0.78, 0.64])
_PEAK, _BACKGROUND = 2.2e-4, 2.4e-5
"""Columns in mol m-2 that one day adds: at the centre in still air, and everywhere."""
_LIFETIME_H, _MIXING_KM = 2.0, 7.0
_CARRIED_OVER, _DRIFT_H = 0.45, 1.2

_KM = (np.arange(_POINTS) - _POINTS // 2) * _STEP_KM
_EAST = 2 * np.pi * np.fft.rfftfreq(_POINTS, _STEP_KM)
_NORTH = 2 * np.pi * np.fft.fftfreq(_POINTS, _STEP_KM)[:, None]
_WAVENUMBER_SQUARED = _EAST**2 + _NORTH**2


def simulate_panel(
    days: int = 365, shape: tuple[int, int] = (8, 10), seed: int = 0, ahead: int = 7
) -> tuple[xr.Dataset, xr.Dataset]:
    """A cloudy panel of cells of 0.1 degrees, and its wind, which runs `ahead` days further."""
    rng = np.random.default_rng(seed)
    wind = simulate_wind(pd.date_range("2024-01-01", periods=days + ahead), rng)
    lat, lon = (
        middle + 0.1 * (np.arange(size) - (size - 1) / 2)
        for middle, size in zip(LONDON[::-1], shape, strict=True)
    )
    points, maps = np.meshgrid(lon, lat), []
    for column, cloud in simulate_days(wind[:days], rng):
        no2 = sample(column, *points)
        no2 += (6e-6 + 0.08 * no2) * rng.standard_normal(shape)
        maps.append(np.where(sample(cloud, *points) > 0.3, np.nan, no2))
    panel = xr.Dataset(
        {"no2": (("time", "lat", "lon"), maps, {"units": "mol m-2"})},
        {"time": wind.index[:days].to_numpy(), "lat": lat, "lon": lon},
        {"simulated": "true"},
    )
    return panel, wind.rename_axis("time").to_xarray().assign_attrs(simulated="true")


def simulate_wind(dates: pd.DatetimeIndex, rng: np.random.Generator) -> pd.DataFrame:
    """Daily wind in m/s: south-westerly on average, in spells of a few days."""
    east, north = (mean + 2.4 * _spells(len(dates), 0.65, rng) for mean in (2.6, 1.0))
    return pd.DataFrame(
        {"wind_speed": np.hypot(east, north), "wind_u": east, "wind_v": north},
        index=dates.rename("date"),
    )


def simulate_days(wind: pd.DataFrame, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
    """For each day of `wind`, the column in mol m-2 and a field that is positive under cloud."""
    dates = pd.DatetimeIndex(wind.index)
    winter = 1 + 0.2 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 15) / 365.25)
    activity = _WEEK[dates.day_of_week] * winter * np.exp(0.15 * _spells(len(dates), 0.7, rng))
    cloudiness = 1.1 * _spells(len(dates), 0.3, rng) - 0.1
    emissions = np.zeros((_POINTS, _POINTS))
    for lon, lat, radius, strength in _SOURCES:
        x, y = _to_km(lon, lat)
        emissions += strength * np.exp(-((_KM - x) ** 2 + (_KM[:, None] - y) ** 2) / radius**2 / 2)
    mixing = _MIXING_KM**2 * _WAVENUMBER_SQUARED
    spectrum = None
    for day, (east, north) in enumerate(3.6 * wind[["wind_u", "wind_v"]].to_numpy()):
        advection = 1j * (east * _EAST + north * _NORTH)
        source = (_PEAK * emissions + _BACKGROUND) * np.exp(0.45 * _patches(20, rng))
        fresh = np.fft.rfft2(activity[day] * source) / (1 + _LIFETIME_H * advection + mixing)
        if spectrum is None:
            spectrum = fresh / (1 - _CARRIED_OVER)
        spectrum = fresh + _CARRIED_OVER * spectrum * np.exp(-_DRIFT_H * advection - mixing)
        yield np.fft.irfft2(spectrum), cloudiness[day] + _patches(22, rng) + 0.2 * _patches(5, rng)


def sample(field: Floats, lon: Floats, lat: Floats) -> Floats:
    """The field at these points."""
    x, y = _to_km(lon, lat)
    return map_coordinates(field, (np.stack([y, x]) - _KM[0]) / _STEP_KM, order=1, mode="wrap")


def _to_km(lon: Floats | float, lat: Floats | float) -> tuple[Floats, Floats]:
    east = np.subtract(lon, LONDON[0]) * np.cos(np.radians(LONDON[1]))
    return east * _KM_PER_DEGREE, np.subtract(lat, LONDON[1]) * _KM_PER_DEGREE


def _spells(days: int, persistence: float, rng: np.random.Generator) -> Floats:
    """An AR(1) series of unit variance."""
    series = rng.standard_normal(days)
    for day in range(1, days):
        series[day] = persistence * series[day - 1] + np.sqrt(1 - persistence**2) * series[day]
    return series


def _patches(size_km: float, rng: np.random.Generator) -> Floats:
    """A smooth random field of unit variance."""
    noise = np.fft.rfft2(rng.standard_normal((_POINTS, _POINTS)))
    field = np.fft.irfft2(noise * np.exp(-_WAVENUMBER_SQUARED * size_km**2 / 2))
    return field / np.sqrt(np.mean(field**2))
