"""Messages in, commands and a status out.

At each tick it gathers a situation, the executive asks for a motion, and the guard decides. Every
``now`` is the control clock on arrival, and every ``stamp`` is the message's own time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from slap_planner.files.documents import MAX_COORDINATE
from slap_planner.models.belief import Estimate
from slap_planner.models.geometry import Array, compose, distance
from slap_planner.models.ground import Ground
from slap_planner.models.motion import STEP
from slap_planner.models.power import Order
from slap_planner.navigation.agenda import Agenda, Goal
from slap_planner.navigation.bases import base_of
from slap_planner.navigation.battery import Battery
from slap_planner.navigation.behaviour import REST, Result, Running, Situation, Task
from slap_planner.navigation.behaviours.back_off import BackOff
from slap_planner.navigation.behaviours.dock import Dock
from slap_planner.navigation.behaviours.follow_policy import FollowPolicy
from slap_planner.navigation.behaviours.go_to import GoTo
from slap_planner.navigation.behaviours.hand_drive import HandDrive
from slap_planner.navigation.behaviours.route import Refused, Route
from slap_planner.navigation.behaviours.stop_work import StopWork
from slap_planner.navigation.dock_state import DockWatch, at_dock
from slap_planner.navigation.executive import Executive
from slap_planner.navigation.guard import Guard, Motion
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import NO_REASON, Code, Reason
from slap_planner.navigation.seen_floor import SeenFloor
from slap_planner.navigation.status import Status
from slap_planner.navigation.trail import Trail
from slap_planner.navigation.watchdog import Watchdog
from slap_planner.planning.policy import NO_ROUTE
from slap_planner.settings import Settings
from slap_planner.world.obstacle_shapes import ObstacleReport
from slap_planner.world.site import Stop
from slap_planner.world.site_frame import frame_shift
from slap_planner.world.zones import keep_out_at

_LONGEST_TICK = 1.0  # s; a longer gap is a simulated clock that has jumped
_CAREFUL = 0.5  # share of the top speed from which a light bumper stops the robot with room to turn


class Navigator:
    """Call ``tick`` at 10 Hz or faster. With no planner, it serves hand driving alone."""

    def __init__(self, settings: Settings, planner: Planner | None = None) -> None:
        self.planner: Planner | None = None
        self.loading = False  # while it is True, ``planner`` is about to be replaced
        self.connecting = False  # while it is True, an input that has yet to speak is no fault
        self.felt: Sequence[float] = ()  # the bearings at which the light bumper sees something
        self.estimate = Estimate(-math.inf, "lost", None)
        self.has_been_localized = False
        self.troubled = False  # see ``Situation``
        self.watchdog, self.battery = Watchdog(settings.safety), Battery(settings)
        self._settings, self._trail, self._base = settings, Trail(), base_of(settings)
        self.agenda, self.dock_watch = Agenda(), DockWatch(self._base.senses_dock)
        self.executive = Executive(self.agenda, self._trail, self._base.senses_dock, settings)
        self._guard = Guard(settings, self._trail)
        self.report: ObstacleReport | None = None
        self._seen = SeenFloor(settings.robot.radius)
        self._hand, self._hand_at = REST, -math.inf
        self._wish, self._motion, self._stepped_at = Running("starting"), Motion(), -math.inf
        self._started = False
        self._stopped_at = -math.inf
        self.set_planner(0.0, planner)

    @property
    def status(self) -> Status:
        """What the robot is doing, and why."""
        status = self.agenda.status
        if not self._started and status.state != "failed" and (awaited := self._awaited):
            return Status("starting", awaited)
        return status

    @property
    def trip(self) -> GoTo | None:
        """The pursuit of the pose that the robot is making for."""
        leg = self.agenda.task and not self.work and self.agenda.task.leg
        return leg.trip if isinstance(leg, Dock) else leg if isinstance(leg, GoTo) else None

    @property
    def work(self) -> StopWork | None:
        """What the robot is doing at a stop."""
        return task.work if isinstance(task := self.agenda.task, Route) else None

    @property
    def follow(self) -> FollowPolicy | None:
        """What is steering, or is about to."""
        return self.trip.steering if self.trip else None

    @property
    def path(self) -> Array:
        """The most likely path (m, 2); empty when there is none."""
        belief = self.estimate.belief
        return self.follow.path(belief.mean) if self.follow and belief else NO_ROUTE

    def set_planner(self, now: float, planner: Planner | None) -> None:
        """Go on in its site. It may be the same planner, whose site has new names."""
        before, self.planner, self.loading = self.planner, planner, False
        self._started &= before is not None
        if planner and self.report:
            planner.set_obstacles(self.report)
        if before:
            shift = frame_shift(before.site.landmarks, planner.site.landmarks) if planner else None
            self.agenda.set_site(planner, now, shift)

    def begin(
        self, task: Task, on_end: Callable[[Result], None] = lambda _: None, **words: str
    ) -> None:
        """Replace any goal. For the arguments, see ``Goal``."""
        self.watchdog.stalls = 0
        self.agenda.begin(Goal(task, on_end, **words))

    def stop(self, now: float) -> None:
        """End any goal, and stand until somebody asks. ``relocalize`` asks for a turn."""
        self._stopped_at = now
        self.agenda.stop()

    def set_goal(
        self, now: float, pose: Array, on_end: Callable[[Result], None] = lambda _: None
    ) -> None:
        """Begin going to one pose."""
        route = self.planner and Route(self.planner, now, [Stop(pose)])
        self.begin(route or Refused(Code.NO_FLOOR_PLAN()), on_end)

    def add_report(self, now: float, report: ObstacleReport) -> None:
        """Take the obstacle map's report, which is also its sign of life."""
        self.watchdog.obstacle_map.heard_at, self.report = now, report
        if self.planner:
            self.planner.set_obstacles(report)

    def add_estimate(self, now: float, estimate: Estimate) -> None:
        """Take the localizer's report."""
        sound = estimate.belief is None or estimate.belief.is_finite
        if not (sound and self.watchdog.localizer.beat(now, estimate.time)):
            return
        if estimate.asked_at > self.estimate.asked_at + STEP:
            self.executive.look_again()
        self.estimate = estimate
        self.has_been_localized |= estimate.state == "localized"
        if self.planner:
            self.planner.set_estimate(estimate)

    def add_odometry(self, now: float, stamp: float, pose: Array) -> None:
        """Take the driver's pose, in its own frame."""
        if np.abs(pose).max() < MAX_COORDINATE and self.watchdog.odometry.beat(now, stamp):
            self.watchdog.add_odometry(pose)
            self._trail.add_odometry(pose, isinstance(self.executive.doing, BackOff))

    def add_ground(self, now: float, ground: Ground) -> None:
        """Take what the camera has seen of the floor."""
        then = compose(self._trail.pose, self._motion.command * min(ground.time - now, 0.0))
        self._seen.add(now, ground, then)

    def drive_by_hand(self, now: float, command: Array) -> None:
        """Take a manual command. One of zero, or one that is not finite, lets go."""
        held = np.isfinite(command).all() and command.any()
        self._hand, self._hand_at = command, now if held else -math.inf

    def wheel_dropped(self, now: float) -> None:
        """Note a wheel drop."""
        self.watchdog.wheel_dropped(now)
        self.battery.expect_no_charge()
        self._trail.forget()
        self._seen.forget()

    def tick(self, now: float) -> Array:
        """The command, ``[forward, left, turn]``."""
        situation, last = self._situation(now), self._motion
        # The controllers run at 10 Hz, but neither a stop nor a start waits for their beat.
        urgent = situation.fault or situation.contact or last.refusal
        if urgent or not situation.command.any() or not 0 <= now - self._stepped_at < 0.75 * STEP:
            self._step(situation)
        else:
            self._motion = self._guard.check(self._wish._replace(command=last.command), situation)
        if self._motion.base_mode in ("drive", "undock"):
            self.battery.expect_no_charge()
        return self._motion.command.copy()

    def order(self, now: float, leaving: bool = False) -> Order | None:
        """What the base must be told after a tick. A node that is ``leaving`` ends any search."""
        base_mode = self._motion.base_mode
        if not (self.battery.reported or base_mode == "dock"):
            return None
        if leaving:
            base_mode = "charge" if self.battery.power(now).charging else "drive"
        if (order := self._base.order(now, base_mode, self.dock_watch.state)) == "dock":
            self.watchdog.expect_silence(now, self._base.silence)
        return order

    def _step(self, now: Situation) -> None:
        awaited = self._awaited
        self._started |= not awaited
        self.troubled = now.troubled
        self.agenda.check_battery(now, None if awaited else self.planner)
        wish = self._wish = self.executive.step(now)
        motion = self._motion = self._guard.check(wish, now)
        if motion.refusal:
            wish = Running("blocked" if now.hand is None else "paused", motion.refusal)
        if awaited:  # a goal's clocks stand meanwhile
            self.agenda.note(now, wish)
        else:
            self.executive.account(now, wish)
        self.watchdog.add_step(now.time, now.command, now.elapsed)
        self._stepped_at = now.time

    @property
    def _awaited(self) -> Reason:
        """What is not ready: at the start, or because the site has changed."""
        planner, report, estimate = self.planner, self.report, self.estimate
        if self.loading:
            what = "the planner to load the site"
        elif planner and not (report and report.site == planner.site.version):
            what = "obstacle_map to load the same site" if report else "the map"
        elif planner and not planner.policy:
            what = "the roadmap"
        elif planner and estimate.frame not in (0, planner.site.frame):
            what = "the localizer to load the same site"
        else:
            what = self.watchdog.unheard(by_hand=planner is None) if self.connecting else ""
        return Code.WAITING(what=what) if what else NO_REASON

    def _situation(self, now: float) -> Situation:
        estimate, watchdog, planner = self.estimate, self.watchdog, self.planner
        belief, age = estimate.belief, now - watchdog.localizer.heard_at
        held = abs(now - self._hand_at) <= self._settings.safety.manual_timeout
        hand, awaited = self._hand if held else None, self._awaited
        command, base_mode, refusal = self._motion
        if belief and 0 < age <= watchdog.localizer.timeout:
            belief = replace(belief, mean=compose(belief.mean, command * age))
            estimate = replace(estimate, belief=belief)
        fault = watchdog.fault(now, by_hand=hand is not None or planner is None)
        if hand is None:
            fault = awaited or fault or (NO_REASON if planner else Code.NO_FLOOR_PLAN())
        hold, elapsed = self.agenda.hold, now - self._stepped_at
        dock = planner.site.dock if planner else None
        situation = Situation(
            time=now,
            elapsed=elapsed if 0 <= elapsed <= _LONGEST_TICK else 0.0,
            # A hand that lets go stops the robot at once.
            command=REST
            if hand is None and isinstance(self.executive.doing, HandDrive)
            else command,
            base_mode=base_mode,
            refusal=refusal,
            estimate=estimate,
            odometry=self._trail.pose,
            fault=fault,
            hold=hold == "pause" or (hold == "stop" and estimate.asked_at <= self._stopped_at),
            hand=hand,
            lifted=watchdog.lifted(now),
            stalled=watchdog.stalled,
            contact=watchdog.contact,
            felt=self.felt,
            wary=bool(self.felt) or (estimate.surprised and hand is None),
            power=self.battery.power(now),
            battery_low=self.battery.low,
            has_hazards=planner is not None and (planner.hazards.exist or self.loading),
            obstacles=self.report.obstacles if self.report else (),
            dock=dock,
            left_on=dock if belief is None and at_dock(estimate.hint, dock) else None,
        )
        fresh = not watchdog.localizer.silent(now, self._base.silence * (base_mode != "drive"))
        if planner and belief and fresh and not awaited:
            situation = self._on_the_map(situation, planner)
        return situation._replace(
            dock_state=self.dock_watch.update(situation, dock, self.battery.reported)
        )

    def _on_the_map(self, now: Situation, planner: Planner) -> Situation:
        here, near = now.belief.mean[:2], self._settings.obstacles.person_distance
        zone = keep_out_at(planner.site.zones, here) if planner.site.floor.bars(here) else None
        people = self.report.people if self.report else ()
        # Where a wall may be nearer than it seems, it leaves itself room to stop.
        sure = planner.space.margin(here) / (2 * now.belief.spread + 1e-9)
        careful = self._settings.robot.speed * max(sure, _CAREFUL)
        if now.hand is None and self._seen.unknown_ahead(now.time, now.odometry):
            careful = min(careful, self._settings.vision.blind_speed)
        return now._replace(
            hazards=planner.hazards,
            person_near=any(distance(person, here) < near for person in people),
            speed_limit=min(float(planner.simulator.speed_limits.at(here)), careful),
            trespass=zone.title if zone else "",
        )
