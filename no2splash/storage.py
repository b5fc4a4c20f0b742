"""Reading and writing no2splash's own files, so that nothing stored is ever half written."""

import json
import mmap
import os
import platform
import re
import secrets
import shutil
import tempfile
import time
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from no2splash.errors import DataWarning, InputError, No2SplashError

if TYPE_CHECKING:
    import netCDF4

FORMAT_VERSION = 1
PathLike = str | os.PathLike[str]

INHERITED = ("simulated", "attribution", "license", "source")
_COORDINATE_ATTRS = {
    "time": {"standard_name": "time", "axis": "T"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "site": {"long_name": "site name"},
    "model": {"long_name": "forecasting model"},
    "horizon": {"long_name": "days ahead", "units": "1"},
    "level": {"long_name": "nominal coverage of the interval", "units": "percent"},
    "origin": {"long_name": "last day of the window"},
    "exog": {"long_name": "exogenous series"},
}
# A temporary file's name says who writes it, so that others can tell when it is abandoned.
_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
_WRITER = re.compile(r"\.partial-(?P<host>\w{8})\.(?P<pid>\d{1,9})\.")
_LONGEST_WRITE_SECONDS = 24 * 3600
_own_marks: set[Path] = set()
"""A command may read the folder that it is writing, and needs no warning of itself."""
# Spreadsheets in many countries also start a new cell at a semicolon, a tab or a line break.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA_AHEAD = r"(?=[ '\"]*[=+\-@])"


@contextmanager
def atomic_path(path: PathLike, outdates: Iterable[Path] = ()) -> Iterator[Path]:
    """Give a temporary path to write to; on success it replaces `path` in one step.

    `outdates` are files derived from the earlier version. They go just before it does.
    """
    path = Path(path)
    temporary = path.with_name(f".partial-{_HOST}.{os.getpid()}.{secrets.token_hex(2)}-{path.name}")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{path.parent} cannot be made a folder ({error.strerror}). Choose another place."
        ) from None
    _clear_abandoned(path.parent)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        for derived in outdates:
            derived.unlink(missing_ok=True)
        temporary.replace(path)
    except OSError as error:
        remedy = (
            "If it is open in another program, close it; otherwise check the permissions"
            if isinstance(error, PermissionError)
            else "Check the free space"
        )
        raise No2SplashError(
            f"{path} could not be written ({error.strerror or error}). Any earlier version is "
            f"intact. {remedy}, then run again."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def _clear_abandoned(folder: Path) -> None:
    """Remove the temporary files of writers that were killed."""
    for path in folder.glob(".partial-*-*"):
        with suppress(OSError):  # Another process may clear it first.
            if path.is_file() and not _may_be_in_use(path):
                path.unlink()


def _may_be_in_use(temporary: Path) -> bool:
    writer = _WRITER.match(temporary.name)
    if not writer or time.time() - temporary.stat().st_mtime > _LONGEST_WRITE_SECONDS:
        return False
    return writer["host"] != _HOST or psutil.pid_exists(int(writer["pid"]))


@contextmanager
def writing_results(folder: PathLike, command: str) -> Iterator[None]:
    """Mark a folder as unfinished while `command` replaces several of its files.

    The mark stays if the block fails, or is killed, after it has changed a file.
    """
    mark = Path(folder) / f"UNFINISHED-{command}.txt"
    was_marked = mark.exists()
    write_text(
        mark,
        f"`no2splash {command}` has not finished writing this folder, so its files may be of "
        "different runs. If it was interrupted, run it again.\n",
    )
    before = _file_versions(mark.parent)
    _own_marks.add(mark.absolute())
    try:
        yield
    except BaseException:
        if not was_marked and _file_versions(mark.parent) == before:
            mark.unlink(missing_ok=True)
        raise
    finally:
        _own_marks.discard(mark.absolute())
    mark.unlink(missing_ok=True)


def _file_versions(folder: Path) -> dict[str, int]:
    return {path.name: path.lstat().st_mtime_ns for path in folder.glob("[!.]*")}


def warn_if_unfinished(folder: Path) -> None:
    """Warn the reader of a folder that `writing_results` left marked."""
    for mark in sorted(folder.glob("UNFINISHED-*.txt")):
        if mark.absolute() in _own_marks:
            continue
        command = mark.stem.removeprefix("UNFINISHED-")
        warnings.warn(
            f"{folder} may hold files of different runs, as `no2splash {command}` did not finish "
            "writing it. Run that again.",
            DataWarning,
            stacklevel=3,
        )


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table atomically, so that a spreadsheet can read no cell as a formula."""
    table = table.rename(columns=lambda name: _guard_formulas(str(name)))
    ascii_only = all(name.isascii() for name in table)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        guarded = {text: _guard_formulas(str(text)) for text in table[name].dropna().unique()}
        ascii_only &= all(text.isascii() for text in guarded.values())
        table[name] = table[name].map(guarded)
    with atomic_path(path) as temporary:
        # Excel takes a file for UTF-8 only if it has the byte-order mark.
        encoding = "utf-8" if ascii_only else "utf-8-sig"
        table.to_csv(temporary, index=False, encoding=encoding, lineterminator="\r\n")


def _guard_formulas(text: str) -> str:
    return re.sub(_CELL_START + _FORMULA_AHEAD, r"\1'", text)


def unguard_formulas(text: str) -> str:
    """Remove the apostrophes that `write_csv` added."""
    return re.sub(_CELL_START + "'" + _FORMULA_AHEAD, r"\1", text)


def provenance(
    title: str, settings: Mapping[str, Any], parent: xr.Dataset | None = None
) -> dict[str, Any]:
    """Global attributes for a new dataset. Credit and the simulated mark pass on from `parent`."""
    inherited = {} if parent is None else parent.attrs
    return {
        **{key: inherited[key] for key in INHERITED if key in inherited},
        "title": title,
        "history": f"Made by no2splash {version('no2splash')}",
        "no2splash_version": version("no2splash"),
        "settings": json.dumps(dict(settings), default=str),
    }


def is_simulated(data: xr.Dataset) -> bool:
    """Whether the data, or anything they were made from, are simulated."""
    return data.attrs.get("simulated") == "true"


def credit(data: xr.Dataset) -> str:
    """Whom to credit for the data, as far as their attributes say."""
    stated = [data.attrs.get(key) for key in ("attribution", "license", "source")]
    return next((str(text) for text in stated if text), "")


def write_netcdf(data: xr.Dataset, path: PathLike, outdates: Iterable[Path] = ()) -> None:
    """Write CF netCDF-4 atomically, stamped with the format version."""
    data = data.drop_encoding().assign_attrs(
        Conventions="CF-1.11", format_version=np.int32(FORMAT_VERSION)
    )
    bounds = {variable.attrs.get("bounds") for variable in data.variables.values()}
    encoding = {}
    for name, variable in data.variables.items():
        if name not in bounds:  # Bounds take their description from their coordinate.
            variable.attrs = _described(str(name), variable, data)
        encoding[name] = _encoding(variable, may_have_gaps=name not in {*data.coords, *bounds})
    # CF lets time come before the sites, or before other days, only as the record dimension.
    days = [dim for dim in ("time", "period") if dim in data.dims]
    records = days if {"site", "past"} & set(data.dims) else []
    with atomic_path(path, outdates) as temporary, _ascii_path(temporary) as target:
        try:
            data.to_netcdf(target, engine="netcdf4", encoding=encoding, unlimited_dims=records)
        except RuntimeError as error:  # How the netCDF library reports a full disk.
            raise OSError(str(error)) from error


def _is_ascii(path: Path | str) -> bool:
    """On Windows the netCDF library cannot open any other path, such as one through `málaga`."""
    return str(Path(path).absolute()).isascii()


@contextmanager
def _ascii_path(path: Path) -> Iterator[Path]:
    """Give a path that the netCDF library can write, and move the result to `path`."""
    # Windows keeps temporary files under the user's name, and has a folder that all may write.
    places = filter(None, [tempfile.gettempdir(), os.environ.get("PUBLIC")])
    if _is_ascii(path) or not (place := next(filter(_is_ascii, places), None)):
        yield path
        return
    with tempfile.TemporaryDirectory(dir=place) as folder:
        yield Path(folder, "data.nc")
        shutil.copyfile(Path(folder, "data.nc"), path)


def open_netcdf(path: PathLike) -> "netCDF4.Dataset":
    """Open a file with the netCDF library, whatever letters its path holds."""
    import netCDF4

    path = Path(path)
    if _is_ascii(path):
        return netCDF4.Dataset(path)
    with path.open("rb") as file:  # Mapped, not read, so that a large file costs no memory.
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("mapped", memory=mapped)


def _described(name: str, variable: xr.Variable, data: xr.Dataset) -> dict[str, Any]:
    attrs = {**_COORDINATE_ATTRS.get(name, {}), **variable.attrs}
    if "standard_name" not in attrs:
        attrs.setdefault("long_name", name.replace("_", " "))
    if variable.dtype.kind == "M":
        attrs.setdefault("units_metadata", "leap_seconds: none")
    if attrs.get("bounds") not in data.variables:  # Arithmetic keeps the name but not the bounds.
        attrs.pop("bounds", None)
    return attrs


def _encoding(variable: xr.Variable, *, may_have_gaps: bool) -> dict[str, Any]:
    encoding: dict[str, Any] = {} if may_have_gaps else {"_FillValue": None}
    if variable.dtype.kind == "M":
        encoding |= {"units": "days since 1970-01-01", "dtype": "float64"}
    elif variable.dtype.kind in "UO" and isinstance(variable, xr.IndexVariable):
        # CF wants a coordinate variable to be numeric, but takes characters as labels.
        encoding |= {"dtype": "S1"}
    elif variable.dtype.kind in "fiu" and variable.ndim and variable.size:
        encoding |= {"zlib": True, "complevel": 1}
        if {"time", "site"} <= set(variable.dims):  # Otherwise every record is its own chunk.
            encoding["chunksizes"] = [
                {"time": min(size, 256), "site": size}.get(str(dim), 1)
                for dim, size in variable.sizes.items()
            ]
    return encoding


def read_netcdf(path: PathLike) -> xr.Dataset:
    """Load a whole netCDF file, refusing one from a newer no2splash."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        with closing(xr.backends.NetCDF4DataStore(open_netcdf(path))) as store:
            data = xr.open_dataset(store, decode_timedelta=False).load()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be read as netCDF ({getattr(error, 'strerror', None) or error}). "
            "Make or copy it again; for a table or a GeoTIFF use `no2splash import`."
        ) from None
    data.set_close(None)
    data.encoding["source"] = str(path.absolute())
    if "no2splash_version" in data.attrs and data.attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {data.attrs['format_version']}, and this no2splash reads "
            f"up to {FORMAT_VERSION}. Upgrade no2splash."
        )
    return data
