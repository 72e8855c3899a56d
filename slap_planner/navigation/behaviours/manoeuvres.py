"""Short moves on request: turning by an angle, and reversing by a distance."""

import math
from abc import abstractmethod

import numpy as np

from slap_planner.models.geometry import Array, distance, point_at, wrap
from slap_planner.navigation.behaviour import Done, Failed, Running, Situation, Task
from slap_planner.navigation.behaviours.look_round import GLANCE
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.status import Ending

_GAIN = 1.5  # 1/s; speed for each metre or radian that is left
_NEAR_ANGLE, _SLOWEST_TURN = 0.04, 0.2  # rad, rad/s
_NEAR_DISTANCE, _SLOWEST = 0.01, 0.03  # m, m/s
_LOOK_BEHIND = 0.1  # m


class Manoeuvre(Task):
    """``covered`` is how far it has got, in its own unit."""

    def __init__(self, planner: Planner, allowance: float) -> None:
        """With no ``allowance`` of seconds, it has ``goal.progress_timeout``."""
        self.covered = self.seconds = 0.0
        self._planner, self._settings = planner, planner.settings
        self._allowance = allowance if allowance > 0 else planner.settings.goal.progress_timeout

    @abstractmethod
    def step(self, now: Situation) -> Running | Done | Failed:
        """Act for one control step."""

    def spend(self, now: Situation, running: Running) -> Failed | None:
        """The allowance runs whatever holds the robot up."""
        self.seconds += now.elapsed
        if self.seconds <= self._allowance:
            return None
        return Failed(Ending.TIMED_OUT, f"not done in {self._allowance:g} s: {running.reason}")


class Spin(Manoeuvre):
    """It goes by the belief, as a Create's odometry may be 17 % off in turns."""

    def __init__(self, planner: Planner, angle: float, allowance: float = 0.0) -> None:
        super().__init__(planner, allowance)
        self.fault = "" if math.isfinite(angle) else "the angle is not finite"
        self._angle, self._rested_for = angle, 0.0
        self._heading: float | None = None

    def step(self, now: Situation) -> Running | Done:
        """A round robot needs no room to turn."""
        heading = float(now.belief.mean[2])
        self.covered += 0.0 if self._heading is None else wrap(heading - self._heading)
        self._heading, left = heading, self._angle - self.covered
        self._rested_for = self._rested_for + now.elapsed if abs(left) < _NEAR_ANGLE else 0.0
        if abs(left) < _NEAR_ANGLE:  # a turn smears the frames, so it looks before it is done
            return Done() if self._rested_for > GLANCE else Running("navigating", "turning")
        rate = min(max(_GAIN * abs(left), _SLOWEST_TURN), self._settings.robot.turn_rate)
        return Running("navigating", "turning", np.array([0.0, 0.0, math.copysign(rate, left)]))


class BackUp(Manoeuvre):
    """No sensor looks behind, so it reverses slowly, and only where the map has room."""

    def __init__(self, planner: Planner, length: float, speed: float, allowance: float = 0) -> None:
        super().__init__(planner, allowance)
        sound = math.isfinite(length + speed) and speed != 0
        self.fault = (
            "" if sound else "the distance and the speed must be finite, and the speed not 0"
        )
        self._length = abs(length)
        self._speed = min(abs(speed), planner.settings.safety.reverse_speed)
        self._last: Array | None = None

    def step(self, now: Situation) -> Running | Done | Failed:
        """It may leave a tight spot, but not enter one."""
        self.covered += 0.0 if self._last is None else distance(now.odometry, self._last)
        self._last, left = now.odometry, self._length - self.covered
        if left < _NEAR_DISTANCE:
            return Done()
        space, here = self._planner.space, now.belief.mean
        behind = space.margin(point_at(here, min(_LOOK_BEHIND, left), math.pi))
        if behind < min(now.belief.spread, space.margin(here) - 1e-3):
            return Failed(Ending.OBSTRUCTED, "there is no room behind the robot")
        speed = min(self._speed, max(_GAIN * left, _SLOWEST))
        return Running("navigating", "reversing", np.array([-speed, 0.0, 0.0]))
