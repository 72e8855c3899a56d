"""Backing off after a bump or a cliff.

The cliff sensors are all in front, so the robot reverses only over floor that it has just crossed.
"""

import math
from collections import deque

import numpy as np

from slap_planner.models.geometry import Array, between, distance
from slap_planner.navigation.behaviour import REST, Done, Running, Situation
from slap_planner.settings import Settings

_CRUMB = 0.01  # m between the points of the trail
_JUMP = 0.25  # m in one message; the odometry has been reset
_HALT = 0.3  # s at rest first
_TIME_LIMIT = 6.0  # s
_SPEED, _TURN_RATE = 0.08, 0.5  # m/s, rad/s
_LINED_UP = 0.35  # rad


class Trail:
    """Where the robot is, and the last half metre of its way there, in the odometry's frame."""

    def __init__(self) -> None:
        self.pose = np.zeros(3)
        self._crumbs: deque[Array] = deque(maxlen=64)

    def add_odometry(self, pose: Array, retreating: bool) -> None:
        """A retreat lays no crumbs: they would lead to the edge again."""
        if distance(pose, self.pose) > _JUMP:
            self.forget()
        self.pose = pose
        if not retreating and (not self._crumbs or distance(pose, self._crumbs[-1]) >= _CRUMB):
            self._crumbs.append(pose)

    def forget(self) -> None:
        """The robot has been moved."""
        self._crumbs.clear()

    def rewind(self, length: float) -> Array | None:
        """Pick up the crumbs within ``length``, and return the one before them."""
        while len(self._crumbs) > 1 and distance(self._crumbs[-1], self.pose) < length:
            self._crumbs.pop()
        return self._crumbs[-1] if self._crumbs and length else None

    def holds(self, crumb: Array) -> bool:
        """Whether ``crumb`` is still on the trail."""
        return any(each is crumb for each in self._crumbs)


class BackOff:
    """Stop, follow the trail back if there is one, and stand until nothing is touched."""

    def __init__(self, cause: str, trail: Trail | None, settings: Settings) -> None:
        self.cause, self._trail = cause, trail
        self._target = trail.rewind(settings.safety.back_off) if trail else None
        self._touched_at, self._length = trail.pose if trail else REST, settings.safety.back_off
        self._holonomic = settings.robot.model == "holonomic"
        self._age: float | None = None

    def step(self, now: Situation) -> Running | Done:
        """Every command is abrupt: a ramp would carry the robot on towards the edge."""
        self._age = 0.0 if self._age is None else self._age + now.elapsed
        command = REST if self._age < _HALT else self._retreat(self._age)
        if command is not None:
            return Running("paused", f"{self.cause}: backing off", command, abrupt=True)
        self._target = None
        return Running("paused", now.contact, abrupt=True) if now.contact else Done()

    def _retreat(self, age: float) -> Array | None:
        if self._trail is None or self._target is None or age > _TIME_LIMIT:
            return None
        if distance(self._trail.pose, self._touched_at) >= self._length:  # perhaps by a reflex
            return None
        ahead, left, _ = between(self._trail.pose, self._target)
        gap = math.hypot(ahead, left)
        if gap < 1.5 * _CRUMB or not self._trail.holds(self._target):
            return None
        if self._holonomic:
            return np.array([ahead, left, 0.0]) * _SPEED / gap
        astern = math.atan2(-left, -ahead)
        if abs(astern) > _LINED_UP:
            return np.array([0.0, 0.0, math.copysign(_TURN_RATE, astern)])
        return np.array([-_SPEED, 0.0, 0.0])
