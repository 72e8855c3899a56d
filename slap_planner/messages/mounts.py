"""Where the sensors sit on the base, from static transforms, as settings."""

import math
from typing import Any

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.perception.mount import optical_frame

_UPRIGHT = math.cos(0.6)  # a z axis within this many rad of the vertical is not a camera's view
_PLUMB = 1e-3  # rad from the vertical; a URDF rounds π/2 to about this
_DECIMALS = 4  # of a mount, in m and rad, so that the same mount compares equal


class StaticFrames:
    """The tree of ``/tf_static``."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}

    def add(self, message: Any) -> None:
        """Take a tf2_msgs/TFMessage."""
        for each in message.transforms:
            q, t = each.transform.rotation, each.transform.translation
            values = np.array([q.x, q.y, q.z, q.w, t.x, t.y, t.z])
            if np.isfinite(values).all() and values[:4].any():
                placed = each.header.frame_id.lstrip("/"), _matrix(values[:4], values[4:])
                self._parents[each.child_frame_id.lstrip("/")] = placed

    def camera(self, base: str, frame: str, landmarks: Landmarks) -> dict[str, Any]:
        """``camera.mount``, if TF has it. Users name a body frame as often as an optical one.

        A frame whose z axis is vertical is a body frame, unless that is where the markers are.
        """
        if (placed := self._place(base, frame)) is None:
            return {}
        rotation, rise = placed[:3, :3], placed[2, 2]
        at_markers = 2 * np.sum(landmarks.surfaces == np.sign(rise)) > len(landmarks)
        if "optical" in frame or abs(rise) < _UPRIGHT or (at_markers and "link" not in frame):
            rotation = rotation @ optical_frame([0.0] * 6)[0].T
        return {"camera.mount": _rounded([*placed[:3, 3], *_angles(rotation)])}

    def laser(self, base: str, frame: str) -> dict[str, Any]:
        """The laser's two settings, if TF has them."""
        if (placed := self._place(base, frame)) is None:
            return {}
        mount = _rounded([*placed[:2, 3], _angles(placed)[2]])
        return {"obstacles.scan_mount": mount, "obstacles.scan_upside_down": bool(placed[2, 2] < 0)}

    def _place(self, base: str, frame: str) -> Array | None:
        """On some robots ``base_link`` hangs from the odometry, beside ``base_footprint``."""
        (root, placed), (base_root, origin) = self._from_root(frame), self._from_root(base)
        if root == frame.lstrip("/"):
            return None
        if root == base_root:
            return np.asarray(np.linalg.solve(origin, placed))
        return placed if root == base.lstrip("/").replace("base_footprint", "base_link") else None

    def _from_root(self, frame: str) -> tuple[str, Array]:
        frame, placed = frame.lstrip("/"), np.eye(4)
        for _ in self._parents:  # a bound, in case they form a loop
            if frame in self._parents:
                frame, step = self._parents[frame]
                placed = step @ placed
        return frame, placed


def _matrix(quaternion: Array, shift: Array) -> Array:
    x, y, z, w = quaternion / np.linalg.norm(quaternion)
    cross, matrix = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), np.eye(4)
    matrix[:3, :3] += 2 * (w * cross + cross @ cross)
    matrix[:3, 3] = shift
    return matrix


def _angles(r: Array) -> tuple[float, float, float]:
    """Roll, pitch and yaw. Straight up or down, the two turn alike, and the yaw takes it all."""
    level = math.hypot(r[2, 1], r[2, 2])
    pitch = math.atan2(-r[2, 0], level)
    if level < _PLUMB:
        return 0.0, pitch, math.atan2(-r[0, 1], r[1, 1])
    return math.atan2(r[2, 1], r[2, 2]), pitch, math.atan2(r[1, 0], r[0, 0])


def _rounded(values: list[float]) -> list[float]:
    return [round(float(value), _DECIMALS) + 0.0 for value in values]
