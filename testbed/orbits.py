"""Whole orbits of the real size, geometry and compressibility, for tests and benchmarks."""

import io
from datetime import datetime

import h5py
import numpy as np
from scipy.ndimage import zoom

from no2splash.ingest import layout
from no2splash.simulation.granules import Swath, corners_of, write_granule

SCANLINES, GROUND_PIXELS = 4173, 450
ORBIT_BYTES = 600_000_000
LONDON_NODE = 15.0
"""The longitude of the equator crossing that puts London in the middle of the swath."""


class CountingFile(io.FileIO):
    bytes_read = 0
    reads = 0

    def read(self, size=-1):
        data = super().read(size)
        self.bytes_read += len(data)
        self.reads += 1
        return data


def orbit_swath(node=LONDON_NODE, scanlines=SCANLINES, start=-95.0):
    """The swath and the ground track (lat, lon), from `start` degrees along the orbit."""
    seconds = (np.arange(2 * scanlines + 1) * 0.42)[:, None] + start / 360 * 6090
    along, tilt = 2 * np.pi * seconds / 6090, np.radians(98.7)
    view = np.radians(np.linspace(-54, 54, 2 * GROUND_PIXELS + 1))
    across = np.arcsin(7195 / 6371 * np.sin(view)) - view
    x = np.cos(along) * np.cos(across)
    y = np.sin(along) * np.cos(tilt) * np.cos(across) + np.sin(tilt) * np.sin(across)
    z = np.sin(along) * np.sin(tilt) * np.cos(across) - np.cos(tilt) * np.sin(across)
    lat = np.degrees(np.arcsin(z)).astype(np.float32)
    lon = np.degrees(np.arctan2(y, x)) + node - seconds / 240
    lon = ((lon + 180) % 360 - 180).astype(np.float32)
    swath = Swath(
        lat[1::2, 1::2], lon[1::2, 1::2], corners_of(lat[::2, ::2]), corners_of(lon[::2, ::2])
    )
    return swath, (lat[1::2, GROUND_PIXELS], lon[1::2, GROUND_PIXELS])


def write_orbit(
    folder,
    time=datetime(2024, 6, 7, 12, 0),
    *,
    node=LONDON_NODE,
    chunk_rows=None,
    track=True,
    cloudy=0.0,
    name=None,
    size=ORBIT_BYTES,
):
    """A full orbit, padded to `size` bytes with a large variable that nothing should read."""
    rng = np.random.default_rng(0)
    swath, (track_lat, track_lon) = orbit_swath(node)
    shape = swath.lat.shape
    clouds = zoom(rng.random((140, 15)), 30, order=1)[:SCANLINES] + 0.1 * rng.random(shape)
    qa = np.where(clouds >= np.quantile(clouds, cloudy), 100, rng.choice([74, 74, 33], shape))
    path = write_granule(
        folder,
        time,
        swath,
        rng.normal(2e-5, 1.5e-5, shape),
        qa,
        name=name,
        chunk_rows=chunk_rows,
        extra={layout.TRACK_LAT: track_lat, layout.TRACK_LON: track_lon} if track else None,
    )
    layers = (size - path.stat().st_size) // (4 * swath.lat.size)
    if layers > 0:
        # Allocated and never written, so it has its size in the file and takes no disk or time.
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        with h5py.File(path, "a") as file:
            file.create_dataset(
                "PRODUCT/averaging_kernel", (1, *shape, layers), "f4", dcpl=early, fill_time="never"
            )
    return path
