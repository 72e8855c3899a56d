"""Inputs that several nodes take."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.messages.stamps import StampCheck
from slap_planner.models.geometry import Array, between, compose
from slap_planner.models.sensor import Frame
from slap_planner.ros.support.channels import Fix
from slap_planner.ros.support.node import SENSOR, StackNode, optional_module
from slap_planner.settings import Settings

_ODOMETRY_DELAY = 0.2  # s
_DETECTION = 0.5  # s that the detector and the network may add to a picture's delay


def command_type(settings: Settings) -> Any:
    """The message type on ``cmd_vel``."""
    return TwistStamped if settings.ros.stamped_cmd_vel else Twist


def listen_to_odometry(
    node: StackNode, take: Callable[[float, Array, Odometry], None]
) -> StampCheck:
    """Pass on each message, after its time by the node's clock and its pose."""
    stamps = StampCheck(_ODOMETRY_DELAY, queued=True)

    def receive(message: Odometry) -> None:
        pose = wire.pose_array(message.pose.pose)
        if not np.isfinite(pose).all():
            raise InputError("its pose is not finite. Restart the robot's driver.")
        take(stamps.corrected(wire.seconds(message.header.stamp), node.now()), pose, message)

    node.listen(Odometry, "odom", receive, SENSOR)
    return stamps


def listen_to_sightings(node: StackNode, take: Callable[[Frame], None]) -> None:
    """Pass on each frame, timed by the node's clock."""
    stamps = StampCheck(node.settings.ros.image_delay + _DETECTION, queued=True)

    def receive(cloud: PointCloud2) -> None:
        frame = wire.frame_of(cloud)
        take(frame._replace(time=stamps.corrected(frame.time, node.now())))

    node.listen(PointCloud2, "sightings", receive, SENSOR)


def create_messages() -> Any:
    """The module ``create_msgs.msg``, or None."""
    return optional_module("create_msgs.msg")


def listen_to_contacts(
    node: StackNode, take: Callable[[Literal["bump", "cliff"], Sequence[float]], None]
) -> None:
    """Pass on the bearings of the bumper's and the cliff sensors that fire, which may be none."""
    kinds = create_messages()
    node.listen(kinds.Bumper, "bumper", lambda m: take("bump", wire.bumper_bearings(m)), SENSOR)
    node.listen(kinds.Cliff, "cliff", lambda m: take("cliff", wire.cliff_bearings(m)), SENSOR)


def in_map(target: PoseStamped, map_frame: str, fix: Fix | None) -> Array | None:
    """A pose in the map's frame; None if that takes a localized robot and there is none."""
    pose = wire.pose_array(target.pose)
    if not np.isfinite([*pose, target.pose.position.z]).all():
        raise InputError("the pose is not finite.")
    origin = frame_origin(target.header.frame_id, map_frame, fix)
    return None if origin is None else compose(origin, pose)


def frame_origin(frame: str, map_frame: str, fix: Fix | None) -> Array | None:
    """Where a frame lies in the map; None until the robot is localized. No name means the map."""
    name = frame.lstrip("/")
    if name in ("", map_frame):
        return np.zeros(3)
    odom, base = (fix.odom_frame, fix.base_frame) if fix else ("odom", "base_footprint")
    # On a Create, base_link lies straight above base_footprint.
    twins = [base.rpartition("base_")[0] + twin for twin in ("base_link", "base_footprint")]
    if name not in (odom, base, *twins):
        raise InputError(
            f"the frame {frame!r} is unknown. Use {map_frame!r}, {odom!r} or {base!r}."
        )
    if fix is None or fix.estimate.belief is None:
        return None
    pose = fix.estimate.belief.mean
    return compose(pose, between(fix.odometry, np.zeros(3))) if name == odom else pose
