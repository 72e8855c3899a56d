"""What a behaviour is told at each step, and the three answers that it can give."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

import numpy as np

from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array
from slap_planner.models.power import Helm, Power
from slap_planner.navigation.status import Ending, State
from slap_planner.world.obstacle_shapes import Obstacle

REST = np.zeros(3)  # the command to stand
# Off the dock; on it and charging; seemingly on it, until charging tells; on it with no charge.
Berth = Literal["away", "charging", "trying", "dead"]


@dataclass(frozen=True, eq=False)
class Situation:
    """All that the robot knows at one step."""

    time: float
    elapsed: float  # s since the last step
    command: Array  # being executed
    estimate: Estimate  # with its belief carried forward to ``time``
    odometry: Array  # the driver's pose, in its own frame
    fault: str = ""  # what forbids any motion
    lifted: bool = False
    stalled: bool = False  # the wheels have failed to answer, try after try
    contact: str = ""  # what the bumper or the cliff sensors have met
    person_near: bool = False
    obstacles: Sequence[Obstacle] = ()
    speed_limit: float = math.inf  # of a slow zone
    trespass: str = ""  # the keep-out zone that it stands in
    hand: Array | None = None  # the command of somebody who drives by hand
    power: Power = Power()
    berth: Berth = "away"
    battery_low: bool = False  # it is time to go home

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
    helm: Helm | None = None  # None leaves a robot to charge if it is docked, or else to drive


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


class Task(ABC):
    """A behaviour that somebody has asked for. Others may interrupt it."""

    fault = ""  # why it cannot even be begun

    @property
    def leg(self) -> "Task":
        """The part that is under way, of a task that is made of others."""
        return self

    @abstractmethod
    def step(self, now: Situation) -> Running | Done | Failed:
        """Act for one control step."""

    @abstractmethod
    def spend(self, now: Situation, running: Running) -> Result | None:
        """Let one step pass, whoever acted in it. Returns its end, if it has run out of time."""

    def resume(self, now: Situation, after: Behaviour) -> None:  # noqa: B027
        """Go on from wherever the interruption ``after`` has left the robot."""
