"""Other tools' grids and tables to a panel."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from no2splash.errors import InputError
from no2splash.importers.daily import cleaning
from no2splash.importers.daily.averaging import AVERAGED, REPEATED, daily_means
from no2splash.importers.daily.calendar import calendar_of
from no2splash.importers.output import (
    account_of,
    build_panel,
    describe_no2,
    joint_credit,
    summarise,
)
from no2splash.importers.readers.files import holds_panel, list_files, read_sources
from no2splash.importers.readers.tables.sites import read_sites
from no2splash.importers.source import Request
from no2splash.importers.spatial.coordinates import check_orientation, parse_crs
from no2splash.importers.spatial.merging import cached_weights
from no2splash.importers.spatial.space import middle
from no2splash.importers.spatial.target import Crop, choose_target, within
from no2splash.importers.variables import check_file_names, choose_no2
from no2splash.panel import open_panel
from no2splash.parsing import names
from no2splash.parsing.ambiguity import AmbiguityError, warn
from no2splash.parsing.dates import ORDERS, parse_dates
from no2splash.parsing.units import parse_unit
from no2splash.progress import track
from no2splash.storage import PathLike, provenance

log = logging.getLogger(__name__)

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_IMPORT_OPTION = re.compile(r"`(\w+)(?:=([^`]+))?`")
_DROPPED = (cleaning.FILL, cleaning.IMPOSSIBLE, cleaning.ZEROS, REPEATED)


def import_panel(
    files: PathLike | Iterable[PathLike],
    *,
    variable: str | None = None,
    units: str | None = None,
    sites: PathLike | None = None,
    bbox: str | Sequence[float] | None = None,
    shape: str | Sequence[int] | None = None,
    cell: float | None = None,
    region: PathLike | None = None,
    nodata: float | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    start: str | date | None = None,
    crs: str | int | None = None,
    swap_lat_lon: bool = False,
) -> xr.Dataset:
    """A daily panel from netCDF, GeoTIFF, CSV or xlsx files, folders or patterns.

    `bbox` and `region` crop; `cell` (degrees) or `shape` (rows, columns) average onto a new grid.
    The other arguments settle what a file leaves open, and an `InputError` names the one that
    is needed. Columns come back in mol m-2. The attributes `import_read`,
    `import_units` and `import_dropped` tell what was read and left out.
    """
    settings = {key: value for key, value in locals().items() if value is not None}
    del settings["files"]
    crop = Crop(bbox, shape, cell, region)
    request = Request(
        partial(choose_no2, variable),
        area=crop.area,
        date_order=_one_of(ORDERS, date_order, "`date_order`"),
        decimal=_DECIMAL_MARKS.get(_one_of(list(_DECIMAL_MARKS), decimal, "`decimal`") or ""),
        start=None if start is None else _start(start),
        crs=None if crs is None else parse_crs(crs, f"`crs` {crs}"),
        swap=swap_lat_lon,
    )
    if sites is not None:
        request = replace(request, sites=read_sites(Path(sites), request))
    paths = list_files(files, skip=sites)
    dropped: Counter[str] = Counter()
    placed = within(read_sources(paths, request), crop, dropped)
    sources = [one.source for one in placed]
    if variable is None:
        check_file_names(sources)
    space, weigh = choose_target(placed, crop, dropped)
    if not swap_lat_lon:
        check_orientation(space.bbox, paths[0])
    weights_of = cached_weights(weigh, placed)
    calendar = calendar_of(sources, middle(space.bbox), space.size)
    reading = cleaning.settle_units(sources, units, nodata)

    counts: Counter[str] = Counter()
    weighted = (
        (one.source, weights_of(one), reading.cleaners[one.source])
        for one in track(placed, "Reading", len(placed))
    )
    values = daily_means(weighted, calendar, space.size, counts)
    if request.start is not None and calendar.days[0] != request.start:
        warn(f"`start` is ignored, as {paths[0]} has dates of its own.")
    name = str(paths[0]) if len(paths) == 1 else f"the {len(paths)} files"
    cleaning.check_outcome(values, reading.units, counts, name)

    panel = build_panel(values, calendar.days, space)
    panel["no2"].attrs = describe_no2(sources, reading.units)
    dropped = sum((source.dropped for source in sources), dropped)
    dropped += Counter({kind: counts[kind] for kind in _DROPPED})
    panel.attrs = provenance("Daily NO2 panel, imported", settings) | joint_credit(sources)
    panel.attrs |= {
        "inputs": "\n".join(path.name for path in paths),
        "import_read": account_of(sources, len(paths), counts[AVERAGED]),
        "import_units": reading.account,
        "import_dropped": ", ".join(f"{kind}: {n:,}" for kind, n in dropped.items()) or "nothing",
    }
    return panel


def load_panel(path: PathLike) -> xr.Dataset:
    """Open a panel, or import another tool's file if nothing about it is in doubt."""
    if holds_panel(Path(path)):
        panel = open_panel(path)
        own, unit = "no2splash_version" in panel.attrs, parse_unit(panel["no2"].attrs.get("units"))
        if own or not cleaning.needs_cleaning(panel["no2"].to_numpy(), unit, str(path)):
            if unit is not None:
                panel["no2"].attrs["units"] = unit.label
            return panel
    try:
        panel = import_panel(path)
    except AmbiguityError as doubt:
        raise InputError(
            f"{doubt.cause} {_IMPORT_OPTION.sub(_as_command, doubt.flag)} Then use the panel that "
            "`no2splash import` writes."
        ) from None
    log.info("%s", summarise(panel))
    panel.encoding["source"] = str(path)
    return panel


def _as_command(option: re.Match[str]) -> str:
    value = "" if option[2] in (None, "True") else " " + option[2].strip("'")
    return f"`no2splash import --{option[1].replace('_', '-')}{value}`"


def _one_of(choices: Sequence[str], given: str | None, flag: str) -> str | None:
    if given is not None and given.lower() not in choices:
        words = [choice for choice in choices if choice.isalpha()]
        raise InputError(f"{flag} is {given!r}. Give one of: {names.listing(words)}.")
    return given and given.lower()


def _start(start: str | date) -> np.datetime64:
    (time,), _ = parse_dates([str(start)], "ymd", "`start`")
    if np.isnat(time):
        raise InputError(f"`start` {start!r} is not a date. Write it as YYYY-MM-DD.")
    return time.astype("datetime64[D]")
