"""Turning on the spot, so that the camera sweeps the walls."""

import math
from collections.abc import Callable

import numpy as np

from slap_planner.navigation.behaviour import Done, Running, Situation
from slap_planner.navigation.reasons import Code
from slap_planner.settings import Settings

_RATE = 1.0  # rad/s
_OVERLAP = 0.72  # share of the field of view from one glance to the next
_BRAKING = 0.12  # s at full rate that stopping adds
GLANCE = 0.8  # s at rest: for the wheels to stop, and for a few sharp frames to arrive
_REASON = Code.LOOKING_ROUND()


class LookRound:
    """Whole turns to the left, in steps. A webcam's frames are smeared while it turns."""

    def __init__(
        self,
        settings: Settings,
        turns: float = 1.0,
        until: Callable[[Situation], bool] | None = None,
    ) -> None:
        self._until = until
        self._rate = min(_RATE, settings.robot.turn_rate)
        self._stride = _OVERLAP * settings.sensor.field_of_view
        self._remaining = turns * math.tau
        self._unseen = self._stride  # rad turned since the last glance; it begins with one
        self._glanced_for = 0.0

    def step(self, now: Situation) -> Running | Done:
        """Done once the wheels have been told to turn that far, or ``until`` holds."""
        turned = abs(now.command[2]) * now.elapsed
        self._remaining, self._unseen = self._remaining - turned, self._unseen + turned
        if self._remaining <= 0 or (self._until and self._until(now)):
            return Done()
        if self._unseen + self._rate * _BRAKING >= self._stride:
            self._glanced_for += now.elapsed
            if self._glanced_for < GLANCE:
                return Running("navigating", _REASON)
            self._unseen = self._glanced_for = 0.0
        return Running("navigating", _REASON, np.array([0.0, 0.0, self._rate]))
