"""Carry on when a file that can be written anew next time is open in another program."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from no2splash.errors import DataWarning, No2SplashError


@contextmanager
def unless_open(path: Path, notes: list[str] | None = None) -> Iterator[None]:
    """Windows cannot replace an open file. That becomes a warning, and is added to `notes`."""
    try:
        yield
    except (No2SplashError, PermissionError) as error:
        if not isinstance(error.__cause__ or error, PermissionError):
            raise
        note = (
            f"{path.name} in {path.parent.name} was not updated, as it is open in another program "
            "or read-only. Close it, and the next run will update it."
        )
        warnings.warn(note, DataWarning, stacklevel=3)
        if notes is not None:
            notes.append(note)
