"""Short moves on request: turning by an angle, and reversing by a distance."""

import math

import numpy as np

from slap_planner.models.geometry import Array, distance, wrap
from slap_planner.navigation.behaviour import Done, Failed, Running, Situation, Task
from slap_planner.navigation.behaviours.look_round import GLANCE
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending

_GAIN = 1.5  # 1/s; speed for each metre or radian that is left
_NEAR_ANGLE, _SLOWEST_TURN = 0.04, 0.2  # rad, rad/s
_NEAR_DISTANCE, _SLOWEST = 0.01, 0.03  # m, m/s


def turn_by(angle: float) -> Array | None:
    """The command while ``angle`` is left to turn; None once that is next to nothing."""
    rate = math.copysign(max(_GAIN * abs(angle), _SLOWEST_TURN), angle)
    return None if abs(angle) < _NEAR_ANGLE else np.array([0.0, 0.0, rate])


class Manoeuvre(Task):
    """``covered`` is how far it has got, in its own unit."""

    def __init__(self, planner: Planner, allowance: float) -> None:
        """With no ``allowance`` of seconds, it has ``goal.progress_timeout``."""
        self.covered = self.seconds = 0.0
        self._allowance = allowance if allowance > 0 else planner.settings.goal.progress_timeout

    def spend(self, now: Situation, running: Running) -> Failed | None:
        """The allowance runs whatever holds the robot up."""
        self.seconds += now.elapsed
        if self.seconds <= self._allowance:
            return None
        reason = Code.TIMED_OUT(seconds=self._allowance, cause=running.reason)
        return Failed(Ending.TIMED_OUT, reason)


class Spin(Manoeuvre):
    """It goes by the belief, as a Create's odometry may be 17 % off in turns."""

    def __init__(self, planner: Planner, angle: float, allowance: float = 0.0) -> None:
        super().__init__(planner, allowance)
        if not math.isfinite(angle):
            self.fault = Code.BAD_GOAL(cause="the angle is not finite")
        self._angle, self._rested_for = angle, 0.0
        self._heading: float | None = None

    def step(self, now: Situation) -> Running | Done:
        """A turn smears the frames, so it looks before it is done."""
        heading = float(now.belief.mean[2])
        self.covered += 0.0 if self._heading is None else wrap(heading - self._heading)
        self._heading, command = heading, turn_by(self._angle - self.covered)
        self._rested_for = self._rested_for + now.elapsed if command is None else 0.0
        if self._rested_for > GLANCE:
            return Done(Code.MOVE_DONE())
        return Running("navigating", Code.TURNING(), command)

    def set_site(self, planner: Planner, time: float, shift: Array) -> None:
        """A turn of the map's frame is none of the robot's."""
        self._heading = None if self._heading is None else self._heading + shift[2]


class BackUp(Manoeuvre):
    """No sensor looks behind, so the guard lets it reverse only slowly, and where there is room."""

    def __init__(self, planner: Planner, length: float, speed: float, allowance: float = 0) -> None:
        super().__init__(planner, allowance)
        if not (math.isfinite(length + speed) and speed):
            cause = "the distance and the speed must be finite, and the speed not 0"
            self.fault = Code.BAD_GOAL(cause=cause)
        self._length, self._speed = abs(length), abs(speed)
        self._last: Array | None = None

    def step(self, now: Situation) -> Running | Done | Failed:
        """It may leave a tight spot, but not enter one."""
        if self._last is not None and now.refusal:
            return Failed(Ending.OBSTRUCTED, now.refusal)
        self.covered += 0.0 if self._last is None else distance(now.odometry, self._last)
        self._last, left = now.odometry, self._length - self.covered
        if left < _NEAR_DISTANCE:
            return Done(Code.MOVE_DONE())
        speed = min(self._speed, max(_GAIN * left, _SLOWEST))
        return Running("navigating", Code.REVERSING(), np.array([-speed, 0.0, 0.0]))
