"""The journal's SQLite file. Only ``rollout_planner`` writes it, and anyone may read it."""

import json
import re
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError
from slap_planner.files.paths import unused
from slap_planner.journal.quota import DATABASE, PHOTOS, RECORDINGS, share_of
from slap_planner.journal.trip import Trip
from slap_planner.planning.door_habits import DoorSighting

FORMAT = 1
_SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
BEGIN;
CREATE TABLE trips (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT UNIQUE NOT NULL,
    source TEXT NOT NULL, target TEXT NOT NULL, started REAL NOT NULL, seconds REAL NOT NULL,
    ending TEXT NOT NULL, reason TEXT NOT NULL, predicted_success REAL,
    path TEXT NOT NULL, events TEXT NOT NULL, photos TEXT NOT NULL, recording TEXT,
    frame INTEGER NOT NULL
);
CREATE TABLE doors (door TEXT NOT NULL, time REAL NOT NULL, shut INTEGER NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_COLUMNS = [each.name for each in fields(Trip) if each.name != "id"]
_LISTS = ("path", "events", "photos")  # as JSON
_FILE_NAME = re.compile(rf"({PHOTOS}|{RECORDINGS})/[\w-]+(\.jpg)?")
_MOST_SIGHTINGS = 5000  # of doors
_PATIENCE = 5.0  # s for which another process may hold the file


class _UnusableError(sqlite3.DatabaseError):
    pass


def save_trip(folder: Path, trip: Trip, quota: float) -> None:
    """In place of an earlier save of it. The oldest make way, by the ``quota`` in bytes."""
    row = {name: getattr(trip, name) for name in _COLUMNS}
    row |= {name: json.dumps(row[name], separators=(",", ":")) for name in _LISTS}
    changes, values = ", ".join(f"{n} = :{n}" for n in row), ", ".join(f":{n}" for n in row)

    def save(database: sqlite3.Connection) -> None:
        if not database.execute(f"UPDATE trips SET {changes} WHERE key = :key", row).rowcount:
            database.execute(f"INSERT INTO trips ({', '.join(row)}) VALUES ({values})", row)
        while _size(database) > share_of(DATABASE, quota):
            oldest = "SELECT min(id) FROM trips WHERE key != :key"
            if not database.execute(f"DELETE FROM trips WHERE id = ({oldest})", row).rowcount:
                break

    _write(folder, save)


def save_door(folder: Path, sighting: DoorSighting) -> None:
    """The oldest make way."""

    def save(database: sqlite3.Connection) -> None:
        newest = database.execute("INSERT INTO doors VALUES (?, ?, ?)", sighting).lastrowid or 0
        database.execute("DELETE FROM doors WHERE rowid <= ?", [newest - _MOST_SIGHTINGS])

    _write(folder, save)


def read_doors(folder: Path) -> list[DoorSighting]:
    """Oldest first."""
    with _reading(folder) as select:
        rows = select("SELECT door, time, shut FROM doors ORDER BY rowid", [])
        return [DoorSighting(str(door), float(time), bool(shut)) for door, time, shut in rows]


def read_trips(folder: Path, only: int | None = None, details: bool = False) -> list[Trip]:
    """Oldest first, or ``only`` the one with that id. ``details`` are the path and the events."""
    names = ["id", *(name for name in _COLUMNS if details or name not in ("path", "events"))]
    query = f"SELECT {', '.join(names)} FROM trips WHERE id = coalesce(?, id) ORDER BY id"
    with _reading(folder) as select:
        return [_trip(folder, dict(zip(names, row, strict=True))) for row in select(query, [only])]


def last_photo(folder: Path) -> str | None:
    """The newest, as a path within the ``folder``."""
    with _reading(folder) as select:
        rows = select("SELECT id FROM trips WHERE photos != '[]' ORDER BY id DESC LIMIT 1", [])
    names = [
        name for (number,) in rows for trip in read_trips(folder, number) for name in trip.photos
    ]
    return names[-1] if names else None


def _trip(folder: Path, row: dict[str, Any]) -> Trip:
    """Less the files that have made way."""
    trip = Trip(**row | {name: json.loads(row[name]) for name in _LISTS if name in row})
    numbers = float(trip.started), float(trip.seconds), float(trip.predicted_success or 0)
    if not all(0 <= each < 1e11 for each in numbers):
        raise ValueError(f"trip {trip.id} has a number that cannot be")

    def is_kept(name: str | None) -> bool:
        return bool(_FILE_NAME.fullmatch(str(name))) and (folder / str(name)).exists()

    recording = trip.recording if is_kept(trip.recording) else None
    return replace(trip, photos=[*filter(is_kept, trip.photos)], recording=recording)


@contextmanager
def _reading(folder: Path) -> Iterator[Callable[[str, Sequence[Any]], list[Any]]]:
    """With no journal, nothing is found."""
    if not (path := folder / DATABASE).exists():
        yield lambda *_: []
        return
    try:  # not read-only, which could not undo a write that a power cut has interrupted
        uri = f"{path.absolute().as_uri()}?mode=rw"
        with closing(sqlite3.connect(uri, _PATIENCE, uri=True)) as database:
            made = _format(database)
            yield lambda query, values: database.execute(query, values).fetchall() if made else []
    except (sqlite3.Error, ValueError, TypeError) as error:
        cure = "If it is damaged, the robot sets it aside at its next trip."
        raise InputError(f"{path} cannot be read: {error}. {cure}") from error


def _write(folder: Path, work: Callable[[sqlite3.Connection], None]) -> None:
    """Raises OSError. A file that is damaged, or of another format, is first set aside."""
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    path = folder / DATABASE
    try:
        try:
            _transact(path, work)
        except sqlite3.DatabaseError as error:
            if isinstance(error, sqlite3.OperationalError) and "no such" not in str(error):
                raise  # the disk is full, or the file is busy
            aside = path.replace(f"{unused(folder, 'journal.unused', '.sqlite')}.sqlite")
            _transact(path, work)
            raise OSError(f"{path} was set aside as {aside.name}, as {error}") from error
    except sqlite3.Error as error:
        raise OSError(f"{path}: {error}") from error


def _transact(path: Path, work: Callable[[sqlite3.Connection], None]) -> None:
    with closing(sqlite3.connect(path, _PATIENCE)) as database:
        if not _format(database):
            database.executescript(_SCHEMA)
        with database:
            work(database)


def _format(database: sqlite3.Connection) -> int:
    """0 for an empty file."""
    (found,) = database.execute("PRAGMA user_version").fetchone()
    if found != FORMAT and (found or database.execute("SELECT 1 FROM sqlite_master").fetchone()):
        raise _UnusableError(f"its format is {found}, and this version reads {FORMAT}")
    return int(found)


def _size(database: sqlite3.Connection) -> int:
    names = "page_count", "freelist_count", "page_size"
    pages, free, size = (database.execute(f"PRAGMA {name}").fetchone()[0] for name in names)
    return int((pages - free) * size)
