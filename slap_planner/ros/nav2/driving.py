"""Nav2's actions that drive to poses."""

from typing import Any

from geometry_msgs.msg import PoseStamped

from slap_planner.errors import InputError
from slap_planner.models.belief import Fix
from slap_planner.navigation.behaviour import Result
from slap_planner.navigation.behaviours.go_to import GoTo
from slap_planner.navigation.behaviours.route import Route
from slap_planner.navigation.itinerary import Milestone
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.remaining import remaining
from slap_planner.navigation.status import Ending
from slap_planner.ros.nav2.action import ActionGoal
from slap_planner.ros.nav2.fields import duration, error_code, filled, poses_in
from slap_planner.ros.runtime.node import optional_module
from slap_planner.ros.topics.messages import pose_message
from slap_planner.ros.topics.wiring import framed_pose
from slap_planner.world.site import Stop

_PENDING, _COMPLETED, _FAILED = 0, 1, 3  # of Kilted's WaypointStatus
_NAMED = 3  # poses that the journal names
_MOST = 2**15 - 1  # that an int16 holds


class _Driving(ActionGoal):
    """Each is a route, if only of one stop."""

    codes = dict.fromkeys((Ending.NO_PROGRESS, Ending.HELD_UP), "TIMEOUT")
    passing = True
    route: Route | None = None
    _recoveries = 0  # on the stops that are behind

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        titles = [Stop(framed_pose(each).pose).title for each in self.targets[:_NAMED]]
        self.target = " ".join(titles) + " and more" * (len(self.targets) > _NAMED)

    @property
    def targets(self) -> list[PoseStamped]:
        """As the client gave them."""
        return poses_in(self.request.poses)

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Route | None:
        if not self.targets:
            raise InputError("it has no poses.")
        poses = [
            framed_pose(each).in_map(planner.settings.ros.map_frame, fix) for each in self.targets
        ]
        stops = [Stop(pose) for pose in poses if pose is not None]
        if len(stops) < len(poses):
            return None
        laps, first = (
            1 + getattr(self.request, "number_of_loops", 0),
            getattr(self.request, "goal_index", 0),
        )
        if first >= len(stops):
            raise InputError(f"goal_index is {first}, but it has only {len(stops)} poses.")
        done = Milestone(first, 0, [stop.title for stop in stops[:first]])
        self.route = Route(planner, now, stops, laps, done, self.passing, self._on_stop)
        return self.route

    def feedback(self, navigator: Navigator) -> dict[str, Any] | None:
        route, belief = self.route, navigator.estimate.belief
        ahead = [stop.pose for stop in route.rest] if route else []
        if not (ahead and belief and (left := remaining(navigator, ahead))):
            return None
        aside, askew = navigator.follow.errors(belief.mean) if navigator.follow else (0.0, 0.0)
        return {
            "position_tracking_error": aside,
            "heading_tracking_error": askew,
            "current_pose": PoseStamped(
                header=self._node.map_header(), pose=pose_message(belief.mean)
            ),
            "navigation_time": duration(self.age),
            "estimated_time_remaining": duration(left.seconds),
            "number_of_recoveries": min(self._recoveries + self._leg_recoveries, _MOST),
            "distance_remaining": float(left.metres),
            "number_of_poses_remaining": min(len(ahead), _MOST),
            "waypoint_statuses": self._statuses(),
        }

    def result(self, outcome: Result) -> dict[str, Any]:
        return {"waypoint_statuses": self._statuses()}

    @property
    def _leg_recoveries(self) -> int:
        leg = self.route and self.route.leg
        return leg.recoveries if isinstance(leg, GoTo) else 0

    def _on_stop(self, *_: object) -> None:
        self._recoveries += self._leg_recoveries

    def _statuses(self) -> list[Any]:
        kind = getattr(optional_module("nav2_msgs.msg"), "WaypointStatus", None)
        if kind is None or self.route is None:
            return []
        states = dict.fromkeys(range(min(self.route.done.number, len(self.targets))), _COMPLETED)
        states |= {miss.number: _FAILED for miss in self.route.misses}
        return [
            kind(waypoint_status=states.get(k, _PENDING), waypoint_index=k, waypoint_pose=target)
            for k, target in enumerate(self.targets)
        ]


class NavigateToPose(_Driving):
    """To one pose."""

    name, kind = "navigate_to_pose", "NavigateToPose"

    @property
    def targets(self) -> list[PoseStamped]:
        """The one."""
        return [self.request.pose]


class NavigateThroughPoses(_Driving):
    """Past each pose without stopping, and to the last."""

    name, kind = "navigate_through_poses", "NavigateThroughPoses"


class FollowWaypoints(_Driving):
    """To each pose in turn. As in Nav2, it succeeds though it has missed some."""

    name, kind, passing = "follow_waypoints", "FollowWaypoints", False

    def feedback(self, navigator: Navigator) -> dict[str, Any] | None:
        return (
            {"current_waypoint": self.route.done.number % len(self.targets)} if self.route else None
        )

    def succeeded(self, outcome: Result) -> bool:
        return outcome.ending in (Ending.REACHED, Ending.SKIPPED)

    def code(self, outcome: Result) -> str:
        if not self.targets:
            return "NO_VALID_WAYPOINTS"
        return "STOP_ON_MISSED_WAYPOINT" if self.route and self.route.misses else "UNKNOWN"

    def result(self, outcome: Result) -> dict[str, Any]:
        misses = self.route.misses if self.route else ()
        missed = [self._missed(m.number % len(self.targets), m.failure.reason) for m in misses]
        return {"missed_waypoints": missed}

    def _missed(self, index: int, reason: str) -> Any:
        """An index on Humble, a MissedWaypoint on Jazzy, and a WaypointStatus on Kilted."""
        result, target = self._action.Result, self.targets[index]
        declared = result.get_fields_and_field_types()["missed_waypoints"]
        if "/" not in declared:
            return index
        return filled(
            getattr(optional_module("nav2_msgs.msg"), declared.rstrip(">").rpartition("/")[2]),
            **{"index": index, "goal": target, "waypoint_index": index, "waypoint_pose": target},
            **{"waypoint_status": _FAILED, "error_msg": str(reason)},
            error_code=error_code(result, "UNKNOWN"),
        )
