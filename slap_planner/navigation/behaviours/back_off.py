"""Backing off after a bump or a cliff.

The cliff sensors are all in front, so the robot reverses only over floor that it has just crossed.
"""

import math

import numpy as np

from slap_planner.models.geometry import Array, between, distance
from slap_planner.navigation.behaviour import REST, Done, Running, Situation
from slap_planner.navigation.reasons import Code, Reason
from slap_planner.navigation.trail import LINED_UP, SPACING, Trail
from slap_planner.settings import Settings

_HALT = 0.3  # s at rest first
_TIME_LIMIT = 6.0  # s
_SPEED, _TURN_RATE = 0.08, 0.5  # m/s, rad/s


class BackOff:
    """Stop, follow the trail back if there is one, and stand until nothing is touched."""

    def __init__(self, cause: Reason, trail: Trail | None, settings: Settings) -> None:
        self.cause, self._trail = cause, trail
        self._target = trail.rewind(settings.safety.back_off) if trail else None
        self._touched_at, self._length = trail.pose if trail else REST, settings.safety.back_off
        self._holonomic = settings.robot.model == "holonomic"
        self._age: float | None = None

    def step(self, now: Situation) -> Running | Done:
        """Done when it has retreated as far as it may, and touches nothing."""
        self._age = 0.0 if self._age is None else self._age + now.elapsed
        command = REST if self._age < _HALT else self._retreat(self._age)
        if command is not None:
            return Running("paused", Code.BACKING_OFF(cause=self.cause), command)
        self._target = None
        return Running("paused", now.contact) if now.contact else Done()

    def _retreat(self, age: float) -> Array | None:
        if self._trail is None or self._target is None or age > _TIME_LIMIT:
            return None
        if distance(self._trail.pose, self._touched_at) >= self._length:  # perhaps by a reflex
            return None
        ahead, left, _ = between(self._trail.pose, self._target)
        gap = math.hypot(ahead, left)
        if gap < 1.5 * SPACING or not self._trail.holds(self._target):
            return None
        if self._holonomic:
            return np.array([ahead, left, 0.0]) * _SPEED / gap
        astern = math.atan2(-left, -ahead)
        if abs(astern) > LINED_UP:
            return np.array([0.0, 0.0, math.copysign(_TURN_RATE, astern)])
        return np.array([-_SPEED, 0.0, 0.0])
