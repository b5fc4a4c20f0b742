"""Other tools' grids and tables to a panel."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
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
from no2splash.importers.readers.files import holds_panel, list_files, read_sources, unpacked
from no2splash.importers.readers.tables.sites import read_sites
from no2splash.importers.selection import select_no2
from no2splash.importers.source import Request, Source
from no2splash.importers.spatial.coordinates import check_orientation, parse_crs
from no2splash.importers.spatial.merging import cached_weights
from no2splash.importers.spatial.space import middle
from no2splash.importers.spatial.target import Crop, choose_target, within
from no2splash.importers.variables import choose_no2
from no2splash.panel import cell_names, open_panel
from no2splash.parsing import names
from no2splash.parsing.ambiguity import AmbiguityError, warn
from no2splash.parsing.dates import ORDERS, parse_dates
from no2splash.parsing.units import parse_unit
from no2splash.prepare import screening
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
    qa: float | None = 0.75,
    credit: str | None = None,
    screen: bool = True,
) -> xr.Dataset:
    """Make a daily panel from another tool's grids or tables.

    Where a file can be read in more than one way, an `InputError` names the argument that
    settles it.

    Parameters
    ----------
    files : str or path, or an iterable of them
        netCDF, GeoTIFF, CSV, Parquet or xlsx files, archives or folders of them, or patterns.
    variable : str, optional
        The variable, band or column of NO2, or the part of the files' names that tells it.
    units : str, optional
        The units of the files' values, such as "umol/m2" or "ug/m3". Overrules their label.
    sites : str or path, optional
        A table or map of site names with their positions.
    bbox : str or sequence of float, optional
        Keep what lies in this box: west, south, east, north, in degrees.
    shape : str or sequence of int, optional
        Average onto a new grid of this many rows and columns.
    cell : float, optional
        Average onto a new grid of cells of this size, in degrees.
    region : str or path, optional
        Keep what lies in the polygons of this file.
    nodata : float, optional
        A further code for gaps. NaN keeps the zeros of a GeoTIFF that has no nodata tag.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read 01/02/24.
    decimal : {"point", "comma"}, optional
        How to read 1,234.
    start : str or datetime.date, optional
        The first day of a single file whose layers are undated and daily.
    crs : str or int, optional
        The projection of the coordinates, such as "EPSG:27700". Overrules the files'.
    swap_lat_lon : bool, default False
        Whether the files have latitude and longitude swapped.
    qa : float or None, default 0.75
        Where the files have a `qa_value`, keep the values whose qa is strictly above this.
        None ignores it, and every other quality flag.
    credit : str, optional
        Whom to credit for the data. It goes into the attribute `attribution`, and from there
        into every result.
    screen : bool, default True
        Whether to warn of implausible values and dates. They are stored all the same.

    Returns
    -------
    xarray.Dataset
        The panel, with columns in mol m-2. The attributes `import_read`, `import_units` and
        `import_dropped` tell what was read and left out.

    Examples
    --------
    >>> imported = ns.import_panel("no2.csv", credit="Simulated for this example")
    >>> imported["no2"].dims
    ('time', 'lat', 'lon')
    """
    settings = {key: value for key, value in locals().items() if value is not None}
    del settings["files"]
    if qa is not None and not 0 <= qa < 1:
        raise InputError(f"`qa` is {qa!r}. Give a number from 0 to below 1, such as 0.75.")
    with _without_advice_to_give({key for key, value in settings.items() if value is not False}):
        crop = Crop(bbox, shape, cell, region)
        request = Request(
            partial(choose_no2, variable),
            area=crop.area,
            date_order=_one_of(ORDERS, date_order, "`date_order`"),
            decimal=_DECIMAL_MARKS.get(_one_of(list(_DECIMAL_MARKS), decimal, "`decimal`") or ""),
            start=None if start is None else _start(start),
            crs=None if crs is None else parse_crs(crs, f"`crs` {crs}"),
            swap=swap_lat_lon,
            qa=qa,
        )
        if sites is not None:
            listing = next(iter(unpacked(Path(sites))), Path(sites))
            request = replace(request, sites=read_sites(listing, request))
        paths = list_files(files, skip=sites)
        sources = select_no2(read_sources(paths, request), variable, qa)
        panel = _averaged(sources, paths, request, crop, units, nodata)
    credited = provenance("Daily NO2 panel, imported", settings) | joint_credit(sources, credit)
    panel.attrs = credited | panel.attrs
    if screen:
        values = panel["no2"].to_numpy().reshape(panel.sizes["time"], -1)
        for note in screening.screen(values, panel["time"], cell_names(panel), refuse=False).notes:
            warn(note)
    return panel


def _averaged(
    sources: list[Source],
    paths: list[Path],
    request: Request,
    crop: Crop,
    units: str | None,
    nodata: float | None,
) -> xr.Dataset:
    """The panel of the sources' daily means, with an account of what was read and dropped."""
    dropped: Counter[str] = Counter()
    placed = within(sources, crop, dropped)
    sources = [one.source for one in placed]
    space, weigh = choose_target(placed, crop, dropped)
    if not request.swap:
        check_orientation(space.bbox, paths[0])
    weights_of = cached_weights(weigh, placed)
    calendar = calendar_of(sources, middle(space.bbox), space.size)
    resolved = cleaning.settle_units(sources, units, nodata)

    counts: Counter[str] = Counter()
    weighted = (
        (one.source, weights_of(one), resolved.cleaners[one.source])
        for one in track(placed, "Reading", len(placed))
    )
    means = daily_means(weighted, calendar, space.size, counts)
    dropped = sum((source.dropped for source in sources), dropped)
    dropped += Counter({kind: counts[kind] for kind in _DROPPED})
    if request.start is not None and calendar.days[0] != request.start:
        warn(f"`start` is ignored, as {paths[0]} has dates of its own.")
    name = str(paths[0]) if len(paths) == 1 else f"the {len(paths)} files"
    losses = ", ".join(f"{kind}: {count:,}" for kind, count in dropped.items())
    cleaning.check_outcome(means.values, resolved.units, counts, name, losses)

    panel = build_panel(means, calendar.days, space, sources)
    panel["no2"].attrs = describe_no2(sources, resolved.units)
    return panel.assign_attrs(
        inputs="\n".join(path.name for path in paths),
        import_read=account_of(sources, len({source.path for source in sources}), counts[AVERAGED]),
        import_units=resolved.account,
        import_dropped=losses or "nothing",
    )


@contextmanager
def _without_advice_to_give(given: set[str]) -> Iterator[None]:
    """Change the remedy of an ambiguity, if it is an argument that was given already."""
    try:
        yield
    except AmbiguityError as doubt:
        advised = _IMPORT_OPTION.search(doubt.flag)
        if not advised or advised[1] not in given:
            raise
        remedy = doubt.if_given or f"Check the value of `{advised[1]}`. {doubt.edit}"
        raise AmbiguityError(doubt.cause, remedy) from None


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
        panel = import_panel(path, screen=False)  # The forecast screens it, if asked to.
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
