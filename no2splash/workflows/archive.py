"""Forecasts as they were issued. A folder appears whole or not at all, and never changes."""

import filecmp
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import NamedTuple

import tenacity

from no2splash.errors import No2SplashError
from no2splash.storage import atomic_path
from no2splash.workflows.open_files import unless_open

FORECAST = "forecast.nc"
REPORT = "report.html"
BASELINES = ("const", "level")

_FOLDER = re.compile(r"(\d{4}-\d\d-\d\d)(?:_r(\d+))?")


class ArchiveEntry(NamedTuple):
    """One forecast from an origin. The first has revision 1."""

    origin: date
    revision: int
    folder: Path


def issues(workspace: Path, origin: date | None = None) -> list[ArchiveEntry]:
    """The forecasts that were issued, or those from one origin, by origin and revision."""
    return [entry for entry in _folders(workspace, origin) if _is_issued(entry)]


def _folders(workspace: Path, origin: date | None = None) -> list[ArchiveEntry]:
    return sorted(
        ArchiveEntry(date.fromisoformat(named[1]), int(named[2] or 1), folder)
        for folder in (workspace / "forecasts").glob(f"{origin or ''}*")
        if (named := _FOLDER.fullmatch(folder.name))
    )


def _is_issued(entry: ArchiveEntry) -> bool:
    return (entry.folder / FORECAST).exists()


def next_issue(workspace: Path, origin: date) -> ArchiveEntry:
    """The first place for a forecast from `origin` that is not taken."""
    revision = max((issue.revision for issue in issues(workspace, origin)), default=0)
    while True:
        revision += 1
        folder = (
            workspace / "forecasts" / (f"{origin}_r{revision}" if revision > 1 else str(origin))
        )
        if not folder.exists():
            return ArchiveEntry(origin, revision, folder)


@contextmanager
def issuing(issue: ArchiveEntry) -> Iterator[Path]:
    """Give a folder to fill, which then becomes the issue's."""
    draft = issue.folder.with_name(f".partial-{secrets.token_hex(4)}")
    try:
        draft.mkdir(parents=True)
        yield draft
        _rename(draft, issue.folder)
    except OSError as error:
        raise No2SplashError(
            f"{issue.folder} could not be written ({error.strerror or error}). Earlier forecasts "
            "are intact. Check the free space and the permissions, then run again."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@tenacity.retry(
    retry=tenacity.retry_if_exception_type(PermissionError),
    stop=tenacity.stop_after_attempt(8),
    wait=tenacity.wait_exponential(0.1),
    reraise=True,
)
def _rename(draft: Path, folder: Path) -> None:
    """Windows refuses while a virus scanner or an indexer reads a new file in the folder."""
    draft.rename(folder)


def update_latest(workspace: Path) -> None:
    """Make `latest` a copy of the newest issue. Each file is replaced in one step."""
    newest = next(filter(_is_issued, reversed(_folders(workspace))))
    files = (path for path in newest.folder.iterdir() if path.is_file())
    for file in sorted(files, key=lambda path: path.name == REPORT):
        copy = workspace / "latest" / file.name
        with unless_open(copy):
            if not (copy.is_file() and filecmp.cmp(file, copy, shallow=False)):
                with atomic_path(copy) as temporary:
                    shutil.copyfile(file, temporary)
