"""Puts each schedule's rounds into the queue, or says why it does not."""

import math
from collections.abc import Sequence

from slap_planner.jobs.job import SCHEDULE
from slap_planner.jobs.queue import JobQueue
from slap_planner.navigation.behaviour import Failed
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.world.schedules import Schedule

_CORRECTION = 3 * 3600.0  # s; a clock that goes back by less repeats no start, as in cron


class Scheduler:
    """All starts up to ``handled`` have been dealt with. Times are the wall clock's."""

    def __init__(self, queue: JobQueue, late_start: float) -> None:
        self.handled = math.nan
        self._queue, self._late_start = queue, late_start
        self._schedules: Sequence[Schedule] = ()
        self._next = -math.inf  # nothing is due before

    def set_schedules(self, schedules: Sequence[Schedule]) -> None:
        """A new one starts only from now on."""
        self._schedules, self._next = schedules, -math.inf

    def tick(self, now: float, wall: float, held: bool) -> None:
        """Of several starts that a schedule has missed, only the last counts."""
        if not wall > self.handled - _CORRECTION:
            self.handled, self._next = wall, -math.inf
        if wall >= max(self._next, self.handled):
            for schedule in self._schedules:
                if (due := schedule.last_start(wall)) > self.handled:
                    self._start(schedule, due, wall, held)
            self._next = min((each.next_start(wall) for each in self._schedules), default=math.inf)
        self.handled = max(self.handled, wall)
        for job in [each for each in self._queue.waiting if wall > each.deadline]:
            cause = self._queue.hindrance(now, job) or "the robot was busy, or not running"
            self._queue.drop(job, _missed(cause))

    def _start(self, schedule: Schedule, due: float, wall: float, held: bool) -> None:
        queue = self._queue
        job = queue.own_job(schedule.route, SCHEDULE, due + self._late_start)
        if wall > job.deadline:
            queue.drop(job, _missed("the stack was not running, or its clock was wrong"))
        elif held:
            queue.drop(job, _missed("the robot is stopped or paused"))
        elif any((each.source, each.target) == (SCHEDULE, job.target) for each in queue.jobs):
            queue.drop(job, _missed("the last round is not over"))
        else:
            queue.waiting.append(job)


def _missed(cause: str) -> Failed:
    return Failed(Ending.MISSED, Code.MISSED(cause=cause))
