"""Messages in, commands and a status out. It gathers a situation, and the executive acts on it.

Every ``now`` is the caller's clock on arrival, and every ``stamp`` is the message's own time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from slap_planner.files.documents import MAX_COORDINATE
from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array, between, compose, distance
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.power import Helm, Order
from slap_planner.navigation.agenda import Agenda
from slap_planner.navigation.bases import base_of
from slap_planner.navigation.battery import Battery
from slap_planner.navigation.behaviour import REST, Berth, Result, Situation, Task
from slap_planner.navigation.behaviours.back_off import BackOff, Trail
from slap_planner.navigation.behaviours.dock import Dock
from slap_planner.navigation.behaviours.follow_policy import FollowPolicy
from slap_planner.navigation.behaviours.go_to import GoTo
from slap_planner.navigation.behaviours.hand_drive import HandDrive
from slap_planner.navigation.behaviours.route import Refused, task_to
from slap_planner.navigation.behaviours.wait import Wait
from slap_planner.navigation.executive import Executive
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.safety import SafetyStop
from slap_planner.navigation.status import Status
from slap_planner.planning.controller import Gains, ramp
from slap_planner.planning.policy import NO_ROUTE
from slap_planner.settings import Settings
from slap_planner.world.obstacle_shapes import Obstacle
from slap_planner.world.zones import keep_out_at

NO_FLOOR = "there is no floor plan with markers, so the robot can only be driven by hand"

_LONGEST_TICK = 1.0  # s; a longer gap is the clock being set
_SEATED = 0.15, 0.5  # m and rad from the dock's pose within which the robot may be on it


class Navigator:
    """Call ``tick`` at 10 Hz or faster. With no planner, it serves hand driving alone."""

    def __init__(self, settings: Settings, planner: Planner | None) -> None:
        self.planner, self._settings = planner, settings
        self.connecting = False  # while it is True, an input that has yet to speak is no fault
        self.safety, self.battery = SafetyStop(settings.safety), Battery(settings)
        self.agenda, self._trail, self._base = Agenda(planner), Trail(), base_of(settings)
        floor = planner.site.grid if planner else None
        self.executive = Executive(self.agenda, floor, self._trail, self._base.minds_dock, settings)
        self.estimate = Estimate(-math.inf, "lost", None)
        self._motion, self._gains = MotionModel.of(settings), Gains.of(settings.robot)
        self._obstacles: Sequence[Obstacle] | None = None  # until the obstacle map has spoken
        self._people, self._near = NO_ROUTE, False
        self._hand, self._hand_at = REST, -math.inf
        self._command, self._stepped_at = REST, -math.inf
        self._helm: Helm | None = None

    @property
    def status(self) -> Status:
        """What the robot is doing, and why."""
        status = self.agenda.status
        if self._awaited and status.state != "failed":
            return Status("starting", f"waiting for {self._awaited}")
        return status

    @property
    def trip(self) -> GoTo | None:
        """The pursuit of the pose that the robot is making for."""
        leg = self.agenda.task and self.agenda.task.leg
        return leg.trip if isinstance(leg, Dock) else leg if isinstance(leg, GoTo) else None

    @property
    def follow(self) -> FollowPolicy | None:
        """What is steering, or is about to."""
        return self.trip.steering if self.trip else None

    @property
    def path(self) -> Array:
        """The most likely path (m, 2); empty when there is none."""
        belief = self.estimate.belief
        return self.follow.path(belief.mean) if self.follow and belief else NO_ROUTE

    def begin(self, task: Task, on_end: Callable[[Result], None] = lambda _: None) -> None:
        """Replace any goal. ``on_end`` is called once, however this one ends."""
        self.safety.stalls = 0
        self.agenda.begin(task, on_end)

    def set_goal(
        self, now: float, pose: Array, on_end: Callable[[Result], None] = lambda _: None
    ) -> None:
        """Begin going to one pose."""
        self.begin(task_to(self.planner, now, pose) if self.planner else Refused(NO_FLOOR), on_end)

    def set_obstacles(self, now: float, obstacles: Sequence[Obstacle], people: Array) -> None:
        """Take the obstacle map's report, which is also its sign of life."""
        self.safety.obstacle_map.heard_at, self._obstacles, self._people = now, obstacles, people

    def add_estimate(self, now: float, estimate: Estimate) -> None:
        """Take the localizer's report."""
        sound = estimate.belief is None or estimate.belief.is_finite
        if sound and self.safety.localizer.beat(now, estimate.time):
            self.estimate = estimate
            if self.planner:
                self.planner.set_estimate(estimate)

    def add_odometry(self, now: float, stamp: float, pose: Array) -> None:
        """Take the driver's pose, in its own frame."""
        if np.abs(pose).max() < MAX_COORDINATE and self.safety.odometry.beat(now, stamp):
            self.safety.add_odometry(pose)
            self._trail.add_odometry(pose, isinstance(self.executive.doing, BackOff))

    def set_proximity(self, near: bool) -> None:
        """Take whether the light bumper sees something."""
        self._near = near

    def drive_by_hand(self, now: float, command: Array) -> None:
        """Take a manual command. One of zero, or one that is not finite, lets go."""
        held = np.isfinite(command).all() and command.any()
        self._hand, self._hand_at = self._motion.limited(command), now if held else -math.inf

    def wheel_dropped(self, now: float) -> None:
        """Note a wheel drop."""
        self.safety.wheel_dropped(now)
        self._trail.forget()

    def tick(self, now: float) -> Array:
        """The command, ``[forward, left, turn]``. It is finite and within the wheels' limits."""
        situation, by_hand = self._situation(now), isinstance(self.executive.doing, HandDrive)
        let_go = by_hand and situation.hand is None
        urgent = situation.fault or situation.contact or situation.estimate.state == "doubtful"
        # The controllers run at 10 Hz, but neither a stop nor a start waits for their beat.
        due = urgent or let_go or not self._command.any()
        if self._awaited and situation.hand is None:
            self._command = REST
        elif due or not 0 <= now - self._stepped_at < 0.75 * STEP:
            running = self.executive.step(situation)
            wanted = REST if running.command is None else running.command
            if not running.abrupt:
                wanted = ramp(self._gains, self._coasting(situation), wanted)
            self.safety.add_command(now, self._command, situation.elapsed)
            self.safety.acknowledge()
            self._command, self._stepped_at = self._motion.limited(wanted), now
            self._helm = running.helm
            if running.helm and not isinstance(self.executive.doing, Wait):
                self.battery.note_helm(running.helm)
        wary = self._near or (self.estimate.surprised and not by_hand)
        limit = min(situation.speed_limit, self._settings.safety.wary_speed if wary else math.inf)
        # At once, and along the same arc.
        self._command = self._command / max(1.0, math.hypot(*self._command[:2]) / limit)
        return self._command.copy()

    def order(self, now: float, leaving: bool = False) -> Order | None:
        """What the base must be told after a tick. A node that is ``leaving`` ends any search."""
        if not (self.battery.reported or self._helm == "dock"):
            return None
        power = self.battery.power(now)
        helm = None if leaving else self._helm
        return self._base.order(now, helm or ("dock" if power.docked else "drive"), power)

    @property
    def _awaited(self) -> str:
        if self.planner and self._obstacles is None:
            return "the map"
        if self.planner and not self.planner.policy:
            return "the roadmap"
        return self.safety.unheard(by_hand=self.planner is None) if self.connecting else ""

    def _coasting(self, now: Situation) -> Array:
        """The command that a ramp starts from. Whatever takes over, it never rolls on blindly."""
        blind = now.estimate.state != "localized" and not isinstance(
            self.executive.doing, HandDrive
        )
        return REST if self._command[0] > 0 and (blind or now.contact) else self._command

    def _situation(self, now: float) -> Situation:
        estimate, safety, planner = self.estimate, self.safety, self.planner
        belief, age = estimate.belief, now - safety.localizer.heard_at
        if belief and 0 < age <= safety.localizer.timeout:
            belief = replace(belief, mean=compose(belief.mean, self._command * age))
        elapsed, held = now - self._stepped_at, self._settings.safety.manual_timeout
        hand = self._hand if abs(now - self._hand_at) <= held else None
        fault = safety.fault(now, by_hand=hand is not None or planner is None)
        situation = Situation(
            time=now,
            elapsed=elapsed if 0 <= elapsed <= _LONGEST_TICK else 0.0,
            command=self._command,
            estimate=replace(estimate, belief=belief),
            odometry=self._trail.pose,
            fault=fault or (NO_FLOOR if planner is None and hand is None else ""),
            lifted=safety.lifted(now),
            stalled=safety.stalled,
            contact=safety.contact,
            obstacles=self._obstacles or (),
            hand=hand,
            power=self.battery.power(now),
            berth=self._berth(now),
            battery_low=self.battery.low,
        )
        return self._on_the_map(situation, planner, belief) if planner and belief else situation

    def _on_the_map(self, situation: Situation, planner: Planner, belief: Belief) -> Situation:
        here, near = belief.mean[:2], self._settings.obstacles.person_distance
        zone = keep_out_at(planner.site.zones, here) if planner.site.floor.bars(here) else None
        return replace(
            situation,
            person_near=any(distance(person, here) < near for person in self._people),
            speed_limit=float(planner.simulator.speed_limits.at(here)),
            trespass=zone.title if zone else "",
        )

    def _berth(self, now: float) -> Berth:
        """A pose that is only remembered is worth a try of the contacts, but no blind reversing."""
        belief, dock = self.estimate.belief, self.planner.site.dock if self.planner else None
        pose, at_dock = belief.mean if belief else self.estimate.hint, False
        if pose is not None and dock is not None and not self._base.minds_dock:
            at_dock = distance(pose, dock) < _SEATED[0] and abs(between(dock, pose)[2]) < _SEATED[1]
        berth = self.battery.berth(now, at_dock)
        return "away" if berth == "dead" and belief is None else berth
