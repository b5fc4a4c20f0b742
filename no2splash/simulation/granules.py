"""Simulated granules in the layout of the TROPOMI Level-2 NO2 product."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from no2splash.ingest import layout
from no2splash.progress import track
from no2splash.simulation.plumes import LONDON, sample, simulate_days, simulate_wind
from no2splash.sources.names import NO2_PRODUCT, GranuleName
from no2splash.storage import PathLike, write_text
from no2splash.units import COLUMN_UNITS

FILL = np.float32(9.96921e36)
LONDON_BBOX = (-1.0, 51.0, 0.8, 52.0)
LONDON_SHAPE = (5, 9)
WIND_FILE = "simulated_wind.csv"

_WIND_DAYS_AHEAD = 7
_ORBIT_PERIOD = timedelta(days=16) / 227
_KNOWN_ORBIT = (12367, datetime(2020, 3, 3, 2, 26, 32, tzinfo=UTC))
"""An orbit's number and its middle, from which the others are counted."""


@dataclass(frozen=True)
class Swath:
    """Pixel centres (scanline, ground pixel) and corners (scanline, ground pixel, 4)."""

    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    lat_bounds: NDArray[np.float64]
    lon_bounds: NDArray[np.float64]

    def __getitem__(self, index: Any) -> "Swath":
        return Swath(*(values[index] for values in vars(self).values()))


def corners_of(mesh: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each pixel's corners, counter-clockwise, from a mesh of the corners that they share."""
    return np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=-1)


def tilted_swath(
    lon: float,
    lat: float,
    shape: tuple[int, int] = (12, 12),
    pixel: tuple[float, float] = (0.05, 0.05),
    tilt: float = 15.0,
) -> Swath:
    """A patch of `shape` pixels centred on a point, heading `tilt` degrees west of north.

    `pixel` is the size along and across the track, in degrees of arc.
    """
    along, across = np.meshgrid(
        *((np.arange(n + 1) - n / 2) * size for n, size in zip(shape, pixel, strict=True)),
        indexing="ij",
    )
    mesh = (across + 1j * along) * np.exp(1j * np.radians(tilt))
    lats, lons = corners_of(lat + mesh.imag), corners_of(lon + mesh.real / np.cos(np.radians(lat)))
    return Swath(lats.mean(-1), (lons.mean(-1) + 180) % 360 - 180, lats, (lons + 180) % 360 - 180)


def granule_name(
    time: datetime,
    stream: str = "OFFL",
    version: tuple[int, int, int] = (2, 4, 0),
    orbit: int | None = None,
) -> GranuleName:
    """A likely name for a granule whose first scanline is at `time` (UTC if naive)."""
    time = time.replace(microsecond=0, tzinfo=time.tzinfo or UTC)
    if orbit is None:
        orbit = _KNOWN_ORBIT[0] + round((time - _KNOWN_ORBIT[1]) / _ORBIT_PERIOD)
    before, after, delay = (0, 5, 45) if stream == "NRTI" else (50, 51, 2 * 24 * 60)
    start, end, produced = (time + timedelta(minutes=m) for m in (-before, after, delay))
    return GranuleName(stream, NO2_PRODUCT, start, end, orbit, 3, version, produced)


def write_granule(
    folder: PathLike,
    time: datetime,
    swath: Swath,
    no2: ArrayLike,
    qa: ArrayLike = 100,
    *,
    name: GranuleName | None = None,
    corners: bool = True,
    chunk_rows: int | None = None,
    extra: Mapping[str, NDArray[Any]] | None = None,
) -> Path:
    """Write one granule, marked as simulated, whose first scanline is at `time`.

    `no2` (mol m-2) and `qa` (the stored byte) are broadcast over the swath; NaN becomes fill.
    Arrays of pixels are one chunk each, or chunks of `chunk_rows` scanlines. `extra` maps the
    paths of further variables to their values, by scanline or by pixel.
    """
    time = time.replace(tzinfo=time.tzinfo or UTC)
    name = name or granule_name(time)
    shape = swath.lat.shape
    midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
    offsets = (time - midnight) // timedelta(milliseconds=1) + layout.SCANLINE_MS * np.arange(
        shape[0]
    )
    variables: dict[str, NDArray[Any]] = {
        layout.DELTA_TIME: offsets.astype(np.int32),
        layout.LAT: swath.lat,
        layout.LON: swath.lon,
        layout.QA: np.broadcast_to(qa, shape).astype(np.uint8),
        layout.COLUMN: np.broadcast_to(no2, shape).astype(np.float32),
        **(extra or {}),
    }
    if corners:
        variables |= {layout.LAT_BOUNDS: swath.lat_bounds, layout.LON_BOUNDS: swath.lon_bounds}
    path = Path(folder) / f"{name}.nc"
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        _describe(
            file,
            title="Simulated TROPOMI NO2, not a measurement",
            simulated="true",
            id=str(name),
            orbit=np.int32(name.orbit),
            processor_version=name.processor_version,
        )
        seconds = np.array([(midnight - layout.EPOCH).total_seconds()], np.int32)
        axes = [
            _axis(file, "time", seconds),
            _axis(file, "scanline", np.arange(shape[0], dtype=np.int32)),
            _axis(file, "ground_pixel", np.arange(shape[1], dtype=np.int32)),
            _axis(file, "corner", np.arange(4, dtype=np.int32)),
        ]
        arrays = {key: _store(file, key, variables[key], axes, chunk_rows) for key in variables}
        _describe(axes[0], units="seconds since 2010-01-01 00:00:00")
        _describe(
            arrays[layout.DELTA_TIME], units=f"milliseconds since {midnight:%Y-%m-%d} 00:00:00"
        )
        _describe(arrays[layout.COLUMN], units=COLUMN_UNITS)
        _describe(arrays[layout.QA], scale_factor=np.float32(0.01), _FillValue=np.uint8(255))
    return path


def write_london_granules(
    folder: PathLike, days: int = 365, seed: int = 0, last: date = date(2024, 12, 31)
) -> list[Path]:
    """Write a simulated granule over `LONDON_BBOX` for each of the `days` up to `last`.

    `WIND_FILE` beside them holds the daily wind that moved the plumes. It runs a week further,
    so that it can drive a forecast.
    """
    rng = np.random.default_rng(seed)
    dates = pd.date_range(last - timedelta(days=days - 1), periods=days + _WIND_DAYS_AHEAD)
    wind = simulate_wind(dates, rng)
    write_text(Path(folder) / WIND_FILE, wind.round(2).to_csv(lineterminator="\n"))
    air = simulate_days(wind[:days], rng)
    paths = []
    for day, (column, cloud) in zip(dates, track(air, "Simulating granules", days), strict=False):
        # The orbit repeats every 16 days: London lies at the swath's edge (+-1) or near nadir.
        side = (day.toordinal() * 3 % 16) / 7.5 - 1
        width = 0.032 + 0.03 * side**2
        lon, lat = LONDON + rng.uniform(-0.02, 0.02, 2)
        swath = tilted_swath(lon, lat, (30, int(1.55 / width)), (0.05, width), 16 + 6 * side)
        clouds = sample(cloud, swath.lon, swath.lat)
        no2 = sample(column, swath.lon, swath.lat)
        no2 += (1.2e-5 + 0.15 * no2) * rng.standard_normal(no2.shape)
        # Clouds hide the polluted layer, so the values that qa rejects are too low.
        no2 = np.where(clouds > 0, 0.4 * no2, no2)
        qa = np.select([clouds > 1, clouds > 0], [33, 74], 100)
        time = day.to_pydatetime() + timedelta(hours=12.5, minutes=round(50 * side))
        paths.append(write_granule(folder, time, swath, no2, qa))
    return paths


def _describe(item: h5py.HLObject, **attributes: Any) -> None:
    for key, value in attributes.items():
        item.attrs[key] = np.bytes_(value) if isinstance(value, str) else value


def _axis(file: h5py.File, name: str, values: NDArray[np.int32]) -> h5py.Dataset:
    axis = file.create_dataset(f"PRODUCT/{name}", data=values)
    axis.make_scale(name)
    return axis


def _store(
    file: h5py.File,
    path: str,
    values: NDArray[Any],
    axes: list[h5py.Dataset],
    chunk_rows: int | None,
) -> h5py.Dataset:
    real = values.dtype.kind == "f"
    if real:
        values = np.where(np.isnan(values), FILL, values.astype(np.float32))
    height = min(chunk_rows, len(values)) if chunk_rows and values.ndim > 1 else len(values)
    array = file.create_dataset(
        path,
        data=values[None],
        chunks=(1, height, *values.shape[1:]),
        compression=3,
        shuffle=True,
        fletcher32=True,
    )
    for position, axis in enumerate(axes[: values.ndim + 1]):
        h5py.h5ds.attach_scale(array.id, axis.id, position)
    if real:
        _describe(array, _FillValue=FILL)
    return array
