"""Sensor mounts from a recording's TF."""

from collections.abc import Mapping
from typing import Any

from slap_planner.bags.reader import Bag, Topic
from slap_planner.messages.mounts import StaticFrames
from slap_planner.models.belief import Odometry


def recorded_mounts(bag: Bag, topics: Mapping[str, Topic]) -> dict[str, Any]:
    """The settings that the bag's ``tf_static`` gives for the chosen ``topics``."""
    frames = StaticFrames()
    static = [
        each
        for each in bag.topics
        if each.kind == "tf2_msgs/msg/TFMessage" and each.name.endswith("/tf_static")
    ]
    if not static:
        return {}
    for _, _, message in bag.messages(static):
        frames.add(message)
    first = {
        role: next(bag.messages([topics[role]]), None)
        for role in ("odom", "image_raw", "scan")
        if role in topics
    }
    odometry, picture, scan = (
        found[2] if (found := first.get(role)) else None for role in ("odom", "image_raw", "scan")
    )
    base = (odometry and odometry.child_frame_id) or Odometry.base_frame
    camera = frames.camera(base, picture.header.frame_id) if picture else {}
    return camera | (frames.laser(base, scan.header.frame_id) if scan else {})
