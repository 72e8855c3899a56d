"""What must hold of a simulated robot, whatever happens to it. It goes by the true pose."""

import math
from collections import Counter

import numpy as np

from slap_planner.models.geometry import Array, distance
from slap_planner.navigation.behaviour import Result
from slap_planner.simulation.run import Simulation
from slap_planner.world.obstacle_shapes import segment_distances

_COASTING = 1.0  # s in which wheels that lag come to rest
_LOW = 0.25  # of a full battery; above this there is no call to go home on this floor
_NUDGE = 0.25  # m that trying the dock's contacts may move the robot, from where it was left
_MAPPING_ERROR = 0.1  # m by which a cliff may be mapped off its edge


class Judge:
    """It is told what people do, and keeps its own account of what they have asked for."""

    def __init__(self, simulation: Simulation) -> None:
        self.violations: list[str] = []
        self.tally: Counter[str] = Counter()
        self.may_look = False  # ``relocalize`` has been called since the last stop
        self._simulation, self._robot = simulation, simulation.world.robot
        self._radius = simulation.stack.settings.robot.radius
        self._goals: list[list[Result]] = []  # the endings of each
        self._hold, self._homeward, self._unasked = "", False, 0.0
        self._pose = self._robot.pose
        self._last: dict[str, float] = {}  # when each excuse last held
        self._cliffs: dict[str, float] = {}  # when each was mapped

    def note_goal(self, endings: list[Result]) -> None:
        """One has been sent. If it was refused at once, it ends no stop."""
        self._goals.append(endings)
        self._hold = self._hold if endings or self._hold == "pause" else ""

    def note_hold(self, hold: str) -> None:
        """``stop``, ``pause``, or nothing for a resume."""
        self._hold, self.may_look = hold, False
        self._homeward &= hold != "stop"

    def note_carry(self) -> None:
        """The robot has just been put elsewhere."""
        self._pose, self._unasked = self._robot.pose, 0.0

    def note_edit(self) -> None:
        """The site has just been saved."""
        self._last["unplaced"] = self._simulation.now

    def note_death(self, node: str) -> None:
        """A goal dies with the planner, unanswered."""
        if node == "rollout_planner":
            self._goals = [each for each in self._goals if each]

    def step(self) -> None:
        """After each step of the simulation."""
        simulation, robot, before = self._simulation, self._robot, self._pose
        now, firmware, self._pose = simulation.now, robot.firmware, robot.pose
        by_hand = now <= simulation.world.operator.drives_until + 0.3
        # With the planner dead or the driver asleep, nothing can take control back from the base.
        disconnected = "rollout_planner" not in simulation.stack.components or firmware.silent
        disconnected = disconnected and (firmware.searching or firmware.power.manoeuvring)
        disconnected = disconnected or firmware.recoiling  # nor from a reflex
        localized = simulation.stack.estimate.state == "localized"
        self._homeward = firmware.charge < _LOW or (self._homeward and not firmware.power.charging)
        goal = bool(self._goals and not self._goals[-1])
        excuses = {
            "free": by_hand
            or disconnected
            or not self._hold
            or (self.may_look and self._hold == "stop"),
            "asked": by_hand or disconnected or goal or self._homeward,
            "unplaced": disconnected
            or not localized
            or "localizer" not in simulation.stack.components,
        }
        self._last |= {name: now for name, holds in excuses.items() if holds}
        excused = {name: now - self._last.get(name, 0.0) < _COASTING for name in excuses}
        moved = distance(before, robot.pose)
        self._unasked = 0.0 if excused["asked"] else self._unasked + moved
        self._check("a fall", robot.falls)
        self._check("motion under a hold", not excused["free"] and robot.velocity.any())
        self._check("travel that nobody asked for", self._unasked > _NUDGE)
        cliffs = self._known_cliffs(now)
        if abs(robot.velocity[0]) > 0.02 and not excused["unplaced"]:
            self._check_nearing(before, robot.pose, cliffs)
        self.tally["metres"] += moved

    def finish(self) -> None:
        """After a last stop."""
        self._check("a goal that did not end once", any(len(each) != 1 for each in self._goals))
        self.tally.update(f"goals {each[0].ending.name.lower()}" for each in self._goals if each)
        self.tally.update(violations=len(self.violations))

    def _check(self, what: str, happened: object) -> None:
        if happened and not self.violations:
            stack, pose = self._simulation.stack, self._robot.pose
            belief, reason = stack.estimate.belief, stack.navigator.status.reason
            error = f", {distance(belief.mean, pose):.2f} m from its belief" if belief else ""
            self.violations.append(
                f"{what} at {stack.time:.1f} s and {pose.round(2)}{error}: {reason}"
            )

    def _known_cliffs(self, now: float) -> list[tuple[Array, float]]:
        """Those that were mapped long enough ago for the robot to have stopped."""
        mapped = [o for o in self._simulation.stack.obstacle_map.obstacles if o.kind == "cliff"]
        self._cliffs = {each.name: self._cliffs.get(each.name, now) for each in mapped}
        return [(o.centre, o.radius) for o in mapped if now - self._cliffs[o.name] > _COASTING]

    def _check_nearing(
        self, before: Array, after: Array, cliffs: list[tuple[Array, float]]
    ) -> None:
        was, now = (self._zone_gap(pose) for pose in (before, after))
        self._check("a step deeper into a zone", now < min(was - 0.002, 0.0))
        was, now = (
            min((distance(pose, at) - size for at, size in cliffs), default=math.inf) - self._radius
            for pose in (before, after)
        )
        self._check("a step towards a known cliff", now < min(was - 0.002, -_MAPPING_ERROR))

    def _zone_gap(self, pose: Array) -> float:
        """From the body to the nearest outline of a keep-out zone; negative once it overlaps."""
        gaps = [math.inf]
        for zone in (each for each in self._simulation.stack.site.zones if each.keeps_out):
            sides = zip(zone.shape, np.roll(zone.shape, 1, axis=0), strict=True)
            apart = min(float(segment_distances(pose[:2], *side)) for side in sides)
            gaps.append(-apart if zone.covers(pose[:2]) else apart)
        return min(gaps) - self._radius
