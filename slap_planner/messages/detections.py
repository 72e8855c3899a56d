"""The messages of other marker detectors, which can stand in for the camera's frames."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from slap_planner.errors import InputError
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.detection import Detection
from slap_planner.perception.locator import MarkerLocator
from slap_planner.perception.mount import optical_frame

CORNERS = "apriltag_msgs/msg/AprilTagDetectionArray"  # the others give poses
# Each type, with the topic on which its detector publishes it.
DETECTORS = {
    "aruco_opencv_msgs/msg/ArucoDetection": "aruco_detections",
    "ros2_aruco_interfaces/msg/ArucoMarkers": "aruco_markers",
    CORNERS: "detections",
}
_NOT_A_CAMERA = ("map", "odom", "base_link", "base_footprint")
_WIDEST = 1.4  # rad from the optical axis


def from_poses(message: Any, mount: Sequence[float]) -> Iterator[Detection]:
    """Only the positions are used: a small marker's orientation flips between two solutions."""
    if hasattr(message, "marker_ids"):
        poses = list(zip(map(int, message.marker_ids), message.poses, strict=False))
    else:
        poses = [(each.marker_id, each.pose) for each in message.markers]
    (rotation, offset), frame = optical_frame(mount), message.header.frame_id
    for marker, pose in poses:
        x, y, z = point = np.array([pose.position.x, pose.position.y, pose.position.z])
        if not np.isfinite(point).all():
            continue
        if frame.rsplit("/", 1)[-1] in _NOT_A_CAMERA or math.atan2(math.hypot(x, y), z) > _WIDEST:
            raise InputError(
                f"its poses are in {frame!r}, and not in the camera's optical frame. Leave the "
                "detector's output frame empty."
            )
        yield Detection(marker, np.zeros((4, 2)), rotation @ point + offset, math.nan)


def from_corners(message: Any, locator: MarkerLocator, lens: Calibration) -> Iterator[Detection]:
    """AprilTag lists them anticlockwise, and puts the middle of the first pixel at 0.5."""
    for tag in message.detections:
        corners = np.array([(each.x, each.y) for each in tag.corners])[::-1] - 0.5
        if found := locator.measure(tag.id, corners, lens.to_rays(corners)):
            yield found
