"""The poses that the robot knows by sight: all that planning needs of its memory of the room."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import spatial

from slap_planner.models.geometry import Array

# A view is counted on from within this ellipsoid round the pose from which it was learned.
REACH, TURN = 0.7, 0.3  # m, rad
FIT = (0.05, 0.015)  # m, rad; σ of one frame's fit to a view from there


@dataclass(frozen=True, eq=False)
class Familiar:
    """One row for each view, in the order of learning."""

    poses: Array = field(default_factory=lambda: np.empty((0, 3)))  # of the base
    stds: Array = field(default_factory=lambda: np.empty((0, 2)))  # along each axis, and of yaw
    frame: int = 0  # that of their ``Site``

    def __len__(self) -> int:
        return len(self.poses)

    @cached_property
    def checksum(self) -> int:
        """0 if nothing is known."""
        return zlib.crc32(self.poses.tobytes() + self.stds.tobytes())

    def errors(self, poses: Array, turning: bool = False) -> Array:
        """The σ (n, 2) that a view leaves at each of ``poses``; infinite where none is known.

        A robot that is ``turning`` on the spot has every heading.
        """
        if not len(self):
            return np.full((len(poses), 2), np.inf)
        if turning:
            rows = self._spots.query(poses[:, :2], distance_upper_bound=REACH)[1]
        else:
            rows = self._views.query(_scaled(poses), distance_upper_bound=1.0)[1]
        return np.asarray(np.vstack([np.hypot(self.stds, FIT), [np.inf, np.inf]])[rows])

    @cached_property
    def _spots(self) -> spatial.cKDTree:
        return spatial.cKDTree(self.poses[:, :2])

    @cached_property
    def _views(self) -> spatial.cKDTree:
        return spatial.cKDTree(_scaled(self.poses))


def _scaled(poses: Array) -> Array:
    yaws = poses[:, 2]
    return np.column_stack([poses[:, :2] / REACH, np.cos(yaws) / TURN, np.sin(yaws) / TURN])
