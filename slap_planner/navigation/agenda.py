"""What the robot has been asked to do, and what it says of that. Each goal ends exactly once."""

from collections.abc import Callable
from typing import NamedTuple

from slap_planner.navigation.behaviour import (
    REPLACED,
    Failed,
    Result,
    Running,
    Situation,
    Task,
)
from slap_planner.navigation.behaviours.dock import Dock, Recharge
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.safety import STALLED
from slap_planner.navigation.status import Ending, Status


class Goal(NamedTuple):
    """A task, and who is told of its end."""

    task: Task
    on_end: Callable[[Result], None]


class Agenda:
    """One goal at most. A low battery puts a recharge before it."""

    def __init__(self, planner: Planner | None) -> None:
        self.goal: Goal | None = None
        self.paused = False
        self.revision = 0  # grows whenever ``task`` changes
        self.status = self._last_goal = Status("idle")
        self._planner = planner
        self._recharge: Recharge | None = None
        self._excused = False  # from going home, which was stopped or has failed

    @property
    def task(self) -> Task | None:
        """What comes first."""
        return self._recharge or (self.goal.task if self.goal else None)

    @property
    def recharging(self) -> bool:
        """Whether it is going home, or is there, for its battery's sake."""
        return self._recharge is not None

    def begin(self, task: Task, on_end: Callable[[Result], None] = lambda _: None) -> None:
        """Pursue ``task`` in place of any other. ``on_end`` is called once, however it ends."""
        self.end(REPLACED)
        self.goal, self._excused = Goal(task, on_end), False
        self.status = Status("navigating", "planning")
        if task.fault:
            self.end(Failed(Ending.INVALID, task.fault))

    def end(self, result: Result) -> None:
        """End any goal, and any trip home."""
        goal, ending = self.goal, result.ending
        self._excused |= self._recharge is not None
        self.goal, self._recharge, self.revision = None, None, self.revision + 1
        self.status = self._last_goal = Status(ending.state, result.reason, result.success, ending)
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
            self._last_goal = Status("idle")

    def mind_battery(self, now: Situation) -> None:
        """Put a recharge first, if it is time."""
        planner, goal = self._planner, self.goal
        self._excused &= not now.power.docked
        if not (now.battery_low and planner and planner.settings.battery.go_home):
            return
        homeward = isinstance(goal.task.leg, Dock) if goal else now.power.docked
        if planner.site.dock is None or homeward or self._recharge or self._excused:
            return
        enough = planner.settings.battery.resume_at if goal else 0.0
        self._recharge = Recharge(planner, planner.site.dock, enough)
        self.revision += 1
        if self._recharge.fault:
            self.end(Failed(Ending.INVALID, f"battery low: {self._recharge.fault}"))

    def spend(self, now: Situation, running: Running) -> bool:
        """Let one step pass, unless the robot is paused. Returns whether that ended the task."""
        if self.task is None or self.paused:
            return False
        result = Failed(Ending.STALLED, STALLED) if now.stalled else self.task.spend(now, running)
        if result:
            self.finish(now, result)
        return result is not None

    def note(self, running: Running) -> None:
        """With no task, how the last one ended stays on show until the robot moves again."""
        state, moving = running.state, running.command is not None
        if self.task:
            state = "paused" if state == "idle" else state
            chance = self.status.success_probability if state == "paused" else running.success
            self.status = Status(state, running.reason, chance)
            return
        if moving and state == "idle":
            self._last_goal = Status("idle")
        last = self._last_goal
        lost = state == "relocalizing" and (moving or last.state != "failed")
        if lost or state == "blocked" or (self.paused and state == "paused"):
            self.status = Status(state, running.reason)
        elif last.state == "idle":
            self.status = last._replace(reason=running.reason or last.reason)
        else:
            self.status = last
