"""Where goals come in, whoever sends them, and where they are cancelled and paused."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped

from slap_planner.errors import InputError
from slap_planner.models.belief import Fix
from slap_planner.navigation.behaviour import CANCELLED, REPLACED, Failed, Result, Task
from slap_planner.navigation.behaviours.route import Refused, task_to
from slap_planner.navigation.navigator import NO_FLOOR, Navigator
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.status import Ending
from slap_planner.ros.support.inputs import in_map
from slap_planner.ros.support.node import RELIABLE, StackNode


class Client:
    """Whoever has sent one goal."""

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Task | None:
        """What it asks for; None while its frame is unknown. Bad input raises InputError."""
        raise NotImplementedError

    def withdrawal(self) -> Failed | None:
        """Why it wants the goal no more, once that is so."""
        return None

    def tell(self, navigator: Navigator) -> None:
        """Hear how the goal is going, after each tick."""

    def end(self, result: Result) -> None:
        """Hear how it has ended."""


class Click(Client):
    """A message on ``goal_pose``."""

    def __init__(self, target: PoseStamped) -> None:
        self._target = target

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Task | None:
        """Going to the pose."""
        pose = in_map(self._target, planner.settings.ros.map_frame, fix)
        return None if pose is None else task_to(planner, now, pose)


class GoalServer:
    """Keeps the newest goal until the navigator is loaded and the goal's frame is known."""

    def __init__(self, node: StackNode, on_news: Callable[[], None]) -> None:
        """``on_news`` is called when a goal has come, or has been cancelled, paused or resumed."""
        self.paused = False
        self._node, self._on_news = node, on_news
        self._client: Client | None = None  # of the newest goal, until that ends
        self._waiting = False  # the navigator does not have that goal yet
        self._ending: Failed | None = None  # for any goal that the navigator still has
        node.listen(PoseStamped, "goal_pose", lambda target: self.begin(Click(target)), RELIABLE)
        node.offer("cancel", self.cancel)
        node.offer("pause", lambda: self.pause(True))
        node.offer("resume", lambda: self.pause(False))

    def begin(self, client: Client) -> None:
        """Replace any goal."""
        self._withdraw(REPLACED)
        self._client, self._waiting = client, True
        self._on_news()

    def cancel(self) -> str:
        """End any goal, and any pause."""
        self._withdraw(CANCELLED)
        self.paused = False
        self._on_news()
        return "The robot has no goal."

    def pause(self, paused: bool) -> str:
        """Hold the robot where it is, or let it go on."""
        self.paused = paused
        self._on_news()
        return "The robot is paused, and keeps its goal." if paused else "The robot may go on."

    def poll(self) -> None:
        """Let the client withdraw its goal, if it wants to."""
        if self._client and (reason := self._client.withdrawal()):
            self._withdraw(reason)

    def hand_over(self, navigator: Navigator, fix: Fix | None) -> bool:
        """Tell the navigator what has come in. Returns whether a goal has come or gone."""
        self.poll()
        (ending, self._ending), agenda = (self._ending, None), navigator.agenda
        if ending and (agenda.goal or ending is not REPLACED):
            agenda.end(ending)
        agenda.paused, client = self.paused, self._client
        task = client and self._waiting and self._task(client, navigator.planner, fix)
        if client and task:
            self._waiting = False
            navigator.begin(task, lambda result: self._end(client, result))
        return bool(ending or task)

    def report(self, navigator: Navigator) -> None:
        """Give the client its feedback."""
        if self._client and not self._waiting:
            self._client.tell(navigator)

    def close(self, navigator: Navigator | None) -> None:
        """End any goal, as the node is ending."""
        changed = "the site or the camera's mount has changed"
        reason = changed if self._node.outdated else "rollout_planner is shutting down"
        self._withdraw(Failed(Ending.CANCELLED, reason))
        if navigator:
            self.hand_over(navigator, None)

    def _task(self, client: Client, planner: Planner | None, fix: Fix | None) -> Task | None:
        try:
            return client.task(planner, self._node.now(), fix) if planner else Refused(NO_FLOOR)
        except InputError as error:
            return Refused(f"the goal is refused: {error}")

    def _end(self, client: Client, result: Result) -> None:
        self._client = None if client is self._client else self._client
        client.end(result)

    def _withdraw(self, ending: Failed) -> None:
        if self._client and self._waiting:  # the navigator never had it
            self._client.end(ending)
        self._client, self._waiting, self._ending = None, False, self._ending or ending
