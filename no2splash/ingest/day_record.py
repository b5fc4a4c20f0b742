"""One day's map on a workspace's grid, in the form in which the workspace stores it."""

import json
import zlib
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.sources.names import GranuleName


class GranuleFacts(NamedTuple):
    """What a panel says of one of its inputs."""

    name: str
    stream: str
    version: str
    year: int
    simulated: bool
    lacks_corners: bool = False

    @classmethod
    def of(cls, name: GranuleName, simulated: bool, lacks_corners: bool = False) -> Self:
        year = name.start.year
        return cls(str(name), name.stream, name.processor_version, year, simulated, lacks_corners)


class DayRecord(NamedTuple):
    """The arrays have one item per cell."""

    no2: Floats
    weight: Floats
    pixels: NDArray[np.int32]
    inputs: list[GranuleFacts]
    """Those that saw the grid, cloudy or not."""

    def to_bytes(self) -> bytes:
        arrays = self.no2.astype("<f8"), self.weight.astype("<f8"), self.pixels.astype("<i4")
        parts = [json.dumps(self.inputs).encode(), b"\n", *(one.tobytes() for one in arrays)]
        return zlib.compress(b"".join(parts), 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Damage raises InputError."""
        try:
            header, body = zlib.decompress(data).split(b"\n", 1)
        except zlib.error as error:
            raise InputError(f"A stored day cannot be read ({error}).") from None
        cells = len(body) // 20
        return cls(
            np.frombuffer(body, "<f8", cells),
            np.frombuffer(body, "<f8", cells, 8 * cells),
            np.frombuffer(body, "<i4", cells, 16 * cells),
            [GranuleFacts(*facts) for facts in json.loads(header)],
        )
