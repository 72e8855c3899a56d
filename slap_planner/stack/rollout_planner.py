"""Inside the node ``rollout_planner``."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from slap_planner.models.belief import Fix, Odometry
from slap_planner.models.frames import FramedPose
from slap_planner.models.geometry import Array
from slap_planner.models.ground import Ground
from slap_planner.models.power import Power
from slap_planner.models.sensor import Frame
from slap_planner.navigation.behaviour import REST, Failed
from slap_planner.navigation.goal_server import GoalServer, PoseClient
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.navigation.itinerary_server import ItineraryServer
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
from slap_planner.stack.component import Host, PlanningComponent
from slap_planner.stack.topics import PLANNER
from slap_planner.state.hold import is_held, load_hold, save_hold
from slap_planner.world.obstacle_shapes import ObstacleReport
from slap_planner.world.site import Site

_SAVING = 1.0  # s that the reply to a stop or a pause waits for the disk, at most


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
        self._itineraries = ItineraryServer(self.goals, host.log)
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

    def set_site(self, site: Site, settings: Settings) -> None:
        """New names hold at once. For anything else, the robot stands until it is loaded."""
        super().set_site(site, settings)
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
        """Hold the robot with its goal, or end any hold."""
        self.navigator.agenda.hold = "pause" if paused else ""
        self._hold_now()

    def on_goal_pose(self, now: float, target: FramedPose) -> None:
        self.goals.begin(now, PoseClient(target))

    def on_itinerary(self, now: float, itinerary: Itinerary) -> None:
        stopped = self.navigator.agenda.hold == "stop"
        self.host.send("progress", self._itineraries.answer(now, itinerary, self.site, stopped))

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
        send("cmd_vel", navigator.tick(now))
        if order := navigator.order(now):
            send("order", order)
        if self._docked != (docked := navigator.berths.berth == "docked"):
            self._docked = docked
            send("docked", docked)
        if self._blocked != (blocked := navigator.status.state == "blocked"):
            self._blocked = blocked
            send("blocked", blocked)
        if self._saved_hold != navigator.agenda.hold:
            self._saved_hold = navigator.agenda.hold
            self.host.store.write(save_hold, self._saved_hold)
        self.goals.report()

    def close(self, now: float) -> None:
        self.host.send("cmd_vel", REST)
        self.navigator.agenda.end(Failed(Ending.CANCELLED, Code.SHUTTING_DOWN()))
        if order := self.navigator.order(now, leaving=True):
            self.host.send("order", order)

    def _hold_now(self) -> None:
        """The wheels first, then the disk, and only then the reply."""
        self.tick(self.host.now())
        self.host.store.flush(_SAVING * bool(self._saved_hold))

    def _planner_of(self, site: Site, settings: Settings) -> Planner | None:
        simulator = self._load(site, settings)
        ramp(Gains.of(settings.robot), REST, REST)  # all that hand driving compiles
        return Planner(site, simulator, settings, self._send) if simulator else None

    def _open(self, version: int, planner: Planner | None) -> None:
        if version != self._version:  # the site has changed again
            return
        if planner:
            planner.site = self.site
        if planner and self._policy:
            planner.set_policy(self._policy)
        self.compiled = True
        self.navigator.set_planner(self.host.now(), planner)

    def _send(self, topic: str, value: Any) -> None:
        if topic == "job":
            self._job = value
            self.host.defer(partial(self._run, value), partial(self._finish, value))
        else:
            self.host.send(topic, value)

    def _run(self, job: Job) -> tuple[Decision | None, float]:
        """Nobody waits any more for a job that a newer one has followed."""
        started = time.perf_counter()
        return job.run() if job is self._job else None, time.perf_counter() - started

    def _finish(self, job: Job, result: tuple[Decision | None, float]) -> None:
        (decision, seconds), planner = result, self.navigator.planner
        if decision is not None and planner:
            planner.finish(job, decision, self._on_job(job, seconds))
