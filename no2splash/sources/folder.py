"""Granules in a local folder."""

import warnings
from pathlib import Path

from no2splash.errors import DataWarning
from no2splash.sources.http import SourceError
from no2splash.sources.listing import GranuleListing, no2_name
from no2splash.sources.names import parse_name

_SUFFIXES = (".nc", ".nc4", ".zip")


def list_folder(folder: Path) -> list[GranuleListing]:
    """The NO2 granules in the folder and below it. Their names must say what they are."""
    if not folder.is_dir():
        raise SourceError(f"{folder} is not a folder; check `folder` under [sources]")
    files = [
        path
        for path in sorted(folder.absolute().rglob("*"))  # A worker may run in another folder.
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith(".") and path.is_file()
    ]
    if renamed := [path for path in files if not _is_zip(path) and not parse_name(path.name)]:
        warnings.warn(
            f"{len(renamed)} netCDF files in {folder} lack a granule's name and were left out, "
            f"such as {renamed[0].name}. Restore their names, or use `no2splash regrid`.",
            DataWarning,
            stacklevel=2,
        )
    # Of two copies of a granule the larger is kept: the other is a subset or was cut off.
    # A zip is offered only for want of another, so that reading it says to unpack it.
    files.sort(key=lambda path: (not _is_zip(path), path.stat().st_size))
    best = {name: path for path in files if (name := no2_name(path.name))}
    return [
        GranuleListing(name, size=path.stat().st_size, path=path) for name, path in best.items()
    ]


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"
