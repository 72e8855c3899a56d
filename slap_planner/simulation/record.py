"""What is kept of a run, for its figures and its pictures."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.navigation.status import Status
from slap_planner.planning.policy import Policy
from slap_planner.world.obstacle_shapes import Obstacle


class Moment(NamedTuple):
    """One step of a run."""

    time: float
    pose: Array  # the true one
    belief: Belief | None
    status: Status
    obstacles: tuple[Obstacle, ...] = ()  # as mapped
    policy: Policy | None = None
    path: Array | None = None  # the most likely path


class StepRow(NamedTuple):
    """The same, as a row of a table. The belief is NaN while the robot is lost."""

    time: float
    goal: int  # counted from 1
    x: float
    y: float
    yaw: float
    belief_x: float
    belief_y: float
    belief_yaw: float
    trace: float
    forward: float  # the command
    left: float
    turn: float
    state: str
    success_probability: float
    stabilizations: int  # so far


@dataclass
class Run:
    """How a run went, judged by the true pose."""

    failure: str = ""  # empty if every goal was reached
    skipped: list[str] = field(default_factory=list)  # the stops of routes
    collisions: int = 0
    trespasses: int = 0  # entries into a keep-out zone
    predicted_success: float = 1.0  # the product of the first prediction for each goal
    steps: int = 0
    distance: float = 0.0
    turning: float = 0.0  # rad
    uncertainty: float = 0.0  # the sum of tr(P)
    stabilizations: int = 0
    worst_miss: float = 0.0  # m from a goal at which the robot stopped
    events: list[tuple[float, str]] = field(default_factory=list)  # the localizer's states too
    events_left: int = 0  # of the scenario's
    impacts: list[float] = field(default_factory=list)  # m/s, of each contact with anything
    nees: list[float] = field(default_factory=list)  # at each step of driving
    replan_seconds: list[float] = field(default_factory=list)
    moments: list[Moment] = field(default_factory=list)  # only when asked for
    rows: list[StepRow] = field(default_factory=list)  # likewise

    @property
    def succeeded(self) -> bool:
        """Whether the robot reached every goal."""
        return not self.failure

    def first(self, event: str, since: float = 0.0) -> float:
        """The time of the first such event; infinite if there was none."""
        return next((t for t, name in self.events if name == event and t >= since), math.inf)
