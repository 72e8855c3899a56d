"""Sensor mounts from a recording's TF."""

from collections.abc import Mapping
from typing import Any

from slap_planner.bags.reader import Bag, Topic
from slap_planner.messages.mounts import StaticFrames
from slap_planner.messages.tf_odometry import TF
from slap_planner.models.belief import Odometry
from slap_planner.models.landmarks import Landmarks


def recorded_mounts(bag: Bag, topics: Mapping[str, Topic], landmarks: Landmarks) -> dict[str, Any]:
    """The settings that the bag's ``tf_static`` gives for the chosen ``topics``."""
    frames = StaticFrames()
    static = [each for each in bag.topics if each.kind == TF and each.name.endswith("/tf_static")]
    for _, _, message in bag.messages(static) if static else ():
        frames.add(message)
    first = {role: bag.first(topic) for role, topic in topics.items()}
    picture, scan = first.get("image_raw") or first.get("detections"), first.get("scan")
    base = getattr(first["odom"], "child_frame_id", "") or Odometry.base_frame
    camera = frames.camera(base, picture.header.frame_id, landmarks) if picture else {}
    return camera | (frames.laser(base, scan.header.frame_id) if scan else {})
