"""Where goals come in, whoever sends them."""

from slap_planner.errors import InputError
from slap_planner.models.belief import Fix
from slap_planner.models.frames import FramedPose
from slap_planner.navigation.behaviour import CANCELLED, Failed, Result, Running, Situation, Task
from slap_planner.navigation.behaviours.route import Refused, Route
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import Code
from slap_planner.world.site import Stop


class Client:
    """Whoever has sent one goal."""

    source = "a program"  # who that is, as in "a goal from ..."
    target = ""  # what it asks for, in words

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


class PoseClient(Client):
    """The sender of a message on ``goal_pose``."""

    source = "goal_pose"

    def __init__(self, target: FramedPose) -> None:
        self._target, self.target = target, Stop(target.pose).title

    def task(self, planner: Planner, now: float, fix: Fix | None) -> Task | None:
        """Going to the pose."""
        pose = self._target.in_map(planner.settings.ros.map_frame, fix)
        return None if pose is None else Route(planner, now, [Stop(pose)])


class _Pending(Task):
    """Stands in until the site is loaded, and the goal's frame is known."""

    def step(self, now: Situation) -> Running:
        return Running("navigating", Code.PLANNING())


class GoalServer:
    """Turns the newest client's wish into the navigator's task, and keeps the client informed."""

    def __init__(self, navigator: Navigator) -> None:
        self.fix: Fix | None = None  # the newest, which places the robot's own frames
        self._navigator = navigator
        self._client: Client | None = None  # of the goal, until that ends

    def begin(self, now: float, client: Client) -> None:
        """Replace any goal."""

        def on_end(result: Result) -> None:
            self._client = None if client is self._client else self._client
            client.end(result)

        self._client = client
        task = self._task(now, client) or _Pending()
        self._navigator.begin(task, on_end, source=client.source, target=client.target)

    def poll(self, now: float) -> None:
        """Let the client withdraw its goal, and begin one that has had to wait."""
        client, agenda = self._client, self._navigator.agenda
        if client is None or agenda.goal is None:
            return
        if ending := client.withdrawal():
            self._navigator.stop(now) if ending is CANCELLED else agenda.end(ending)
        elif isinstance(agenda.goal.task, _Pending) and (task := self._task(now, client)):
            agenda.assign(task)

    def report(self) -> None:
        """Give the client its feedback."""
        goal = self._navigator.agenda.goal
        if self._client and goal and not isinstance(goal.task, _Pending):
            self._client.tell(self._navigator)

    def _task(self, now: float, client: Client) -> Task | None:
        planner = self._navigator.planner
        if self._navigator.loading:
            return None
        if planner is None:
            return Refused(Code.NO_FLOOR_PLAN())
        same_frame = self.fix and self.fix.estimate.frame in (0, planner.site.frame)
        try:
            return client.task(planner, now, self.fix if same_frame else None)
        except InputError as error:
            return Refused(Code.BAD_GOAL(cause=error))
