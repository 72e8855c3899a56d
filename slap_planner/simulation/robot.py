"""The body of a Create, behind its driver."""

import math
from collections import deque
from typing import Protocol

import numpy as np

from slap_planner.models.geometry import Array, compose, distance, point_at, wrap
from slap_planner.models.motion import MotionModel
from slap_planner.models.timing import COMMAND_TIMEOUT
from slap_planner.settings import Settings
from slap_planner.simulation.firmware import FIRMWARES, Cells, Senses
from slap_planner.simulation.flaws import Flaws
from slap_planner.world.obstacle_shapes import CLIFF_BEARINGS, LIGHT_BEARINGS, LIGHT_REACH

_BUMPER_TRAVEL = 0.01  # m that the robot must come away for the bumper to release
_HEAD_ON = 0.3  # rad within which both halves of the bumper are pressed
_SETTLED = 0.005  # m/s or rad/s from the command, within which friction ends the wheels' lag
_REMEMBERED = 64  # moves, for frames that are late


class Terrain(Protocol):
    """What the robot can run into."""

    def obstruction(
        self, point: Array, reach: float, by_light: bool = False
    ) -> tuple[Array, bool] | None:
        """The nearest solid point within ``reach``, and whether the stack could know of it.

        ``by_light`` leaves out what is too dark or too thin for a light bumper.
        """

    def over_cliff(self, point: Array, reach: float = 0.0) -> bool:
        """Whether the floor ends within ``reach`` of ``point``."""


class SimulatedCreate:
    """The true pose, and what the driver reports of it."""

    def __init__(
        self,
        settings: Settings,
        pose: Array,
        flaws: Flaws = Flaws(),  # noqa: B008
        dock: Array | None = None,
        cells: Cells = Cells(),  # noqa: B008
    ) -> None:
        self.pose, self.flaws = pose, flaws
        self.firmware = FIRMWARES[settings.robot.base](dock, cells, flaws.dock_miss_rate)
        self.odometry = np.zeros(3)
        self.velocity = np.zeros(3)  # of the wheels
        self.bumper: set[str] = set()  # keys of BUMPER_BEARINGS
        self.cliffs: set[str] = set()  # keys of CLIFF_BEARINGS
        self.lights: set[str] = set()  # keys of LIGHT_BEARINGS
        self.has_light_bumper = settings.robot.light_bumper
        self.lifted = False
        self.held_until = -math.inf  # till then the wheels turn, and the body stays
        self.collisions = 0  # falls, and contacts with all but boxes
        self.falls = 0
        self.impacts: list[float] = []  # m/s, of each contact with anything
        self._model = MotionModel.of(settings)
        self._command, self._commanded_at = np.zeros(3), -math.inf
        self._past: deque[tuple[float, Array, Array]] = deque(maxlen=_REMEMBERED)
        self._lands_at = -math.inf
        self._touching = self._fallen = False

    def drive(self, now: float, command: Array) -> None:
        """Take a command. As in the driver, each wheel is clamped on its own."""
        self._command, self._commanded_at = command, now
        if not self._model.holonomic:
            axle, limit = self._model.robot.axle, self._model.robot.wheel_speed
            rim = command[2] * axle / 2
            wheels = (min(max(command[0] + side, -limit), limit) for side in (-rim, rim))
            left, right = (speed * (abs(speed) >= self.flaws.dead_band) for speed in wheels)
            self._command = np.array([(left + right) / 2, 0.0, (right - left) / axle])

    def carry(self, pose: Array, now: float, lifted_for: float) -> None:
        """Move the robot by hand. The odometry notices nothing."""
        self.pose, self._lands_at = pose, now + lifted_for
        self.lifted, self._touching, self._fallen = lifted_for > 0, False, False
        self.cliffs = set(CLIFF_BEARINGS) if self.lifted else self.cliffs

    def was(self, ago: float) -> tuple[Array, Array]:
        """The true pose and velocity ``ago`` seconds before the end of the last move."""
        if not self._past:
            return self.pose, np.zeros(3)
        time = self._past[-1][0] - ago
        end, pose, velocity = next(
            (each for each in self._past if each[0] >= time - 1e-9), self._past[-1]
        )
        return compose(pose, velocity * (time - end)) if ago > 0 else self.pose, velocity

    def advance(
        self, now: float, duration: float, around: Terrain, rng: np.random.Generator
    ) -> None:
        """Move over the ``duration`` that ends at ``now``."""
        hazard = bool(self.bumper or self.cliffs) and not self.lifted
        self.lifted = self._fallen or now < self._lands_at
        obeying = now - duration - self._commanded_at < COMMAND_TIMEOUT - 1e-9
        senses = Senses(self.pose, bool(self.velocity.any()), hazard, self.lifted)
        wanted = self.firmware.steer(self._command * obeying, duration, senses, rng)
        wheels, true = self._spin(wanted, duration), np.zeros(3)
        if wheels.any() and not self.lifted and now > self.held_until:
            flaws = self.flaws
            true = wheels / (flaws.distance_scale, flaws.distance_scale, flaws.rotation_scale)
            true[2] += flaws.veer * true[0]
            moved = self._model.move(self.pose, true, rng.standard_normal(3), duration)
            moved[:2] += flaws.carpet_drift * abs(true[0]) * duration * math.sqrt(0.5)
            share = self._free_share(moved, around)
            moved[:2] += (1 - share) * (self.pose - moved)[:2]
            self.pose, wheels, true = moved, wheels * (share, share, 1), true * (share, share, 1)
        self.odometry = compose(self.odometry, wheels * duration)
        self._past.append((now, self.pose, true))
        self._feel(around)

    def _spin(self, wanted: Array, duration: float) -> Array:
        """Let the wheels follow the command, and return their mean velocity meanwhile."""
        lag = self.flaws.wheel_lag
        behind, left = self.velocity - wanted, math.exp(-duration / lag) if lag else 0.0
        self.velocity = wanted + behind * left * (np.abs(behind).max() > _SETTLED)
        return np.asarray(wanted + behind * lag * (1 - left) / duration)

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
        self.impacts += [] if self._touching else [abs(self.velocity[0])]
        self._touching, self.velocity = True, self.velocity * (0, 0, 1)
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
        near = self.has_light_bumper and around.obstruction(self.pose[:2], radius + LIGHT_REACH)
        self.lights = {
            name
            for name, bearing in (LIGHT_BEARINGS.items() if near else ())
            if around.obstruction(
                point_at(self.pose, radius + LIGHT_REACH / 2, bearing), LIGHT_REACH / 2, True
            )
        }
        near_edge = self.lifted or around.over_cliff(self.pose[:2], radius)
        self.cliffs = {
            name
            for name, bearing in (CLIFF_BEARINGS.items() if near_edge else ())
            if self.lifted or around.over_cliff(point_at(self.pose, 0.9 * radius, bearing))
        }
        if not self._fallen and around.over_cliff(self.pose[:2]):
            self._fallen = True
            self.falls += 1
            self.collisions += 1
