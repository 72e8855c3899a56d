"""What the robot believes about its pose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from slap_planner.models.geometry import Array, wrap

KNOWN_POSE = np.diag([0.03, 0.03, 0.02]) ** 2  # m², rad²; of a robot that knows where it is
SURE_ENOUGH = 0.95  # chance of being within ``goal.accuracy`` from which a goal counts as reached
SAME_POSE = 16.3  # χ² with three degrees of freedom, at 0.999

_ANGLES = np.arange(64) * math.tau / 64  # enough for a tenth of a point
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True, eq=False)
class Belief:
    """A Gaussian over the pose: b = (x̂, P)."""

    mean: Array  # (3,)
    covariance: Array  # (3, 3)
    lasting: float = 0.0  # the part of its trace that is due to errors which repeat

    @property
    def spread(self) -> float:
        """Root-mean-square position error, in metres."""
        return math.sqrt(self.covariance[0, 0] + self.covariance[1, 1])

    def squared_error(self, pose: Array) -> float:
        """Of the mean against ``pose``, in units of the covariance: the NEES."""
        x, y, turn = (self.mean - pose).tolist()
        (xx, xy, xt), (_, yy, yt), (_, _, tt) = self.covariance.tolist()
        # Each axis given those before it. A solver would take ten times as long.
        y, yy, yt = y - x * xy / xx, yy - xy * xy / xx, yt - xy * xt / xx
        turn, tt = wrap(turn) - x * xt / xx - y * yt / yy, tt - xt * xt / xx - yt * yt / yy
        return float(x * x / xx + y * y / yy + turn * turn / tt)

    def chance_within(self, point: Array, reach: float) -> float:
        """That the true position is within ``reach`` of ``point``, if the mean is; otherwise 0.

        Along each direction of a standard normal, the length has Rayleigh's distribution.
        """
        (xx, xy), (_, yy) = self.covariance[:2, :2].tolist()
        first = math.sqrt(max(xx, 1e-12))
        root = [[first, 0.0], [xy / first, math.sqrt(max(yy - (xy / first) ** 2, 1e-12))]]
        rays, offset = root @ _DIRECTIONS, self.mean[:2] - point[:2]
        a, b, c = rays[0] ** 2 + rays[1] ** 2, offset @ rays, offset @ offset - reach**2
        if c > 0:
            return 0.0
        lengths = (np.sqrt(b * b - a * c) - b) / a  # at which each ray leaves the disc
        return 1 - float(np.exp(-0.5 * lengths**2).sum()) / len(lengths)

    @property
    def is_finite(self) -> bool:
        """Whether it is free of NaN and infinity, and of negative variances."""
        entries = self.covariance.ravel().tolist()
        return math.isfinite(sum(self.mean.tolist(), sum(entries))) and min(entries[::4]) >= 0


def merged(means: Array, covariances: Array, weights: Array) -> Belief:
    """The moments of k beliefs of one pose, whose ``weights`` (k,) add up to 1."""
    offsets = means - means[0]
    offsets[:, 2] = wrap(offsets[:, 2])
    offsets -= (shift := weights @ offsets)
    within = np.tensordot(weights, covariances, 1)
    return Belief(means[0] + shift, within + (offsets.T * weights) @ offsets)


def same_pose(belief: Belief, other: Belief | None) -> bool:
    """Whether two beliefs could be of one pose."""
    both = other and Belief(belief.mean, belief.covariance + other.covariance)
    return bool(other and both and both.squared_error(other.mean) <= SAME_POSE)


@dataclass(frozen=True, eq=False)
class Biases:
    """What a planner needs of the self-calibration: how large the errors that remain may be."""

    stds: Array  # of each of the calibration's parameters
    with_yaw: Array  # (3,) covariance of the pose with the camera's yaw
    levels: Array  # of each noise. That of turning is below 1 where vision has been helping


@dataclass(frozen=True, eq=False)
class Estimate:
    """The localizer's report.

    While ``doubtful``, sightings disagree but the verdict is still out: the robot stops to look,
    and nothing is mapped. While ``lost`` there is no belief, and the robot turns to look.
    """

    time: float
    state: Literal["localized", "doubtful", "lost"]
    belief: Belief | None
    reason: str = ""  # for people; empty while localized
    confirmed_at: float = -math.inf  # when a landmark last agreed with the belief
    standing: bool = False  # the wheels have been still for a while
    surprised: bool = False  # the newest frame was not what the belief predicts
    upset_chance: float = 0.0  # the chance of an upset that the belief does not show
    upset_covariance: Array | None = None  # (3, 3): what that adds to the mean square of its error
    slipping: bool = False  # the wheels turn, and the robot does not move
    biases: Biases | None = None  # with a belief
    absent: Sequence[int] = ()  # landmarks that have been found missing or moved
    hint: Array | None = None  # while lost: where it was when it was last switched off
    asked_at: float = -math.inf  # while it is lost on request: when that was made
    frame: int = 0  # ``Site.frame`` of the site that it is on; 0 if that is not stated

    @property
    def moments(self) -> Belief | None:
        """The mean, and the covariance over all that may have happened. This is published."""
        if self.belief is None or self.upset_covariance is None:
            return self.belief
        return Belief(self.belief.mean, self.belief.covariance + self.upset_covariance)

    def chance_within(self, point: Array, reach: float) -> float:
        """That the robot is truly within ``reach`` of ``point``, whatever has happened to it."""
        return (
            (1 - self.upset_chance) * self.belief.chance_within(point, reach)
            if self.belief
            else 0.0
        )


@dataclass(frozen=True, eq=False)
class Odometry:
    """The driver's pose, in its own frame."""

    time: float  # on the receiver's clock
    pose: Array
    stamp: float = 0.0  # as the driver gave it
    frame: str = "odom"
    base_frame: str = "base_footprint"


@dataclass(frozen=True, eq=False)
class Fix:
    """The localizer's answer to one odometry message. It is its heartbeat too."""

    estimate: Estimate
    odometry: Odometry

    def shifted(self, seconds: float) -> "Fix":
        """On a clock that is ahead by ``seconds``."""
        estimate, odometry = self.estimate, self.odometry
        keys = ("time", "confirmed_at", "asked_at")
        times: dict[str, Any] = {key: getattr(estimate, key) + seconds for key in keys}
        return Fix(replace(estimate, **times), replace(odometry, time=odometry.time + seconds))
