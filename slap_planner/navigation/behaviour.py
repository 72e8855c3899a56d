"""What a behaviour is told at each step, and the three answers that it can give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array
from slap_planner.navigation.status import Ending, State
from slap_planner.world.obstacle_shapes import Obstacle

REST = np.zeros(3)  # the command to stand


@dataclass(frozen=True, eq=False)
class Situation:
    """All that the robot knows at one step."""

    time: float
    elapsed: float  # s since the last step
    command: Array  # being executed
    estimate: Estimate  # with its belief carried forward to ``time``
    fault: str = ""  # what forbids any motion
    lifted: bool = False
    stalled: bool = False  # the wheels have failed to answer, try after try
    contact: str = ""  # what the bumper or the cliff sensors have met
    person_near: bool = False
    obstacles: Sequence[Obstacle] = ()

    @property
    def belief(self) -> Belief:
        """For the behaviours that never run while the robot is lost."""
        assert self.estimate.belief is not None
        return self.estimate.belief


@dataclass(frozen=True, eq=False)
class Running:
    """The behaviour goes on."""

    state: State
    reason: str = ""
    command: Array | None = None  # None to come to rest
    success: float = math.nan  # the chance of reaching the goal, where it has been estimated
    abrupt: bool = False  # the command is obeyed at once, without the ramp


@dataclass(frozen=True)
class Done:
    """It has done what it was for."""

    reason: str = ""
    success: float = 1.0  # the chance that this is truly so
    ending: ClassVar[Ending] = Ending.REACHED


@dataclass(frozen=True)
class Failed:
    """It has ended short of that."""

    ending: Ending
    reason: str
    success: ClassVar[float] = 0.0


Result = Done | Failed
CANCELLED = Failed(Ending.CANCELLED, "cancelled")
REPLACED = Failed(Ending.REPLACED, "replaced by a new goal")


class Behaviour(Protocol):
    """One thing that the robot does."""

    def step(self, now: Situation) -> Running | Done | Failed:
        """Act for one control step."""


class Task(Behaviour, Protocol):
    """A behaviour that somebody has asked for. Others may interrupt it."""

    def resume(self, now: Situation, after: Behaviour) -> None:
        """Go on from wherever the interruption ``after`` has left the robot."""
