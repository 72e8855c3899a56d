"""Poses that are given in a frame of the sender's choice."""

from dataclasses import dataclass

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.belief import Fix, Odometry
from slap_planner.models.geometry import Array, between, compose


@dataclass(frozen=True, eq=False)
class FramedPose:
    """In the map's frame, the odometry's or the base's. No name means the map."""

    pose: Array  # a yaw of NaN is any heading
    frame: str = ""

    def in_map(self, map_frame: str, fix: Fix | None) -> Array | None:
        """None if that takes a localized robot, and there is none."""
        if not np.isfinite(self.pose[:2]).all():
            raise InputError("the pose is not finite.")
        origin = frame_origin(self.frame, map_frame, fix)
        return None if origin is None else compose(origin, self.pose)


def frame_origin(frame: str, map_frame: str, fix: Fix | None) -> Array | None:
    """Where a frame lies in the map; None until the robot is localized."""
    name = frame.lstrip("/")
    if name in ("", map_frame):
        return np.zeros(3)
    odometry = fix.odometry if fix else Odometry
    odom, base = odometry.frame, odometry.base_frame
    # On a Create, base_link lies straight above base_footprint.
    twins = [base.rpartition("base_")[0] + twin for twin in ("base_link", "base_footprint")]
    if name not in (odom, base, *twins):
        raise InputError(
            f"the frame {frame!r} is unknown. Use {map_frame!r}, {odom!r} or {base!r}."
        )
    if fix is None or fix.estimate.belief is None:
        return None
    pose = fix.estimate.belief.mean
    return compose(pose, between(fix.odometry.pose, np.zeros(3))) if name == odom else pose
