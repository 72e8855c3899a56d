"""What the planner tells people and programs: its status, its plan and its view."""

import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from nav_msgs.msg import Path
from visualization_msgs.msg import MarkerArray

from slap_planner.models.geometry import Array
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.status import Status
from slap_planner.planning.policy import NO_ROUTE
from slap_planner.ros.support import views
from slap_planner.ros.support.console_channels import OUTLOOK, outlook_of
from slap_planner.ros.support.messages import path_message
from slap_planner.ros.support.node import LATCHED, RELIABLE, StackNode

_LEVELS = {
    "paused": DiagnosticStatus.WARN,
    "relocalizing": DiagnosticStatus.WARN,
    "blocked": DiagnosticStatus.WARN,
    "failed": DiagnosticStatus.ERROR,
}
_NOTICEABLE = 0.005  # change of the success probability
_PLAN_PERIOD = 1.0  # s
_WITHOUT_A_PLAN = ("idle", "relocalizing", "blocked", "failed")


class Reporter:
    """Publishes ``navigation/status`` and ``plan`` when they have news."""

    def __init__(self, node: StackNode) -> None:
        self._node = node
        self._status_publisher = node.create_publisher(
            DiagnosticStatus, "navigation/status", LATCHED
        )
        self._send_plan = node.latched(Path, "plan")
        self._view = node.create_publisher(MarkerArray, "view/rollout", RELIABLE)
        self._send_outlook = OUTLOOK.sender(node)
        self._planned_at, self._has_plan = -math.inf, False
        self.status = Status("starting", "loading the planner", 0.0)
        self.tell(self.status, again=True)

    def tell(self, status: Status, again: bool = False) -> None:
        """Publish a status if it has changed, or ``again`` because it answers a new goal."""
        state, reason, chance, ending = status
        chance = 0.0 if math.isnan(chance) else float(chance)
        changed = again or (state, reason) != self.status[:2]
        if not changed and abs(chance - self.status.success_probability) < _NOTICEABLE:
            return
        if (
            again
            or state != self.status.state
            or (changed and (state in ("paused", "blocked") or reason.startswith("risky")))
        ):
            self._node.get_logger().info(f"{state}: {reason}" if reason else state)
        if changed:
            self._planned_at = -math.inf
        self.status = Status(state, reason, chance, ending)
        values = {"reason": reason, "success_probability": f"{chance:.3f}"}
        values |= {"ending": ending.name.lower()} if ending else {}
        self._status_publisher.publish(
            DiagnosticStatus(
                level=_LEVELS.get(state, DiagnosticStatus.OK),
                name="navigation",
                message=state,
                values=[KeyValue(key=key, value=value) for key, value in values.items()],
            )
        )

    def tell_plan(self, now: float, navigator: Navigator) -> None:
        """Publish the most likely path now and then, and an empty one when there is none."""
        if abs(now - self._planned_at) < _PLAN_PERIOD:
            return
        route, policy = navigator.path, navigator.follow and navigator.follow.policy
        if len(route) and policy:
            self._send_plan(
                path_message(self._node.map_header(), route, policy.poses[policy.goal, 2])
            )
            self._planned_at, self._has_plan = now, True
        elif self._has_plan and self.status.state in _WITHOUT_A_PLAN:
            self._send_plan(path_message(self._node.map_header(), NO_ROUTE))
            self._has_plan = False

    def draw(self, navigator: Navigator, position: Array | None) -> None:
        """Publish the views that anyone is looking at."""
        (state, reason, chance, _), follow = self.status, navigator.follow
        tried = [candidate.route for candidate in follow.candidates] if follow else []
        place = np.zeros(2) if position is None else position
        if self._view.get_subscription_count():
            words = f"{state} {chance:.0%}" if navigator.trip else state
            head = self._node.map_header()
            self._view.publish(views.rollout(head, f"{words}\n{reason}".strip(), place, tried))
        if OUTLOOK.wanted(self._node):
            ahead = follow.stretches(place) if follow and navigator.estimate.belief else []
            self._send_outlook(outlook_of(ahead, chance, tried))
