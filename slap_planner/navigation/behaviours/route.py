"""Stops in turn, lap after lap."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from slap_planner.models.geometry import Array, distance
from slap_planner.navigation.behaviour import (
    Behaviour,
    Done,
    Failed,
    Result,
    Running,
    Situation,
    Task,
)
from slap_planner.navigation.behaviours.dock import Dock
from slap_planner.navigation.behaviours.go_to import GoTo
from slap_planner.navigation.goals import goal_fault
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.status import Ending
from slap_planner.planning.controller import Tolerance
from slap_planner.world.site import Stop

_PASSING = Tolerance(0.35, math.pi, math.inf)  # wider than where the robot begins to brake
_ON_THE_DOCK = 0.1  # m; a goal this near to the dock's pose means the dock
_MOST_MISSES = 1000  # that are remembered


class Miss(NamedTuple):
    """A stop that was skipped."""

    number: int  # counted from 0, over all laps
    stop: Stop
    failure: Failed


@dataclass
class Refused(Task):
    """Stands in for a task that cannot be begun."""

    fault: str

    def step(self, now: Situation) -> Failed:
        """It fails at once."""
        return Failed(Ending.INVALID, self.fault)

    def spend(self, now: Situation, running: Running) -> Failed:
        """Whatever else the robot is doing."""
        return self.step(now)


def task_to(planner: Planner, time: float, pose: Array, passing: bool = False) -> Task:
    """Going to one pose: to stop there, to be ``passing`` through, or to dock."""
    dock = planner.site.dock
    if dock is not None and distance(pose, dock) < _ON_THE_DOCK:
        docking = Dock(planner, dock)
        return Refused(docking.fault) if docking.fault else docking
    if fault := goal_fault(planner.floor, pose):
        return Refused(fault)
    return GoTo(planner, time, pose, _PASSING if passing else None)


class Route(Task):
    """``number`` counts its stops from 0 over all laps, and may start further on."""

    def __init__(
        self,
        planner: Planner,
        time: float,
        stops: Sequence[Stop],
        laps: int = 1,
        number: int = 0,
        passing: bool = False,
        on_stop: Callable[[Stop, Result], None] = lambda *_: None,
    ) -> None:
        """If ``passing``, it halts only at the last stop, and skips none."""
        self.stops, self.number, self.count = stops, number, laps * len(stops)
        self.misses: deque[Miss] = deque(maxlen=_MOST_MISSES)
        self.skipped = 0
        self._planner, self._passing, self._on_stop = planner, passing, on_stop
        self._skips = planner.settings.goal.skip_stops and not passing and self.count > 1
        self._in_a_row, self._blocked_for = 0, 0.0
        self._leg = self._begin(time) if 0 <= number < self.count else Refused("there is no stop")
        faults = (goal_fault(planner.floor, stop.pose) for stop in stops[number + 1 :] if passing)
        if not (self._skips and number < self.count):
            self.fault = self._leg.fault or next(filter(None, faults), "")

    @property
    def leg(self) -> Task:
        """To the next stop."""
        return self._leg

    @property
    def stop(self) -> Stop:
        """The next one."""
        return self.stops[min(self.number, self.count - 1) % len(self.stops)]

    def step(self, now: Situation) -> Running | Done | Failed:
        """Between two stops, the executive has its say: the robot may have to leave its dock."""
        answer = self._leg.step(now)
        if not isinstance(answer, Running):
            coasting = now.command if self._passing else None
            return self._after(now, answer) or Running("navigating", "planning", coasting)
        if self._in_a_row and not answer.reason:
            return replace(answer, reason=f"skipped {_described(self.misses[-1])}")
        return answer

    def spend(self, now: Situation, running: Running) -> Result | None:
        """With other stops to go to, it does not wait long for a way to open."""
        self._blocked_for += now.elapsed * (running.state == "blocked" and running.command is None)
        result, longest = self._leg.spend(now, running), self._planner.settings.goal.skip_after
        if self._can_skip(now) and self._blocked_for > longest:
            result = Failed(Ending.HELD_UP, f"held up for {longest:g} s: {running.reason}")
        return result and self._after(now, result)

    def resume(self, now: Situation, after: Behaviour) -> None:
        """As its leg does."""
        self._leg.resume(now, after)

    def _begin(self, time: float) -> Task:
        passing = self._passing and self.number < self.count - 1
        return task_to(self._planner, time, self.stop.pose, passing)

    def _can_skip(self, now: Situation) -> bool:
        """What is wrong with the robot itself would be no better at the next stop."""
        return self._skips and not (now.fault or now.trespass or now.estimate.state == "lost")

    def _after(self, now: Situation, result: Result) -> Result | None:
        """The route's own end, or None when it goes on."""
        self._on_stop(self.stop, result)
        self._in_a_row = self._in_a_row + 1 if isinstance(result, Failed) else 0
        if isinstance(result, Failed):
            self.misses.append(Miss(self.number, self.stop, result))
            self.skipped += 1
            if not (self._can_skip(now) or (self._skips and result.ending is Ending.INVALID)):
                return result
        self.number, self._blocked_for = self.number + 1, 0.0
        if self.number < self.count and self._in_a_row < len(self.stops):
            self._leg = self._begin(now.time)
            return None
        if not self.skipped:
            return result
        counted = f"skipped {self.skipped} of {self.number} stops"
        return Failed(Ending.SKIPPED, f"{counted}, the last being {_described(self.misses[-1])}")


def _described(miss: Miss) -> str:
    return f"{miss.stop.title}: {miss.failure.reason}"
