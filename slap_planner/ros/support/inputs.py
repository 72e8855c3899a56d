"""The ROS subscription behind each topic of the wiring in ``stack``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import LaserScan, PointCloud2

from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.messages.stamps import StampCheck
from slap_planner.models.belief import Fix, Odometry
from slap_planner.models.geometry import Array, between, compose
from slap_planner.ros.bases.link import HAZARDS, hear_hazards
from slap_planner.ros.support.channels import DOCKED, FIX, OBSTACLES, WAY_HOME, Channel
from slap_planner.ros.support.node import NEWEST, SENSOR, StackNode
from slap_planner.settings import Settings
from slap_planner.stack import Inputs

Take = Callable[[float, Any], Any]

_FIX_DELAY, _SCAN_DELAY = 0.3, 0.5  # s; like the next two, the longest that is believed
_ODOMETRY_DELAY = 0.2  # s
_DETECTION = 0.5  # s that the detector and the network may add to a picture's delay


def command_type(settings: Settings) -> Any:
    """The message type on ``cmd_vel``."""
    return TwistStamped if settings.ros.stamped_cmd_vel else Twist


def subscribe(node: StackNode, inputs: Inputs) -> None:
    """Have ``node`` feed each of ``inputs`` from its topic."""
    if hazards := {topic: take for topic, take in inputs.items() if topic in HAZARDS}:
        hear_hazards(node, hazards)
    for topic, take in inputs.items():
        if topic not in hazards:
            _SUBSCRIBERS[topic](node, take)


def _odometry(node: StackNode, take: Take) -> None:
    stamps = StampCheck(_ODOMETRY_DELAY, queued=True)

    def receive(message: OdometryMessage) -> None:
        pose, now = wire.pose_array(message.pose.pose), node.now()
        if not np.isfinite(pose).all():
            raise InputError("its pose is not finite. Restart the robot's driver.")
        stamp = wire.seconds(message.header.stamp)
        frames = (
            message.header.frame_id or Odometry.frame,
            message.child_frame_id or Odometry.base_frame,
        )
        take(now, Odometry(stamps.corrected(stamp, now), pose, stamp, *frames))

    node.listen(OdometryMessage, "odom", receive, SENSOR)


def _stamped(
    kind: Any,
    topic: str,
    read: Callable[[Any], Any],
    qos: Any,
    stamps: StampCheck,
    node: StackNode,
    take: Take,
) -> None:
    def receive(message: Any) -> None:
        reading, now = read(message), node.now()
        take(now, reading._replace(time=stamps.corrected(reading.time, now)))

    node.listen(kind, topic, receive, qos)


def _sightings(node: StackNode, take: Take) -> None:
    stamps = StampCheck(node.settings.ros.image_delay + _DETECTION, queued=True)
    _stamped(PointCloud2, "sightings", wire.frame_of, SENSOR, stamps, node, take)


def _scan(node: StackNode, take: Take) -> None:
    _stamped(LaserScan, "scan", wire.scan_of, NEWEST, StampCheck(_SCAN_DELAY), node, take)


def _fix(node: StackNode, take: Take) -> None:
    """Its time is that of the measurement, so that a queue of old estimates stops the robot."""
    stamps = StampCheck(_FIX_DELAY, queued=True)

    def receive(fix: Fix) -> None:
        take(min(stamps.corrected(fix.estimate.time, node.now()), node.now()), fix)

    FIX.listen(node, receive)


def _internal(channel: Channel[Any], node: StackNode, take: Take) -> None:
    channel.listen(node, lambda value: take(node.now(), value))


def _manual(node: StackNode, take: Take) -> None:
    node.listen(Twist, "cmd_vel_manual", lambda m: take(node.now(), wire.command_array(m)), NEWEST)


def _commands(node: StackNode, take: Take) -> None:
    if node.settings.localizer.slowest_turn:  # nothing else needs them
        kind = command_type(node.settings)
        node.listen(kind, "cmd_vel", lambda m: take(node.now(), wire.command_array(m)), NEWEST)


_SUBSCRIBERS: dict[str, Callable[[StackNode, Take], Any]] = {
    "odom": _odometry,
    "sightings": _sightings,
    "scan": _scan,
    "fix": _fix,
    "cmd_vel": _commands,
    "cmd_vel_manual": _manual,
    "obstacles": partial(_internal, OBSTACLES),
    "docked": partial(_internal, DOCKED),
    "way_home": partial(_internal, WAY_HOME),
}


def tapped(take: Take, tap: Take) -> Take:
    """An input that shows each value to ``tap`` first."""
    return lambda time, value: (tap(time, value), take(time, value))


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
