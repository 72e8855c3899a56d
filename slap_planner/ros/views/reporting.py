"""What the planner tells people and programs: its status, its plan and its view."""

import math
from dataclasses import replace

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from nav_msgs.msg import Path
from visualization_msgs.msg import MarkerArray

from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Status
from slap_planner.planning.policy import NO_ROUTE
from slap_planner.ros.console.channels import OUTLOOK, outlook_of
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.messages import path_message
from slap_planner.ros.topics.qos import LATCHED, RELIABLE
from slap_planner.ros.views import rviz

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

    def __init__(self, node: StackNode, navigator: Navigator) -> None:
        self._node, self._navigator = node, navigator
        self._status_publisher = node.create_publisher(
            DiagnosticStatus, "navigation/status", LATCHED
        )
        self._send_plan = node.latched(Path, "plan")
        self._view = node.create_publisher(MarkerArray, "view/rollout", RELIABLE)
        self._send_outlook = OUTLOOK.sender(node)
        self._planned_at, self._has_plan = -math.inf, False
        self._revision, self._position = -1, np.zeros(2)  # the last that was known
        self._told = Status("starting")
        self.tell()

    def tell(self) -> None:
        """Publish what is news."""
        self._tell_status()
        self._tell_plan(self._node.now())

    def _tell_status(self) -> None:
        """Each goal is answered by a status, even if that is the same as the last."""
        state, reason, chance, ending = self._navigator.status
        before, self._revision = self._revision, self._navigator.agenda.revision
        chance, again = 0.0 if math.isnan(chance) else float(chance), before != self._revision
        changed = again or (state, reason) != self._told[:2]
        if not changed and abs(chance - self._told.success_probability) < _NOTICEABLE:
            return
        notable = state in ("paused", "blocked") or reason.code in (Code.RISKY, Code.SITE_CHANGED)
        if again or state != self._told.state or (changed and notable):
            self._node.get_logger().info(f"{state}: {reason}" if reason else state)
        if changed:
            self._planned_at = -math.inf
        self._told = Status(state, reason, chance, ending)
        values = {"reason": str(reason), "code": reason.code.name.lower()}
        values["success_probability"] = f"{chance:.3f}"
        values |= {"ending": ending.name.lower()} if ending else {}
        self._status_publisher.publish(
            DiagnosticStatus(
                level=_LEVELS.get(state, DiagnosticStatus.OK),
                name="navigation",
                message=state,
                values=[KeyValue(key=key, value=value) for key, value in values.items()],
            )
        )

    def _tell_plan(self, now: float) -> None:
        """Publish the most likely path now and then, and an empty one when there is none."""
        if abs(now - self._planned_at) < _PLAN_PERIOD:
            return
        navigator = self._navigator
        route, policy = navigator.path, navigator.follow and navigator.follow.policy
        if len(route) and policy:
            self._send_plan(
                path_message(self._node.map_header(), route, policy.poses[policy.goal, 2])
            )
            self._planned_at, self._has_plan = now, True
        elif self._has_plan and self._told.state in _WITHOUT_A_PLAN:
            self._send_plan(path_message(self._node.map_header(), NO_ROUTE))
            self._has_plan = False

    def draw(self) -> None:
        """Publish the views that anyone is looking at."""
        navigator, belief = self._navigator, self._navigator.estimate.belief
        (state, reason, chance, _), follow = self._told, navigator.follow
        tried = [candidate.route for candidate in follow.candidates] if follow else []
        place = self._position = belief.mean if belief else self._position
        if self._view.get_subscription_count():
            words = f"{state} {chance:.0%}" if navigator.trip else state
            head = self._node.map_header()
            self._view.publish(rviz.rollout(head, f"{words}\n{reason}".strip(), place, tried))
        if OUTLOOK.wanted(self._node):
            ahead = follow.stretches(place) if follow and belief else []
            pursuing = navigator.agenda.task is not None
            self._send_outlook(replace(outlook_of(ahead, chance, tried), pursuing=pursuing))
