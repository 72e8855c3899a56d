"""The node that pursues goals, guards the robot and publishes ``cmd_vel``."""

import gc
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Empty

from slap_planner.messages.stamps import StampCheck
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame
from slap_planner.navigation.follower import Job
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.safety import STALLED
from slap_planner.planning.policy import Policy, Request
from slap_planner.planning.rollout import Decision
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.support.channels import FIX, KEPT, SURROUNDINGS, Fix, Surroundings
from slap_planner.ros.support.goal_server import GoalDesk
from slap_planner.ros.support.inputs import (
    listen_to_contacts,
    listen_to_odometry,
    listen_to_sightings,
)
from slap_planner.ros.support.messages import live_grid
from slap_planner.ros.support.node import LATCHED, SENSOR, Problem, StackNode
from slap_planner.ros.support.policy_channels import POLICY, REQUEST
from slap_planner.ros.support.reporting import Reporter
from slap_planner.ros.support.wheels import Wheels

_PERIOD = 0.05  # s
_FIRST_HEARING = 0.25  # s in which every input speaks
_FIX_DELAY = 0.3  # s
_THREAD_SLICE = 0.001  # s for which planning may keep the timer waiting for Python's lock
_OVERRUN_MEMORY = 5.0  # s
_STAIRS = "NOTHING STOPS THE ROBOT AT A STAIR."


class RolloutPlannerNode(StackNode):
    """The timer and the messages use the navigator; only its planning jobs run in a thread."""

    def __init__(self) -> None:
        super().__init__("rollout_planner")
        sys.setswitchinterval(_THREAD_SLICE)
        self._navigator: Navigator  # once it is loaded
        self._loaded = self._planning = False
        self._fix: Fix | None = None
        self._fix_stamps = StampCheck(_FIX_DELAY, queued=True)
        self._position: Array | None = None  # the last that was known
        self._request: Request | None = None
        self._kept: Surroundings | None = None
        self._map_checksum: int | None = None
        self._step_seconds, self._overran_at = 0.0, -_OVERRUN_MEMORY
        self._wheels, self._reporter = Wheels(self), Reporter(self)
        self._desk = GoalDesk(self, self._tick)
        self._create_msgs = self.optional("create_msgs.msg", f"no bumper, no cliff. {_STAIRS}")
        self._send_request, self._send_kept = REQUEST.sender(self), KEPT.sender(self)
        self._plan_aside = self.background(self._finish_job)
        self._listen_to_sensors()
        self.create_timer(_PERIOD, self._tick)
        self.background(self._open)(self._load)

    def problems(self) -> Iterator[Problem]:
        yield from self._wheels.problems()
        if not self._loaded:
            return
        yield from self.silence("odom", "Start the robot's driver, and check its serial port.")
        yield from self.silence("sightings", "See what landmark_detector reports.")
        yield from self.silence(FIX.topic, "See what localizer reports.")
        yield from self.silence(SURROUNDINGS.topic, "Start obstacle_map.")
        if not self.count_publishers(self.resolve_topic_name(POLICY.topic)):
            yield Problem("server", "Nothing publishes a policy. Start roadmap_server.")
        if not self._create_msgs:
            yield Problem("", f"{_STAIRS} Install create_msgs for cliff data.", serious=False)
        else:
            yield from self.silence("cliff", f"{_STAIRS} Check the driver.", serious=False)
        if self._reporter.status.reason == STALLED:
            yield Problem("stalled", f"The robot is {STALLED}.")
        if self.uptime() - self._overran_at < _OVERRUN_MEMORY:
            tried, wanted = self._navigator.follower.budget, self.settings.planner.candidates
            text = (
                f"Planning overruns its deadline, so each step tries {tried} edges of {wanted}. "
                "Free the processor, or plan on a faster computer."
            )
            yield Problem("overrun", text, serious=False)

    def figures(self) -> dict[str, Any]:
        figures = {
            "state": self._reporter.status.state,
            "step_ms": round(1e3 * self._step_seconds, 1),
        }
        return figures | ({"candidates": self._navigator.follower.budget} if self._loaded else {})

    def close(self) -> None:
        self._wheels.drive(np.zeros(3))
        self._desk.close()
        self._wheels.stop_for_good()

    def _listen_to_sensors(self) -> None:
        """From the start, so that DDS has matched them all before the robot can move."""

        def once_loaded(take: Callable[..., None]) -> Callable[..., None]:
            return lambda *values: take(*values) if self._loaded else None

        self.listen(Empty, "wheeldrop", once_loaded(self._on_wheel_drop), SENSOR)
        if self._create_msgs:
            listen_to_contacts(self, once_loaded(self._on_contact))
        listen_to_odometry(self, once_loaded(self._on_odometry))
        listen_to_sightings(self, once_loaded(self._on_frame))
        SURROUNDINGS.listen(self, once_loaded(self._on_surroundings))
        FIX.listen(self, self._on_fix)

    def _load(self) -> Navigator:
        warm_up()
        return Navigator(self.site, self.settings)

    def _open(self, navigator: Navigator) -> None:
        self._navigator, self._loaded = navigator, True
        gc.freeze()  # a full collection of Numba's objects would hold up cmd_vel
        self.listen(OccupancyGrid, "map", self._on_map, LATCHED)
        self.every(0.25, lambda: self._reporter.draw(navigator, self._position))

    def _end_start_up(self) -> None:
        """A policy ends ``starting``. Any sooner, inputs would be called silent that are not."""
        self._first_hearing.cancel()
        POLICY.listen(self, self._on_policy)

    def _tick(self) -> None:
        if not self._loaded:
            self._wheels.drive(np.zeros(3))
            return
        navigator, now = self._navigator, self.now()
        if self._desk.hand_over(navigator, self._fix):
            self._reporter.tell(navigator.status, again=True)
            self._desk.report(navigator, self._fix)
        self._wheels.drive(navigator.tick(now))
        if navigator.request is not None and navigator.request is not self._request:
            self._request = navigator.request
            self._send_request(navigator.request)
        self._reporter.tell(navigator.status)
        self._reporter.tell_plan(now, navigator)
        self._desk.report(navigator, self._fix)
        self._start_job()

    def _start_job(self) -> None:
        if not self._planning and (job := self._navigator.next_job(self.now())):
            self._planning = True
            self._plan_aside(partial(_timed, job))

    def _finish_job(self, result: tuple[Job, Decision, float]) -> None:
        job, decision, seconds = result
        standing = not self._navigator.follower.under_way
        self._navigator.finish_job(job, decision, seconds)
        self._planning = False
        if job.is_rollout:
            self._step_seconds = seconds
            if seconds > self.settings.planner.deadline:
                self._overran_at = self.uptime()
        if standing and self._navigator.follower.under_way:
            self._tick()

    def _on_fix(self, fix: Fix) -> None:
        self._fix, self._wheels.base_frame = fix, fix.base_frame
        if fix.estimate.belief:
            self._position = fix.estimate.belief.mean
        if self._loaded:
            # Its age counts from the measurement, so that a queue of old estimates stops the robot.
            measured_at = self._fix_stamps.corrected(fix.estimate.time, self.now())
            self._navigator.add_estimate(min(measured_at, self.now()), fix.estimate)

    def _on_odometry(self, stamp: float, pose: Array, _: object) -> None:
        self._navigator.add_odometry(self.now(), stamp, pose)

    def _on_frame(self, frame: Frame) -> None:
        self._navigator.add_frame(self.now(), frame.time)

    def _on_wheel_drop(self, _: Empty) -> None:
        self._navigator.wheel_dropped(self.now())

    def _on_contact(self, kind: str, bearings: Sequence[float]) -> None:
        navigator = self._navigator
        (navigator.set_bumper if kind == "bump" else navigator.set_cliff)(
            self.now(), bool(bearings)
        )

    def _on_map(self, message: OccupancyGrid) -> None:
        grid = live_grid(message, self.site.floor)
        self._navigator.set_map(grid)
        if self._map_checksum is None:
            self._first_hearing = self.every(_FIRST_HEARING, self._end_start_up)
        self._map_checksum = grid.checksum

    def _on_policy(self, policy: Policy) -> None:
        self._navigator.set_policy(policy)
        self._start_job()

    def _on_surroundings(self, report: Surroundings) -> None:
        """A restarted obstacle map counts as silent until it has its obstacles back."""
        kept = self._kept
        if kept and kept.obstacles and kept.run not in (report.run, report.restored_from):
            return
        if kept is None or _summary(kept) != _summary(report):
            self._kept = report
            self._send_kept(report)
        if report.map_checksum == self._map_checksum:  # else the map that it describes is to come
            self._navigator.set_obstacles(self.now(), report.obstacles, report.people)


def _timed(job: Job) -> tuple[Job, Decision, float]:
    started = time.perf_counter()
    return job, job.run(), time.perf_counter() - started


def _summary(report: Surroundings) -> object:
    return report.run, report.map_checksum, [each.expires for each in report.obstacles]
