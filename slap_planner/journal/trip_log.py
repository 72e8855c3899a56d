"""A trip while it is under way."""

from collections import deque
from dataclasses import replace

from slap_planner.journal.trip import Trip
from slap_planner.models.geometry import Array, distance
from slap_planner.navigation.behaviour import Result
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Status

_STRIDE = 0.15  # m between the points of a path, until there are too many
_MOST_POINTS, _MOST_EVENTS, _MOST_PHOTOS = 1000, 200, 1000
_ROUTINE = (  # what every trip says, or what a stop's own event says again
    *(Code.NONE, Code.PLANNING, Code.LOOKING_ROUND, Code.TURNING, Code.LEAVING_DOCK),
    *(Code.GOING_TO_DOCK, Code.CHECKING_CHARGE, Code.TAKING_PHOTO, Code.SKIPPED_STOP),
)


class TripLog:
    """Its times are the control clock's, so a wall clock that is set meanwhile does no harm."""

    def __init__(self, source: str, target: str, now: float) -> None:
        self.trip, self._began = Trip(source, target, 0.0), now
        self.photos: deque[str] = deque(maxlen=_MOST_PHOTOS)
        self.recording: str | None = None
        self._path: list[list[float]] = []
        self._events: deque[tuple[float, str]] = deque(maxlen=_MOST_EVENTS)
        self._stride = _STRIDE
        self._position: Array | None = None
        self._code = Code.NONE
        self._predicted: float | None = None
        self._forecast_due = True

    def note(self, now: float, text: str) -> None:
        """Add an event."""
        self._events.append((round(now - self._began, 1), str(text)))

    def note_stop(self, now: float, text: str) -> None:
        """One stop is over, and the next will have a forecast of its own."""
        self.note(now, text)
        self._forecast_due = True

    def follow(self, now: float, position: Array | None, status: Status, planned: bool) -> None:
        """Take one step. If it is ``planned``, the status has the chance of reaching the stop."""
        if position is not None and (
            self._position is None or distance(position, self._position) > self._stride
        ):
            self._position = position
            self._path.append(position[:2].round(2).tolist())
            if len(self._path) > _MOST_POINTS:
                self._path, self._stride = self._path[::2], 2 * self._stride
        if status.reason.code not in (*_ROUTINE, self._code):
            self._code = status.reason.code
            self.note(now, status.reason)
        if planned and self._forecast_due and status.success_probability >= 0:
            so_far = 1.0 if self._predicted is None else self._predicted
            self._predicted, self._forecast_due = so_far * float(status.success_probability), False

    def entry(self, now: float, epoch: float, frame: int, result: Result | None = None) -> Trip:
        """As it stands, or as it has ended."""
        trip = replace(
            self.trip,
            started=max(self._began + epoch, 0.0),
            seconds=round(max(now - self._began, 0.0), 1),
            predicted_success=self._predicted,
            path=[*self._path],
            events=[*self._events],
            photos=[*self.photos],
            recording=self.recording,
            frame=frame,
        )
        if result is None:
            return trip
        return replace(trip, ending=result.ending.name.lower(), reason=str(result.reason))
