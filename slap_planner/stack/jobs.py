"""The part of ``rollout_planner`` that keeps the queue: on the disk, and before everyone's eyes."""

import math
from collections.abc import Callable
from dataclasses import replace

from slap_planner.jobs.alerts import Alerts
from slap_planner.jobs.board import Board, Entry
from slap_planner.jobs.idling import IDLING, Idling
from slap_planner.jobs.job import SCHEDULE, Job
from slap_planner.jobs.queue import JobQueue
from slap_planner.jobs.scheduler import Scheduler
from slap_planner.navigation.behaviour import Failed
from slap_planner.navigation.goal_server import GoalServer
from slap_planner.navigation.navigator import Navigator
from slap_planner.settings.jobs import JobSettings
from slap_planner.stack.component import Host
from slap_planner.state.jobs import SavedJob, SavedJobs, load_jobs, save_jobs
from slap_planner.world.site import Site
from slap_planner.world.targets import dock_word

_SHOW_PERIOD = 0.5  # s between boards, while a job gets on
_SAVE_PERIOD = 60.0  # s; while there are jobs, the file's time tells how long the stack was away


class Jobs:
    """Sends the ``board`` whenever it has news."""

    def __init__(
        self,
        host: Host,
        navigator: Navigator,
        goals: GoalServer,
        settings: JobSettings,
        on_drop: Callable[[Job, Failed], None],
    ) -> None:
        """See ``JobQueue``."""
        self.queue = JobQueue(navigator, goals, settings, on_drop)
        self.alerts = Alerts(navigator, settings.stuck_after)
        self._scheduler = Scheduler(self.queue, settings.late_start)
        self._idling = Idling(navigator, settings.dock_after)
        self._host, self._navigator, self._settings = host, navigator, settings
        self._site: Site | None = None
        self._last: Job | None = None  # that ran, unless another goal has come since
        self._shown: Board | None = None
        self._saved: object = None  # a summary of the file
        self._shown_at = self._saved_at = -math.inf
        self._closed = False
        self._restored: list[Job] = []  # held until the clock can tell how old they are
        self._restored_from: float | None = None
        if saved := host.store.read(load_jobs):
            self._restore(saved)

    @property
    def clock_is_set(self) -> bool:
        """Whether the wall clock is trusted."""
        return not self._settings.wait_for_clock or self._host.clock_is_set

    def set_site(self, site: Site) -> None:
        """With other markers, a job's coordinates may mean another spot."""
        if self._site and site.frame != self._site.frame:
            self.queue.hold()
        if not self._site or site.schedules != self._site.schedules:
            self._scheduler.set_schedules(site.schedules)
            self._saved = None
        self._site = site

    def tick(self, now: float) -> None:
        """Begin what is due."""
        hold, wall = self._navigator.agenda.hold, now + self._host.epoch
        if hold == "stop":
            self._restored = []
        if self.clock_is_set:
            self._release_restored(wall)
            self._scheduler.tick(now, wall, bool(hold))
        if (site := self._site) and site.schedules and self._idling.should_dock(now):
            self._go_home(dock_word(site), wall)
        self.queue.tick(now)

    def report(self, now: float) -> None:
        """Tell the disk and everyone else what has changed."""
        self.alerts.tick(now)
        self._save(now)
        queue, goal, work = self.queue, self._navigator.agenda.goal, self._navigator.work
        self._last = queue.running or (None if goal else self._last)
        board = Board(
            goal and Entry(queue.running.number if queue.running else 0, goal.target, goal.source),
            [job.entry for job in queue.waiting],
            stopped=self._navigator.agenda.hold == "stop",
            asking=work.stop.title if work and work.asking else "",
            stuck=self.alerts.stuck,
            alerts=[*self.alerts.latest],
        )
        if board != self._shown or (queue.running and abs(now - self._shown_at) >= _SHOW_PERIOD):
            self._shown, self._shown_at = board, now
            progress = self._last.progress if self._last else None
            self._host.send("board", replace(board, progress=progress))

    def close(self, now: float) -> None:
        """Call it before the goal is ended, so that the next planner goes on with that job."""
        self._saved_at = -math.inf
        self._save(now)
        self._closed = True

    def _go_home(self, dock: str, wall: float) -> None:
        if dock:
            deadline = wall + self._settings.late_start
            self.queue.waiting.append(self.queue.own_job(dock, IDLING, deadline))

    def _restore(self, saved: SavedJobs) -> None:
        queue = self.queue
        queue.count, queue.endings = saved.count, {each.id: each for each in saved.endings}
        for each in saved.jobs:
            deadline = math.inf if each.deadline is None else each.deadline
            queue.waiting.append(job := Job(each.itinerary, each.number, True, deadline))
            self._restored += [job] * (not each.held and not saved.outdated)
        self._restored_from = saved.time
        if saved.handled is not None and not saved.outdated:
            self._scheduler.handled = saved.handled

    def _release_restored(self, wall: float) -> None:
        """A scheduled round has its deadline instead."""
        since, jobs, self._restored = self._restored_from, self._restored, []
        recent = since is not None and abs(wall - since) <= self._settings.hold_after
        for job in jobs:
            job.held &= not (recent or job.source == SCHEDULE)

    def _save(self, now: float) -> None:
        queue, handled = self.queue, self._scheduler.handled
        jobs = [job for job in queue.jobs if not job.ended and job.itinerary.queued]
        summary = queue.count, math.isnan(handled), [(job, job.held, job.itinerary) for job in jobs]
        due = summary != self._saved or (jobs and abs(now - self._saved_at) >= _SAVE_PERIOD)
        unused = not (queue.count or (self._site and self._site.schedules))
        if self._closed or unused or not due:
            return
        self._saved, self._saved_at = summary, now
        wall = now + self._host.epoch if self.clock_is_set else None
        ended = [*queue.endings.values(), *filter(None, (job.ended for job in queue.jobs))]
        saved = SavedJobs(
            self._restored_from if self._restored else wall,
            None if math.isnan(handled) else handled,
            queue.count,
            [self._kept(job, wall) for job in jobs],
            ended,
        )
        self._host.store.write(save_jobs, saved)

    def _kept(self, job: Job, wall: float | None) -> SavedJob:
        """A round that is cut short may go on for as long as it might have begun late."""
        deadline = job.deadline if job.deadline < math.inf else None
        if deadline and wall and job is self.queue.running:
            deadline = wall + self._settings.late_start
        return SavedJob(job.itinerary, job.number, job.held and job not in self._restored, deadline)
