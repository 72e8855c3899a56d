"""Messages in, commands and a status out: the safety stop, then the localizer, then the goal.

Every ``now`` is the caller's clock on arrival, and every ``stamp`` is the message's own time.
"""

import math
from collections.abc import Sequence

import numpy as np

from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array, compose, distance, wrap
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.navigation.follower import Job
from slap_planner.navigation.goals import Status
from slap_planner.navigation.pilot import Order, Pilot
from slap_planner.navigation.retreat import Retreat
from slap_planner.navigation.safety import STALLED, SafetyStop
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.controller import ramp
from slap_planner.planning.edges import EdgeSimulator
from slap_planner.planning.policy import NO_ROUTE, Policy, Request
from slap_planner.planning.rollout import Decision
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.obstacle_shapes import Obstacle
from slap_planner.world.site import Site

_STOP = np.zeros(3)
_LOOK_RATE = 0.6  # rad/s; slow enough for sharp frames
_LOOK_TURNS = 2  # full turns before a lost robot stands and waits
_FIRST_WAIT = 3.0  # s for which a robot with no goal waits to be told its pose before it turns
_JUMP = 0.4, 0.8  # m and rad between two estimates that void the current edge
_STALL_TRIES = 3
_RECENT = 1.5  # s; a bump this soon after a marker agreed says nothing against the pose


class Navigator:
    """Call ``tick`` at 10 Hz or faster, and run each ``next_job`` through ``finish_job``."""

    def __init__(
        self, site: Site, settings: Settings, simulator: EdgeSimulator | None = None
    ) -> None:
        """``simulator`` saves making another for the same site and settings."""
        simulator = simulator or EdgeSimulator.of(site, settings)
        self.status = Status("starting", "waiting for the map and the roadmap")
        self._settings, self._gains = settings, simulator.gains
        self._motion = MotionModel.of(settings)
        self._floor: FreeSpace = simulator.floor
        self._pilot = Pilot(self._floor, simulator, settings)
        self.follower = self._pilot.follower
        self._safety = SafetyStop(settings.safety)
        self._retreat = Retreat(settings.safety.back_off, self._motion.holonomic)
        self._estimate: Estimate | None = None
        self._people = NO_ROUTE
        self._has_map = self._has_roadmap = self._may_plan = False
        self._command = _STOP
        self._ticked_at = self._stepped_at = -math.inf
        self._still_to_turn = _LOOK_TURNS * math.tau  # rad of looking round
        self._wait = _FIRST_WAIT

    @property
    def request(self) -> Request | None:
        """What the roadmap server is to solve. A new request is a new object."""
        return self._pilot.request

    @property
    def goal(self) -> Array | None:
        """The goal being pursued."""
        return self._pilot.mission.goal if self._pilot.mission else None

    @property
    def recoveries(self) -> int:
        """How often the robot has found itself again on the way to this goal."""
        return self._pilot.mission.recoveries if self._pilot.mission else 0

    @property
    def path(self) -> Array:
        """The most likely path (m, 2); empty when there is none."""
        belief = self._estimate and self._estimate.belief
        return self.follower.path(belief.mean) if belief else NO_ROUTE

    def set_goal(self, now: float, goal: Array) -> None:
        """Replace any goal. ``status`` says at once whether it was refused."""
        self._pilot.begin(now, goal)
        if self._pilot.mission is None:
            self._settle()
            return
        self._safety.stalls, self._wait = 0, 0.0
        self._still_to_turn = _LOOK_TURNS * math.tau if self._is_lost else 0.0
        if self.status.state != "starting":
            self.status = Status("navigating", "planning")
        self._step_at_once()

    def fail(self, reason: str) -> None:
        """End any goal as failed, as when a new one cannot be read."""
        self._pilot.end("failed", reason)
        self._settle()

    def cancel(self) -> None:
        """End any goal, and stand still."""
        self._pilot.end("idle", "cancelled")
        self._settle()

    def set_map(self, grid: Grid) -> None:
        """Take the live map. One of another floor is ignored."""
        if grid.cells.shape == self._floor.grid.cells.shape:
            self._has_map = True
            self._pilot.set_map(grid)

    def set_policy(self, policy: Policy) -> None:
        """Take the roadmap server's answer."""
        self._has_roadmap = True
        self._pilot.set_policy(policy)

    def set_obstacles(self, now: float, obstacles: Sequence[Obstacle], people: Array) -> None:
        """Take the obstacle map's report, which is also its sign of life."""
        self._safety.obstacle_map.heard_at = now
        self._people = people
        self._pilot.set_obstacles(now, obstacles)

    def add_estimate(self, now: float, estimate: Estimate) -> None:
        """Take the localizer's report."""
        belief, before = estimate.belief, self._estimate and self._estimate.belief
        if (belief and not belief.is_finite) or not self._safety.localizer.beat(now, estimate.time):
            return
        was_lost, self._estimate = self._is_lost, estimate
        if self._is_lost:
            self._pilot.lose()
        if self._is_lost != was_lost:
            self._still_to_turn = _LOOK_TURNS * math.tau if self._is_lost else 0.0
            self._wait = self._wait if self._is_lost else 0.0
        elif belief and before:
            turn = abs(wrap(belief.mean[2] - before.mean[2]))
            if distance(belief.mean, before.mean) > _JUMP[0] or turn > _JUMP[1]:
                self.follower.drop_edge()

    def add_odometry(self, now: float, stamp: float, pose: Array) -> None:
        """Take the driver's pose, in its own frame."""
        if np.abs(pose).max() < 1e9 and self._safety.odometry.beat(now, stamp):
            self._safety.add_odometry(pose)
            self._retreat.add_odometry(pose)

    def add_frame(self, now: float, stamp: float) -> None:
        """Note that the detector has read a frame."""
        self._safety.camera.beat(now, stamp)

    def wheel_dropped(self, now: float) -> None:
        """Note a wheel drop."""
        self._safety.wheel_dropped(now)
        self._retreat.forget()
        self._still_to_turn = _LOOK_TURNS * math.tau if self._is_lost else 0.0

    def set_bumper(self, now: float, pressed: bool) -> None:
        """Take the bumper's state."""
        new, self._safety.bumper = pressed and not self._safety.bumper, pressed
        if new:
            self._back_off(now)

    def set_cliff(self, now: float, seen: bool) -> None:
        """Take whether any cliff sensor fires."""
        new, self._safety.cliff = seen and not self._safety.cliff, seen
        if new:
            self._back_off(now)

    def next_job(self, now: float) -> Job | None:
        """The planning that is due. Finish one job before asking for the next."""
        belief = self._belief(now)
        if belief is None or not self._may_plan:
            return None
        return self.follower.next_job(now, belief, self._command)

    def finish_job(self, job: Job, decision: Decision, seconds: float = 0.0) -> None:
        """Take what ``job.run()`` returned, and how long it took."""
        self.follower.finish_job(job, decision, seconds)
        if not job.is_rollout:
            self._step_at_once()

    def tick(self, now: float) -> Array:
        """The command, ``[forward, left, turn]``. It is finite and within the wheels' limits."""
        elapsed = now - self._ticked_at
        elapsed, self._ticked_at = elapsed if 0 <= elapsed <= 1.0 else 0.0, now
        self._safety.add_command(now, self._command, elapsed)
        if stop := self._safety_stop(now):
            self.status, command = stop
            self._may_plan, self._stepped_at = False, -math.inf
            self._command = _STOP if command is None else self._motion.limited(command)
        elif not 0 <= now - self._stepped_at < 0.75 * STEP:  # the controller runs at 10 Hz
            self._stepped_at = now
            self.status, command, _ = self._control_step(now)
            command = ramp(self._gains, self._command, _STOP) if command is None else command
            self._command = self._motion.limited(command)
        if mission := self._pilot.mission:
            stalled = STALLED if self._safety.stalls >= _STALL_TRIES else ""
            if reason := stalled or mission.spend(elapsed, self.status):
                self.fail(reason)
        return self._command.copy()

    @property
    def _is_lost(self) -> bool:
        return self._estimate is None or self._estimate.belief is None

    def _safety_stop(self, now: float) -> tuple[Status, Array | None] | None:
        """The status, and any command, while something outranks the planner."""
        busy, outcome = self._pilot.mission is not None, self._pilot.outcome
        if not (self._has_map and self._has_roadmap):
            missing = "the roadmap" if self._has_map else "the map"
            starting = Status("starting", f"waiting for {missing}")
            return outcome if outcome.state == "failed" and not busy else starting, None
        reason, command = self._safety.fault(now), None
        if not reason and (cause := self._retreat.cause):
            reason, command = f"{cause}: backing off", self._retreat.command(now)
        reason = reason or self._safety.contact()
        if not reason and self._estimate and self._estimate.state == "doubtful":
            reason = f"unsure of the pose: {self._estimate.reason}"
        if not reason:
            return None
        if busy:
            return Status("paused", reason, self.follower.success), command
        return outcome._replace(reason=reason) if outcome.state == "idle" else outcome, command

    def _control_step(self, now: float) -> Order:
        mission, belief = self._pilot.mission, self._belief(now)
        self._may_plan = False
        if belief is None:
            return self._relocalize()
        if mission is None:
            return Order(self._pilot.outcome)
        near = self._settings.obstacles.person_distance
        if any(distance(person, belief.mean) < near for person in self._people):
            return Order(Status("paused", "a person is moving nearby", self.follower.success))
        if self._still_to_turn > 0:
            self.follower.drop_edge()
            return Order(Status("navigating", "looking round for markers"), self._turn())
        self._may_plan = True
        order = self._pilot.order(now, mission, belief, self._command)
        self._still_to_turn = math.tau if order.look_round else 0.0
        return order

    def _relocalize(self) -> Order:
        reason = self._estimate.reason if self._estimate else ""
        self._wait -= STEP
        if self._still_to_turn > 0:
            return Order(Status("relocalizing", reason), None if self._wait > 0 else self._turn())
        if self._pilot.mission is None and self._pilot.outcome.state == "failed":
            return Order(self._pilot.outcome)
        cure = "Move the robot to where it can see two markers, or set its pose"
        return Order(Status("relocalizing", f"{reason}. {cure}"))

    def _turn(self) -> Array:
        rate = min(_LOOK_RATE, self._settings.robot.turn_rate)
        self._still_to_turn -= rate * STEP
        return ramp(self._gains, self._command, np.array([0.0, 0.0, rate]))

    def _belief(self, now: float) -> Belief | None:
        """The latest belief, carried forward over the time since it arrived."""
        belief = self._estimate.belief if self._estimate else None
        age = now - self._safety.localizer.heard_at
        if belief is None or not 0 < age <= self._safety.localizer.timeout:
            return belief
        return Belief(compose(belief.mean, self._command * age), belief.covariance)

    def _back_off(self, now: float) -> None:
        if self._pilot.mission is None and not self._command.any():
            return
        self._retreat.begin(now, self._safety.contact())
        self.follower.drop_edge()
        estimate = self._estimate
        if self._safety.bumper and estimate and estimate.time - estimate.confirmed_at > _RECENT:
            self._still_to_turn = max(self._still_to_turn, math.tau)

    def _step_at_once(self) -> None:
        """A robot at rest need not wait for the controller's next beat."""
        if not self._command.any():
            self._stepped_at = -math.inf

    def _settle(self) -> None:
        """The goal has ended: stand still and say so."""
        self._still_to_turn, self._retreat.cause = 0.0, ""
        self.status = self._pilot.outcome
