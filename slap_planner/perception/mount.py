"""Where the camera sits on the base."""

import math
from collections.abc import Sequence

import numpy as np

from slap_planner.models.geometry import Array

# Columns: the optical frame's right, down and ahead, in body axes.
_OPTICAL_AXES = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


def optical_frame(mount: Sequence[float]) -> tuple[Array, Array]:
    """R and t that take a point from the optical frame to the base's: R p + t."""
    x, y, z, roll, pitch, yaw = mount
    rotation = rotation_about(2, yaw) @ rotation_about(1, pitch) @ rotation_about(0, roll)
    return rotation @ _OPTICAL_AXES, np.array([x, y, z])


def rotation_about(axis: int, angle: float) -> Array:
    """The (3, 3) right-handed rotation about x, y or z."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    rotation = np.eye(3)
    rotation[first, first] = rotation[second, second] = math.cos(angle)
    rotation[second, first] = math.sin(angle)
    rotation[first, second] = -math.sin(angle)
    return rotation
