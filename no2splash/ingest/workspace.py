"""The workspace's store: every granule's contribution, what failed, and the days searched.

It is one SQLite file, so a kill or a full disk can only lose the granule being added. The
panel and the track record are rebuilt from it.
"""

import json
import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from no2splash.errors import InputError, No2SplashError
from no2splash.ingest.contribution import Contribution, Gridding, Packed
from no2splash.ingest.day_record import DayRecord
from no2splash.sources.names import GranuleName, best_versions, parse_name
from no2splash.sources.overpass import expected_day, spans_of

FORMAT_VERSION = 1
SETTLING_DAYS = 30
"""How long after a day its granules may still be published or replaced."""
WAITING_DAYS, MOST_ATTEMPTS = 90, 10
"""Past both, only `ingest` still looks for a day's offline file or retries its failures."""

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
# Tables that a workspace of the first release lacks. That release ignores them, and the triggers
# keep `averaged` true whichever release writes. A granule can add to the days beside its own,
# and can replace one of those days' granules.
_SUBSTITUTES = """TABLE IF NOT EXISTS substitutes (
    day TEXT PRIMARY KEY, origin TEXT NOT NULL, received INTEGER NOT NULL, record BLOB NOT NULL
)"""
_ADDITIONS = [
    f"CREATE {_SUBSTITUTES}",
    "CREATE TABLE IF NOT EXISTS averaged (day TEXT PRIMARY KEY, record BLOB NOT NULL)",
    *(
        f"CREATE TRIGGER IF NOT EXISTS outdate_on_{event} AFTER {event} ON granules BEGIN "
        f"DELETE FROM averaged WHERE day BETWEEN date({row}.day, '-2 days') "
        f"AND date({row}.day, '+2 days'); END"
        for event, row in (("insert", "new"), ("update", "new"), ("delete", "old"))
    ),
]
_BETWEEN = "WHERE day BETWEEN ? AND ?"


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

    def stored(self, first: date = date.min, last: date = date.max) -> dict[GranuleName, bool]:
        """Every granule of these days that was read, and whether it saw the grid."""
        rows = self._rows(f"name, saw_grid FROM granules {_BETWEEN}", first, last)
        return {_name(name): bool(saw_grid) for name, saw_grid in rows}

    def in_use(self, first: date = date.min, last: date = date.max) -> list[GranuleName]:
        """The granules that make up the panel on these days, and some of the days beside them."""
        stored = self.stored(*_widened(first, last))
        return best_versions(name for name, saw_grid in stored.items() if saw_grid)

    def orbit_in_use(self, name: GranuleName) -> list[GranuleName]:
        """The granules in use that are of the same orbit as this one."""
        day = expected_day(name, self.gridding.grid)
        return [used for used in self.in_use(day, day) if used.orbit == name.orbit]

    def is_empty(self) -> bool:
        return not self._rows("1 FROM granules UNION ALL SELECT 1 FROM substitutes LIMIT 1")

    def received(self) -> int:
        """Bytes that the stored granules and GeoTIFFs cost over the network."""
        tables = ("granules", "substitutes")
        return int(sum(self._rows(f"total(received) FROM {table}")[0][0] for table in tables))

    def stored_bytes(self, first: date = date.min, last: date = date.max) -> dict[date, int]:
        """The size of each day's contributions."""
        sizes = f"day, sum(length(contribution)) FROM granules {_BETWEEN} GROUP BY day"
        rows = self._rows(sizes, first, last)
        return defaultdict(int, {date.fromisoformat(day): size for day, size in rows})

    def averaged_days(self, first: date, last: date) -> Iterator[tuple[date, bytes]]:
        """What `keep_averaged` kept, unless a granule near that day has come or gone since."""
        query = f"SELECT day, record FROM averaged {_BETWEEN}"
        for day, record in self._store.execute(query, (str(first), str(last))):
            yield date.fromisoformat(day), record

    def keep_averaged(self, records: Mapping[date, bytes]) -> None:
        rows = [(str(day), record) for day, record in records.items()]
        with self._store:
            self._store.executemany("REPLACE INTO averaged VALUES (?, ?)", rows)

    def add_substitutes(
        self, origin: str, records: Mapping[date, DayRecord], received: int = 0
    ) -> None:
        """Keep days that serve until Level 2 replaces them. `received` is each one's cost."""
        rows = [(str(day), origin, received, record.to_bytes()) for day, record in records.items()]
        with self._store:
            self._store.executemany("REPLACE INTO substitutes VALUES (?, ?, ?, ?)", rows)
            self._store.executemany(
                "INSERT OR IGNORE INTO days VALUES (?, NULL, NULL)", [row[:1] for row in rows]
            )

    def substitutes(self, first: date, last: date) -> Iterator[tuple[date, str, DayRecord]]:
        """Each one's day, origin and values."""
        rows = self._rows(f"day, origin, record FROM substitutes {_BETWEEN}", first, last)
        for day, origin, data in rows:
            try:
                yield date.fromisoformat(day), origin, DayRecord.from_bytes(data)
            except InputError:
                raise sqlite3.DatabaseError(f"the {origin} day {day} cannot be read") from None

    def substitute_days(self) -> set[date]:
        return {date.fromisoformat(day) for (day,) in self._rows("day FROM substitutes")}

    def load(self, name: GranuleName) -> Contribution:
        """A stored contribution. Damage raises InputError."""
        [(data,)] = self._rows("contribution FROM granules WHERE name = ?", name)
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

    def period(self) -> list[date]:
        """The first and the last day asked for; empty if there is none."""
        return [
            date.fromisoformat(day) for day in self._rows("min(day), max(day) FROM days")[0] if day
        ]

    def settled_days(self) -> set[date]:
        """Days for which the daily run looks for no further granule."""
        searches, grid = self.days(), self.gridding.grid
        waited = {day: (one.until - day).days for day, one in searches.items() if one.until}
        settled = {day for day, days in waited.items() if days >= SETTLING_DAYS}
        settled |= {day for day in self.substitute_days() if searches[day] == (None, None)}
        young = [day for day, days in waited.items() if days < WAITING_DAYS]
        in_use = [name for span in spans_of(young) for name in self.in_use(*span)]
        waiting = {expected_day(name, grid) for name in in_use if not name.whole_orbit}
        waiting |= {failure.day for failure in self.failures()}
        untried = {one.day for one in self.failures() if one.attempts < MOST_ATTEMPTS}
        return settled - waiting.intersection(young) - untried

    def note(self, key: str) -> Any:
        """What `set_notes` kept, or None."""
        rows = self._rows("value FROM notes WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def notes(self, prefix: str) -> dict[str, Any]:
        """Those whose key begins with `prefix`."""
        rows = self._rows("key, value FROM notes WHERE key LIKE ?", f"{prefix}%")
        return {key: json.loads(value) for key, value in rows}

    def set_notes(self, values: Mapping[str, Any]) -> None:
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        with self._store:
            self._store.executemany("REPLACE INTO notes VALUES (?, ?)", rows)

    def _rows(self, selection: str, *values: object) -> list[Any]:
        return self._store.execute(f"SELECT {selection}", [*map(str, values)]).fetchall()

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
                    _execute(store, [f"DELETE FROM {t}" for t in ("days", "failures", "averaged")])
                    workspace.set_notes({"gridding": gridding.settings})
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
                with suppress(PermissionError):  # Another program has it open.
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
        if write:
            _execute(store, _ADDITIONS)
        elif not store.execute("SELECT 1 FROM sqlite_master WHERE name = 'substitutes'").fetchall():
            store.execute(f"CREATE TEMP {_SUBSTITUTES}")  # A reader changes nothing.
        stack.pop_all()
    return store


def _empty() -> sqlite3.Connection:
    store = sqlite3.connect(":memory:")
    store.executescript(_SCHEMA)
    _execute(store, _ADDITIONS)
    return store


def _execute(store: sqlite3.Connection, statements: list[str]) -> None:
    """All of them, or none."""
    store.executescript(f"BEGIN; {'; '.join(statements)}; COMMIT;")


def _widened(first: date, last: date) -> tuple[date, date]:
    """By a day each way, as the versions of an orbit can fall on neighbouring days."""
    day = timedelta(1)
    return max(first, date.min + day) - day, min(last, date.max - day) + day


def _has_settings(workspace: Workspace) -> bool:
    """Whether the stored settings are those asked for. They may differ only while it is empty."""
    stored, asked = workspace.note("gridding"), workspace.gridding.settings
    if stored == asked or workspace.is_empty():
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
