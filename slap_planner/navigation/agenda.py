"""What the robot has been asked to do, and not to do. Each goal ends exactly once."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from slap_planner.models.geometry import Array
from slap_planner.navigation.behaviour import (
    CANCELLED,
    Failed,
    Result,
    Running,
    Situation,
    Task,
)
from slap_planner.navigation.behaviours.dock import Dock, Recharge
from slap_planner.navigation.outcome import Outcome
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending, Status

Hold = Literal["", "stop", "pause"]  # a new goal ends a stop, but not a pause


class Goal(NamedTuple):
    """A task, and who is told of its end."""

    task: Task
    on_end: Callable[[Result], None] = lambda _: None
    source: str = "a program"  # who has asked for it
    target: str = ""  # in words


class Agenda:
    """One goal at most. A low battery puts a recharge before it."""

    def __init__(self) -> None:
        self.goal: Goal | None = None
        self.hold: Hold = ""
        self.revision = 0  # grows whenever ``task`` changes
        self.status = Status("idle")
        self._outcome = Outcome(self.status)
        self._recharge: Recharge | None = None
        self._homing_failed = False  # so a low battery does not send it home again
        # A trip is the pursuit of a goal, or else a drive home. These hear of each.
        self.on_trip: Callable[[str, str], None] = lambda source, target: None
        self.on_trip_end: Callable[[Result], None] = lambda result: None

    @property
    def task(self) -> Task | None:
        """What comes first."""
        return self._recharge or (self.goal.task if self.goal else None)

    @property
    def recharging(self) -> bool:
        """Whether it is going home, or is there, for its battery's sake."""
        return self._recharge is not None

    def begin(self, goal: Goal) -> None:
        """Pursue ``goal`` in place of any other. Its ``on_end`` is called once, however it ends."""
        self.end(Failed(Ending.REPLACED, Code.REPLACED(source=goal.source)))
        self.goal, self._homing_failed = goal, False
        self.status = Status("navigating", Code.PLANNING())
        self.on_trip(goal.source, goal.target)
        self.assign(goal.task)
        if self.goal and self.hold == "stop":
            self.hold = ""

    def assign(self, task: Task) -> None:
        """Pursue the same goal by ``task``."""
        self.goal = self.goal and self.goal._replace(task=task)
        if task.fault:
            self.end(Failed(Ending.INVALID, task.fault))

    def stop(self) -> None:
        """End any goal and any trip home, and stand until somebody asks."""
        self.hold = "stop"
        self.end(CANCELLED)

    def end(self, result: Result) -> None:
        """End any goal, and any trip home."""
        goal, ending = self.goal, result.ending
        if self.task:
            self.on_trip_end(result)
        self._homing_failed = result is not CANCELLED and (self._homing_failed or self.recharging)
        self.goal, self._recharge, self.revision = None, None, self.revision + 1
        self.status = Status(ending.state, result.reason, result.success, ending)
        self._outcome = Outcome(self.status)
        if goal:
            goal.on_end(result)

    def finish(self, now: Situation, result: Result) -> None:
        """``task`` has ended. After a recharge, the goal goes on."""
        recharge = self._recharge
        if recharge is None or isinstance(result, Failed):
            self.end(result)
            return
        self._recharge, self.revision = None, self.revision + 1
        if self.goal:
            self.goal.task.resume(now, after=recharge)
        else:
            self.on_trip_end(result)

    def set_site(self, planner: Planner | None, time: float, shift: Array | None) -> None:
        """See ``Task.set_site``. With no ``shift``, this is another building."""
        if self.task is None:
            return
        if planner is None or shift is None:
            another = Code.SITE_CHANGED(what="it shares too few markers with the previous site")
            self.end(Failed(Ending.INVALID, another if planner else Code.NO_FLOOR_PLAN()))
            return
        if planner.site.dock is None:
            self._recharge = None
        for task in filter(None, (self._recharge, self.goal and self.goal.task)):
            task.set_site(planner, time, shift)
            if task.fault:
                self.end(Failed(Ending.INVALID, task.fault))
                return

    def check_battery(self, now: Situation, planner: Planner | None) -> None:
        """Put a recharge first, if it is time."""
        goal = self.goal
        self._homing_failed &= not now.power.charging
        if self.hold or not (now.battery_low and planner and planner.settings.battery.go_home):
            return
        homeward = isinstance(goal.task.leg, Dock) if goal else now.power.charging
        if planner.site.dock is None or homeward or self._recharge or self._homing_failed:
            return
        self._recharge = Recharge(planner, planner.settings.battery.resume_at if goal else 0.0)
        self.revision += 1
        if goal is None:
            self.on_trip("the battery", "dock")
        if self._recharge.fault:
            self.end(Failed(Ending.INVALID, self._recharge.fault))

    def spend(self, now: Situation, running: Running) -> bool:
        """Let one step pass, unless the robot is held. Returns whether that ended the task."""
        if self.task is None or self.hold:
            return False
        stalled = Failed(Ending.STALLED, Code.STALLED())
        if result := stalled if now.stalled else self.task.spend(now, running):
            self.finish(now, result)
        return result is not None

    def note(self, now: Situation, running: Running) -> None:
        """Bring ``status`` up to date."""
        if self.task is None:
            self.status = self._outcome.status(now, running, self.hold)
            return
        state = "paused" if running.state == "idle" else running.state
        chance = self.status.success_probability if state == "paused" else running.success
        self.status = Status(state, running.reason, chance)
