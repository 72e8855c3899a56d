"""The node that pursues goals, guards the robot and publishes ``cmd_vel``."""

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from slap_planner.models.belief import Fix
from slap_planner.models.geometry import Array
from slap_planner.navigation.behaviour import REST
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Job, Planner
from slap_planner.navigation.safety import STALLED
from slap_planner.planning.controller import Gains, ramp
from slap_planner.planning.edges import EdgeSimulator
from slap_planner.planning.policy import Policy
from slap_planner.planning.rollout import Decision
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.bases.link import HAZARDS, link_to_base
from slap_planner.ros.nav2.navigator import serve_navigator
from slap_planner.ros.support.channels import DOCKED, FIX, KEPT, OBSTACLES, REPORT
from slap_planner.ros.support.console_channels import SETUP, Setup
from slap_planner.ros.support.diagnostics import Problem
from slap_planner.ros.support.goal_server import GoalServer
from slap_planner.ros.support.inputs import subscribe, tapped
from slap_planner.ros.support.itinerary_server import ItineraryServer
from slap_planner.ros.support.mounts import follow_camera_mount
from slap_planner.ros.support.node import StackNode
from slap_planner.ros.support.policy_channels import POLICY, REQUEST
from slap_planner.ros.support.reporting import Reporter
from slap_planner.ros.support.wheels import Wheels
from slap_planner.settings.loading import assignments
from slap_planner.stack import Inputs, wire_navigator
from slap_planner.world.obstacle_shapes import ObstacleReport

_PERIOD = 0.05  # s
_OVERRUN_MEMORY = 5.0  # s
_SENSORS = ("odom", "sightings", "fix", "cmd_vel_manual", *HAZARDS)


class RolloutPlannerNode(StackNode):
    """The timer and the messages use the navigator; only its planning jobs run in a thread."""

    needs_site = False  # the survey's lap is driven before there is one

    def __init__(self, **options: Any) -> None:
        super().__init__("rollout_planner", **options)
        follow_camera_mount(self)
        self.loaded = False
        self._navigator: Navigator  # once it is loaded
        self._inputs: Inputs = {}
        self._fix: Fix | None = None
        self._position: Array | None = None  # the last that was known
        self._kept: ObstacleReport | None = None
        self._job: Job | None = None  # the newest
        self._step_seconds, self._overran_at = 0.0, -_OVERRUN_MEMORY
        self._wheels, self._reporter = Wheels(self), Reporter(self)
        self._link = link_to_base(self, lambda power: self._deliver("power", self.now(), power))
        self._goals = GoalServer(self, self._tick)
        self._goals.paused = self.inherited.get("paused", False)
        self._itineraries = ItineraryServer(self, self._goals, self.inherited.get("over", {}))
        named = self.get_parameter_or("site").value and self.path_parameter("site").resolve()
        SETUP.sender(self)(Setup(str(named or ""), assignments(self.settings)))
        serve_navigator(self, self._goals, lambda: self._reporter.status.state != "starting")
        self._send_kept, self._plan_aside = KEPT.sender(self), self.background(self._finish_job)
        self._outputs: dict[str, Any] = {
            "cmd_vel": self._wheels.drive,
            "order": self._link.obey,
            "docked": DOCKED.sender(self),
            "request": REQUEST.sender(self),
            "job": self._start_job,
        }
        # From the start, so that DDS has matched them all before the robot can move.
        sensors: Inputs = {topic: partial(self._deliver, topic) for topic in _SENSORS}
        subscribe(self, sensors | {"fix": tapped(sensors["fix"], self._on_fix)})
        REPORT.listen(self, self._on_report)
        self.create_timer(_PERIOD, self._tick)
        self.background(self._open)(self._load)

    def problems(self) -> Iterator[Problem]:
        yield from self._wheels.problems()
        if not self.loaded:
            return
        yield from self._link.problems()
        yield from self.silence("odom", "Start the robot's driver, and check its serial port.")
        if self._reporter.status.reason == STALLED:
            yield Problem("stalled", f"The robot is {STALLED}.")
        battery = self._navigator.battery
        if battery.low and not battery.power(self.now()).docked:
            homing = self._navigator.agenda.recharging
            text = "It is going to its dock." if homing else "Dock the robot, or charge it."
            yield Problem("battery", f"The battery is low. {text}", serious=False)
        if self._navigator.planner:
            yield from self._planning_problems(self._navigator.planner)

    def figures(self) -> dict[str, Any]:
        figures = {
            "state": self._reporter.status.state,
            "paused": self._goals.paused,
            "step_ms": round(1e3 * self._step_seconds, 1),
        }
        if self.loaded and self._navigator.planner:
            figures["candidates"] = self._navigator.planner.budget
        if self.loaded and (power := self._navigator.battery.power(self.now())).charge >= 0:
            figures |= {"battery": round(power.charge, 3), "docked": power.docked}
        return figures

    def close(self) -> None:
        self._wheels.drive(REST)
        self._goals.close(self._navigator if self.loaded else None)
        if self.loaded and (order := self._navigator.order(self.now(), leaving=True)):
            self._link.obey(order)
        self._wheels.stop_for_good()

    def keepsakes(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return {"paused": self._goals.paused, "over": self._itineraries.over}, {}

    def _planning_problems(self, planner: Planner) -> Iterator[Problem]:
        yield from self.silence("sightings", "See what landmark_detector reports.")
        yield from self.silence(FIX.topic, "See what localizer reports.")
        yield from self.silence(REPORT.topic, "Start obstacle_map.")
        if not self.count_publishers(self.resolve_topic_name(POLICY.topic)):
            yield Problem("server", "Nothing publishes a policy. Start roadmap_server.")
        if self._reporter.status.reason.startswith("risky"):
            yield Problem("risk", f"This goal is {self._reporter.status.reason}.", serious=False)
        if self.uptime() - self._overran_at < _OVERRUN_MEMORY:
            text = (
                f"Planning overruns its deadline, so each step tries {planner.budget} edges of "
                f"{self.settings.planner.candidates}. Free the processor, or plan on a faster "
                "computer."
            )
            yield Problem("overrun", text, serious=False)

    def _load(self) -> Planner | None:
        if not self.site.navigable:
            ramp(Gains.of(self.settings.robot), REST, REST)  # all that hand driving compiles
            return None
        warm_up()
        simulator = EdgeSimulator.of(self.site, self.settings)
        return Planner(self.site, simulator, self.settings, self._send)

    def _open(self, planner: Planner | None) -> None:
        navigator = Navigator(self.settings, planner)
        self._navigator, self.loaded = navigator, True
        self._inputs = wire_navigator(navigator, self._send)
        if planner:
            subscribe(self, {topic: self._inputs[topic] for topic in ("obstacles", "way_home")})
            self._map_watch = self.every(_PERIOD, self._await_map)
            self.every(0.25, lambda: self._reporter.draw(navigator, self._position))

    def _await_map(self) -> None:
        """A policy ends ``starting``, so the obstacles must be known first."""
        if self._kept and self.hears(OBSTACLES.topic, within=math.inf):
            self._map_watch.cancel()
            POLICY.listen(self, self._on_policy)

    def _send(self, topic: str, value: Any) -> None:
        self._outputs[topic](value)

    def _deliver(self, topic: str, now: float, value: Any = None) -> None:
        if self.loaded:
            self._inputs[topic](now, value)

    def _tick(self) -> None:
        if not self.loaded:
            self._wheels.drive(REST)
            return
        navigator = self._navigator
        navigator.connecting = not self.settled
        if self._goals.hand_over(navigator, self._fix):
            self._reporter.tell(navigator.status, again=True)
        self._deliver("tick", self.now())
        self._reporter.tell(navigator.status)
        self._reporter.tell_plan(self.now(), navigator)
        self._goals.report(navigator)

    def _start_job(self, job: Job) -> None:
        self._job = job
        self._plan_aside(partial(self._run_job, job))

    def _run_job(self, job: Job) -> tuple[Job, Decision | None, float]:
        """In the other thread. Nobody waits any more for a job that a newer one has followed."""
        started = time.perf_counter()
        return job, job.run() if job is self._job else None, time.perf_counter() - started

    def _finish_job(self, result: tuple[Job, Decision | None, float]) -> None:
        job, decision, seconds = result
        if decision is None or self._navigator.planner is None:
            return
        self._navigator.planner.finish(job, decision, seconds)
        if job.is_rollout:
            self._step_seconds = seconds
            if seconds > self.settings.planner.deadline:
                self._overran_at = self.uptime()
        else:
            self._tick()  # a robot at rest need not wait for the timer

    def _on_fix(self, _: float, fix: Fix) -> None:
        self._fix, self._wheels.base_frame = fix, fix.odometry.base_frame
        if fix.estimate.belief:
            self._position = fix.estimate.belief.mean

    def _on_policy(self, policy: Policy) -> None:
        self._deliver("policy", self.now(), policy)
        self._tick()

    def _on_report(self, report: ObstacleReport) -> None:
        """A restarted obstacle map counts as silent until it has its obstacles back."""
        kept = self._kept
        if kept and kept.obstacles and kept.run not in (report.run, report.restored_from):
            return
        if kept is None or _summary(kept) != _summary(report):
            self._kept = report
            self._send_kept(report)
        self._deliver("report", self.now(), report)


def _summary(report: ObstacleReport) -> object:
    return report.run, [(each.name, each.expires) for each in report.obstacles]
