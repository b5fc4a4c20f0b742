"""From the paths that the user gives to sources, whatever the files' suffixes say."""

import glob
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path, PurePath
from typing import NamedTuple

from no2splash.errors import InputError
from no2splash.importers.readers import archives
from no2splash.importers.readers.netcdf.reader import has_panel_form, read_netcdf
from no2splash.importers.readers.tables.reader import read_tables
from no2splash.importers.source import Request, Source
from no2splash.parsing.ambiguity import AbsentError, warn
from no2splash.parsing.text import file_size
from no2splash.progress import track
from no2splash.storage import PathLike


class Format(NamedTuple):
    """A kind of file. It is told by its first bytes or, if it has no such marks, by its suffix."""

    suffixes: tuple[str, ...]
    marks: tuple[bytes, ...]
    read: Callable[[Path, Request], list[Source]]


def _read_geotiff(path: Path, request: Request) -> list[Source]:
    from no2splash.importers.readers.geotiff import read_geotiff  # GDAL is slow to load.

    return read_geotiff(path, request)


_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
FORMATS = {
    "netCDF": Format((".nc", ".nc4", ".cdf"), _NETCDF, read_netcdf),
    "GeoTIFF": Format((".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), _read_geotiff),
    "Parquet": Format((".parquet",), (b"PAR1",), read_tables),
    "CSV": Format((".csv", ".tsv"), (), read_tables),
    "xlsx": Format((".xlsx",), (), read_tables),
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel workbook. Save it as .xlsx or CSV.",
    b"GRIB": "is a GRIB file. Download or convert it as netCDF.",
}


def list_files(given: PathLike | Iterable[PathLike], skip: PathLike | None = None) -> list[Path]:
    """The files that paths, folders and patterns name, each once, apart from `skip`."""
    files: dict[Path, Path] = {}
    for entry in [given] if isinstance(given, str | os.PathLike) else given:
        path = Path(entry).expanduser()
        if path.is_dir():
            found = [
                file
                for file in sorted(path.rglob("*"))
                if _holds_data(file.relative_to(path)) and file.is_file()
            ]
            if not found:
                raise InputError(f"{path} holds no file of data ({', '.join(FORMATS)}). Check it.")
        elif path.exists():
            found = [path]
        else:
            matches = glob.glob(str(path), recursive=True)  # noqa: PTH207 - it may be absolute.
            found = [Path(match) for match in sorted(matches)] or [path]
        files |= {file.resolve(): file for file in found}
    if skip is not None and len(files) > 1:
        files.pop(Path(skip).resolve(), None)
    if not files:
        raise InputError("No file is given. Name the files to import.")
    return list(files.values())


def holds_panel(path: Path) -> bool:
    """Whether a file is a panel as it stands, so that nothing about it needs importing."""
    return path.is_file() and _start(path).startswith(_NETCDF) and has_panel_form(path)


def unpacked(path: Path) -> list[Path]:
    """The file itself, or the files of data in it if it is an archive."""
    file_size(path)
    return archives.unpack(path, _holds_data)


def read_sources(files: list[Path], request: Request) -> list[Source]:
    """What the files hold of the requested variables. No raster is loaded yet."""
    members = [member for path in files for member in unpacked(path)]
    if not members:
        raise InputError(
            f"{files[0]} is an archive with no file of data ({', '.join(FORMATS)}). Check it."
        )
    request = replace(request, files=tuple(members))
    sources, absent = [], []
    for path in track(members, "Opening", len(members)):
        try:
            sources += _read(path, request)
        except AbsentError as error:
            absent.append(error)
    if absent and not sources:
        raise absent[0]
    if absent:
        more = f" So are {len(absent) - 1:,} more." * (len(absent) > 1)
        warn(f"{absent[0].cause} It is left out.{more}")
    return sources


def _holds_data(name: PurePath) -> bool:
    known = [suffix for one in FORMATS.values() for suffix in one.suffixes]
    hidden = any(part.startswith((".", "~$")) for part in name.parts if part != "..")
    return name.suffix.lower() in (*known, *archives.SUFFIXES) and not hidden


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _read(path: Path, request: Request) -> list[Source]:
    if not (start := _start(path)):
        raise AbsentError(f"{path} is empty.", *["Export or copy it again."] * 2)
    for mark, advice in _UNREAD.items():
        if start.startswith(mark):
            raise InputError(f"{path} {advice}")
    for one in FORMATS.values():
        if start.startswith(one.marks):
            return one.read(path, request)
    name = next((name for name in FORMATS if path.suffix.lower() in FORMATS[name].suffixes), "CSV")
    if FORMATS[name].marks:
        raise InputError(
            f"{path} is not {name} inside; it may be the error page of a failed download. "
            "Export or copy it again."
        )
    return FORMATS[name].read(path, request)
