"""One entry of the journal."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

JOURNAL = "journal"  # its folder, within that of the state
UNFINISHED = "unfinished"  # as an ending: it is under way, or the stack died
_OWN_ENDS = ("cancelled", "replaced", "invalid", "missed", UNFINISHED)  # no verdict on the odds


@dataclass(frozen=True)
class Trip:
    """A goal or a job, from its start to its end."""

    source: str
    target: str
    started: float  # s of the wall clock
    seconds: float = 0.0
    ending: str = UNFINISHED  # or an ``Ending`` in lower case
    reason: str = ""
    predicted_success: float | None = None  # the product of each stop's first forecast
    path: Sequence[Sequence[float]] = ()  # [x, y], as the robot believed
    events: Sequence[tuple[float, str]] = ()  # with the seconds since the start
    photos: Sequence[str] = ()  # paths within the journal's folder, as is the next
    recording: str | None = None
    frame: int = 0  # the site's
    key: str = field(default_factory=lambda: uuid.uuid4().hex)  # the same in each save
    id: int = 0  # once it has been saved


class Odds(NamedTuple):
    """Predicted against observed success."""

    trips: int
    predicted: float | None
    observed: float | None

    @classmethod
    def of(cls, trips: Sequence[Trip]) -> "Odds":
        """Of those on the newest one's floor that had a forecast, and were left to end."""
        judged = [
            (each.predicted_success, each.ending == "reached")
            for each in trips
            if each.predicted_success is not None
            and each.ending not in _OWN_ENDS
            and each.frame == trips[-1].frame
        ]
        if not judged:
            return cls(0, None, None)
        predicted, observed = (sum(column) / len(judged) for column in zip(*judged, strict=True))
        return cls(len(judged), predicted, observed)
