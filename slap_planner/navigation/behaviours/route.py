"""Stops in turn, lap after lap. They go by name, so the site may be edited on the way."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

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
from slap_planner.navigation.behaviours.stop_work import StopWork
from slap_planner.navigation.goals import goal_fault, stop_tolerance
from slap_planner.navigation.itinerary import Milestone, Visit
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import NO_REASON, Code, Reason
from slap_planner.navigation.status import Ending
from slap_planner.planning.controller import Tolerance
from slap_planner.world.site import Stop
from slap_planner.world.targets import Target, differences, removed_stop, stops_of, unvisited

_PASSING = Tolerance(0.35, math.pi, math.inf)  # wider than where the robot begins to brake
_ON_THE_DOCK = 0.1  # m; a goal this near to the dock's pose means the dock
_AT_WORK = 0.5  # m from a stop, beyond its own accuracy
_MOST_MISSES = 1000  # that are remembered


class Miss(NamedTuple):
    """A stop that was skipped."""

    number: int  # counted from 0, over all laps
    stop: Stop
    failure: Failed


@dataclass
class Refused(Task):
    """Stands in for a task that cannot be begun."""

    fault: Reason

    def step(self, now: Situation) -> Failed:
        """It fails at once."""
        return Failed(Ending.INVALID, self.fault)

    def spend(self, now: Situation, running: Running) -> Failed:
        """Whatever else the robot is doing."""
        return self.step(now)


class Route(Task):
    """``stops`` are those of one lap."""

    rest: list[Stop]  # what is left of this lap, or else the next lap

    def __init__(
        self,
        planner: Planner,
        time: float,
        targets: Sequence[Target],
        laps: int = 1,
        done: Milestone = Milestone(),  # noqa: B008
        passing: bool = False,
        on_stop: Callable[[Stop, Result], None] = lambda *_: None,
    ) -> None:
        """If ``passing``, it halts only at the last stop, and skips none."""
        self.done, self.skipped = done, 0
        self.misses: deque[Miss] = deque(maxlen=_MOST_MISSES)
        self.change = NO_REASON  # the latest news: an edit of the site, or work not done
        self.work: StopWork | None = None  # while it is at a stop
        self._planner, self._targets, self._laps = planner, targets, laps
        self._passing, self._on_stop = passing, on_stop
        self._in_a_row, self._blocked_for, self._news = 0, 0.0, NO_REASON
        self.stops = stops_of(planner.site, targets)
        self._find_rest()
        self.stop = self.rest[0] if self.rest else removed_stop("the last stop")  # the next one
        self._leg = self._begin(time)
        self._skips = planner.settings.goal.skip_stops and not passing and self.count > 1
        faults = (goal_fault(planner.floor, stop.pose) for stop in self.rest[1:] if passing)
        if not self._skips:
            self.fault = self._leg.fault or next(filter(None, faults), NO_REASON)

    @property
    def leg(self) -> Task:
        """To the next stop."""
        return self._leg

    @property
    def count(self) -> int:
        """Of stops, in all laps."""
        later = max(self._laps - self.done.lap - 1, 0) * len(self.stops)
        return self.done.number + len(self.rest) + later

    def step(self, now: Situation) -> Running | Done | Failed:
        """Between two stops, the executive has its say: the robot may have to leave its dock."""
        if self.work:
            return self.work.running()
        answer = self._leg.step(now)
        if isinstance(answer, Done) and self.stop.work.given:
            self.work = StopWork(self.stop, answer, now.time)
            return self.work.running()
        if not isinstance(answer, Running):
            coasting = now.command if self._passing else None
            planning = Running("navigating", Code.PLANNING(), coasting, planned=True)
            return self._after(now, answer) or planning
        return answer._replace(reason=answer.reason or self._news)

    def spend(self, now: Situation, running: Running) -> Result | None:
        """With other stops to go to, it does not wait long for a way to open."""
        if self.work:
            return self._after(now, self.work.arrival) if self.work.spend(now) else None
        self._blocked_for += now.elapsed * (running.state == "blocked" and running.command is None)
        result, longest = self._leg.spend(now, running), self._planner.settings.goal.skip_after
        if self._can_skip(now) and self._blocked_for > longest:
            result = Failed(Ending.HELD_UP, Code.HELD_UP(seconds=longest, cause=running.reason))
        return result and self._after(now, result)

    def resume(self, now: Situation, after: Behaviour) -> None:
        """As its leg does. A robot that has been taken from its work goes back to it."""
        belief, near = now.estimate.belief, _AT_WORK + (self.stop.accuracy or 0)
        if not self.work:
            self._leg.resume(now, after)
        elif belief is None or distance(belief.mean, self.stop.pose) > near:
            self.work, self._leg = None, self._begin(now.time)

    def set_site(self, planner: Planner, time: float, shift: Array) -> None:
        """What is left of this lap is whatever the new site lists that it has not visited."""
        moved = {stop.title: stop.moved(shift) for stop in self.stops}
        visited = [moved[title].title if title in moved else title for title in self.done.visited]
        before = [stop.moved(shift) for stop in self.stops]
        self._targets = [
            each if isinstance(each, str) else each.moved(shift) for each in self._targets
        ]
        self.stops, self.done = (
            stops_of(planner.site, self._targets),
            replace(self.done, visited=visited),
        )
        if what := differences(before, self.stops):
            self.change = self._news = Code.SITE_CHANGED(what=what)
        self._find_rest()
        self.rest = self.rest or [removed_stop(self.stop.title)]
        same = planner is self._planner and np.array_equal(self.rest[0].pose, self.stop.pose, True)
        same &= self.rest[0].accuracy == self.stop.accuracy
        self._planner, self.stop = planner, self.rest[0]
        if not same:
            self.work, self._leg = None, self._begin(time)

    def _find_rest(self) -> None:
        self.rest = unvisited(self.stops, self.done.visited)
        if not self.rest and self.done.lap + 1 < self._laps:
            self.rest, self.done = self.stops, Milestone(self.done.number, self.done.lap + 1)

    def _begin(self, time: float) -> Task:
        planner, pose = self._planner, self.stop.pose
        if self.stop.removed:
            return Refused(Code.SITE_CHANGED(what=f"{self.stop.title} was removed"))
        task: Task
        if planner.site.dock is not None and distance(pose, planner.site.dock) < _ON_THE_DOCK:
            task = Dock(planner)
            return Refused(task.fault) if task.fault else task
        if fault := goal_fault(planner.floor, pose):
            return Refused(fault)
        passing = self._passing and self.done.number < self.count - 1
        tolerance = _PASSING if passing else stop_tolerance(self.stop, planner.settings)
        return GoTo(planner, time, pose, tolerance)

    def _can_skip(self, now: Situation) -> bool:
        """What is wrong with the robot itself would be no better at the next stop."""
        return self._skips and not now.troubled and now.dock_state != "charging"

    def _after(self, now: Situation, result: Result) -> Result | None:
        """The route's own end, or None when it goes on."""
        stop, done = self.stop, self.done
        shortfall, self.work = self.work.shortfall if self.work else NO_REASON, None
        self._in_a_row, self._news = self._in_a_row + 1, shortfall
        if shortfall:
            self.change, reason = shortfall, f"{result.reason}; {shortfall}"
            result = replace(result, reason=result.reason.code.worded(reason))
        self._on_stop(stop, result)
        self._planner.tell(Visit(stop.title, result.ending.name, result.reason))
        if isinstance(result, Failed):
            self.misses.append(Miss(done.number, stop, result))
            self.skipped += 1
            self._news = Code.SKIPPED_STOP(stop=stop.title, cause=result.reason)
            if not (self._can_skip(now) or (self._skips and result.ending is Ending.INVALID)):
                return result
        else:
            self._in_a_row = 0
        self.done = Milestone(done.number + 1, done.lap, [*done.visited, stop.title])
        self._blocked_for = 0.0
        self._find_rest()
        if self.rest and self._in_a_row < len(self.stops):
            self.stop = self.rest[0]
            self._leg = self._begin(now.time)
            return None
        if not self.skipped:
            return _naming(stop, result)
        _, stop, last = self.misses[-1]
        counts = {"skipped": self.skipped, "count": self.done.number}
        return Failed(Ending.SKIPPED, Code.SKIPPED(**counts, stop=stop.title, cause=last.reason))


def _naming(stop: Stop, result: Result) -> Result:
    if not stop.name or result.reason.code is not Code.ARRIVED:
        return result
    return replace(result, reason=Code.ARRIVED.worded(f"now at {stop.name}; {result.reason}"))
