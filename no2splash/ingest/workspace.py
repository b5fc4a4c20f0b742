"""The workspace's store: every granule's contribution, what failed, and the days searched.

It is one SQLite file, so a kill or a full disk can only lose the granule being added. All
else in the workspace, except the archive of forecasts, is rebuilt from it.
"""

import json
import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from no2splash.errors import InputError, No2SplashError
from no2splash.ingest.contribution import Contribution, Gridding, Packed
from no2splash.sources.names import GranuleName, best_versions, parse_name
from no2splash.sources.overpass import expected_day

FORMAT_VERSION = 1
SETTLING_DAYS = 30
"""How long after a day its granules may still be published or replaced."""

_STORE = "workspace.sqlite"
_LOCK_WAIT_S = 2
_BUSY_WAIT_S = 60
_SCHEMA = f"""
BEGIN;
CREATE TABLE days (day TEXT PRIMARY KEY, searched_until TEXT, error TEXT);
CREATE TABLE granules (
    name TEXT PRIMARY KEY, day TEXT NOT NULL, saw_grid INTEGER NOT NULL,
    received INTEGER NOT NULL, contribution BLOB NOT NULL
);
CREATE INDEX granules_by_day ON granules (day);
CREATE TABLE failures (
    name TEXT PRIMARY KEY, day TEXT NOT NULL, attempts INTEGER NOT NULL, cause TEXT NOT NULL
);
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Failure(NamedTuple):
    name: GranuleName
    day: date
    attempts: int
    cause: str


class DaySearch(NamedTuple):
    until: date | None
    """The last day of the latest period searched that held this day; None if there was none."""
    error: str | None


class Workspace:
    """Use `open_workspace`. Each method that writes is one transaction."""

    def __init__(self, folder: Path, gridding: Gridding, store: sqlite3.Connection) -> None:
        self.folder, self.gridding, self._store = folder, gridding, store
        self.panel_path = folder / "panel.nc"

    def add(self, name: GranuleName, contribution: Packed, received: int) -> None:
        """Keep a granule's contribution. `received` is what it cost in bytes."""
        row = (*self._key(name), contribution.saw_grid, received, contribution.data)
        with self._store:
            self._store.execute("REPLACE INTO granules VALUES (?, ?, ?, ?, ?)", row)
            self._store.execute("DELETE FROM failures WHERE name = ?", (str(name),))

    def add_failure(self, name: GranuleName, cause: str) -> None:
        """List a granule as failed, so that the next run tries it again."""
        with self._store:
            self._store.execute("DELETE FROM granules WHERE name = ?", (str(name),))
            self._store.execute(
                "INSERT INTO failures VALUES (?, ?, 1, ?) ON CONFLICT (name) "
                "DO UPDATE SET attempts = attempts + 1, cause = excluded.cause",
                (*self._key(name), cause),
            )

    def drop_failures(self, names: Iterable[GranuleName]) -> None:
        with self._store:
            self._store.executemany(
                "DELETE FROM failures WHERE name = ?", [(str(name),) for name in names]
            )

    def failures(self) -> list[Failure]:
        return [
            Failure(_name(name), date.fromisoformat(day), attempts, cause)
            for name, day, attempts, cause in self._rows("* FROM failures ORDER BY day, name")
        ]

    def stored(self) -> dict[GranuleName, bool]:
        """Every granule that was read, and whether it saw the grid."""
        return {_name(name): bool(saw) for name, saw in self._rows("name, saw_grid FROM granules")}

    def in_use(self) -> list[GranuleName]:
        """The granules that make up the panel."""
        return best_versions(name for name, saw_grid in self.stored().items() if saw_grid)

    def received(self) -> int:
        """Bytes that the stored granules cost over the network."""
        return int(self._rows("total(received) FROM granules")[0][0])

    def stored_bytes(self) -> dict[date, int]:
        """The size of each day's contributions."""
        rows = self._rows("day, sum(length(contribution)) FROM granules GROUP BY day")
        return defaultdict(int, {date.fromisoformat(day): size for day, size in rows})

    def load(self, name: GranuleName) -> Contribution:
        """A stored contribution. Damage raises InputError."""
        [(data,)] = self._rows("contribution FROM granules WHERE name = ?", str(name))
        return Contribution.from_bytes(data)

    def add_days(self, days: Iterable[date], error: str | None = None) -> None:
        """Extend the period. `error` says why those that were never searched still are not."""
        with self._store:
            self._store.executemany(
                "INSERT INTO days VALUES (?, NULL, ?) ON CONFLICT (day) "
                "DO UPDATE SET error = excluded.error WHERE searched_until IS NULL",
                [(str(day), error) for day in days],
            )

    def mark_searched(self, days: Iterable[date], until: date | None) -> None:
        """Record that all that was listed has been tried. Without `until`, days stay open."""
        with self._store:
            self._store.executemany(
                "UPDATE days SET searched_until = max(coalesce(searched_until, ''), ?), "
                "error = NULL WHERE day = ?",
                [(str(until or day), str(day)) for day in days],
            )

    def days(self) -> dict[date, DaySearch]:
        """The days that were asked for, in order."""
        return {
            date.fromisoformat(day): DaySearch(until and date.fromisoformat(until), error)
            for day, until, error in self._rows("* FROM days ORDER BY day")
        }

    def settled_days(self) -> set[date]:
        """Days for which no further granule is expected."""
        grid = self.gridding.grid
        waiting = {failure.day for failure in self.failures()}
        waiting |= {expected_day(name, grid) for name in self.in_use() if not name.whole_orbit}
        return {
            day
            for day, searched in self.days().items()
            if searched.until and searched.until - day >= timedelta(SETTLING_DAYS)
        } - waiting

    def note(self, key: str) -> Any:
        """What `set_note` kept, or None."""
        rows = self._rows("value FROM notes WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def set_note(self, key: str, value: Any) -> None:
        with self._store:
            self._store.execute("REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))

    def _rows(self, selection: str, *values: str) -> list[Any]:
        return self._store.execute(f"SELECT {selection}", values).fetchall()

    def _key(self, name: GranuleName) -> tuple[str, str]:
        return str(name), str(expected_day(name, self.gridding.grid))


@contextmanager
def open_workspace(folder: Path, gridding: Gridding, *, write: bool) -> Iterator[Workspace]:
    """Open the store, refusing one with other settings. A writer locks out other writers."""
    try:
        with ExitStack() as stack:
            if write:
                stack.enter_context(_locked(folder))
            store = stack.enter_context(closing(_connect(folder, write)))
            workspace = Workspace(folder, gridding, store)
            if not _has_settings(workspace):
                if write:
                    # No granule is stored, so only searches made for the old grid are lost.
                    store.executescript("BEGIN; DELETE FROM days; DELETE FROM failures; COMMIT;")
                    workspace.set_note("gridding", gridding.settings)
                else:
                    workspace = Workspace(folder, gridding, stack.enter_context(closing(_empty())))
            yield workspace
    except sqlite3.OperationalError as error:
        raise No2SplashError(
            f"{folder / _STORE} could not be updated ({error}). What it held is intact. "
            "Check the free space and the permissions, then run again."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{folder / _STORE} is damaged ({error}). Restore it from a backup, or move it away "
            "and ingest again; the archived forecasts do not depend on it."
        ) from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system releases the lock when its process dies, so a killed run leaves none."""
    lock = filelock.FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(_LOCK_WAIT_S)
    except filelock.Timeout:
        raise No2SplashError(f"Another run is using {folder}. Try again when it ends.") from None
    except OSError as error:
        raise No2SplashError(
            f"The workspace {folder} cannot be written ({error.strerror}). Check the free space "
            "and the permissions, or set another `workspace`."
        ) from None
    try:
        for pattern in (".partial-*", "forecasts/.partial-*", "latest/.partial-*"):
            for leftover in folder.glob(pattern):
                shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        yield
    finally:
        lock.release()


def _connect(folder: Path, write: bool) -> sqlite3.Connection:
    path = folder / _STORE
    if not write and not path.is_file():
        return _empty()
    with ExitStack() as stack:
        store = stack.enter_context(closing(sqlite3.connect(path, timeout=_BUSY_WAIT_S)))
        [version] = store.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(
                f"The workspace {folder} has format version {version}, and this no2splash reads "
                f"up to {FORMAT_VERSION}. Upgrade no2splash."
            )
        if version == 0:
            if not write:
                return _empty()
            store.executescript(_SCHEMA)
        stack.pop_all()
    return store


def _empty() -> sqlite3.Connection:
    store = sqlite3.connect(":memory:")
    store.executescript(_SCHEMA)
    return store


def _has_settings(workspace: Workspace) -> bool:
    """Whether the stored settings are those asked for. They may differ only while it is empty."""
    stored, asked = workspace.note("gridding"), workspace.gridding.settings
    if stored == asked or not workspace.stored():
        return bool(stored == asked)
    changes = ", ".join(
        "the region covers other cells" if key == "mask" else f"{key} was {stored[key]}, now {now}"
        for key, now in asked.items()
        if stored[key] != now
    )
    raise InputError(
        f"The workspace {workspace.folder} holds granules gridded with other settings "
        f"({changes}), and the two cannot be mixed. Restore the old settings, or set "
        "`workspace` to a new folder and ingest again."
    )


def _name(text: str) -> GranuleName:
    name = parse_name(text)
    if name is None:
        raise sqlite3.DatabaseError(f"{text!r} is not a granule's name")
    return name
