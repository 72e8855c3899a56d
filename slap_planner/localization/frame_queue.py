"""What the camera has seen, held back until the odometry has got to its stamp."""

import bisect
import math
from collections.abc import Iterator

from slap_planner.localization.odometry import LATEST_FRAME
from slap_planner.models.features import Features
from slap_planner.models.ground import Ground
from slap_planner.models.sensor import Frame

Seen = Frame | Ground | Features

_MOST_WAITING = 128


class FrameQueue:
    """In the order of the stamps. What is stale, repeated or far ahead is dropped."""

    def __init__(self) -> None:
        self._waiting: list[Seen] = []
        self._newest: dict[type, float] = {}  # the stamp that was last given out, of each kind

    def add(self, frame: Seen) -> None:
        """Unless its stamp is no number."""
        if math.isfinite(frame.time):
            bisect.insort(self._waiting, frame, key=lambda each: each.time)
            del self._waiting[_MOST_WAITING:]

    def due(self, now: float) -> Iterator[Seen]:
        """Those up to the odometry's time, each once."""
        while self._waiting and self._waiting[0].time <= now + 1e-3:
            frame = self._waiting.pop(0)
            if frame.time > max(self._newest.get(type(frame), -math.inf), now - LATEST_FRAME):
                self._newest[type(frame)] = frame.time
                yield frame
        while self._waiting and now > -math.inf and self._waiting[-1].time > now + LATEST_FRAME:
            self._waiting.pop()

    def rewind(self) -> None:
        """Time has run backwards, so older stamps are news again."""
        self._newest.clear()
