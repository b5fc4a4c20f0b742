"""From the paths that the user gives to sources, whatever the files' suffixes say."""

import glob
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from no2splash.errors import InputError
from no2splash.importers.readers.netcdf.reader import has_panel_form, read_netcdf
from no2splash.importers.readers.tables.reader import read_tables
from no2splash.importers.source import Request, Source
from no2splash.parsing.text import file_size
from no2splash.progress import track
from no2splash.storage import PathLike

_SUFFIXES = (".nc", ".nc4", ".cdf", ".tif", ".tiff", ".csv", ".tsv", ".xlsx")
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel workbook. Save it as .xlsx or CSV.",
    b"\x1f\x8b": "is compressed. Unpack it first.",
    b"GRIB": "is a GRIB file. Download or convert it as netCDF.",
    b"PAR1": "is a Parquet file. Save it as CSV.",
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
                if file.suffix.lower() in _SUFFIXES
                and not any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
                and file.is_file()
            ]
            if not found:
                raise InputError(f"{path} holds no netCDF, GeoTIFF, CSV or xlsx file. Check it.")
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


def read_sources(files: list[Path], request: Request) -> list[Source]:
    """What the files hold of the requested variables. No raster is loaded yet."""
    request = replace(request, files=tuple(files))
    return [s for path in track(files, "Opening", len(files)) for s in _read(path, request)]


def _start(path: Path) -> bytes:
    if not file_size(path):
        raise InputError(f"{path} is empty. Export or copy it again.")
    with path.open("rb") as file:
        return file.read(4)


def _read(path: Path, request: Request) -> list[Source]:
    start = _start(path)
    for mark, advice in _UNREAD.items():
        if start.startswith(mark):
            raise InputError(f"{path} {advice}")
    if start.startswith(_NETCDF):
        return read_netcdf(path, request)
    if start.startswith(_TIFF):
        from no2splash.importers.readers.geotiff import read_geotiff  # GDAL is slow to load.

        return read_geotiff(path, request)
    if path.suffix.lower() in _SUFFIXES[:5]:
        raise InputError(
            f"{path} is neither netCDF nor GeoTIFF inside; it may be the error page of a failed "
            "download. Export or copy it again."
        )
    return read_tables(path, request)
