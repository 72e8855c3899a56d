"""Whether a goal can be accepted."""

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.world.grid import FREE, UNKNOWN


def goal_fault(floor: FreeSpace, goal: Array) -> str:
    """Why the robot could never stand at ``goal``; empty if it could. Its yaw may be NaN."""
    if not np.isfinite(goal[:2]).all() or np.isinf(goal[2]):
        return "the goal is not finite"
    if not floor.grid.contains(goal):
        return "the goal is outside the map"
    value = floor.grid.values_at(goal[:2])
    if value == UNKNOWN:
        return "the goal is in unknown space, outside the mapped floor"
    if value != FREE:
        return "the goal is in a wall"
    if floor.grid.bars(goal[:2]):
        return "the goal is in a keep-out zone"
    if floor.margin(goal) <= 0:
        barrier = "a wall" if floor.grid.keep_out is None else "a wall or a keep-out zone"
        return f"the goal is within the robot's radius of {barrier} ({floor.radius:g} m)"
    return ""


def route_fault(floor: FreeSpace, position: Array, goal: Array) -> str:
    """Why no route joins ``position`` to ``goal``, even with every door open; empty if one does."""
    if floor.joins(position, goal):
        return ""
    if floor.grid.values_at(position[:2]) != FREE:
        return "the robot believes that it is off the mapped floor: set its pose"
    return "the goal is unreachable: no passage to it is wide enough"
