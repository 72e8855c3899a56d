"""Turning on the spot, so that the camera sweeps the walls."""

import math

import numpy as np

from slap_planner.navigation.behaviour import Done, Running, Situation
from slap_planner.settings import Settings

_RATE = 0.6  # rad/s; slow enough for sharp frames


class LookRound:
    """Whole turns, to the left."""

    def __init__(self, settings: Settings, turns: float = 1.0) -> None:
        self._rate = min(_RATE, settings.robot.turn_rate)
        self._remaining = turns * math.tau

    def step(self, now: Situation) -> Running | Done:
        """Done once the wheels have been told to turn that far."""
        self._remaining -= abs(now.command[2]) * now.elapsed
        if self._remaining <= 0:
            return Done()
        return Running("navigating", "looking round for markers", np.array([0.0, 0.0, self._rate]))
