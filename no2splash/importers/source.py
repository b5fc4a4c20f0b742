"""Request and result types of the readers."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.grid import BBox
from no2splash.importers.spatial.space import Space
from no2splash.parsing.dates import Times
from no2splash.storage import INHERITED

LEAD = "lead"
REJECTED = "values rejected by {}"


class Site(NamedTuple):
    number: int
    name: str
    lat: float
    lon: float
    full_name: str = ""


@dataclass(frozen=True)
class Request:
    """What to read, and the user's answers to what the files leave open."""

    choose: Callable[[Sequence[str], Path], list[str]]
    """Picks from a file's variables. The name "" stands for one that the file does not name."""
    files: tuple[Path, ...] = ()
    area: BBox | None = None
    sites: Mapping[str, Site] = field(default_factory=dict)
    """Known sites, by folded name."""
    date_order: str | None = None
    decimal: str | None = None
    start: np.datetime64 | None = None
    crs: Any = None
    swap: bool = False
    qa: float | None = 0.75
    """The qa value that a measurement must exceed. None turns off every quality flag."""
    exog: bool = False
    """Whether to read weather: leads, compass points, and series over time alone beside a grid."""


class Scene(NamedTuple):
    """The values of one moment: at every place in order, or at `places`, which may repeat."""

    time: np.datetime64
    values: Floats
    places: Integers | None = None
    weights: Floats | None = None
    counts: Floats | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """One variable of one file. `space` is None for a series without a position."""

    path: Path
    name: str
    units: str | None
    times: Times
    utc: bool
    """Whether `times` are instants in UTC, as opposed to dates or local clock times."""
    space: Space | None
    scenes: Callable[[], Iterator[Scene]]
    credit: Mapping[str, str] = field(default_factory=dict)
    untagged: bool = False
    """A raster that declares no nodata value, so that masked cells may hold 0."""
    dropped: Counter[str] = field(default_factory=Counter)
    lead: int | None = None
    """For weather as it was forecast: how many days ahead."""

    @cached_property
    def steps_a_day(self) -> float:
        return max(len(self.times), 1) / max(len(np.unique(self.times.astype("datetime64[D]"))), 1)


def credit_in(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """The credit and the simulated mark among a file's attributes."""
    credit = {key: str(attrs[key]).strip() for key in INHERITED if str(attrs.get(key, "")).strip()}
    if credit.pop("simulated", "").lower() in ("true", "1", "yes"):
        credit["simulated"] = "true"
    return credit
