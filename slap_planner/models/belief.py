"""What the robot believes about its pose."""

import math
from dataclasses import dataclass
from typing import Literal

from slap_planner.models.geometry import Array


@dataclass(frozen=True, eq=False)
class Belief:
    """A Gaussian over the pose: b = (x̂, P)."""

    mean: Array  # (3,)
    covariance: Array  # (3, 3)

    @property
    def spread(self) -> float:
        """Root-mean-square position error, in metres."""
        return math.sqrt(self.covariance[0, 0] + self.covariance[1, 1])

    @property
    def is_finite(self) -> bool:
        """Whether it is free of NaN and infinity, and of negative variances."""
        finite = math.isfinite(self.mean.sum() + self.covariance.sum())
        return finite and bool(self.covariance.diagonal().min() >= 0)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The localizer's report.

    While ``doubtful``, sightings disagree but the verdict is still out: the robot stands and
    nothing is mapped. While ``lost`` there is no belief, and the robot turns to look.
    """

    time: float
    state: Literal["localized", "doubtful", "lost"]
    belief: Belief | None
    reason: str = ""  # for people; empty while localized
    confirmed_at: float = -math.inf  # when a landmark last agreed with the belief
