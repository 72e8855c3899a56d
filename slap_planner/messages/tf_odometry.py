"""Odometry from ``/tf``, for a driver that publishes no ``odom``."""

from typing import Any

import numpy as np

from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.models.geometry import Array

TF = "tf2_msgs/msg/TFMessage"


def is_odometry(link: Any) -> bool:
    """Whether a TransformStamped is named as REP 105 names the odometry's: odom to base."""
    parent, child = (f.rsplit("/", 1)[-1] for f in (link.header.frame_id, link.child_frame_id))
    return parent.startswith("odom") and child.startswith("base")


def pose_of(link: Any) -> Array:
    """A TransformStamped as ``[x, y, yaw]``."""
    shift = link.transform.translation
    return np.array([shift.x, shift.y, wire.yaw_of(link.transform.rotation)])


class TfOdometry:
    """Follows one robot's transform, where several may share ``/tf``."""

    def __init__(self, namespace: str | None = None) -> None:
        """A frame's prefix must be the ``namespace``, if there are both."""
        self._namespace, self._frames = namespace, ("", "")

    def link_in(self, message: Any) -> Any:
        """The odometry's transform, or None. Raises InputError if there is only a rival's."""
        ours = [each for each in message.transforms if is_odometry(each) and self._is_ours(each)]
        for link in ours:
            frames = link.header.frame_id, link.child_frame_id
            if self._frames in (frames, ("", "")):
                self._frames = frames
                return link
        if ours:
            raise InputError(
                f"both {self._frames[1]!r} and {ours[0].child_frame_id!r} have odometry there. The "
                "first is used. Publish 'odom' to choose."
            )
        return None

    def _is_ours(self, link: Any) -> bool:
        prefix = link.child_frame_id.strip("/").rpartition("/")[0]
        return self._namespace is None or prefix in ("", self._namespace.strip("/"))
