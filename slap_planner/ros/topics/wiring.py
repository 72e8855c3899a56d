"""The ROS subscription behind each of ``stack.topics``."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import CompressedImage, LaserScan, PointCloud2

from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.models.belief import Fix, Odometry
from slap_planner.models.frames import FramedPose
from slap_planner.models.ground import Ground
from slap_planner.models.picture import Picture
from slap_planner.models.stamps import StampCheck
from slap_planner.models.timing import ODOMETRY_DELAY
from slap_planner.ros.bases.link import HAZARDS, hear_buttons, hear_hazards
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.topics.qos import NEWEST, RELIABLE, SENSOR
from slap_planner.settings import Settings
from slap_planner.stack.component import Inputs, Take

FEATURES, PICTURE = "internal/features", "internal/picture"

_FIX_DELAY, _SCAN_DELAY = 0.3, 0.5  # s; the longest that are believed
_DETECTION = 0.5  # s that the detector and the network may add to a picture's delay


def command_type(settings: Settings) -> Any:
    """The message type on ``cmd_vel``."""
    return TwistStamped if settings.ros.stamped_cmd_vel else Twist


def subscribe(node: StackNode, inputs: Inputs) -> None:
    """Have ``node`` feed each of ``inputs`` from its topic. All times are the control clock's."""
    if hazards := {topic: take for topic, take in inputs.items() if topic in HAZARDS}:
        hear_hazards(node, hazards)
    for topic, take in inputs.items():
        if topic not in hazards:
            _SUBSCRIBERS.get(topic, partial(_internal, topic))(node, take)


def framed_pose(target: PoseStamped) -> FramedPose:
    """A message's pose, of which no part is finite unless all are."""
    pose = wire.pose_array(target.pose)
    finite = np.isfinite([*pose, target.pose.position.z]).all()
    return FramedPose(pose if finite else np.full(3, math.nan), target.header.frame_id)


def odometry_of(message: OdometryMessage) -> Odometry:
    """Its ``time`` is still the sender's stamp."""
    pose, stamp = wire.pose_array(message.pose.pose), wire.seconds(message.header.stamp)
    if not np.isfinite(pose).all():
        raise InputError("its pose is not finite. Restart the robot's driver.")
    frame, base_frame = message.header.frame_id, message.child_frame_id
    return Odometry(stamp, pose, stamp, frame or Odometry.frame, base_frame or Odometry.base_frame)


def _odometry(node: StackNode, take: Take) -> None:
    stamps = StampCheck(ODOMETRY_DELAY, queued=True)

    def receive(odometry: Odometry) -> None:
        now = node.now()
        take(now, replace(odometry, time=stamps.corrected(odometry.stamp, now, node.epoch)))

    node.listen_decoded(OdometryMessage, "odom", odometry_of, receive, SENSOR)


def _stamped(stamps: StampCheck, node: StackNode, take: Take) -> Callable[[Any], None]:
    def receive(reading: Any) -> None:
        now = node.now()
        take(now, reading._replace(time=stamps.corrected(reading.time, now, node.epoch)))

    return receive


def _sightings(node: StackNode, take: Take) -> None:
    stamps = StampCheck(node.settings.ros.image_delay + _DETECTION, queued=True)
    node.listen_decoded(
        PointCloud2, "sightings", wire.frame_of, _stamped(stamps, node, take), SENSOR
    )


def _ground(node: StackNode, take: Take) -> None:
    stamps = StampCheck(node.settings.ros.image_delay + _DETECTION, queued=True)

    def receive(ground: Ground) -> None:
        now = node.now()
        take(now, replace(ground, time=stamps.corrected(ground.time, now, node.epoch)))

    channel("ground").listen(node, receive)


def _features(node: StackNode, take: Take) -> None:
    stamps = StampCheck(node.settings.ros.image_delay + _DETECTION, queued=True)

    def receive(cloud: PointCloud2) -> None:
        features, now = wire.features_of(cloud), node.now()
        take(now, replace(features, time=stamps.corrected(features.time, now, node.epoch)))

    node.listen(PointCloud2, FEATURES, receive, SENSOR)


def _picture(node: StackNode, take: Take) -> None:
    def read(image: CompressedImage) -> Picture:
        return Picture(wire.seconds(image.header.stamp), bytes(image.data))

    stamps = StampCheck(node.settings.ros.image_delay + _DETECTION, queued=True)
    receive = _stamped(stamps, node, take)
    node.listen(CompressedImage, PICTURE, lambda image: receive(read(image)), NEWEST)


def _scan(node: StackNode, take: Take) -> None:
    receive = _stamped(StampCheck(_SCAN_DELAY), node, take)
    node.listen(LaserScan, "scan", lambda scan: receive(wire.scan_of(scan)), NEWEST)


def _fix(node: StackNode, take: Take) -> None:
    """Its time is that of the measurement, so that a queue of old estimates stops the robot."""
    stamps = StampCheck(_FIX_DELAY, queued=True)

    def receive(fix: Fix) -> None:
        stamp, now = fix.estimate.time, node.now()
        time = stamps.corrected(stamp, now, node.epoch)
        take(min(time, now), fix.shifted(time - stamp))

    source = channel("fix")
    node.listen_decoded(source.kind, source.topic, source.read, receive, source.qos)


def _internal(topic: str, node: StackNode, take: Take) -> None:
    channel(topic).listen(node, lambda value: take(node.now(), value))


def _goal(node: StackNode, take: Take) -> None:
    node.listen(PoseStamped, "goal_pose", lambda m: take(node.now(), framed_pose(m)), RELIABLE)


def _manual(node: StackNode, take: Take) -> None:
    node.listen(Twist, "cmd_vel_manual", lambda m: take(node.now(), wire.command_array(m)), NEWEST)


def _commands(node: StackNode, take: Take) -> None:
    if node.settings.localizer.slowest_turn:  # nothing else needs them
        kind = command_type(node.settings)
        node.listen(kind, "cmd_vel", lambda m: take(node.now(), wire.command_array(m)), NEWEST)


_SUBSCRIBERS: dict[str, Callable[[StackNode, Take], Any]] = {
    "odom": _odometry,
    "sightings": _sightings,
    "ground": _ground,
    "features": _features,
    "picture": _picture,
    "button": hear_buttons,
    "scan": _scan,
    "fix": _fix,
    "goal_pose": _goal,
    "cmd_vel": _commands,
    "cmd_vel_manual": _manual,
}
