"""When each door tends to be shut, from what the robot has found on earlier days."""

import time
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_DAY = 86_400.0  # s
_BANDWIDTH = 1800.0  # s; σ of the time of day within which a door is taken to behave alike
_HALF_LIFE = 14 * _DAY  # so a door that is avoided is tried again in the end
_OTHER_DAYS = 0.2  # weight of a weekend's sighting on a working day, and the reverse
_PRIOR = 0.3  # sightings' worth of belief that a door is open
_LEAST = 0.05  # chance that is worth planning for
_MOST = 5000  # sightings


class DoorSighting(NamedTuple):
    """The robot saw a door shut, or drove through it."""

    door: str
    time: float  # on the wall clock
    shut: bool


class DoorHabits:
    """A kernel estimate over the local time of day. What is shut today is in the obstacle map."""

    def __init__(self, sightings: Iterable[DoorSighting] = ()) -> None:
        self._doors: deque[str] = deque(maxlen=_MOST)
        self._rows: deque[tuple[float, ...]] = deque(maxlen=_MOST)
        for each in sightings:
            self.add(each)

    def add(self, sighting: DoorSighting) -> None:
        """Learn from it."""
        self._doors.append(sighting.door)
        self._rows.append((sighting.time, sighting.shut, *_in_the_week(sighting.time)))

    def chances(self, wall: float) -> list[tuple[str, float]]:
        """Each door that may be shut at that time, with the chance of it."""
        if not self._rows:
            return []
        (times, shut, of_day, weekend), doors = np.array(self._rows).T, np.array(self._doors)
        now_of_day, now_weekend = _in_the_week(wall)
        gaps, ages = (of_day - now_of_day + _DAY / 2) % _DAY - _DAY / 2, wall - times
        weights = np.exp(-0.5 * (gaps / _BANDWIDTH) ** 2) * 0.5 ** (abs(ages) / _HALF_LIFE)
        weights *= np.where(weekend == now_weekend, 1.0, _OTHER_DAYS) * (ages > _DAY / 2)
        own = {door: weights * (doors == door) for door in sorted({*self._doors})}
        chances = ((door, float(each @ shut / (each.sum() + _PRIOR))) for door, each in own.items())
        return [(door, round(chance, 2)) for door, chance in chances if chance >= _LEAST]


def _in_the_week(wall: float) -> tuple[float, bool]:
    local = time.localtime(wall)
    return 3600.0 * local.tm_hour + 60 * local.tm_min + local.tm_sec, local.tm_wday >= 5
