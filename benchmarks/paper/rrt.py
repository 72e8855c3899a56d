"""A rapidly-exploring random tree, to start iLQG from."""

import numpy as np

from slap_planner.models.geometry import Array, distance
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import floor_box
from slap_planner.planning.routes import is_clear, straightened

_REACH = 0.6  # m
_GOAL_BIAS = 0.1
_TRIES = 200_000


def rrt_route(space: FreeSpace, start: Array, goal: Array, rng: np.random.Generator) -> Array:
    """A collision-free route, with its kinks taken out."""
    low, high = floor_box(space)
    points, parents = np.empty((_TRIES + 1, 2)), [-1]
    points[0] = start
    for _ in range(_TRIES):
        aim = goal if rng.random() < _GOAL_BIAS else rng.uniform(low, high)
        near = int(np.argmin(((points[: len(parents)] - aim) ** 2).sum(axis=1)))
        gap = distance(points[near], aim)
        new = points[near] + (aim - points[near]) * min(1.0, _REACH / max(gap, 1e-9))
        if not is_clear(space, np.array([points[near], new])):
            continue
        points[len(parents)] = new
        parents.append(near)
        if distance(new, goal) < 1e-6:
            chain = [len(parents) - 1]
            while parents[chain[-1]] >= 0:
                chain.append(parents[chain[-1]])
            return straightened(space, points[chain[::-1]])
    raise RuntimeError("the tree did not reach the goal")
