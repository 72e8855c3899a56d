"""Backing off after a bump or a cliff.

The cliff sensors are all in front, so the robot reverses only over floor that it has just crossed.
"""

import math
from collections import deque

import numpy as np

from slap_planner.models.geometry import Array, between, distance

_CRUMB = 0.01  # m between the points of the trail
_JUMP = 0.25  # m in one message; the odometry has been reset
_HALT = 0.3  # s at rest first
_TIME_LIMIT = 6.0  # s
_SPEED, _TURN_RATE = 0.08, 0.5  # m/s, rad/s
_LINED_UP = 0.35  # rad


class Retreat:
    """Keeps a short trail in the odometry frame, and follows it back."""

    def __init__(self, length: float, holonomic: bool) -> None:
        self.cause = ""  # of the retreat under way; empty when there is none
        self._length, self._holonomic = length, holonomic
        self._trail: deque[Array] = deque(maxlen=64)
        self._pose = np.zeros(3)
        self._target: Array | None = None
        self._began = 0.0

    def add_odometry(self, pose: Array) -> None:
        """Extend the trail."""
        if distance(pose, self._pose) > _JUMP:
            self.forget()
        self._pose = pose
        if not self.cause and (not self._trail or distance(pose, self._trail[-1]) >= _CRUMB):
            self._trail.append(pose)

    def forget(self) -> None:
        """Drop the trail and any retreat, as the robot has been moved."""
        self._trail.clear()
        self.cause = ""

    def begin(self, now: float, cause: str) -> None:
        """Stop, and then back off, unless that is already under way."""
        if self.cause:
            return
        self.cause, self._began = cause, now
        while len(self._trail) > 1 and distance(self._trail[-1], self._pose) < self._length:
            self._trail.pop()
        self._target = self._trail[-1] if self._trail and self._length else None

    def command(self, now: float) -> Array:
        """The command for this moment. ``cause`` is emptied at the end."""
        elapsed = now - self._began
        if 0 <= elapsed < _HALT:
            return np.zeros(3)
        ahead, left, _ = (0, 0, 0) if self._target is None else between(self._pose, self._target)
        gap = math.hypot(ahead, left)
        if gap < 1.5 * _CRUMB or not 0 <= elapsed < _TIME_LIMIT:
            self.cause = ""
            return np.zeros(3)
        if self._holonomic:
            return np.array([ahead, left, 0.0]) * _SPEED / gap
        astern = math.atan2(-left, -ahead)
        if abs(astern) > _LINED_UP:
            return np.array([0.0, 0.0, math.copysign(_TURN_RATE, astern)])
        return np.array([-_SPEED, 0.0, 0.0])
