"""Going home: a drive to the dock's approach, then the base's own docking, proved by charging."""

import math
from dataclasses import replace
from typing import Literal

from slap_planner.models.geometry import Array, compose
from slap_planner.navigation.battery import BLINK
from slap_planner.navigation.behaviour import Behaviour, Done, Failed, Running, Situation, Task
from slap_planner.navigation.behaviours.go_to import GoTo
from slap_planner.navigation.goals import goal_fault
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.planning.controller import Tolerance
from slap_planner.planning.way_home import dock_approach

Phase = Literal["approaching", "docking", "confirming", "retrying"]

_NEAR_ENOUGH = Tolerance(0.1, 0.15, math.inf)  # the dock's beams do the rest
_CONFIRMED = BLINK + 1.0  # s of charging, which is more than a brush of the contacts looks like
_RETRY_DELAY = 1.0  # s between two attempts


class Dock(Task):
    """The base knows nothing of the map, so it drives itself only near the dock."""

    def __init__(self, planner: Planner, pose: Array | None = None) -> None:
        """With no ``pose``, it is the site's dock, wherever that comes to be."""
        self.phase: Phase = "approaching"
        self.retries = 0
        self.trip: GoTo | None = None  # while it is approaching
        self._age = 0.0  # of the phase
        self._began = False  # the base has said that it is docking
        self._pose, self._settings = pose, planner.settings.dock
        self._aim(planner)

    @property
    def handed_over(self) -> bool:
        """Whether the base is driving itself. Bumps and doubts are then its own affair."""
        return self.phase in ("docking", "confirming")

    def step(self, now: Situation) -> Running | Done | Failed:
        """Done for as long as the robot charges."""
        self._age += now.elapsed
        if now.dock_state == "docked":
            self._enter("confirming")
            settled = self._age >= _CONFIRMED
            return Done(Code.CHARGING()) if settled else _busy(Code.CHECKING_CHARGE)
        if self.phase == "docking" and now.base_mode != "dock" and not now.refusal:
            self._enter("approaching")  # it was interrupted, and may have been moved
        if self.handed_over:
            return self._watch(now)
        if not now.sure_of_pose or (self.phase == "retrying" and self._age < _RETRY_DELAY):
            return _busy(Code.GOING_TO_DOCK)
        self._enter("approaching")
        self.trip = self.trip or GoTo(self._planner, now.time, self._approach, _NEAR_ENOUGH)
        answer = self.trip.step(now)
        if isinstance(answer, Running):
            return answer._replace(reason=answer.reason or Code.GOING_TO_DOCK())
        if isinstance(answer, Failed):
            return answer
        self._enter("docking")
        self._began = False
        return Running("navigating", Code.DOCKING(), base_mode="dock")

    def spend(self, now: Situation, running: Running) -> Failed | None:
        """Only the approach can run out of patience. A robot that is lifted starts afresh."""
        if self.handed_over and now.lifted:
            self._enter("approaching")
        if not self.handed_over and now.dock_state != "docked":
            self.trip = self.trip or GoTo(self._planner, now.time, self._approach, _NEAR_ENOUGH)
        return self.trip.spend(now, running) if self.trip else None

    def resume(self, now: Situation, after: Behaviour) -> None:
        """From the approach."""
        self._enter("approaching")
        if self.trip:
            self.trip.resume(now, after)

    def set_site(self, planner: Planner, time: float, shift: Array) -> None:
        """From the approach, unless only names have changed."""
        if planner is not self._planner:
            self._pose = None if self._pose is None else compose(shift, self._pose)
            self.phase, self.trip = "approaching", None
            self._aim(planner)

    def _aim(self, planner: Planner) -> None:
        self._planner, dock = planner, planner.site.dock if self._pose is None else self._pose
        if dock is None:
            self.fault = Code.SITE_CHANGED(what="it has no dock")
        else:
            self._approach = dock_approach(dock, planner.settings)
            self.fault = goal_fault(planner.floor, self._approach, "the dock's approach")

    def _watch(self, now: Situation) -> Running | Failed:
        self._began |= now.power.manoeuvring
        if not (failure := self._failure(now)):
            return Running("navigating", Code.DOCKING(), base_mode="dock")
        if self.retries + 1 >= self._settings.attempts:
            return Failed(Ending.DOCK_FAILED, Code.DOCK_FAILED(cause=failure))
        self.retries += 1
        self._enter("retrying")
        return Running("navigating", Code.DOCK_RETRY(cause=failure), base_mode="drive")

    def _failure(self, now: Situation) -> str:
        if self.phase == "confirming":
            return "the charging stopped"
        if self._age > self._settings.timeout or (self._began and not now.power.manoeuvring):
            return "the robot does not charge"
        return now.refusal

    def _enter(self, phase: Phase) -> None:
        if phase != self.phase:
            self.phase, self._age, self.trip = phase, 0.0, None


class Recharge(Task):
    """Docks, and stays until the battery holds ``enough`` of its charge."""

    def __init__(self, planner: Planner, enough: float) -> None:
        self._planner, self._enough = planner, enough
        self._dock, self._charging = Dock(planner), False
        self.fault = self._dock.fault and Code.BATTERY_LOW(cause=self._dock.fault)

    @property
    def leg(self) -> Dock:
        """Its docking."""
        return self._dock

    def step(self, now: Situation) -> Running | Done | Failed:
        """A robot that is pushed off its contacts has all its attempts again."""
        if self._charging and now.dock_state != "docked":
            self._dock = Dock(self._planner)
        answer = self._dock.step(now)
        self._charging = isinstance(answer, Done)
        if isinstance(answer, Done):
            wanting = self._enough and (now.power.charge < self._enough or now.battery_low)
            return Running("paused", Code.RECHARGING(charge=self._enough)) if wanting else answer
        reason = Code.BATTERY_LOW(cause=answer.reason)
        if isinstance(answer, Running):
            return answer._replace(reason=reason)
        return replace(answer, reason=reason)

    def spend(self, now: Situation, running: Running) -> Failed | None:
        """Charging takes as long as it takes."""
        failure = self._dock.spend(now, running)
        return failure and replace(failure, reason=Code.BATTERY_LOW(cause=failure.reason))

    def resume(self, now: Situation, after: Behaviour) -> None:
        """As its docking does."""
        self._dock.resume(now, after)

    def set_site(self, planner: Planner, time: float, shift: Array) -> None:
        """As its docking does."""
        self._planner = planner
        self._dock.set_site(planner, time, shift)
        self.fault = self._dock.fault and Code.BATTERY_LOW(cause=self._dock.fault)


def _busy(code: Code) -> Running:
    return Running("navigating", code())
