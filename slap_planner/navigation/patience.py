"""When to give a goal up.

Progress is judged by where the robot has been, never by a plan, so that replanning can neither
fake it nor hide it: the robot gets on for as long as it drives over ground that is fresh.
"""

from collections import Counter

import numpy as np

from slap_planner.models.geometry import Array, distance
from slap_planner.navigation.behaviour import Failed, Running, Situation
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.settings.planning import GoalSettings

_STRIDE = 0.3  # m that count as having moved, and the side of a square of ground
_FRESH = 3  # crossings of a square: to a shut door, back, and there again once it has opened


class Patience:
    """The clocks of one goal."""

    def __init__(self, limits: GoalSettings) -> None:
        self._limits = limits
        self._crossings: Counter[tuple[float, ...]] = Counter()
        self._milestone: Array | None = None
        self._stuck_for = self._waited_for = 0.0

    def spend(self, now: Situation, running: Running) -> Failed | None:
        """Let one step pass. Returns the failure, if the time for that has come."""
        if running.state in ("paused", "blocked"):
            self._waited_for += now.elapsed
        elif now.estimate.belief and self._on_fresh_ground(now.belief.mean):
            self._stuck_for = 0.0
        else:
            self._stuck_for += now.elapsed
        stuck, waited = self._limits.progress_timeout, self._limits.blocked_timeout
        if self._stuck_for > stuck:
            return Failed(Ending.NO_PROGRESS, Code.NO_PROGRESS(seconds=stuck, cause=running.reason))
        if self._waited_for > waited:
            return Failed(Ending.HELD_UP, Code.HELD_UP(seconds=waited, cause=running.reason))
        return None

    def _on_fresh_ground(self, pose: Array) -> bool:
        if self._milestone is not None and distance(pose, self._milestone) < _STRIDE:
            return False
        self._milestone, square = pose, tuple(np.floor(pose[:2] / _STRIDE).tolist())
        self._crossings[square] += 1
        return self._crossings[square] <= _FRESH
