"""A Create behind the create_robot driver."""

import math
from typing import Protocol

import numpy as np

from slap_planner.models.geometry import Array, compose, distance, point_at, wrap
from slap_planner.models.motion import MotionModel
from slap_planner.models.timing import COMMAND_TIMEOUT
from slap_planner.settings import Settings
from slap_planner.world.obstacle_shapes import CLIFF_BEARINGS

_BUMPER_TRAVEL = 0.01  # m that the robot must come away for the bumper to release
_HEAD_ON = 0.3  # rad within which both halves of the bumper are pressed


class Terrain(Protocol):
    """What the robot can run into."""

    def obstruction(self, point: Array, reach: float) -> tuple[Array, bool] | None:
        """The nearest solid point within ``reach``, and whether the stack could know of it."""

    def over_cliff(self, point: Array) -> bool:
        """Whether there is no floor under ``point``."""


class SimulatedCreate:
    """The true pose, and what the driver reports of it."""

    def __init__(
        self, settings: Settings, pose: Array, scales: tuple[float, float] = (1.0, 1.0)
    ) -> None:
        """``scales`` are the odometry's distance and rotation over the true ones."""
        self.pose = pose
        self.odometry = np.zeros(3)
        self.velocity = np.zeros(3)  # as the wheels were driven
        self.bumper: set[str] = set()  # keys of BUMPER_BEARINGS
        self.cliffs: set[str] = set()  # keys of CLIFF_BEARINGS
        self.lifted = False
        self.collisions = 0  # falls, and contacts with walls and marked things
        self._model = MotionModel.of(settings)
        self._scales = np.array([scales[0], scales[0], scales[1]])
        self._command, self._commanded_at = np.zeros(3), -math.inf
        self._lands_at = -math.inf
        self._touching = self._fallen = False

    def drive(self, now: float, command: Array) -> None:
        """Take a command. As in the driver, each wheel is clamped on its own."""
        self._command, self._commanded_at = command, now
        if not self._model.holonomic:
            axle, limit = self._model.robot.axle, self._model.robot.wheel_speed
            rim = command[2] * axle / 2
            left, right = (min(max(command[0] + side, -limit), limit) for side in (-rim, rim))
            self._command = np.array([(left + right) / 2, 0.0, (right - left) / axle])

    def carry(self, pose: Array, now: float, lifted_for: float) -> None:
        """Move the robot by hand. The odometry notices nothing."""
        self.pose, self._lands_at = pose, now + lifted_for
        self.lifted, self._touching, self._fallen = lifted_for > 0, False, False

    def advance(
        self, now: float, duration: float, around: Terrain, rng: np.random.Generator
    ) -> None:
        """Move over the ``duration`` that ends at ``now``."""
        obeying = now - duration - self._commanded_at < COMMAND_TIMEOUT - 1e-9
        self.velocity = self._command if obeying else np.zeros(3)
        self.lifted = self._fallen or now < self._lands_at
        turned_by_wheels = self.velocity * duration
        if self.velocity.any() and not self.lifted:  # wheels that are still do not slip
            true_velocity = self.velocity / self._scales
            moved = self._model.move(self.pose, true_velocity, rng.standard_normal(3), duration)
            share = self._free_share(moved, around)
            moved[:2] += (1 - share) * (self.pose - moved)[:2]
            turned_by_wheels[:2] *= share
            self.pose = moved
        self.odometry = compose(self.odometry, turned_by_wheels)
        self._feel(around)

    def _free_share(self, pose: Array, around: Terrain) -> float:
        """How much of the way to ``pose`` the robot gets before it touches something."""
        radius = self._model.robot.radius
        found = around.obstruction(pose[:2], radius)
        if found is None:
            return 1.0
        before, after = distance(self.pose, found[0]), distance(pose, found[0])
        if after >= before:
            return 1.0
        self.collisions += found[1] and not self._touching
        self._touching = True
        return max(before - radius, 0.0) / (before - after)

    def _feel(self, around: Terrain) -> None:
        radius = self._model.robot.radius
        reach = radius + _BUMPER_TRAVEL
        found = around.obstruction(self.pose[:2], reach) if self._touching else None
        self._touching, self.bumper = found is not None, set()
        if found is not None:
            dx, dy = found[0] - self.pose[:2]
            bearing = wrap(math.atan2(dy, dx) - self.pose[2])
            sides = {"left": bearing, "right": -bearing}
            self.bumper = {side for side, b in sides.items() if -_HEAD_ON < b < math.pi / 2}
        self.cliffs = {
            name
            for name, bearing in CLIFF_BEARINGS.items()
            if self.lifted or around.over_cliff(point_at(self.pose, 0.9 * radius, bearing))
        }
        if not self._fallen and around.over_cliff(self.pose[:2]):
            self._fallen = True
            self.collisions += 1
