"""What one granule adds to a grid, in a form that can be stored and combined in any order."""

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from no2splash.errors import InputError
from no2splash.grid import Grid
from no2splash.ingest.hdf import UnusableGranule, open_hdf
from no2splash.ingest.layout import DAY_MS, Granule
from no2splash.ingest.overlap import sum_pixels
from no2splash.ingest.reader import read_pixels
from no2splash.sources.names import GranuleName, parse_name
from no2splash.storage import PathLike

_FORMAT = 1
_ARRAYS: dict[str, Any] = {
    "seen": np.int64,
    "time": np.int64,
    "cell": np.int32,
    "count": np.int32,
    "weight": np.float64,
    "total": np.float64,
}


@dataclass(frozen=True, eq=False)
class Gridding:
    """Everything that decides a granule's contribution. `qa=None` applies no filter."""

    grid: Grid
    qa: float | None = 0.75
    method: str = "area"

    def __post_init__(self) -> None:
        if self.qa is not None and not 0 <= self.qa < 1:
            raise InputError(
                f"The qa threshold is {self.qa:g}, and only pixels strictly above it are kept. "
                "Give a value from 0 to below 1, such as 0.75, or none for no filter."
            )
        if self.method not in ("area", "centre"):
            raise InputError(f"There is no method {self.method!r}. Choose area or centre.")

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Plain values for JSON, equal exactly when contributions can be mixed."""
        mask = self.grid.mask
        return {
            "bbox": [float(edge) for edge in self.grid.bbox],
            "shape": [self.grid.rows, self.grid.cols],
            "mask": None if mask is None else hashlib.sha256(mask.tobytes()).hexdigest()[:16],
            "qa": None if self.qa is None else float(self.qa),
            "method": self.method,
        }


class StubGranule(UnusableGranule):
    """A sound file without data, as a subsetter returns when no pixel is in its area."""


class Packed(NamedTuple):
    """A contribution as the workspace keeps it."""

    data: bytes
    saw_grid: bool


@dataclass(frozen=True, eq=False)
class Contribution:
    """Sums per scanline and cell, so that scanlines which two granules share can be dropped.

    `time`, `cell`, `count`, `weight` and `total` (weight times value) have one item per entry.
    Times are milliseconds since 2010.
    """

    name: GranuleName
    settings: dict[str, Any]
    simulated: bool
    lacks_corners: bool
    """Overlap was asked for, and the granule had to be gridded by its centres."""
    seen: NDArray[np.int64]
    """The times of the scanlines that passed over the grid, cloudy or not."""
    time: NDArray[np.int64]
    cell: NDArray[np.int32]
    count: NDArray[np.int32]
    weight: NDArray[np.float64]
    total: NDArray[np.float64]

    @property
    def days(self) -> NDArray[np.datetime64]:
        """The local solar days on which it saw the grid; none if its swath missed."""
        west, _, east, _ = self.settings["bbox"]
        lon = west + (self.cell % self.settings["shape"][1] + 0.5) * (
            (east - west) / self.settings["shape"][1]
        )
        if self.time.size:
            return np.unique(solar_day(self.time, lon))
        return np.unique(solar_day(self.seen, (west + east) / 2))

    def pack(self) -> Packed:
        """As a compressed `.npz` of plain arrays, with no pickle."""
        header = {
            "format": _FORMAT,
            "name": str(self.name),
            "settings": self.settings,
            "simulated": self.simulated,
            "lacks_corners": self.lacks_corners,
        }
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer,
            header=np.frombuffer(json.dumps(header).encode(), np.uint8),
            **{key: getattr(self, key) for key in _ARRAYS},
        )
        return Packed(buffer.getvalue(), bool(self.seen.size))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """From the `data` that `pack` gave. Damage raises `InputError`."""
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as stored:
                header = json.loads(stored["header"].tobytes())
                arrays = {key: stored[key] for key in _ARRAYS}
            if header.pop("format") != _FORMAT:
                raise ValueError("it was written by another version of no2splash")
            return cls(**header | {"name": parse_name(header["name"])}, **arrays)
        except (
            OSError,
            ValueError,
            KeyError,
            EOFError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise InputError(
                f"A stored contribution cannot be read ({error}). Ingest its granule again."
            ) from None


def solar_day(time: NDArray[np.int64], lon: Any) -> NDArray[np.datetime64]:
    """The date by mean solar time. Longitudes beyond 180 keep the date of those before it."""
    days = np.floor(time / DAY_MS + lon / 360).astype(np.int64)
    return np.datetime64("2010-01-01") + days.astype("timedelta64[D]")


def read_contribution(
    source: PathLike | IO[bytes], gridding: Gridding, name: str = ""
) -> Contribution:
    """Read and grid one granule, from a path or from a seekable binary file called `name`.

    Raises `UnusableGranule` for a stub or a damaged or foreign file. Errors raised by a file
    object pass through unchanged.
    """
    if hasattr(source, "read"):
        return _read(source, gridding, name)  # type: ignore[arg-type]
    try:
        with Path(source).open("rb") as file:
            return _read(file, gridding, name or Path(source).name)
    except OSError as error:
        raise UnusableGranule(f"it cannot be read ({error.strerror or error})") from error


def _read(file: IO[bytes], gridding: Gridding, filename: str) -> Contribution:
    by_area = gridding.method == "area"
    with open_hdf(file) as opened:
        try:
            granule = Granule(opened, filename)
        except UnusableGranule as error:
            raise (error if len(opened.root) else StubGranule(str(error))) from None
        name, simulated = granule.name(), granule.attribute("simulated") == "true"
        pixels = read_pixels(granule, gridding.grid, gridding.qa, corners=by_area)
        absent = pixels is not None and by_area and not granule.has_corners()
    if pixels is None:
        nothing = {key: np.empty(0, kind) for key, kind in _ARRAYS.items()}
        return Contribution(name, gridding.settings, simulated, lacks_corners=False, **nothing)
    sums = sum_pixels(pixels, gridding.grid)
    all_fill = by_area and pixels.bounds is None and bool(sums.cell.size)
    seen = pixels.seen.copy()
    seen[sums.scanline] = True
    return Contribution(
        name,
        gridding.settings,
        simulated,
        lacks_corners=absent or all_fill,
        seen=pixels.time[seen],
        time=pixels.time[sums.scanline],
        # Copies, which let go of the kernel's roomy buffers.
        cell=sums.cell.copy(),
        count=sums.pixels.copy(),
        weight=sums.weight.copy(),
        total=sums.total.copy(),
    )
