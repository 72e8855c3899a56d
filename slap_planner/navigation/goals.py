"""Whether a goal can be accepted, and how near it must be met."""

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.navigation.reasons import NO_REASON, Code, Reason
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.controller import Tolerance
from slap_planner.planning.nodes import goal_tolerance
from slap_planner.settings import Settings
from slap_planner.world.grid import FREE, UNKNOWN
from slap_planner.world.site import Stop

_STOPPING_SHARE = 0.4  # of a place's accuracy, at most; the rest is left for the belief's error


def stop_tolerance(stop: Stop, settings: Settings) -> Tolerance:
    """The tolerance of the settings, unless the stop is a place with its own accuracy."""
    usual = goal_tolerance(settings)
    if stop.accuracy is None:
        return usual
    position = min(usual.position, _STOPPING_SHARE * stop.accuracy)
    return usual._replace(position=position, accuracy=stop.accuracy)


def goal_fault(floor: FreeSpace, goal: Array, name: str = "the goal") -> Reason:
    """Why the robot could never stand at ``goal``, if it could not. Its yaw may be NaN."""
    if not np.isfinite(goal[:2]).all() or np.isinf(goal[2]):
        return Code.BAD_GOAL(cause="it is not finite")
    if not floor.grid.contains(goal):
        return Code.GOAL_OUTSIDE_MAP(goal=name)
    value = floor.grid.values_at(goal[:2])
    if value == UNKNOWN:
        where = "in unknown space, outside the mapped floor"
    elif value != FREE:
        where = "in a wall"
    elif floor.grid.bars(goal[:2]):
        where = "in a keep-out zone"
    elif floor.margin(goal) <= 0:
        barrier = "a wall" if floor.grid.keep_out is None else "a wall or a keep-out zone"
        where = f"within the robot's radius of {barrier} ({floor.radius:g} m)"
    else:
        return NO_REASON
    return Code.GOAL_OCCUPIED(goal=name, where=where)


def route_fault(floor: FreeSpace, position: Array, goal: Array) -> Reason:
    """Why no route joins ``position`` to ``goal``, even with every door open, if none does."""
    if floor.joins(position, goal):
        return NO_REASON
    if floor.grid.values_at(position[:2]) != FREE:
        return Code.OFF_THE_FLOOR()
    return Code.UNREACHABLE(cause="no passage to it is wide enough")
