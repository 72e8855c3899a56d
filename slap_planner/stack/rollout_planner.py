"""Inside the node ``rollout_planner``."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from slap_planner.jobs.board import Rearrangement
from slap_planner.models.belief import Belief, Fix, Odometry
from slap_planner.models.frames import FramedPose
from slap_planner.models.geometry import Array
from slap_planner.models.ground import Ground
from slap_planner.models.picture import Picture
from slap_planner.models.power import Power
from slap_planner.models.sensor import Frame
from slap_planner.navigation.behaviour import REST, Failed, Result
from slap_planner.navigation.goal_server import Client, GoalServer, PoseClient
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Job, Planner
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.planning.controller import Gains, ramp
from slap_planner.planning.edges import EdgeSimulator
from slap_planner.planning.policy import Policy
from slap_planner.planning.request import planning_version
from slap_planner.planning.rollout import Decision
from slap_planner.settings import Settings
from slap_planner.stack.component import Host, Inputs, PlanningComponent, then
from slap_planner.stack.jobs import Jobs
from slap_planner.stack.records import Records
from slap_planner.stack.topics import PLANNER
from slap_planner.state.hold import is_held, load_hold, save_hold
from slap_planner.world.obstacle_shapes import ObstacleReport
from slap_planner.world.site import Site

_SAVING = 1.0  # s that the reply to a stop or a pause waits for the disk, at most
_RECORDED = ("odom", "sightings", "picture", "fix", "bumper", "cliff", "wheeldrop")


class RolloutPlannerComponent(PlanningComponent):
    """At each tick, sends ``cmd_vel``, any ``order``, and ``docked`` and ``blocked`` as news."""

    name = PLANNER

    def __init__(
        self,
        host: Host,
        site: Site,
        settings: Settings,
        load: Callable[[Site, Settings], EdgeSimulator | None],
        on_job: Callable[[Job, float], float],
    ) -> None:
        """``on_job`` hears how many seconds each took, and says how many of them are to count."""
        super().__init__(host, site, settings)
        self.navigator = Navigator(settings)
        self.goals = GoalServer(self.navigator)
        self.compiled = False  # even hand driving must wait for that
        self.records = records = Records(host, self.navigator, settings.journal)
        self.jobs = Jobs(host, self.navigator, self.goals, settings.jobs, self._on_drop)
        self.navigator.agenda.on_trip = records.begin
        self.navigator.agenda.on_trip_end = self._on_trip_end
        self._load, self._on_job, self._version = load, on_job, 0
        self._policy: Policy | None = None
        self._job: Job | None = None  # the newest
        self._docked, self._saved_hold = False, ""
        self._blocked: bool | None = None  # a node that died may have left either
        if host.store.read(is_held):
            if host.store.read(load_hold) == "pause":
                self.navigator.agenda.hold = "pause"
            else:
                self.navigator.stop(host.now())
        self.set_site(site, settings)

    @property
    def inputs(self) -> Inputs:
        inputs, hear = super().inputs, self.records.hear
        return inputs | {topic: then(inputs[topic], partial(hear, topic)) for topic in _RECORDED}

    def set_site(self, site: Site, settings: Settings) -> None:
        """New names hold at once. For anything else, the robot stands until it is loaded."""
        super().set_site(site, settings)
        self.jobs.set_site(site)
        if self._version != (version := planning_version(site := self.site, settings)):
            self._version, self.navigator.loading = version, True
            self.host.defer(partial(self._planner_of, site, settings), partial(self._open, version))
        elif not self.navigator.loading:
            self._open(version, self.navigator.planner)

    def cancel(self) -> None:
        """End any goal, any trip home and any pause, and stand until somebody asks."""
        self.navigator.stop(self.host.now())
        self._hold_now()

    def pause(self, paused: bool = True) -> None:
        """Hold the robot with its goal, or end any hold. The end of a pause releases no job."""
        if not paused and self.navigator.agenda.hold != "pause":
            self.jobs.queue.hold(False)
        self.navigator.agenda.hold = "pause" if paused else ""
        self._hold_now()

    def confirm(self) -> bool:
        """Give the word at a stop. Returns whether the robot was waiting for it."""
        if not ((work := self.navigator.work) and work.asking):
            return False
        work.confirm()
        self.records.note(f"somebody answered at {work.stop.title}")
        return True

    def on_button(self, now: float, _: None) -> None:
        self.confirm()

    def on_goal_pose(self, now: float, target: FramedPose) -> None:
        self.goals.begin(now, PoseClient(target))

    def on_itinerary(self, now: float, itinerary: Itinerary) -> None:
        progress = self.jobs.queue.answer(now, itinerary, self.site)
        self.jobs.report(now)
        self.host.send("progress", progress)

    def on_rearrangement(self, now: float, change: Rearrangement) -> None:
        self.jobs.queue.rearrange(now, change)

    def on_picture(self, now: float, picture: Picture) -> None:
        if (work := self.navigator.work) and work.wants_photo(picture.time):
            work.photo_taken()
            self.records.keep_photo(picture, work.stop.title)

    def on_cmd_vel_manual(self, now: float, command: Array) -> None:
        if self.compiled:
            self.navigator.drive_by_hand(now, command)

    def on_odom(self, now: float, odometry: Odometry) -> None:
        self.navigator.add_odometry(now, odometry.time, odometry.pose)

    def on_sightings(self, now: float, frame: Frame) -> None:
        self.navigator.watchdog.add_frame(now, frame)
        if self.navigator.planner:
            self.navigator.planner.add_frame(now, frame)

    def on_ground(self, now: float, ground: Ground) -> None:
        self.navigator.add_ground(now, ground)

    def on_bumper(self, now: float, bearings: Sequence[float]) -> None:
        self.navigator.watchdog.add_contact(now, "bumper", bool(bearings))

    def on_cliff(self, now: float, bearings: Sequence[float]) -> None:
        self.navigator.watchdog.add_contact(now, "cliff", bool(bearings))

    def on_proximity(self, now: float, bearings: Sequence[float]) -> None:
        self.navigator.felt = bearings

    def on_wheeldrop(self, now: float, _: None) -> None:
        self.navigator.wheel_dropped(now)

    def on_power(self, now: float, power: Power) -> None:
        self.navigator.battery.add(now, power)

    def on_fix(self, now: float, fix: Fix) -> None:
        self.goals.fix = fix
        self.navigator.add_estimate(now, fix.estimate)

    def on_given_pose(self, now: float, belief: Belief) -> None:
        self.records.hear("given_pose", now, belief)

    def on_report(self, now: float, report: ObstacleReport) -> None:
        self.navigator.add_report(now, report)

    def on_policy(self, now: float, policy: Policy) -> None:
        self._policy = policy
        if self.navigator.planner:
            self.navigator.planner.set_policy(policy)

    def on_way_home(self, now: float, seconds: float) -> None:
        self.navigator.battery.way_home = seconds

    def tick(self, now: float) -> None:
        navigator, send = self.navigator, self.host.send
        self.goals.poll(now)
        self.jobs.tick(now)
        send("cmd_vel", command := navigator.tick(now))
        if order := navigator.order(now):
            send("order", order)
        if self._docked != (docked := navigator.dock_watch.state == "docked"):
            self._docked = docked
            send("docked", docked)
        if self._blocked != (blocked := navigator.status.state == "blocked"):
            self._blocked = blocked
            send("blocked", blocked)
        if self._saved_hold != navigator.agenda.hold:
            self._saved_hold = navigator.agenda.hold
            self.host.store.write(save_hold, self._saved_hold)
        self.goals.report()
        self.jobs.report(now)
        self.records.hear("cmd_vel", now, command)
        self.records.tick(now)

    def close(self, now: float) -> None:
        self.host.send("cmd_vel", REST)
        self.jobs.close(now)
        self.navigator.agenda.end(Failed(Ending.CANCELLED, Code.SHUTTING_DOWN()))
        if order := self.navigator.order(now, leaving=True):
            self.host.send("order", order)

    def _hold_now(self) -> None:
        """The wheels first, then the disk, and only then the reply."""
        self.tick(self.host.now())
        self.host.store.flush(_SAVING * bool(self._saved_hold))

    def _on_trip_end(self, result: Result) -> None:
        self.records.end(result)
        if result.ending.state == "failed":
            self.jobs.alerts.add("failed", result.reason)

    def _on_drop(self, job: Client, why: Failed) -> None:
        self.host.log(f"{job.target}, from {job.source}: {why.reason}")
        self.records.never_begun(job.source, job.target, why)
        if why.ending is Ending.MISSED:
            self.jobs.alerts.add("failed", f"{job.target}: {why.reason}")

    def _planner_of(self, site: Site, settings: Settings) -> Planner | None:
        simulator = self._load(site, settings)
        ramp(Gains.of(settings.robot), REST, REST)  # all that hand driving compiles
        return Planner(site, simulator, settings, self._send) if simulator else None

    def _open(self, version: int, planner: Planner | None) -> None:
        if version != self._version:  # the site has changed again
            return
        if planner:
            planner.site, planner.door_chances = self.site, self.records.door_chances
        if planner and self._policy:
            planner.set_policy(self._policy)
        self.compiled = True
        self.navigator.set_planner(self.host.now(), planner)

    def _send(self, topic: str, value: Any) -> None:
        if topic == "job":
            self._job = value
            self.host.defer(partial(self._run, value), partial(self._finish, value))
            return
        if topic == "visit":
            self.host.log(f"{value.stop}: {Ending[value.ending].state}: {value.reason}")
            self.records.note_visit(value)
        self.host.send(topic, value)

    def _run(self, job: Job) -> tuple[Decision | None, float]:
        """Nobody waits any more for a job that a newer one has followed."""
        started = time.perf_counter()
        return job.run() if job is self._job else None, time.perf_counter() - started

    def _finish(self, job: Job, result: tuple[Decision | None, float]) -> None:
        (decision, seconds), planner = result, self.navigator.planner
        if decision is not None and planner:
            planner.finish(job, decision, self._on_job(job, seconds))
