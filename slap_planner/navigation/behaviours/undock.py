"""Getting off the dock, by the way that the robot came."""

import numpy as np

from slap_planner.models.geometry import Array, distance
from slap_planner.navigation.behaviour import Done, Failed, Running, Situation, Task
from slap_planner.navigation.status import Ending

_CLEAR = 0.3  # m from the contacts, where the robot has room to turn
_SPEED = 0.08  # m/s
_TIME_LIMIT = 30.0  # s


class Undock:
    """It goes by the odometry: a robot that faces its dock seldom sees a marker."""

    def __init__(self, by_itself: bool) -> None:
        """A base may get off ``by_itself``. Otherwise it is reversed."""
        self._by_itself = by_itself
        self._start: Array | None = None
        self._age = 0.0

    def step(self, now: Situation) -> Running | Done | Failed:
        """Done once the robot is clear, and the base has let go."""
        self._start = now.odometry if self._start is None else self._start
        self._age += now.elapsed
        clear = self._by_itself or distance(now.odometry, self._start) >= _CLEAR
        if clear and not (now.power.docked or now.power.manoeuvring):
            return Done()
        if self._age > _TIME_LIMIT:
            return Failed(Ending.DOCK_FAILED, "the robot does not get off its dock: is it awake?")
        command = None if clear else np.array([-_SPEED, 0.0, 0.0])
        return Running("navigating", "leaving the dock", command, helm="undock")


class LeaveDock(Task):
    """The executive takes the robot off its dock before any task, so nothing is left to do."""

    def step(self, now: Situation) -> Done:
        """It is off."""
        return Done("off the dock")

    def spend(self, now: Situation, running: Running) -> Done | None:
        """It need not wait for a pose."""
        return self.step(now) if running.state == "relocalizing" else None
