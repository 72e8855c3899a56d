"""The floor that the robot has just crossed, in the odometry's frame. It is known to be there."""

import math
from collections import deque

import numpy as np

from slap_planner.models.geometry import Array, between, compose, distance

SPACING = 0.01  # m between its points, at least
LINED_UP = 0.35  # rad by which a course may miss it
_JUMP = 0.25  # m in one message; the odometry has been reset


class Trail:
    """Where the robot is, and the last half metre of its way there."""

    def __init__(self) -> None:
        self.pose = np.zeros(3)
        self._points: deque[Array] = deque(maxlen=64)

    def add_odometry(self, pose: Array, retreating: bool) -> None:
        """A retreat adds no points: they would lead to the edge again."""
        if distance(pose, self.pose) > _JUMP:
            self.forget()
        self.pose = pose
        if not retreating and (not self._points or distance(pose, self._points[-1]) >= SPACING):
            self._points.append(pose)

    def forget(self) -> None:
        """The robot has been moved."""
        self._points.clear()

    def assume_straight(self, length: float) -> None:
        """The robot is known to have come straight ahead for ``length``, as onto its dock."""
        self._points.clear()
        for behind in np.arange(length, 0.0, -2 * SPACING):
            self._points.append(compose(self.pose, np.array([-behind, 0.0, 0.0])))

    def rewind(self, length: float) -> Array | None:
        """Drop the points within ``length``, and return the one before them."""
        while len(self._points) > 1 and distance(self._points[-1], self.pose) < length:
            self._points.pop()
        return self._points[-1] if self._points and length else None

    def holds(self, point: Array) -> bool:
        """Whether ``point`` is still on the trail."""
        return any(each is point for each in self._points)

    def leads(self, course: float, reach: float) -> bool:
        """Whether it has a point within ``reach``, at ``course`` from the robot's heading."""
        facing = self.pose + np.array([0.0, 0.0, course])
        steps = (between(facing, point) for point in self._points)
        return any(
            0 < along < reach and abs(aside) < SPACING + along * math.tan(LINED_UP)
            for along, aside, _ in steps
        )
