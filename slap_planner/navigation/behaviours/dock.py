"""Going home: a drive to the dock's approach, then the base's own docking, proved by charging."""

import math
from dataclasses import replace
from typing import Literal

from slap_planner.models.geometry import RING, Array, distance
from slap_planner.navigation.battery import BLINK
from slap_planner.navigation.behaviour import Behaviour, Done, Failed, Running, Situation, Task
from slap_planner.navigation.behaviours.go_to import GoTo
from slap_planner.navigation.goals import goal_fault
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.status import Ending
from slap_planner.planning.controller import Tolerance
from slap_planner.planning.way_home import dock_approach

Phase = Literal["approaching", "docking", "confirming", "retrying"]

_NEAR_ENOUGH = Tolerance(0.1, 0.15, math.inf)  # the dock's beams do the rest
_CONFIRMED = BLINK + 1.0  # s of charging, which is more than a brush of the contacts looks like
_LEASH = 0.5  # m beyond the dock's distance that the base may stray from where it took over
_BREATHER = 1.0  # s between two attempts


class Dock(Task):
    """The base knows nothing of the map, so it holds the helm only briefly, and near the dock."""

    def __init__(self, planner: Planner, dock: Array) -> None:
        self._planner, self._settings = planner, planner.settings.dock
        self._approach = dock_approach(dock, planner.settings)
        fault = goal_fault(planner.floor, self._approach)
        self.fault = fault.replace("the goal", "the dock's approach")
        self.phase: Phase = "approaching"
        self.retries = 0
        self.trip: GoTo | None = None  # while it is approaching
        self._age = 0.0  # of the phase
        self._handed_over_at = self._approach  # in the odometry's frame
        self._began = False  # the base has said that it is docking

    @property
    def handed_over(self) -> bool:
        """Whether the base has the helm. Bumps and doubts are then its own affair."""
        return self.phase in ("docking", "confirming")

    def step(self, now: Situation) -> Running | Done | Failed:
        """Done for as long as the robot charges."""
        self._age += now.elapsed
        if now.power.docked:
            self._enter("confirming")
            settled = self._age >= _CONFIRMED
            return Done("charging") if settled else Running("navigating", "checking the charge")
        if self.handed_over:
            return self._watch(now)
        if self.phase == "retrying" and self._age < _BREATHER:
            return Running("navigating", "docking failed: trying again")
        self._enter("approaching")
        self.trip = self.trip or GoTo(self._planner, now.time, self._approach, _NEAR_ENOUGH)
        answer = self.trip.step(now)
        if isinstance(answer, Running):
            return replace(answer, reason=answer.reason or "going to the dock")
        if isinstance(answer, Failed):
            return answer
        self._enter("docking")
        self._handed_over_at, self._began = now.odometry, False
        return self._watch(now)

    def spend(self, now: Situation, running: Running) -> Failed | None:
        """Only the approach can run out of patience. A robot that is lifted starts afresh."""
        if self.handed_over and now.lifted:
            self._enter("approaching")
        if self.phase == "approaching" and not now.power.docked:
            self.trip = self.trip or GoTo(self._planner, now.time, self._approach, _NEAR_ENOUGH)
        return self.trip.spend(now, running) if self.trip else None

    def resume(self, now: Situation, after: Behaviour) -> None:
        """From the approach."""
        self._enter("approaching")
        if self.trip:
            self.trip.resume(now, after)

    def _watch(self, now: Situation) -> Running | Failed:
        self._began |= now.power.manoeuvring
        if not (setback := self._setback(now)):
            return Running("navigating", "docking", helm="dock")
        if self.retries + 1 >= self._settings.attempts:
            cure = "Check that the dock has power, and stands where the site says"
            return Failed(Ending.DOCK_FAILED, f"docking failed: {setback}. {cure}")
        self.retries += 1
        self._enter("retrying")
        return Running("navigating", f"docking failed: {setback}", helm="drive")

    def _setback(self, now: Situation) -> str:
        if self.phase == "confirming":
            return "the charging stopped"
        if distance(now.odometry, self._handed_over_at) > self._settings.approach + _LEASH:
            return "the base strayed from the dock"
        if now.estimate.belief and self._nears_keep_out(now.belief.mean):
            return "the base strayed towards a keep-out zone"
        if self._age > self._settings.timeout or (self._began and not now.power.manoeuvring):
            return "the robot does not charge"
        return ""

    def _nears_keep_out(self, pose: Array) -> bool:
        floor = self._planner.floor
        return bool(floor.grid.bars(pose[:2] + (floor.radius + _NEAR_ENOUGH.position) * RING).any())

    def _enter(self, phase: Phase) -> None:
        if phase != self.phase:
            self.phase, self._age, self.trip = phase, 0.0, None


class Recharge(Task):
    """Docks, and stays until the battery holds ``enough`` of its charge."""

    def __init__(self, planner: Planner, dock: Array, enough: float) -> None:
        self._planner, self._pose, self._enough = planner, dock, enough
        self._dock, self._charging = Dock(planner, dock), False
        self.fault = self._dock.fault

    @property
    def leg(self) -> Dock:
        """Its docking."""
        return self._dock

    def step(self, now: Situation) -> Running | Done | Failed:
        """A robot that is pushed off its contacts has all its attempts again."""
        if self._charging and not now.power.docked:
            self._dock = Dock(self._planner, self._pose)
        answer = self._dock.step(now)
        self._charging = isinstance(answer, Done)
        if isinstance(answer, Done):
            wanting = self._enough and (now.power.charge < self._enough or now.battery_low)
            return Running("paused", f"charging to {self._enough:.0%}") if wanting else answer
        return replace(answer, reason=f"battery low: {answer.reason}")

    def spend(self, now: Situation, running: Running) -> Failed | None:
        """Charging takes as long as it takes."""
        failure = self._dock.spend(now, running)
        return failure and replace(failure, reason=f"battery low: {failure.reason}")

    def resume(self, now: Situation, after: Behaviour) -> None:
        """As its docking does."""
        self._dock.resume(now, after)
