"""Being driven by hand. It needs neither a site nor a pose."""

import math

import numpy as np

from slap_planner.models.geometry import Array, point_at
from slap_planner.navigation.behaviour import Done, Running, Situation
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid

_REASON = "driven by hand"
_HOLD = 2.0  # s at rest after the last command, so that a goal does not leap into a pause
_BRAKING = 0.2  # m that a keep-out zone is kept at, beyond the pose's error
_FRONT = (-0.8, 0.0, 0.8)  # rad from the way that the robot moves


class HandDrive:
    """Passes commands on, except towards whatever the robot feels or must keep out of."""

    def __init__(self, floor: Grid | None, settings: Settings) -> None:
        self._floor, self._settings = floor, settings
        self._released_for = 0.0

    def step(self, now: Situation) -> Running | Done:
        """Done a little after the commands have stopped."""
        self._released_for = self._released_for + now.elapsed if now.hand is None else 0.0
        if self._released_for > _HOLD:
            return Done()
        if now.hand is None:
            return Running("idle", _REASON, abrupt=True, helm="drive")
        command = self._within_limits(now.hand)
        # After a contact it stops dead, and only then may it turn or reverse away.
        if now.contact and (command[0] > 0 or command[1] or now.command[0] > 0):
            return Running("paused", f"{now.contact}: reverse or turn", abrupt=True, helm="drive")
        if self._nears_keep_out(now, command):
            return Running("paused", "a keep-out zone is in the way", abrupt=True, helm="drive")
        return Running("idle", _REASON, command, helm="drive")

    def _within_limits(self, command: Array) -> Array:
        """Slowed along the same arc."""
        robot, speed = self._settings.robot, math.hypot(*command[:2])
        fastest = robot.speed if command[0] >= 0 else self._settings.safety.reverse_speed
        return np.asarray(command / max(1.0, speed / fastest, abs(command[2]) / robot.turn_rate))

    def _nears_keep_out(self, now: Situation, command: Array) -> bool:
        """A robot that is in one already may be driven out."""
        belief = now.estimate.belief
        if belief is None or self._floor is None or now.trespass or not command[:2].any():
            return False
        reach = self._settings.robot.radius + _BRAKING + min(belief.spread, _BRAKING)
        course = math.atan2(command[1], command[0])
        ahead = [point_at(belief.mean, reach * math.cos(b / 2), course + b) for b in _FRONT]
        return bool(self._floor.bars(np.array(ahead)).any())
