"""Poses in the plane. A pose is ``[x, y, yaw]``, in metres and radians."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_Angle = TypeVar("_Angle", float, Array)
# Points round a circle of radius 1.
RING = np.column_stack([f(np.arange(16) * math.tau / 16) for f in (np.cos, np.sin)])


def wrap(angle: _Angle) -> _Angle:
    """The same angle in [-π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def compose(pose: Array, step: Array) -> Array:
    """Where ``pose`` ends after ``step``, which is given in the pose's own axes."""
    x, y, yaw = pose.tolist()
    ahead, left, turn = step.tolist()
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([x + cos * ahead - sin * left, y + sin * ahead + cos * left, wrap(yaw + turn)])


def between(start: Array, end: Array) -> Array:
    """The step for which ``compose(start, step)`` is ``end``."""
    dx, dy, turn = (end - start).tolist()
    cos, sin = math.cos(start[2]), math.sin(start[2])
    return np.array([cos * dx + sin * dy, cos * dy - sin * dx, wrap(turn)])


def distance(a: Array, b: Array) -> float:
    """Distance between two points, or between the positions of two poses."""
    return math.hypot(a[0] - b[0], a[1] - b[1])


def point_at(pose: Array, reach: float, bearing: float) -> Array:
    """The point that lies ``reach`` metres from ``pose``, at ``bearing`` from its heading."""
    angle = pose[2] + bearing
    return np.array([pose[0] + reach * math.cos(angle), pose[1] + reach * math.sin(angle)])
