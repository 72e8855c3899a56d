"""Picks what the robot does, by priority, and ends each goal exactly once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from slap_planner.navigation.behaviour import (
    REPLACED,
    Behaviour,
    Result,
    Running,
    Situation,
    Task,
)
from slap_planner.navigation.behaviours.back_off import BackOff, Trail
from slap_planner.navigation.behaviours.reassess import Reassess
from slap_planner.navigation.behaviours.relocalize import Relocalize
from slap_planner.navigation.behaviours.wait import Wait
from slap_planner.navigation.patience import Patience
from slap_planner.navigation.status import Status
from slap_planner.settings import Settings

_FIRST_WAIT = 3.0  # s for which a robot that has just started waits to be told its pose


@dataclass(frozen=True)
class Goal:
    """A task, how long it may take, and who is told of its end."""

    task: Task
    patience: Patience
    on_end: Callable[[Result], None]


class Executive:
    """``doing`` is what the robot is doing. The safety stop suspends it, whatever it is."""

    def __init__(self, settings: Settings, trail: Trail) -> None:
        self.doing: Behaviour = Relocalize(settings, delay=_FIRST_WAIT)
        self.goal: Goal | None = None
        self.status = self._last_goal = Status("idle")
        self._settings, self._trail = settings, trail

    def begin(self, task: Task, on_end: Callable[[Result], None]) -> None:
        """Pursue ``task`` in place of any other."""
        self.end(REPLACED)
        self.goal, self.doing = Goal(task, Patience(self._settings.goal), on_end), task
        self.status = Status("navigating", "planning")

    def end(self, result: Result) -> None:
        """End any goal. The robot then stands, even if it is lost."""
        goal, self.goal, self.doing = self.goal, None, Relocalize(self._settings, turns=0)
        ending = result.ending
        self.status = self._last_goal = Status(ending.state, result.reason, result.success, ending)
        if goal:
            goal.on_end(result)

    def step(self, now: Situation) -> Running:
        """What to do for one control step."""
        if now.lifted:
            self.doing = Wait()  # it will be put down somewhere else
        running = Running("paused", now.fault, abrupt=True) if now.fault else self._act(now)
        if self.goal and (failure := self.goal.patience.spend(now, running)):
            self.end(failure)
            running = replace(running, state="idle", reason="", command=None)
        self.status = self._status(running)
        return running

    def _choose(self, now: Situation) -> Behaviour:
        """The priorities, highest first."""
        if isinstance(self.doing, BackOff):
            return self.doing
        if now.contact:
            return BackOff(now.contact, self._trail if self.goal else None, self._settings)
        if isinstance(self.doing, (Relocalize, Reassess)):
            return self.doing
        if now.estimate.state == "lost":
            return Relocalize(self._settings)
        if now.estimate.state == "doubtful":
            return Reassess(self._settings)
        if self.goal is None:
            return Wait()
        if now.person_near:
            return Wait("a person is moving nearby")
        return self.goal.task

    def _act(self, now: Situation) -> Running:
        while True:
            doing = self.doing = self._choose(now)
            answer = doing.step(now)
            if isinstance(answer, Running):
                return answer
            self.doing = Wait()
            if self.goal and doing is self.goal.task:
                self.end(answer)
            elif self.goal:
                self.goal.task.resume(now, after=doing)

    def _status(self, running: Running) -> Status:
        """With no goal, how the last one ended stays on show until the robot moves again."""
        last = self._last_goal
        if self.goal:
            chance = (
                self.status.success_probability if running.state == "paused" else running.success
            )
            return Status(running.state, running.reason, chance)
        if running.state == "relocalizing" and (
            running.command is not None or last.state != "failed"
        ):
            return Status("relocalizing", running.reason)
        return last._replace(reason=running.reason or last.reason) if last.state == "idle" else last
