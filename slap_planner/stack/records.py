"""The part of ``rollout_planner`` that keeps the journal. All writing is in a thread of its own."""

import math
import secrets
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from slap_planner.files.paths import write_safely
from slap_planner.journal.black_box import SPAN, BlackBox, save_recording
from slap_planner.journal.database import read_doors, save_door, save_trip
from slap_planner.journal.door_watch import DoorWatch
from slap_planner.journal.quota import PHOTOS, RECORDINGS, make_room
from slap_planner.journal.trip import JOURNAL, Trip
from slap_planner.journal.trip_log import TripLog
from slap_planner.models.picture import Picture
from slap_planner.navigation.behaviour import Result
from slap_planner.navigation.behaviours.dock import Dock
from slap_planner.navigation.itinerary import Visit
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.remaining import has_plan
from slap_planner.planning.door_habits import DoorHabits, DoorSighting
from slap_planner.settings.jobs import JournalSettings
from slap_planner.stack.component import Host

_SAVE_PERIOD = 15.0  # s of a trip that a power cut may lose
_RECORDING_TAIL = 3.0  # s that a recording goes on after a bump or a loss
_SAME_EVENT = 2.0  # s within which a second failure shares the first one's recording


class Records:
    """It watches the navigator, and never steers it but through the doors' habits."""

    def __init__(self, host: Host, navigator: Navigator, settings: JournalSettings) -> None:
        self.store = host.store.within(JOURNAL)
        self._host, self._navigator, self._settings = host, navigator, settings
        self._quota = 1e6 * settings.quota
        self._log: TripLog | None = None
        self._saved: Trip | None = None
        self._box = BlackBox() if settings.black_box and self.store.folder else None
        self._habits, self._doors = DoorHabits(self.store.read(read_doors) or ()), DoorWatch()
        self._saved_at = self._recorded_at = -math.inf
        self._recording, self._record_at = "", math.inf
        self._incident = ""

    def door_chances(self) -> list[tuple[str, float]]:
        """See ``DoorHabits``."""
        known = self._settings.door_habits and self._host.clock_is_set
        return self._habits.chances(self._host.now() + self._host.epoch) if known else []

    def hear(self, topic: str, now: float, value: Any) -> None:
        """Take one of the planner's inputs, or its command."""
        if self._box:
            self._box.add(now, topic, value)

    def begin(self, source: str, target: str) -> None:
        """A trip begins."""
        self._log, self._saved_at = TripLog(source, target, self._host.now()), -math.inf

    def end(self, result: Result) -> None:
        """It has ended."""
        now = self._host.now()
        if result.ending.state == "failed" or self._record_at < math.inf:
            self._record(now)
        self._save(now, result)
        self._log = None

    def never_begun(self, source: str, target: str, result: Result) -> None:
        """A job has been withdrawn, or a round missed."""
        now = self._host.now()
        trip = TripLog(source, target, now).entry(now, self._host.epoch, self._frame, result)
        self.store.write(save_trip, trip, self._quota)

    def note(self, text: str) -> None:
        """Add an event to any trip."""
        if self._log:
            self._log.note(self._host.now(), text)

    def note_visit(self, visit: Visit) -> None:
        """A stop that was skipped is a failure too, though its route goes on."""
        now, reached = self._host.now(), visit.ending == "REACHED"
        if self._log:
            verb = "reached" if reached else "did not reach"
            self._log.note_stop(now, f"{verb} {visit.stop}: {visit.reason}")
        if not reached:
            self._record_at = min(self._record_at, now + _RECORDING_TAIL)

    def keep_photo(self, picture: Picture, stop: str) -> None:
        """For the trip."""
        name = f"{PHOTOS}/{self._file_name(picture.time)}.jpg"
        self.store.write(_save_photo, name, picture.jpeg, self._quota)
        self.note(f"took a photo at {stop}")
        if self._log:
            self._log.photos.append(name)
        self._saved_at = -math.inf

    def tick(self, now: float) -> None:
        """Watch one step."""
        if self.store.folder is None:
            return
        navigator, estimate = self._navigator, self._navigator.estimate
        pose = estimate.belief.mean if estimate.belief and estimate.state == "localized" else None
        if navigator.planner and navigator.report and self._host.clock_is_set:
            seen = navigator.planner.site.doors, navigator.report.obstacles, pose
            for door, shut in self._doors.findings(now, *seen):
                self._habits.add(sighting := DoorSighting(door, now + self._host.epoch, shut))
                self.store.write(save_door, sighting)
        self._watch_incidents(now)
        if self._log:
            self._log.follow(now, pose, navigator.status, has_plan(navigator))
            if abs(now - self._saved_at) >= _SAVE_PERIOD:
                self._save(now)

    def _watch_incidents(self, now: float) -> None:
        """The base's own docking bumps as a matter of course. A robot that starts is lost."""
        navigator, before = self._navigator, self._incident
        leg = navigator.agenda.task and navigator.agenda.task.leg
        docking = navigator.dock_watch.state != "away" or (
            isinstance(leg, Dock) and leg.handed_over
        )
        lost = navigator.estimate.state == "lost" and navigator.has_been_localized
        self._incident = (
            "the pose is lost" if lost else "" if docking else navigator.watchdog.contact
        )
        if self._incident and self._incident != before:
            self.note(self._incident)
            due = max(now + _RECORDING_TAIL, self._recorded_at + SPAN / 2)
            self._record_at = min(self._record_at, due)
        if now >= self._record_at:
            self._record(now)

    def _record(self, now: float) -> None:
        self._record_at = math.inf
        if not (self._box and self._box.readings):
            return
        if abs(now - self._recorded_at) > _SAME_EVENT:
            self._recorded_at, self._recording = now, f"{RECORDINGS}/{self._file_name(now)}"
            given = [*self._box.readings], self._host.epoch, self._quota
            self.store.write(save_recording, self._recording, *given)
            self._host.log(f"The black box saves {self.store.folder}/{self._recording}")
        if self._log:
            self._log.recording, self._saved_at = self._recording, -math.inf

    def _save(self, now: float, result: Result | None = None) -> None:
        """A robot that waits, as for its battery, does not wear its memory card."""
        if self._log is None:
            return
        trip, last = self._log.entry(now, self._host.epoch, self._frame, result), self._saved
        self._saved, self._saved_at = trip, now
        if not (last and replace(last, seconds=trip.seconds) == trip):
            self.store.write(save_trip, trip, self._quota)

    @property
    def _frame(self) -> int:
        return self._navigator.planner.site.frame if self._navigator.planner else 0

    def _file_name(self, moment: float) -> str:
        """The local time, and a mark that is never the same, though that may be."""
        local = time.localtime(max(moment + self._host.epoch, 0.0))
        return f"{time.strftime('%Y-%m-%d_%H-%M-%S', local)}_{secrets.token_hex(3)}"


def _save_photo(folder: Path, name: str, jpeg: bytes, quota: float) -> None:
    make_room(folder / name, len(jpeg), quota)
    write_safely(folder / name, jpeg)
