"""A granule's GeoTIFFs on the mirror, read by byte range and averaged onto a grid."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from no2splash.arrays import Floats
from no2splash.ingest.contribution import Gridding
from no2splash.sources.http import SourceError
from no2splash.sources.remote import RemoteFile

if TYPE_CHECKING:
    from rasterio.io import DatasetReader
    from rasterio.windows import Window

_LARGEST_COLUMN = 1.0
"""In mol m-2. Anything beyond it is a fill value without a nodata tag."""


class GeoTiffSums(NamedTuple):
    """Per cell: the share that valid pixels cover, that times their value, and their number."""

    weight: Floats
    total: Floats
    pixels: Floats
    saw_grid: bool
    simulated: bool


class _Overlap(NamedTuple):
    """A window of the image, and the share of each grid row and column that its pixels cover."""

    window: "Window"
    rows: Floats
    cols: Floats


def read_geotiffs(column: RemoteFile, qa: RemoteFile, gridding: Gridding) -> GeoTiffSums:
    """Weights pixels by area. The column is not fetched where no pixel passes the qa filter.

    Raises SourceError for a fault of the network or of a file.
    """
    grid = gridding.grid
    sums, saw_grid = np.zeros((3, grid.rows, grid.cols)), False
    threshold = -1 if gridding.qa is None else 100 * gridding.qa
    with ExitStack() as stack:
        quality, no2 = stack.enter_context(_open(qa)), None
        for window, rows, cols in _overlaps(quality, gridding):
            percent = _read(quality, window)
            if quality.dtypes[0].startswith("float") and not (percent > 1).any():
                percent *= 100
            known = (percent >= 0) & (percent <= 100.5)
            saw_grid |= bool(known.any())
            valid = known & (np.round(percent) > threshold + 1e-6)
            if not valid.any():
                continue
            no2 = no2 or stack.enter_context(_open(column))
            if not no2.transform.almost_equals(quality.transform) or no2.shape != quality.shape:
                raise SourceError("its GeoTIFFs of NO2 and of qa have different pixels")
            values = _read(no2, window)
            valid &= np.abs(values) < _LARGEST_COLUMN
            sums[0] += rows @ valid @ cols.T
            sums[1] += rows @ np.where(valid, values, 0) @ cols.T
            sums[2] += (rows > 0) @ valid.astype(float) @ (cols > 0).T
        simulated = quality.tags().get("simulated") == "true"
    if grid.mask is not None:
        sums *= grid.mask
    weight, total, pixels = sums.reshape(3, -1)
    return GeoTiffSums(weight, total, pixels, saw_grid, simulated)


def _read(image: "DatasetReader", window: "Window") -> Floats:
    return image.read(1, window=window, masked=True).astype(np.float64).filled(np.nan)


def _overlaps(image: "DatasetReader", gridding: Gridding) -> Iterator[_Overlap]:
    """One, or two where the grid crosses the image's seam at 180 degrees."""
    from rasterio.windows import Window

    grid, place = gridding.grid, image.transform
    if image.crs is None or not image.crs.is_geographic or place.b or place.d:
        raise SourceError("its GeoTIFF is not in longitude and latitude")
    row_range, rows = _shares(place.f + place.e * np.arange(image.height + 1), grid.lat_edges)
    for turn in (-360, 0, 360):
        edges = place.c + turn + place.a * np.arange(image.width + 1)
        col_range, cols = _shares(edges, grid.lon_edges)
        if rows.size and cols.size:
            yield _Overlap(Window.from_slices(row_range, col_range), rows, cols)


def _shares(pixel_edges: Floats, cell_edges: Floats) -> tuple[tuple[int, int], Floats]:
    """The range of pixels that meet the cells, and the share (cell, pixel) that each covers."""
    low, high = np.sort([pixel_edges[:-1], pixel_edges[1:]], axis=0)
    meeting = np.flatnonzero((high > cell_edges[0]) & (low < cell_edges[-1]))
    start, stop = (int(meeting[0]), int(meeting[-1]) + 1) if meeting.size else (0, 0)
    shared = np.minimum(high[start:stop], cell_edges[1:, None]) - np.maximum(
        low[start:stop], cell_edges[:-1, None]
    )
    shares = shared / np.diff(cell_edges)[:, None]
    return (start, stop), np.where(shares > 1e-9, shares, 0)


class _GdalView(io.RawIOBase):
    """GDAL opens a file more than once, and cannot pass on an exception raised under it."""

    def __init__(self, file: RemoteFile, faults: list[SourceError]) -> None:
        self._file, self._faults, self._position = file, faults, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._file.seek(self._position)
        self._position = self._file.seek(offset, whence)
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._position)
        try:
            count = 0 if self._faults else self._file.readinto(buffer)
        except SourceError as error:
            self._faults.append(error)
            return 0
        self._position += count
        return count


@contextmanager
def _open(file: RemoteFile) -> Iterator["DatasetReader"]:
    import rasterio

    name, faults = "granule.tif", list[SourceError]()

    def opener(path: str, mode: str = "rb") -> _GdalView:
        if path != name:  # GDAL looks for side files.
            raise FileNotFoundError(path)
        return _GdalView(file, faults)

    with closing(file):
        file.connect()
        try:
            with rasterio.open(name, driver="GTiff", opener=opener) as image:
                yield image
        except rasterio.errors.RasterioError:
            faults.append(SourceError("its GeoTIFF is damaged"))
    if faults:
        raise faults[0]
