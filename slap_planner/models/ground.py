"""What vision makes of one frame. It is small, so that it can cross a network."""

import math
from dataclasses import dataclass, field

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.models.visual_odometry import Turn

PATCH = 0.05  # m; the side of the squares in which bare floor is reported


def _no_points() -> Array:
    return np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Ground:
    """The ground ahead, as points (n, 2) in the base frame at the time of capture."""

    time: float
    obstacles: Array = field(default_factory=_no_points)  # the nearest in each direction
    floor: Array = field(default_factory=_no_points)  # where a thing 5 cm tall would have shown
    movers: Array = field(default_factory=_no_points)  # the feet of what moves
    free: Array = field(default_factory=_no_points)  # the outline of what is likely to be floor
    turn: Turn | None = None  # None if the picture cannot tell
    # Whether the body has followed the wheels; None if the picture cannot tell, or they stand.
    gripped: bool | None = None

    def is_free(self, points: Array) -> Array:
        """A mask of the ``points`` (n, 2) that lie within ``free``, by the even-odd rule."""
        x, y = (self.free - points[:, None]).T
        u, v = np.roll(x, 1, axis=0), np.roll(y, 1, axis=0)
        crossings = ((y > 0) != (v > 0)) & ((x * v > y * u) == (v > 0))
        return np.asarray(crossings.sum(axis=0) % 2 == 1)


def placed(points: Array, pose: Array) -> Array:
    """``points`` (n, 2) of a base that stands at ``pose``."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return np.asarray(points.reshape(-1, 2) @ [[cos, sin], [-sin, cos]] + pose[:2])
