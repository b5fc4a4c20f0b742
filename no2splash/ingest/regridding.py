"""Level-2 files to a daily panel."""

import glob
import logging
import os
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import xarray as xr

from no2splash.errors import DataWarning, InputError
from no2splash.grid import Grid, make_grid
from no2splash.ingest.assembly import assemble, check_size, current
from no2splash.ingest.contribution import Contribution, Gridding, read_contribution
from no2splash.ingest.hdf import UnusableGranule
from no2splash.ingest.versions import version_step_notes
from no2splash.parallel import run_tasks
from no2splash.sources.names import parse_name
from no2splash.storage import PathLike

log = logging.getLogger(__name__)

_SUFFIXES = (".nc", ".nc4", ".h5", ".zip")
_WORTH_A_POOL_BYTES = 200_000_000
"""Less than this is read in about the time that other processes need to start."""


def regrid(
    granules: PathLike | Iterable[PathLike],
    *,
    bbox: str | Sequence[float] | None = None,
    shape: str | Sequence[int] | None = None,
    cell: float | None = None,
    region: PathLike | None = None,
    qa: float | None = 0.75,
    method: str = "area",
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Average TROPOMI Level-2 NO2 granules onto a grid, by local solar day.

    Each unusable file gives a `DataWarning` and is listed in the attribute `skipped`.

    Parameters
    ----------
    granules : str or path, or an iterable of them
        Files, folders (searched in depth) or glob patterns.
    bbox : str or sequence of float, optional
        The grid's west, south, east and north, in degrees.
    shape : str or sequence of int, optional
        The grid's rows and columns.
    cell : float, optional
        The size of a cell in degrees, instead of `shape`.
    region : str or path, optional
        A file of polygons. Cells outside them stay empty; without `bbox`, the grid covers them.
    qa : float or None, default 0.75
        Keep the pixels whose qa value is strictly above this. None applies no filter.
    method : {"area", "centre"}, default "area"
        Weight each pixel by the area that it shares with a cell, or bin it by its centre.
    workers : int, optional
        Local processes. By default one a core, or one in all for under 200 MB of files.
    scheduler : str, optional
        The address of a Dask cluster to run on.

    Returns
    -------
    xarray.Dataset
        The panel: `no2` in mol m-2, with the `count` and `weight` of the pixels behind each value.

    Examples
    --------
    >>> london = ns.regrid("granules/", bbox=(-1, 51, 0.8, 52), shape=(5, 9))
    >>> london["no2"].shape[1:]
    (5, 9)
    """
    gridding = Gridding(make_grid(bbox, shape, cell, region), qa, method)
    paths = find_granules(granules)
    _check_period(paths, gridding.grid)
    if workers is None and sum(p.stat().st_size for p in paths if p.exists()) < _WORTH_A_POOL_BYTES:
        workers = 1
    outcomes = run_tasks(
        partial(_read_or_explain, gridding=gridding),
        [path.absolute() for path in paths],
        workers=workers,
        scheduler=scheduler,
        label="Regridding",
    )
    contributions, skipped = [], {}
    for path, outcome in zip(paths, outcomes, strict=True):
        if isinstance(outcome, Contribution):
            contributions.append(outcome)
        else:
            skipped[str(path) if path.name in skipped else path.name] = outcome
            warnings.warn(f"Skipped {path}: {outcome}.", DataWarning, stacklevel=2)

    used = current(contributions)
    missed = sum(not part.seen.size for part in contributions)
    tally = (
        f"{len(used)} used, {len(contributions) - len(used) - missed} replaced or repeated, "
        f"{missed} off the grid, {len(skipped)} skipped"
    )
    if not contributions:
        name, cause = next(iter(skipped.items()))
        raise InputError(f"No file is a usable NO2 granule ({tally}). {name}: {cause}.")
    if not used:
        raise InputError(
            f"No granule has a pixel on the grid ({tally}). Check the box: its order is W,S,E,N, "
            "longitude first."
        )
    if not any(part.cell.size for part in used):
        raise InputError(
            f"No valid pixel with qa above {qa} is on the grid ({tally}). Add granules of "
            "clearer days, lower `qa` or widen the box."
        )
    panel = assemble(used, gridding, skipped=skipped)
    log.info("Files: %s.", tally)
    for note in filter(None, [panel.attrs.get("comment"), *version_step_notes(panel)]):
        warnings.warn(note, DataWarning, stacklevel=2)
    return panel


def find_granules(granules: PathLike | Iterable[PathLike]) -> list[Path]:
    """Each file once, from files, folders (searched in depth) and glob patterns."""
    given = [granules] if isinstance(granules, str | os.PathLike) else list(granules)
    if not given:
        raise InputError("No granules are given. Name files, folders or glob patterns.")
    found: dict[str, Path] = {}
    for item in given:
        pattern = Path(item).expanduser()
        # A name that exists is never a pattern, whatever brackets it holds.
        names = [pattern] if pattern.exists() else glob.glob(str(pattern), recursive=True)  # noqa: PTH207
        if not names:
            raise InputError(f"{item}: no such file or folder. Check the path.")
        files = [file for name in sorted(map(Path, names)) for file in _files_in(name)]
        if not files:
            raise InputError(f"{item} holds no granules (.nc or .nc4 files). Check the path.")
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [
        file
        for file in sorted(path.rglob("*"))
        if file.suffix.lower() in _SUFFIXES and not file.name.startswith(".") and not file.is_dir()
    ]


def _check_period(paths: list[Path], grid: Grid) -> None:
    """Refuse an oversized panel from the names alone, before any file is read."""
    days = [name.start.date() for path in paths if (name := parse_name(path.name))]
    if days:
        check_size((max(days) - min(days)).days + 1, grid, f"from {min(days)} to {max(days)}")


def _read_or_explain(path: Path, gridding: Gridding) -> Contribution | str:
    try:
        return read_contribution(path, gridding)
    except UnusableGranule as error:
        return str(error)
