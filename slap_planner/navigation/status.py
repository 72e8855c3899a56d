"""What the robot says that it is doing, and the ways in which a goal can end."""

import math
from enum import Enum, auto
from typing import Literal, NamedTuple

from slap_planner.navigation.reasons import NO_REASON, Reason

State = Literal[
    "starting", "idle", "navigating", "paused", "relocalizing", "blocked", "reached", "failed"
]


class Ending(Enum):
    """How a goal ended. Its status, its action's result and a command's exit status follow."""

    REACHED = auto()
    CANCELLED = auto()
    REPLACED = auto()  # by another goal
    MISSED = auto()  # a scheduled round was not begun
    INVALID = auto()  # no robot could stand there, or it could not be read
    UNREACHABLE = auto()
    TOO_RISKY = auto()  # its chance of success is below ``goal.min_success``
    UNCERTAIN = auto()  # the robot is there, but cannot tell if it is near enough
    NO_PROGRESS = auto()
    HELD_UP = auto()  # blocked or stopped for too long
    STALLED = auto()  # the wheels do not answer
    SKIPPED = auto()  # a route is over, but not every stop was reached
    TIMED_OUT = auto()  # a spin or a reversal took longer than was allowed
    OBSTRUCTED = auto()  # there is no room to reverse, or a cable holds the robot
    DOCK_FAILED = auto()  # the base did not get onto its dock and charge, or off it

    @property
    def state(self) -> State:
        """What ``navigation/status`` says afterwards."""
        if self in (Ending.CANCELLED, Ending.REPLACED):
            return "idle"
        return "reached" if self is Ending.REACHED else "failed"

    @property
    def exit_status(self) -> int:
        """Of a command that waited for the goal."""
        return int(self is not Ending.REACHED)


class Status(NamedTuple):
    """What ``navigation/status`` says."""

    state: State
    reason: Reason = NO_REASON
    success_probability: float = math.nan
    ending: Ending | None = None  # of the last goal, while there is no other
