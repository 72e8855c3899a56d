"""Why the robot has left the way that it was on."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.navigation.reasons import NO_REASON, Code, Reason
from slap_planner.world.obstacle_shapes import Obstacle, segment_distances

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
        centres, radii = zip(*(each.discs for each in obstacles), strict=True)
        owners = np.repeat(np.arange(len(obstacles)), [len(each) for each in centres])
        points, reaches = np.vstack(centres), np.array(radii)[owners] + self._radius
        for start, end in pairwise(way):
            gaps = segment_distances(points, start, end) - reaches
            if gaps.min() < 0:
                met = obstacles[owners[gaps.argmin()]]
                usual = f"{met.name} is shut" if met.kind == "door" else "something is in the way"
                self.reason, self._cause = Code.DETOUR(cause=_CAUSES.get(met.kind, usual)), met.name
                return
