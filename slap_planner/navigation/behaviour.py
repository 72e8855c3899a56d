"""What a behaviour is told at each step, and the three answers that it can give."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array
from slap_planner.models.power import BaseMode, Power
from slap_planner.navigation.reasons import NO_REASON, Code, Reason
from slap_planner.navigation.status import Ending, State
from slap_planner.world.obstacle_shapes import Obstacle

if TYPE_CHECKING:  # they load the compiler
    from slap_planner.navigation.hazards import Hazards
    from slap_planner.navigation.planner import Planner

REST = np.zeros(3)  # the command to stand
# Off the dock; on it and charging; charging, but perhaps from a cable; seemingly on the dock, until
# charging tells; on it with no charge.
DockState = Literal["away", "docked", "charging", "trying", "dead"]


class Situation(NamedTuple):
    """All that the robot knows at one step."""

    time: float
    elapsed: float  # s since the last step
    command: Array  # being executed
    base_mode: BaseMode  # likewise
    refusal: Reason  # why the guard did not grant the last step's wish
    estimate: Estimate  # with its belief carried forward to ``time``
    odometry: Array  # the driver's pose, in its own frame
    fault: Reason  # what forbids any motion
    hold: bool  # it was stopped or paused, so only a hand may move it
    hand: Array | None  # the command of somebody who drives by hand
    lifted: bool
    stalled: bool  # the wheels have failed to answer, try after try
    contact: Reason  # what the bumper or the cliff sensors have met
    felt: Sequence[float]  # the bearings at which the light bumper sees something
    wary: bool  # something unexpected is near
    power: Power
    battery_low: bool  # it is time to go home
    has_hazards: bool  # the map has a keep-out zone or a cliff
    obstacles: Sequence[Obstacle]
    dock_state: DockState = "away"
    dock: Array | None = None  # the site's
    left_on: Array | None = None  # that dock, if the robot is lost and was last known to be there
    # The rest is known only while the belief is fresh, and is of this map.
    hazards: Hazards | None = None
    person_near: bool = False
    speed_limit: float = math.inf
    trespass: str = ""  # the keep-out zone that it stands in

    @property
    def belief(self) -> Belief:
        """For the behaviours that never run while the robot is lost."""
        assert self.estimate.belief is not None
        return self.estimate.belief

    @property
    def sure_of_pose(self) -> bool:
        """Whether the map tells what is round the robot."""
        return self.hazards is not None and self.estimate.state == "localized"

    @property
    def troubled(self) -> bool:
        """Whether something is wrong with the robot itself, wherever it is to go."""
        return bool(self.fault or self.trespass) or self.estimate.state == "lost"

    @property
    def hazards_unplaced(self) -> bool:
        """Whether there are zones or cliffs, and the robot cannot tell how near."""
        return self.has_hazards and not self.sure_of_pose


class Running(NamedTuple):
    """The behaviour goes on, and asks the guard for this."""

    state: State
    reason: Reason = NO_REASON
    command: Array | None = None  # None to come to rest
    success: float = math.nan  # the chance of reaching the goal, where it has been estimated
    planned: bool = False  # the command follows a plan, which has weighed its risk
    base_mode: BaseMode | None = None  # None leaves a robot that stands and charges to do so


@dataclass(frozen=True)
class Done:
    """It has done what it was for."""

    reason: Reason = NO_REASON
    success: float = 1.0  # the chance that this is truly so
    ending: ClassVar[Ending] = Ending.REACHED


@dataclass(frozen=True)
class Failed:
    """It has ended short of that."""

    ending: Ending
    reason: Reason
    success: ClassVar[float] = 0.0


Result = Done | Failed
CANCELLED = Failed(Ending.CANCELLED, Code.CANCELLED())


class Behaviour(Protocol):
    """One thing that the robot does."""

    def step(self, now: Situation) -> Running | Done | Failed:
        """Act for one control step."""


class Task(ABC):
    """A behaviour that somebody has asked for. Others may interrupt it."""

    fault = NO_REASON  # why it cannot be begun, or cannot go on in a changed site

    @property
    def leg(self) -> Task:
        """The part that is under way, of a task that is made of others."""
        return self

    @abstractmethod
    def step(self, now: Situation) -> Running | Done | Failed:
        """Act for one control step."""

    def spend(self, now: Situation, running: Running) -> Result | None:
        """Let one step pass, whoever acted in it. Returns its end, if it has run out of time."""
        return None

    def resume(self, now: Situation, after: Behaviour) -> None:  # noqa: B027
        """Go on from wherever the interruption ``after`` has left the robot."""

    def set_site(self, planner: Planner, time: float, shift: Array) -> None:  # noqa: B027
        """Go on in ``planner``'s site, in whose frame the last site's lies at ``shift``."""
