"""Zip, tar and compressed files, unpacked to temporary files whatever their suffixes say."""

import bz2
import gzip
import lzma
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

from no2splash.errors import InputError

SUFFIXES = (".zip", ".gz", ".bz2", ".xz", ".tar", ".tgz")
MAX_UNPACKED_BYTES = 4 * 1024**3

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_MAX_DEPTH = 3
_BROKEN = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError)


class Unpacked(type(Path())):  # type: ignore[misc]  # Path has no subclasses before Python 3.12.
    """A temporary file, deleted with this object, that messages name by its archive."""

    shown = ""

    def __format__(self, spec: str) -> str:
        return self.shown or str(self)


def unpack(path: Path, holds_data: Callable[[PurePath], bool], depth: int = 0) -> list[Path]:
    """The file itself or, if it is an archive, its members whose names show them to be data."""
    with path.open("rb") as file:
        start = file.read(262)
    if start.startswith(b"PK\x03\x04") and not _is_workbook(path):
        members = _zipped(path)
    elif start[257:] == b"ustar":
        members = _tarred(path)
    elif opener := next((_COMPRESSED[mark] for mark in _COMPRESSED if start.startswith(mark)), 0):
        members = _compressed(path, opener)
    else:
        return [path]
    if depth == _MAX_DEPTH:
        raise InputError(f"{path} is an archive within archives. Unpack it first.")
    files, room = [], MAX_UNPACKED_BYTES
    try:
        for name, alone, stream in members:
            if alone or holds_data(PurePosixPath(name)):
                files.append(file_ := _temporary(path, name))
                with file_.open("wb") as out:
                    while block := stream.read(1 << 20):
                        if (room := room - out.write(block)) < 0:
                            raise InputError(
                                f"{path} unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB, the "
                                "limit for archives. Unpack it first."
                            )
    except (*_BROKEN, OSError, RuntimeError) as error:  # The last: a password, or a rare method.
        raise InputError(
            f"{path} cannot be unpacked ({error}). Unpack it yourself, or download it again."
        ) from None
    return [inner for one in files for inner in unpack(one, holds_data, depth + 1)]


def _is_workbook(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
    return path.suffix.lower() == ".xlsx"


def _zipped(path: Path) -> Iterator[tuple[str, bool, IO[bytes]]]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        for member in sorted(members, key=lambda member: member.filename):
            with archive.open(member) as stream:
                yield member.filename, len(members) == 1, stream


def _tarred(path: Path) -> Iterator[tuple[str, bool, IO[bytes]]]:
    with tarfile.open(path) as archive:
        members = [member for member in archive if member.isfile()]
        for member in members:
            if stream := archive.extractfile(member):
                yield member.name, len(members) == 1, stream


def _compressed(path: Path, opener: Any) -> Iterator[tuple[str, bool, IO[bytes]]]:
    with opener.open(path) as stream:
        name = path.stem if path.suffix.lower() in SUFFIXES else path.name
        yield "/".join([*path.absolute().parent.parts[1:][-3:], name]), True, stream


def _temporary(archive: Path, name: str) -> Path:
    """Folders and the archive's own name are kept, since they may hold the date."""
    folder = tempfile.mkdtemp(prefix="no2splash-")
    parts = [part for part in re.split(r"[/\\]", name.replace(":", "_")) if part.strip(".")]
    file = Unpacked(folder, archive.stem.strip("."), *(parts or ["data"]))
    weakref.finalize(file, shutil.rmtree, folder, ignore_errors=True)
    file.shown = f"{archive}" if file.name in (archive.stem, archive.name) else f"{archive}/{name}"
    file.parent.mkdir(parents=True, exist_ok=True)
    return file
