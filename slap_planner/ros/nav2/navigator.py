"""``rollout_planner`` in the parts of Nav2's navigator, behaviour and docking servers."""

from typing import Any

from slap_planner.navigation.navigator import Navigator
from slap_planner.ros.nav2 import lifecycle
from slap_planner.ros.nav2.driving import FollowWaypoints, NavigateThroughPoses, NavigateToPose
from slap_planner.ros.nav2.manoeuvres import BackUp, DockRobot, Spin, UndockRobot

_ACTIONS = (
    *(NavigateToPose, NavigateThroughPoses, FollowWaypoints),
    *(Spin, BackUp, DockRobot, UndockRobot),
)


def serve_navigator(node: Any, navigator: Navigator) -> None:
    """Each action that the installed nav2_msgs defines. ``node`` is the planner's."""
    loss = "Nav2's actions are not served."
    actions = node.settings.ros.nav2_names and node.optional("nav2_msgs.action", loss)
    if not actions:
        return

    def obey(command: int) -> None:
        """A shutdown only ends the goal, so that the same script can be run again."""
        if command in (lifecycle.STARTUP, lifecycle.PAUSE, lifecycle.RESUME):
            node.pause(command == lifecycle.PAUSE)
        elif command in (lifecycle.RESET, lifecycle.SHUTDOWN):
            node.cancel()

    for goal in _ACTIONS:
        if action := getattr(actions, goal.kind, None):
            goal.serve(node, action, node.begin)
    lifecycle.serve_state(node, "bt_navigator", lambda: navigator.status.state != "starting")
    lifecycle.serve_manager(node, "navigation", lambda: navigator.agenda.hold != "pause", obey)
