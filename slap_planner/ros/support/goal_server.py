"""Where goals come in: ``goal_pose``, ``navigate_to_pose`` and ``cancel``."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped

from slap_planner.errors import InputError
from slap_planner.models.belief import Fix
from slap_planner.models.geometry import distance
from slap_planner.navigation.behaviour import CANCELLED, REPLACED, Failed, Result
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.status import Ending
from slap_planner.planning.routes import route_length
from slap_planner.ros.nav2.navigate_to_pose import Nav2Goal, serve_action
from slap_planner.ros.support.inputs import in_map
from slap_planner.ros.support.node import RELIABLE, StackNode


class GoalServer:
    """Keeps the newest goal until the navigator is loaded and the goal's frame is known."""

    def __init__(self, node: StackNode, on_news: Callable[[], None]) -> None:
        """``on_news`` is called when a goal has come or has been cancelled."""
        self._node, self._on_news = node, on_news
        self._waiting: PoseStamped | None = None
        self._action: Nav2Goal | None = None  # of the newest goal
        self._ending: Failed | None = None  # for any goal that the navigator still has
        node.listen(PoseStamped, "goal_pose", self._begin, RELIABLE)
        node.offer("cancel", self._cancel)
        if nav2 := node.optional("nav2_msgs.action", "navigate_to_pose is not served."):
            serve_action(node, nav2.NavigateToPose, self._begin)

    def hand_over(self, navigator: Navigator, fix: Fix | None) -> bool:
        """Tell the navigator what has come in. Returns whether there was anything to tell."""
        if self._action and self._action.cancelled:
            self._withdraw(CANCELLED)
        ending, self._ending = self._ending, None
        if ending and (navigator.executive.goal or ending is not REPLACED):
            navigator.executive.end(ending)
        if self._waiting is None:
            return ending is not None
        on_end = self._action.end if self._action else _unheard
        try:
            goal = in_map(self._waiting, self._node.settings.ros.map_frame, fix)
        except InputError as error:
            navigator.refuse(f"the goal is refused: {error}", on_end)
        else:
            if goal is None:
                return ending is not None
            navigator.set_goal(self._node.now(), goal, on_end)
        self._waiting = None
        return True

    def report(self, navigator: Navigator, fix: Fix | None) -> None:
        """Give an action's client its feedback."""
        trip, belief = navigator.trip, fix and fix.estimate.belief
        if self._action and trip and belief:
            metres = max(route_length(navigator.path), distance(belief.mean, trip.pose))
            self._action.tell(belief.mean, metres, trip.recoveries)

    def close(self, navigator: Navigator | None) -> None:
        """End any goal, as the node is ending."""
        self._withdraw(Failed(Ending.CANCELLED, "rollout_planner is shutting down"))
        if navigator:
            self.hand_over(navigator, None)

    def _begin(self, target: PoseStamped, action: Nav2Goal | None = None) -> None:
        self._withdraw(REPLACED)
        self._waiting, self._action = target, action
        self._on_news()

    def _cancel(self) -> str:
        self._withdraw(CANCELLED)
        self._on_news()
        return "The robot has no goal."

    def _withdraw(self, ending: Failed) -> None:
        if self._action and self._waiting is not None:  # the navigator never had it
            self._action.end(ending)
        self._waiting, self._action, self._ending = None, None, ending


def _unheard(_: Result) -> None:
    """A goal from a topic has no client to tell."""
