"""The core's values as ROS messages. ``wire`` holds the other direction."""

import array
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Pose, PoseStamped, PoseWithCovarianceStamped, TransformStamped, Twist
from nav_msgs.msg import OccupancyGrid, Path
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from slap_planner.messages import wire
from slap_planner.models.belief import Belief
from slap_planner.models.features import Features
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending, Status
from slap_planner.world.grid import Grid

_PATH_SPACING = 0.2  # m
_END_OF_TIME = 2.0**31 - 1  # s; a later stamp does not fit its field
_SIGHTING_FIELDS = [
    PointField(name=name, offset=offset, datatype=kind, count=1)
    for name, offset, kind in wire.SIGHTING_FIELDS
]


def header(time: float, frame: str) -> Header:
    """A header stamped at ``time``, in seconds."""
    sec, nanosec = wire.stamp_fields(min(time, _END_OF_TIME))
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def pose_message(pose: Sequence[float] | Array) -> Pose:
    """``[x, y, yaw]`` as a Pose."""
    message = Pose()
    message.position.x, message.position.y = float(pose[0]), float(pose[1])
    message.orientation.z, message.orientation.w = math.sin(pose[2] / 2), math.cos(pose[2] / 2)
    return message


def belief_message(head: Header, belief: Belief) -> PoseWithCovarianceStamped:
    """The message on ``pose``."""
    message = PoseWithCovarianceStamped(header=head)
    message.pose.pose = pose_message(belief.mean)
    message.pose.covariance = np.array(wire.covariance_fields(belief.covariance))
    return message


def transform_message(head: Header, child: str, pose: Array) -> TransformStamped:
    """Where the frame ``child`` lies in the header's frame."""
    message = TransformStamped(header=head, child_frame_id=child)
    message.transform.translation.x, message.transform.translation.y = pose[:2].tolist()
    message.transform.rotation = pose_message(pose).orientation
    return message


def twist_message(command: Array) -> Twist:
    """``[forward, left, turn]`` as a Twist."""
    message = Twist()
    message.linear.x, message.linear.y, message.angular.z = map(float, command)
    return message


def path_message(head: Header, route: Array, last_yaw: float = 0.0) -> Path:
    """A route (m, 2) as closely spaced poses that face along it."""
    poses = []
    for start, end in pairwise(route):
        dx, dy = end - start
        count = math.ceil(math.hypot(dx, dy) / _PATH_SPACING)
        points = np.linspace(start, end, count, endpoint=False).tolist()
        poses += [(x, y, math.atan2(dy, dx)) for x, y in points]
    poses += [(x, y, last_yaw) for x, y in route[-1:].tolist()]
    return Path(header=head, poses=[PoseStamped(header=head, pose=pose_message(p)) for p in poses])


def sightings_message(frame: Frame, base_frame: str, epoch: float) -> PointCloud2:
    """The cloud on ``sightings``. A picture's fault is the name of one more field."""
    flags = [PointField(name=frame.fault, datatype=PointField.UINT8, count=1)] * bool(frame.fault)
    data = wire.sighting_bytes(frame)
    return PointCloud2(
        header=header(frame.time + epoch, base_frame),
        height=1,
        width=len(frame.sightings),
        fields=_SIGHTING_FIELDS + flags,
        point_step=wire.SIGHTING_STEP,
        row_step=len(data),
        data=array.array("B", data),
        is_dense=True,
    )


def features_message(features: Features, base_frame: str, epoch: float) -> PointCloud2:
    """The cloud on ``internal/features``."""
    (name, offset, kind, size), data = wire.CORNER_FIELD, features.to_bytes()
    return PointCloud2(
        header=header(features.time + epoch, base_frame),
        height=1,
        width=len(features),
        fields=[PointField(name=name, offset=offset, datatype=kind, count=size)],
        point_step=size,
        row_step=len(data),
        data=array.array("B", data),
    )


def status_of(message: DiagnosticStatus) -> Status:
    """What a message on ``navigation/status`` says."""
    values = {each.key: each.value for each in message.values}
    ending = Ending[values["ending"].upper()] if "ending" in values else None
    reason = Code.__members__.get(values["code"].upper(), Code.NONE).worded(values["reason"])
    return Status(message.message, reason, float(values["success_probability"]), ending)


def grid_message(head: Header, grid: Grid) -> OccupancyGrid:
    """The message on ``map``."""
    message = OccupancyGrid(header=head, data=array.array("b", grid.cells.tobytes()))
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution = float(grid.resolution)
    message.info.origin = pose_message(grid.origin)
    message.info.map_load_time = head.stamp
    return message
