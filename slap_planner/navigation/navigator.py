"""Messages in, commands and a status out. It gathers a situation, and the executive acts on it.

Every ``now`` is the caller's clock on arrival, and every ``stamp`` is the message's own time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from slap_planner.files.documents import MAX_COORDINATE
from slap_planner.models.belief import Estimate
from slap_planner.models.geometry import Array, compose, distance, wrap
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.navigation.behaviour import REPLACED, REST, Failed, Result, Situation
from slap_planner.navigation.behaviours.back_off import BackOff, Trail
from slap_planner.navigation.behaviours.follow_policy import FollowPolicy
from slap_planner.navigation.behaviours.go_to import GoTo
from slap_planner.navigation.behaviours.inspect import Inspect
from slap_planner.navigation.executive import Executive
from slap_planner.navigation.goals import goal_fault
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.safety import SafetyStop
from slap_planner.navigation.status import Ending, Status
from slap_planner.planning.controller import ramp
from slap_planner.planning.policy import NO_ROUTE
from slap_planner.world.obstacle_shapes import Obstacle

_LONGEST_TICK = 1.0  # s; a longer gap is the clock being set


class Navigator:
    """Call ``tick`` at 10 Hz or faster."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self._settings = planner, planner.settings
        self.safety, self._trail = SafetyStop(self._settings.safety), Trail()
        self.executive = Executive(self._settings, self._trail)
        self._motion = MotionModel.of(self._settings)
        self._estimate = Estimate(-math.inf, "lost", None)
        self._obstacles: Sequence[Obstacle] | None = None  # until the obstacle map has spoken
        self._people, self._near = NO_ROUTE, False
        self._command, self._stepped_at = REST, -math.inf

    @property
    def status(self) -> Status:
        """What the robot is doing, and why."""
        status = self.executive.status
        if self._awaited and status.state != "failed":
            return Status("starting", f"waiting for {self._awaited}")
        return status

    @property
    def trip(self) -> GoTo | None:
        """The pursuit of the pose that the robot is making for."""
        task = self.executive.goal and self.executive.goal.task
        return task if isinstance(task, GoTo) else None

    @property
    def follow(self) -> FollowPolicy | None:
        """What is steering, or is about to."""
        doing = self.trip and self.trip.doing
        return (
            doing.follow
            if isinstance(doing, Inspect)
            else doing
            if isinstance(doing, FollowPolicy)
            else None
        )

    @property
    def path(self) -> Array:
        """The most likely path (m, 2); empty when there is none."""
        belief = self._estimate.belief
        return self.follow.path(belief.mean) if self.follow and belief else NO_ROUTE

    def set_goal(
        self, now: float, pose: Array, on_end: Callable[[Result], None] = lambda _: None
    ) -> None:
        """Replace any goal. ``on_end`` is called once, however this one ends."""
        if fault := goal_fault(self.planner.floor, pose):
            self.refuse(fault, on_end)
        else:
            self.safety.stalls = 0
            self.executive.begin(
                GoTo(self.planner, now, np.append(pose[:2], wrap(pose[2]))), on_end
            )

    def refuse(self, reason: str, on_end: Callable[[Result], None]) -> None:
        """Answer a goal that cannot be pursued. Like any other, it replaces the one before."""
        self.executive.end(REPLACED)
        self.executive.end(refusal := Failed(Ending.INVALID, reason))
        on_end(refusal)

    def set_obstacles(self, now: float, obstacles: Sequence[Obstacle], people: Array) -> None:
        """Take the obstacle map's report, which is also its sign of life."""
        self.safety.obstacle_map.heard_at, self._obstacles, self._people = now, obstacles, people

    def add_estimate(self, now: float, estimate: Estimate) -> None:
        """Take the localizer's report."""
        sound = estimate.belief is None or estimate.belief.is_finite
        if sound and self.safety.localizer.beat(now, estimate.time):
            self._estimate = estimate
            self.planner.set_estimate(estimate)

    def add_odometry(self, now: float, stamp: float, pose: Array) -> None:
        """Take the driver's pose, in its own frame."""
        if np.abs(pose).max() < MAX_COORDINATE and self.safety.odometry.beat(now, stamp):
            self.safety.add_odometry(pose)
            self._trail.add_odometry(pose, isinstance(self.executive.doing, BackOff))

    def set_proximity(self, near: bool) -> None:
        """Take whether the light bumper sees something."""
        self._near = near

    def wheel_dropped(self, now: float) -> None:
        """Note a wheel drop."""
        self.safety.wheel_dropped(now)
        self._trail.forget()

    def tick(self, now: float) -> Array:
        """The command, ``[forward, left, turn]``. It is finite and within the wheels' limits."""
        situation = self._situation(now)
        urgent = situation.fault or situation.contact or situation.estimate.state == "doubtful"
        # The controllers run at 10 Hz, but neither a stop nor a start waits for their beat.
        due = urgent or not self._command.any() or not 0 <= now - self._stepped_at < 0.75 * STEP
        if due and not self._awaited:
            running = self.executive.step(situation)
            wanted = REST if running.command is None else running.command
            if not running.abrupt:
                wanted = ramp(self.planner.simulator.gains, self._command, wanted)
            self.safety.add_command(now, self._command, situation.elapsed)
            self.safety.acknowledge()
            self._command, self._stepped_at = self._motion.limited(wanted), now
        if self._near or self._estimate.surprised:  # at once, and along the same arc
            speed = math.hypot(*self._command[:2])
            self._command = self._command / max(1.0, speed / self._settings.safety.wary_speed)
        return self._command.copy()

    @property
    def _awaited(self) -> str:
        return (
            "the map" if self._obstacles is None else "" if self.planner.policy else "the roadmap"
        )

    def _situation(self, now: float) -> Situation:
        estimate, safety, near = (
            self._estimate,
            self.safety,
            self._settings.obstacles.person_distance,
        )
        belief, age = estimate.belief, now - safety.localizer.heard_at
        if belief and 0 < age <= safety.localizer.timeout:
            belief = replace(belief, mean=compose(belief.mean, self._command * age))
        elapsed = now - self._stepped_at
        return Situation(
            time=now,
            elapsed=elapsed if 0 <= elapsed <= _LONGEST_TICK else 0.0,
            command=self._command,
            estimate=replace(estimate, belief=belief),
            fault=safety.fault(now),
            lifted=safety.lifted(now),
            stalled=safety.stalled,
            contact=safety.contact,
            person_near=any(distance(at, belief.mean) < near for at in self._people)
            if belief
            else False,
            obstacles=self._obstacles or (),
        )
