"""Sensor mounts from TF, for the live nodes. A setting that the user has given wins."""

from collections.abc import Callable, Mapping
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, LaserScan

from slap_planner.messages.mounts import StaticFrames
from slap_planner.ros.support.channels import json_channel
from slap_planner.ros.support.node import LATCHED, NEWEST, StackNode, optional_module

EVERY_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # as tf2 listens

_CAMERA_MOUNT = json_channel("internal/camera_mount", LATCHED)


def find_camera_mount(node: StackNode, base: Callable[[], str]) -> None:
    """Adopt the camera's mount from TF, and tell the other nodes."""
    send = _CAMERA_MOUNT.sender(node)
    if "camera.mount" in node.mounts:
        send(node.mounts["camera.mount"])
    _watch(node, CameraInfo, "camera_info", lambda frames, name: frames.camera(base(), name))


def follow_camera_mount(node: StackNode) -> None:
    """Adopt the mount that the detector has found."""
    _CAMERA_MOUNT.listen(node, lambda mount: _adopt(node, {"camera.mount": mount}))


def find_scan_mount(node: StackNode, base: Callable[[], str]) -> None:
    """Adopt the laser's mount from TF."""
    _watch(node, LaserScan, "scan", lambda frames, name: frames.laser(base(), name))


def _watch(
    node: StackNode, kind: Any, topic: str, mount: Callable[[StaticFrames, str], dict[str, Any]]
) -> None:
    frames, name = StaticFrames(), ""

    def on_message(message: Any) -> None:
        nonlocal name
        name = message.header.frame_id
        node.destroy_subscription(first)
        _adopt(node, mount(frames, name))

    def on_frames(message: Any) -> None:
        frames.add(message)
        _adopt(node, mount(frames, name))

    if tf2 := optional_module("tf2_msgs.msg"):
        first = node.listen(kind, topic, on_message, NEWEST)
        node.listen(tf2.TFMessage, "/tf_static", on_frames, EVERY_STATIC)


def _adopt(node: StackNode, mounts: Mapping[str, Any]) -> None:
    if node.settings.unless_given(mounts) != node.settings:
        node.get_logger().info(f"Starting afresh with what TF gives: {dict(mounts)}")
        node.mounts, node.outdated = {**node.mounts, **mounts}, True
