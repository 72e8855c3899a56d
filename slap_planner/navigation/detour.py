"""Why the robot has left the way that it was on."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.navigation.reasons import NO_REASON, Code, Reason
from slap_planner.world.obstacle_shapes import Obstacle, segment_distances

_ALONG = np.linspace(0, 1, 9)[:, None]  # shares of a door's width that are tried
_CAUSES = {"cliff": "it has met an edge", "person": "somebody is in the way"}


class Detour:
    """``reason`` holds for as long as what shut the way is on the map."""

    def __init__(self, radius: float) -> None:
        self.reason: Reason = NO_REASON
        self._radius, self._cause = radius, ""

    def update(self, obstacles: Sequence[Obstacle], way: Array) -> None:
        """The map has changed, and ``way`` (m, 2) was planned before that."""
        if all(each.name != self._cause for each in obstacles):
            self.reason, self._cause = NO_REASON, ""
        if not obstacles or len(way) < 2:
            return
        points = np.array([each.start + _ALONG * (each.end - each.start) for each in obstacles])
        reaches = np.array([each.radius for each in obstacles]) + self._radius
        for start, end in pairwise(way):
            gaps = segment_distances(points, start, end).min(axis=1) - reaches
            if gaps.min() < 0:
                met = obstacles[int(gaps.argmin())]
                usual = f"{met.name} is shut" if met.kind == "door" else "something is in the way"
                self.reason, self._cause = Code.DETOUR(cause=_CAUSES.get(met.kind, usual)), met.name
                return
