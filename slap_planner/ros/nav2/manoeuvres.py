"""Nav2's actions that spin, back up, dock and undock."""

from typing import Any

from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.models.belief import Fix
from slap_planner.navigation.behaviour import Failed, Result, Task
from slap_planner.navigation.behaviours import manoeuvres
from slap_planner.navigation.behaviours.dock import Dock
from slap_planner.navigation.behaviours.undock import LeaveDock
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.ros.nav2.action import ActionGoal
from slap_planner.ros.nav2.fields import duration
from slap_planner.ros.topics.wiring import framed_pose

_DOCKING_STATES = {"approaching": 1, "docking": 3, "confirming": 4, "retrying": 5}  # DockRobot's


class _Manoeuvre(ActionGoal):
    codes = {  # noqa: RUF012
        Ending.TIMED_OUT: "TIMEOUT",
        Ending.OBSTRUCTED: "COLLISION_AHEAD",
        Ending.INVALID: "INVALID_INPUT",
    }
    move: manoeuvres.Manoeuvre

    def feedback(self, navigator: Navigator) -> dict[str, Any]:
        return dict.fromkeys(("angular_distance_traveled", "distance_traveled"), self.move.covered)

    def result(self, outcome: Result) -> dict[str, Any]:
        return {"total_elapsed_time": duration(self.age)}


class Spin(_Manoeuvre):
    """By an angle from the present heading."""

    name, kind = "spin", "Spin"

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Task:
        allowance = wire.seconds(self.request.time_allowance)
        self.move = manoeuvres.Spin(planner, self.request.target_yaw, allowance)
        return self.move


class BackUp(_Manoeuvre):
    """Straight back. Signs are ignored, and so is any wish to ignore collisions."""

    name, kind = "backup", "BackUp"

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Task:
        target, allowance = self.request.target, wire.seconds(self.request.time_allowance)
        if target.y or target.z:
            raise InputError("the robot backs up along x only.")
        self.move = manoeuvres.BackUp(planner, target.x, self.request.speed, allowance)
        return self.move


class DockRobot(ActionGoal):
    """A site has one dock, which answers to any id."""

    name, kind = "dock_robot", "DockRobot"
    dock: Dock | None = None

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Task | None:
        if not self.request.use_dock_id:
            pose = framed_pose(self.request.dock_pose).in_map(planner.settings.ros.map_frame, fix)
            self.dock = None if pose is None else Dock(planner, pose)
        elif planner.site.dock is None:
            raise InputError(f"{planner.site.path} has no dock. Add 'dock: [x, y, yaw]'.")
        else:
            self.dock = Dock(planner)
        return self.dock

    def withdrawal(self) -> Failed | None:
        dock, limit = self.dock, self.request.max_staging_time
        if dock and dock.phase == "approaching" and not dock.retries and 0 < limit < self.age:
            cause = "the dock's approach was not reached"
            return Failed(Ending.TIMED_OUT, Code.TIMED_OUT(seconds=limit, cause=cause))
        return super().withdrawal()

    def feedback(self, navigator: Navigator) -> dict[str, Any] | None:
        if self.dock is None:
            return None
        return {
            "state": _DOCKING_STATES[self.dock.phase],
            "docking_time": duration(self.age),
            "num_retries": self.dock.retries,
        }

    def result(self, outcome: Result) -> dict[str, Any]:
        return {"num_retries": self.dock.retries if self.dock else 0}

    def code(self, outcome: Result) -> str:
        if outcome.ending is Ending.INVALID:
            return (
                "DOCK_NOT_IN_DB" if self.request.use_dock_id and not self.dock else "DOCK_NOT_VALID"
            )
        if outcome.ending.state == "idle":
            return "UNKNOWN"
        return "FAILED_TO_CHARGE" if self.dock and self.dock.handed_over else "FAILED_TO_STAGE"


class UndockRobot(ActionGoal):
    """A robot that is off its dock already succeeds at once."""

    name, kind = "undock_robot", "UndockRobot"
    codes = {Ending.DOCK_FAILED: "FAILED_TO_CONTROL", Ending.TIMED_OUT: "TIMEOUT"}  # noqa: RUF012

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Task:
        return LeaveDock()

    def withdrawal(self) -> Failed | None:
        if 0 < (limit := self.request.max_undocking_time) < self.age:
            return Failed(Ending.TIMED_OUT, Code.TIMED_OUT(seconds=limit, cause="not off the dock"))
        return super().withdrawal()
