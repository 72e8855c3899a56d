"""Jobs in turn. Each is begun once, and every repeat of its itinerary is answered."""

from collections.abc import Callable
from dataclasses import replace

from slap_planner.errors import InputError
from slap_planner.jobs.board import Rearrangement
from slap_planner.jobs.job import SCHEDULE, Job
from slap_planner.navigation.behaviour import CANCELLED, Failed
from slap_planner.navigation.goal_server import GoalServer
from slap_planner.navigation.itinerary import Itinerary, Progress
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.settings.jobs import JobSettings
from slap_planner.world.site import Site
from slap_planner.world.targets import targets_named

MOST_WAITING = 50
_REMEMBERED = 64  # endings, for clients that have yet to hear theirs


class JobQueue:
    """A job that is ``held`` lets the others pass, until somebody releases it."""

    def __init__(
        self,
        navigator: Navigator,
        goals: GoalServer,
        settings: JobSettings,
        on_drop: Callable[[Job, Failed], None],
    ) -> None:
        """``on_drop`` hears of each job that ends without having begun."""
        self.running: Job | None = None
        self.waiting: list[Job] = []
        self.endings: dict[int, Progress] = {}  # by itinerary, oldest first
        self.count = 0  # of all jobs so far
        self._navigator, self._agenda, self._goals = navigator, navigator.agenda, goals
        self._settings, self._on_drop = settings, on_drop

    @property
    def jobs(self) -> list[Job]:
        """All that have not ended, the running one first."""
        return [*filter(None, [self.running]), *self.waiting]

    def answer(self, now: float, itinerary: Itinerary, site: Site) -> Progress:
        """Take an itinerary, or a repeat of one."""
        job = next((each for each in self.jobs if each.itinerary.id == itinerary.id), None)
        if job is None and itinerary.id in self.endings:
            return self.endings[itinerary.id]
        if job is None:
            try:
                targets_named(site, itinerary.targets)
            except InputError as error:  # whatever the robot is doing goes on
                invalid = Ending.INVALID.name
                return Progress(itinerary.id, ending=invalid, reason=str(error), misspelt=True)
            job = self._admit(now, itinerary)
        if itinerary.withdrawn and job in self.waiting:
            self.drop(job, Failed(Ending.CANCELLED, Code.WITHDRAWN(source=job.source)))
        job.withdrawn |= itinerary.withdrawn
        self._goals.poll(now)
        self._review()
        return (
            replace(job.progress, reason=self._wait(job)) if job in self.waiting else job.progress
        )

    def own_job(self, target: str, source: str, deadline: float) -> Job:
        """One that no client has sent. It does not wait yet."""
        self.count += 1
        itinerary = Itinerary(-self.count, [target], queued=True, source=source)
        return Job(itinerary, self.count, deadline=deadline)

    def rearrange(self, now: float, change: Rearrangement) -> None:
        """Nothing happens to a job that waits no more."""
        if (job := next((j for j in self.waiting if j.number == change.number), None)) is None:
            return
        if change.position is None:
            self.drop(job, Failed(Ending.CANCELLED, Code.WITHDRAWN(source=change.source)))
        elif change.position < 1:
            self._begin(now, job)
        else:
            self.waiting.remove(job)
            self.waiting.insert(change.position - 1, job)

    def hold(self, held: bool = True) -> None:
        """Hold all that wait, or release them."""
        for job in self.waiting:
            job.held = held

    def drop(self, job: Job, why: Failed) -> None:
        """End one that has not begun."""
        if job in self.waiting:
            self.waiting.remove(job)
        job.end(why)
        self._remember(job)
        self._on_drop(job, why)

    def tick(self, now: float) -> None:
        """Begin the next job, if the robot is free."""
        self._review()
        if self._agenda.goal is None:
            ready = (job for job in self.waiting if not self.hindrance(now, job))
            if job := next(ready, None):
                self._begin(now, job)

    def hindrance(self, now: float, job: Job) -> str:
        """Why it would not begin though it had its turn."""
        if job.held or (job.source == SCHEDULE and self._agenda.hold):
            return "the robot is stopped or paused" if self._agenda.hold else "it is held"
        charge = self._navigator.battery.power(now).charge
        fresh = job.source == SCHEDULE and job.itinerary.done is None
        if fresh and charge < self._settings.start_charge:
            return f"the battery is at {charge:.0%}, which is below jobs.start_charge"
        return ""

    def _admit(self, now: float, itinerary: Itinerary) -> Job:
        """One that an earlier planner had taken up does not go on if the robot is stopped."""
        self.count += 1
        job, agenda = Job(itinerary, self.count), self._agenda
        if itinerary.withdrawn or (agenda.hold == "stop" and itinerary.done):
            self.drop(job, CANCELLED)
        elif not itinerary.queued or not (agenda.goal or self.waiting):
            self._begin(now, job)
        elif len(self.waiting) < MOST_WAITING:
            self.waiting.append(job)
        else:
            self.drop(job, Failed(Ending.INVALID, Code.QUEUE_FULL(count=MOST_WAITING)))
        return job

    def _begin(self, now: float, job: Job) -> None:
        if job in self.waiting:
            self.waiting.remove(job)
        before, self.running, job.held = self.running, job, False
        self._goals.begin(now, job)
        if before:
            self._remember(before)

    def _review(self) -> None:
        """A robot that has failed for a trouble of its own would only fail the other jobs too."""
        if (job := self.running) and job.ended:
            self.running = None
            self._remember(job)
            if self._navigator.troubled and Ending[job.ended.ending].state == "failed":
                self.hold()
        if self._agenda.hold == "stop":
            self.hold()

    def _remember(self, job: Job) -> None:
        self.endings[job.itinerary.id] = job.progress
        self.endings = dict(list(self.endings.items())[-_REMEMBERED:])

    def _wait(self, job: Job) -> str:
        if job.held:
            return f"job {job.number} is held, until somebody resumes the queue"
        return f"job {job.number} waits, as number {self.waiting.index(job) + 1} in the queue"
