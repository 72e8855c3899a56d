"""The focal length from ``camera_info``, for the live nodes. One that the user has set wins."""

import math
from collections.abc import Callable

from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.channels import json_channel
from slap_planner.ros.topics.qos import LATCHED

_FOCAL_LENGTH = json_channel("internal/focal_length", LATCHED)
_SETTING = "camera.focal_length"
_SAME = 0.05  # share by which a lens may refocus without the roadmap being built again


def share_focal_length(node: StackNode) -> Callable[[float | None], None]:
    """A function that adopts a focal length, and tells the other nodes if it is news."""
    send, sent = _FOCAL_LENGTH.sender(node), 0.0

    def share(pixels: float | None) -> None:
        nonlocal sent
        given = _SETTING in node.settings.given
        if pixels and not (given or math.isclose(pixels, sent, rel_tol=_SAME)):
            send(sent := pixels)
            node.adopt({_SETTING: pixels}, "camera_info")

    return share


def follow_focal_length(node: StackNode) -> None:
    """Adopt the focal length that the detector has found."""
    _FOCAL_LENGTH.listen(node, lambda pixels: node.adopt({_SETTING: pixels}, "camera_info"))
