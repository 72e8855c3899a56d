"""Getting off the dock, by the way that the robot came."""

import numpy as np

from slap_planner.models.geometry import distance
from slap_planner.navigation.behaviour import Done, Failed, Running, Situation, Task
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.navigation.trail import Trail

_CLEAR = 0.3  # m from the contacts, where the robot has room to turn
_SPEED = 0.08  # m/s
_TIME_LIMIT = 30.0  # s


class Undock:
    """It goes by the odometry: a robot that faces its dock seldom sees a marker."""

    def __init__(self, now: Situation, trail: Trail, by_itself: bool) -> None:
        """A base may get off ``by_itself``. Otherwise it is reversed."""
        self._by_itself, self._start, self._age = by_itself, now.odometry, 0.0
        if now.dock_state == "docked":
            trail.assume_straight(1.2 * _CLEAR)

    def step(self, now: Situation) -> Running | Done | Failed:
        """Done once the base has let go, and the robot is clear or may reverse no farther."""
        self._age += 0.0 if now.refusal else now.elapsed
        clear = self._by_itself or distance(now.odometry, self._start) >= _CLEAR
        if (clear or now.refusal) and now.dock_state == "away" and not now.power.manoeuvring:
            return Done()
        if self._age > _TIME_LIMIT:
            return Failed(Ending.DOCK_FAILED, Code.UNDOCK_FAILED())
        if self._by_itself:
            return Running("navigating", Code.LEAVING_DOCK(), base_mode="undock")
        command = None if clear else np.array([-_SPEED, 0.0, 0.0])
        return Running("navigating", Code.LEAVING_DOCK(), command, base_mode="drive")


class LeaveDock(Task):
    """The executive takes the robot off its dock before any task, so nothing is left to do."""

    def step(self, now: Situation) -> Done:
        """It is off."""
        return Done(Code.OFF_DOCK())

    def spend(self, now: Situation, running: Running) -> Done | None:
        """It need not wait for a pose."""
        off = running.state == "relocalizing" and now.left_on is None
        return self.step(now) if off else None
