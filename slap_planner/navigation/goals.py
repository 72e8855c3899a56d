"""A goal: whether it can be accepted, and whether the robot is getting anywhere with it."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.settings.planning import GoalSettings
from slap_planner.world.grid import FREE, UNKNOWN

State = Literal[
    "starting", "idle", "navigating", "paused", "relocalizing", "blocked", "reached", "failed"
]
_PROGRESS = 0.3  # m nearer to the goal than before


class Status(NamedTuple):
    """What ``navigation/status`` says."""

    state: State
    reason: str = ""
    success_probability: float = math.nan


def goal_fault(floor: FreeSpace, goal: Array) -> str:
    """Why the robot could never stand at ``goal``; empty if it could."""
    if not np.isfinite(goal).all():
        return "the goal is not finite"
    if not floor.grid.contains(goal):
        return "the goal is outside the map"
    value = floor.grid.values_at(goal[:2])
    if value == UNKNOWN:
        return "the goal is in unknown space, outside the mapped floor"
    if value != FREE:
        return "the goal is in a wall"
    if floor.margin(goal) <= 0:
        return f"the goal is within the robot's radius of a wall ({floor.radius:g} m)"
    return ""


def route_fault(floor: FreeSpace, position: Array, goal: Array) -> str:
    """Why no route joins ``position`` to ``goal``, even with every door open; empty if one does."""
    if floor.joins(position, goal):
        return ""
    if floor.grid.values_at(position[:2]) != FREE:
        return "the robot believes that it is off the mapped floor: set its pose"
    return "the goal is unreachable: no passage to it is wide enough"


@dataclass(eq=False)
class Mission:
    """The pursuit of one goal."""

    goal: Array
    limits: GoalSettings
    checked: bool = False  # that the floor plan has a route from where the robot is
    has_driven: bool = False
    was_lost: bool = False
    shut_out: bool = False  # every route was shut when last planned
    recoveries: int = 0
    blocked_for: float = 0.0  # s since the robot last looked
    errand: str = ""  # the obstacle that it has gone to look at
    looked_for: float = 0.0
    visits: dict[str, int] = field(default_factory=dict)  # to each obstacle
    _nearest: float = math.inf
    _stuck_for: float = 0.0
    _waited_for: float = 0.0

    def new_route(self) -> None:
        """Progress is measured from here, as the way to the goal may have grown."""
        self._nearest = math.inf

    def note_distance(self, metres_to_go: float) -> None:
        """Note how far there is to go."""
        if metres_to_go < self._nearest - _PROGRESS:
            self._stuck_for = self._stuck_for if self._nearest == math.inf else 0.0
            self._nearest = metres_to_go

    def spend(self, seconds: float, status: Status) -> str:
        """Let time pass. Returns the reason to give up, if the time for that has come."""
        if status.state in ("paused", "blocked"):
            self._waited_for += seconds
        else:
            self._stuck_for += seconds
        cause = f": {status.reason}" if status.reason else ""
        if self._stuck_for > self.limits.progress_timeout:
            return f"no progress for {self.limits.progress_timeout:g} s{cause}"
        if self._waited_for > self.limits.blocked_timeout:
            return f"held up for {self.limits.blocked_timeout:g} s{cause}"
        return ""
