"""Sensor mounts from TF, for the live nodes. A setting that the user has given wins."""

from collections.abc import Callable
from typing import Any

from sensor_msgs.msg import CameraInfo, LaserScan

from slap_planner.messages.mounts import StaticFrames
from slap_planner.ros.runtime.node import StackNode, optional_module
from slap_planner.ros.topics.channels import json_channel
from slap_planner.ros.topics.qos import EVERY_LATCHED, LATCHED, NEWEST

_CAMERA_MOUNT = json_channel("internal/camera_mount", LATCHED)


def find_camera_mount(node: StackNode, base: Callable[[], str]) -> Callable[[Any], None]:
    """Adopt the camera's mount from TF, and tell the other nodes.

    ``camera_info`` names its frame. So may any message that is passed to the function returned.
    """
    send = _CAMERA_MOUNT.sender(node)

    def find(frames: StaticFrames, name: str) -> dict[str, Any]:
        mounts = frames.camera(base(), name, node.site.landmarks)
        if mounts and "camera.mount" not in node.settings.given:
            send(mounts["camera.mount"])
        return mounts

    return _watch(node, CameraInfo, "camera_info", find)


def follow_camera_mount(node: StackNode) -> None:
    """Adopt the mount that the detector has found."""
    _CAMERA_MOUNT.listen(node, lambda mount: node.adopt({"camera.mount": mount}))


def find_scan_mount(node: StackNode, base: Callable[[], str]) -> None:
    """Adopt the laser's mount from TF."""
    _watch(node, LaserScan, "scan", lambda frames, name: frames.laser(base(), name))


def _watch(
    node: StackNode, kind: Any, topic: str, mount: Callable[[StaticFrames, str], dict[str, Any]]
) -> Callable[[Any], None]:
    frames, name = StaticFrames(), ""

    def on_message(message: Any) -> None:
        nonlocal name
        if tf2 and not name:
            name = message.header.frame_id or "/"  # which TF does not know
            node.destroy_subscription(first)
            node.adopt(mount(frames, name))

    def on_frames(message: Any) -> None:
        frames.add(message)
        node.adopt(mount(frames, name))

    if tf2 := optional_module("tf2_msgs.msg"):
        first = node.listen(kind, topic, on_message, NEWEST)
        node.listen(tf2.TFMessage, "/tf_static", on_frames, EVERY_LATCHED)
    return on_message
