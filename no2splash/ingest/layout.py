"""The variables and attributes of a Level-2 NO2 granule, checked and read by scanline."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from no2splash.ingest.hdf import HdfFile, UnusableGranule
from no2splash.sources.names import NO2_PRODUCT, UNKNOWN_STREAM, GranuleName, parse_name

COLUMN = "PRODUCT/nitrogendioxide_tropospheric_column"
QA = "PRODUCT/qa_value"
LAT, LON = "PRODUCT/latitude", "PRODUCT/longitude"
TIME, DELTA_TIME = "PRODUCT/time", "PRODUCT/delta_time"
_GEOLOCATIONS = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"
LAT_BOUNDS, LON_BOUNDS = f"{_GEOLOCATIONS}/latitude_bounds", f"{_GEOLOCATIONS}/longitude_bounds"
TRACK_LAT, TRACK_LON = f"{_GEOLOCATIONS}/satellite_latitude", f"{_GEOLOCATIONS}/satellite_longitude"

EPOCH = datetime(2010, 1, 1, tzinfo=UTC)
"""The origin of the granules' times, with every day counted as 86400 s."""
DAY_MS = 86_400_000
SCANLINE_MS = 840

_MAX_PIXELS = 10_000_000
"""Five times a whole orbit."""
_YEARS = (5, 50)
"""Since `EPOCH`. A time outside them was saved again in other units."""


class Granule:
    """An open file that has the variables of the NO2 product, in shapes that agree."""

    def __init__(self, file: HdfFile, filename: str) -> None:
        self._file = file
        self._name = parse_name(filename) or parse_name(self.attribute("id"))
        self._arrays: dict[str, h5py.Dataset | None] = {}
        # A grid may have the same names, but its latitude is an axis.
        latitude = None if "PRODUCT" in file.root else file.find("latitude")
        self._is_flat = latitude is not None and latitude.ndim > 1
        column = self._find(COLUMN)
        if column is None:
            raise UnusableGranule(self._why_no_column())
        if column.ndim < 2 or column.shape[:-2] not in ((), (1,)):
            raise UnusableGranule(f"its NO2 has the shape {column.shape}, not that of one swath")
        self._axis = column.ndim - 2
        self.shape: tuple[int, int] = column.shape[-2:]
        if not 0 < column.size <= _MAX_PIXELS:
            raise UnusableGranule(
                f"it has {column.size:,} pixels, and a granule has 1 to {_MAX_PIXELS:,}"
            )
        units = _text(column.attrs.get("units", ""))
        if re.sub(r"[\s.^*]", "", units.lower()) not in ("", "molm-2", "mol/m2"):
            raise UnusableGranule(f"its NO2 is in {units}, not mol m-2; use the original granule")
        for path in (COLUMN, QA, LAT, LON):
            if not self.has(path, *self.shape):
                raise UnusableGranule(
                    f"{path} is missing, or has the wrong shape or type; use the original "
                    "granule or a subset that includes it"
                )

    def attribute(self, key: str) -> str:
        """A global attribute as text; empty if it is absent."""
        return _text(self._file.root.attrs.get(key, ""))

    def has(self, path: str, *shape: int) -> bool:
        """Whether the variable exists, with this shape after the time axis and a usable type."""
        array = self._find(path)
        if array is None or array.shape != (1,) * self._axis + shape:
            return False
        return array.dtype.char in "fd" or (array.dtype.kind in "iu" and path in (QA, DELTA_TIME))

    def has_corners(self) -> bool:
        """Subsets often leave them out."""
        return all(self.has(path, *self.shape, 4) for path in (LAT_BOUNDS, LON_BOUNDS))

    def read(self, path: str, rows: slice = slice(None)) -> NDArray[Any]:
        """The stored numbers on these scanlines, in native byte order, with fill left in."""
        values = self._file.read_rows(self._find(path), rows, self._axis)
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    def scanline_times(self) -> NDArray[np.int64]:
        """Milliseconds since `EPOCH`. The raw integers are used: their `units` vary."""
        reference, lines = self._find(TIME), np.arange(self.shape[0])
        if reference is not None and reference.shape in ((), (1,)):
            stored = (
                self._file.read_rows(reference, slice(1), 0) if reference.ndim else reference[()]
            )
            seconds = float(stored.item())
            per_pixel = self.has(DELTA_TIME, *self.shape)
            if _YEARS[0] < seconds / (365 * 86400) < _YEARS[1] and (
                per_pixel or self.has(DELTA_TIME, len(lines))
            ):
                offsets = self.read(DELTA_TIME).astype(np.float64).reshape(len(lines), -1)
                offsets = np.where(np.abs(offsets) < 2 * DAY_MS, offsets, -np.inf).max(axis=1)
                known = np.isfinite(offsets)
                if known.any():
                    # Scanlines come at a steady rate, which gives the times that are fill.
                    drift = np.interp(lines, lines[known], (offsets - SCANLINE_MS * lines)[known])
                    return np.rint(seconds * 1000 + drift + SCANLINE_MS * lines).astype(np.int64)
        if self._name is None:
            raise UnusableGranule("it has no scanline times; restore its original name")
        # The middle of the orbit is within half an hour of every scanline: enough for the day.
        middle = self._name.start + (self._name.end - self._name.start) / 2
        return (middle - EPOCH) // timedelta(milliseconds=1) + SCANLINE_MS * lines

    def name(self) -> GranuleName:
        """From the file's name, else its `id` attribute, else what its contents tell."""
        if self._name is not None:
            return self._name
        times = self.scanline_times()
        start, end = (EPOCH + timedelta(seconds=int(ms) // 1000) for ms in times[[0, -1]])
        orbit = re.fullmatch(r"\d{1,6}", self.attribute("orbit"))
        version = re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d\d?)", self.attribute("processor_version"))
        major, minor, patch = map(int, version.groups() if version else "000")
        return GranuleName(
            stream=UNKNOWN_STREAM,
            product=NO2_PRODUCT,
            start=start,
            end=end,
            orbit=int(orbit[0]) if orbit else 0,
            collection=0,
            version=(major, minor, patch),
            produced=end,
        )

    def _find(self, path: str) -> h5py.Dataset | None:
        if path not in self._arrays:
            # OPeNDAP flattens the groups into the variables' names, and xarray saves one alone.
            names = [path, path.replace("/", "_"), *[path.rpartition("/")[2]] * self._is_flat]
            self._arrays[path] = next(filter(None, map(self._file.find, names)), None)
        return self._arrays[path]

    def _why_no_column(self) -> str:
        root = self._file.root
        if not len(root):
            return "a stub with no data, as a subsetter returns when no pixel is in its area"
        if self._name is not None and self._name.product != NO2_PRODUCT:
            product = self._name.product[2:].strip("_")
            return f"the wrong product ({product}); download {NO2_PRODUCT} instead"
        if "PRODUCT" not in root:
            return "not a Level-2 granule; for gridded data use `no2splash import`"
        return f"it has no variable {COLUMN}; download the whole {NO2_PRODUCT} granule"


def _text(attribute: Any) -> str:
    values = np.ravel(attribute)
    if values.size != 1 or isinstance(attribute, h5py.Empty):
        return ""
    value = values[0]
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
