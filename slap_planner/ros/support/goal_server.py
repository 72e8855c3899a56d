"""Where goals come in: ``goal_pose``, ``navigate_to_pose`` and ``cancel``."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped

from slap_planner.errors import InputError
from slap_planner.models.geometry import distance
from slap_planner.navigation.goals import Status
from slap_planner.navigation.navigator import Navigator
from slap_planner.planning.routes import route_length
from slap_planner.ros.nav2.navigate_to_pose import Nav2Goal, serve_action
from slap_planner.ros.support.channels import Fix
from slap_planner.ros.support.inputs import in_map
from slap_planner.ros.support.node import RELIABLE, StackNode


class GoalDesk:
    """Keeps the newest goal until the navigator is loaded and the goal's frame is known."""

    def __init__(self, node: StackNode, on_news: Callable[[], None]) -> None:
        """``on_news`` is called when a goal has come or has been cancelled."""
        self._node, self._on_news = node, on_news
        self._waiting: PoseStamped | None = None
        self._action: Nav2Goal | None = None
        self._replacing = False  # the navigator may still have an earlier goal
        node.listen(PoseStamped, "goal_pose", self._begin, RELIABLE)
        node.offer("cancel", self._cancel)
        if nav2 := node.optional("nav2_msgs.action", "navigate_to_pose is not served."):
            serve_action(node, nav2.NavigateToPose, self._begin)

    def hand_over(self, navigator: Navigator, fix: Fix | None) -> bool:
        """Tell the navigator what has come in. Returns whether there was anything to tell."""
        if self._action and self._action.cancelled:
            self._replace(None, None, "cancelled")
        replacing, self._replacing = self._replacing, False
        if self._waiting is not None:
            try:
                goal = in_map(self._waiting, self._node.settings.ros.map_frame, fix)
            except InputError as error:
                self._waiting = None
                navigator.fail(f"the goal is refused: {error}")
                return True
            if goal is not None:
                self._waiting = None
                navigator.set_goal(self._node.now(), goal)
                return True
        if replacing and (self._waiting is None or navigator.goal is not None):
            navigator.cancel()
        return replacing

    def report(self, navigator: Navigator, fix: Fix | None) -> None:
        """Give an action's client its feedback, or its result."""
        if self._action is None or self._waiting is not None:
            return
        if navigator.goal is None:
            self._action.end(navigator.status)
            self._action = None
        elif fix and fix.estimate.belief:
            pose = fix.estimate.belief.mean
            metres = max(route_length(navigator.path), distance(pose, navigator.goal))
            self._action.tell(pose, metres, navigator.recoveries)

    def close(self) -> None:
        """Abort any action, as the node is ending."""
        self._replace(None, None, "rollout_planner is shutting down")

    def _begin(self, target: PoseStamped, action: Nav2Goal | None = None) -> None:
        self._replace(target, action, "replaced by a new goal")
        self._on_news()

    def _cancel(self) -> str:
        self._replace(None, None, "cancelled")
        self._on_news()
        return "The robot has no goal."

    def _replace(self, target: PoseStamped | None, action: Nav2Goal | None, reason: str) -> None:
        if self._action:
            self._action.end(Status("idle", reason))
        self._waiting, self._action, self._replacing = target, action, True
