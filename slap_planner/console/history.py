"""The journal, as the History tab shows it."""

import io
import zipfile
from pathlib import Path

from slap_planner.console.robot import Json
from slap_planner.errors import InputError
from slap_planner.journal.database import read_trips
from slap_planner.journal.trip import Odds, Trip

_LISTED = 100  # trips


def overview(folder: Path | None) -> Json:
    """The latest trips, newest first, and the odds of all."""
    trips = read_trips(folder) if folder else []
    listed = [_entry(each) for each in reversed(trips[-_LISTED:])]
    return {"trips": listed, "odds": Odds.of(trips)._asdict()}


def details(folder: Path | None, number: int, frame: int) -> Json:
    """One trip. Its path would be misplaced on a site with another ``frame``."""
    trip = _trip(folder, number)
    path = trip.path if trip.frame == frame else []
    return _entry(trip) | {"path": path, "events": trip.events, "elsewhere": trip.frame != frame}


def photo(folder: Path | None, number: int, index: int) -> bytes | None:
    """A trip's, as JPEG."""
    names = _trip(folder, number).photos
    return (folder / names[index]).read_bytes() if folder and index < len(names) else None


def recording(folder: Path | None, number: int) -> bytes | None:
    """A trip's bag, as a ZIP file."""
    if not (folder and (name := _trip(folder, number).recording)):
        return None
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for file in sorted((folder / name).iterdir()):
            archive.write(file, f"{file.parent.name}/{file.name}")
    return data.getvalue()


def _trip(folder: Path | None, number: int) -> Trip:
    if not (trips := read_trips(folder, number, details=True) if folder else []):
        raise InputError("That trip is not in the journal any more.")
    return trips[0]


def _entry(trip: Trip) -> Json:
    names = "id", "source", "target", "started", "seconds", "ending", "reason"
    return {name: getattr(trip, name) for name in names} | {
        "predicted": trip.predicted_success,
        "photos": len(trip.photos),
        "recording": bool(trip.recording),
    }
