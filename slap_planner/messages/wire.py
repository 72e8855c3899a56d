"""Conversions that serve rclpy's messages and those of ``rosbags`` alike."""

import math
import struct
from typing import Any, get_args

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.belief import Belief
from slap_planner.models.features import CORNER, Features
from slap_planner.models.geometry import Array
from slap_planner.models.ground import Ground
from slap_planner.models.sensor import Blindness, Frame, Sighting
from slap_planner.world.obstacle_shapes import BUMPER_BEARINGS, CLIFF_BEARINGS, LIGHT_BEARINGS, Scan

_UINT8, _INT32, _FLOAT32 = 2, 5, 7  # PointField's codes
_FORMATS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}  # PointField's
_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])  # x, y and yaw in a 6 by 6 covariance

# The name, offset and datatype of each PointField; every count is 1.
SIGHTING_FIELDS = (
    ("x", 0, _FLOAT32),
    ("y", 4, _FLOAT32),
    ("z", 8, _FLOAT32),
    ("range", 12, _FLOAT32),
    ("bearing", 16, _FLOAT32),
    ("id", 20, _INT32),
    ("slant", 24, _FLOAT32),
    ("signal", 28, _FLOAT32),
    ("heading", 32, _FLOAT32),
)
SIGHTING_STEP = 36  # bytes to a point
CORNER_FIELD = ("corner", 0, _UINT8, CORNER.itemsize)  # the one PointField of ``features``
_FOOT, _SIGHT = 0.05, 20.0  # m; the height that marks a foot, and beyond any camera's reach
_OPTIONAL = ("slant", "signal", "heading")  # NaN where a sighting has none
_SIGHTING = np.dtype([(name, "<" + _FORMATS[kind]) for name, _, kind in SIGHTING_FIELDS])


def seconds(stamp: Any) -> float:
    """A builtin_interfaces/Time in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def serialized_seconds(data: bytes) -> float:
    """The stamp of a message that starts with a header, from its CDR bytes."""
    if len(data) < 12:
        raise InputError("it is too short to hold a stamp.")
    sec, nanosec = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return float(sec + nanosec * 1e-9)


def stamp_fields(time: float) -> tuple[int, int]:
    """``sec`` and ``nanosec`` of a time in seconds."""
    whole = math.floor(time)
    return whole, min(round((time - whole) * 1e9), 999_999_999)


def pose_array(pose: Any) -> Array:
    """A geometry_msgs/Pose as ``[x, y, yaw]``."""
    return np.array([pose.position.x, pose.position.y, yaw_of(pose.orientation)])


def yaw_of(q: Any) -> float:
    """Of a geometry_msgs/Quaternion. One that is all zero gives 0."""
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return yaw if math.isfinite(q.x + q.y + q.z + q.w) else math.nan


def command_array(message: Any) -> Array:
    """A Twist or a TwistStamped as ``[forward, left, turn]``."""
    twist = getattr(message, "twist", message)
    return np.array([twist.linear.x, twist.linear.y, twist.angular.z])


def belief_of(message: Any) -> Belief:
    """A PoseWithCovarianceStamped, such as ``initialpose``, in its own frame."""
    covariance = np.asarray(message.pose.covariance, float).reshape(6, 6)[_PLANAR]
    return Belief(pose_array(message.pose.pose), covariance)


def covariance_fields(covariance: Array) -> list[float]:
    """A pose's covariance as the 36 numbers of a PoseWithCovariance."""
    full = np.zeros((6, 6))
    full[_PLANAR] = covariance
    return [float(value) for value in full.ravel()]


def scan_of(message: Any) -> Scan:
    """A LaserScan. As in REP 117, +inf is no return; any other reading out of range is invalid."""
    ranges = np.array(message.ranges, float)
    valid = (ranges > 0) & (ranges >= message.range_min) & (ranges <= message.range_max)
    ranges[~valid & (ranges != math.inf)] = math.nan
    bearings = np.array(
        [message.angle_min + message.angle_increment * i for i in range(len(ranges))]
    )
    return Scan(seconds(message.header.stamp), bearings, ranges)


def ground_corners(ground: Ground) -> list[list[float]]:
    """The points of a ``ground_outline``: the floor's at height 0, then the feet of things."""
    outline, feet = ground.free.tolist(), ground.obstacles.tolist()
    return [[*each, 0.0] for each in outline] + [[*each, _FOOT] for each in feet]


def ground_of(message: Any) -> Ground:
    """A geometry_msgs/PolygonStamped of ``ground_corners``."""
    points = np.reshape([(each.x, each.y, each.z) for each in message.polygon.points], (-1, 3))
    if not (np.abs(points) < _SIGHT).all():
        raise InputError(f"a point of the ground is over {_SIGHT:g} m away, or is no number.")
    raised = points[:, 2] > 0
    return Ground(seconds(message.header.stamp), points[raised, :2], free=points[~raised, :2])


def holds_features(cloud: Any) -> bool:
    """Whether a PointCloud2, if there is one, has the ``CORNER_FIELD`` alone."""
    return cloud is not None and [field.name for field in cloud.fields] == [CORNER_FIELD[0]]


def features_of(cloud: Any) -> Features:
    """A PointCloud2 with the ``CORNER_FIELD``."""
    try:
        if not holds_features(cloud):
            raise ValueError("it has other fields")
        return Features.from_bytes(seconds(cloud.header.stamp), bytes(cloud.data))
    except ValueError as error:
        raise InputError(f"it is not a cloud of the room's corners: {error}.") from error


def bumper_bearings(message: Any) -> list[float]:
    """Where a create_msgs/Bumper is pressed."""
    return [at for side, at in BUMPER_BEARINGS.items() if getattr(message, f"is_{side}_pressed")]


def light_bearings(message: Any) -> list[float]:
    """Where a create_msgs/Bumper's light bumper sees something."""
    return [at for side, at in LIGHT_BEARINGS.items() if getattr(message, f"is_light_{side}")]


def cliff_bearings(message: Any) -> list[float]:
    """Where a create_msgs/Cliff sees no floor."""
    return [at for side, at in CLIFF_BEARINGS.items() if getattr(message, f"is_cliff_{side}")]


def sighting_bytes(frame: Frame) -> bytes:
    """The little-endian ``data`` of a sightings cloud with ``SIGHTING_FIELDS``."""
    points = np.zeros(len(frame.sightings), _SIGHTING)
    for index, name in enumerate(("id", "range", "bearing", "z", *_OPTIONAL)):
        points[name] = [
            math.nan if each[index] is None else each[index] for each in frame.sightings
        ]
    with np.errstate(invalid="ignore"):
        points["x"] = points["range"] * np.cos(points["bearing"])
        points["y"] = points["range"] * np.sin(points["bearing"])
    return points.tobytes()


def holds_sightings(cloud: Any) -> bool:
    """Whether a PointCloud2 has the fields that ``frame_of`` needs."""
    return {"id", "range", "bearing"} <= {field.name for field in cloud.fields}


def frame_of(cloud: Any) -> Frame:
    """A sightings cloud, with its fields found by name. Raises InputError if it is malformed."""
    time = seconds(cloud.header.stamp)
    if cloud.width * cloud.height == 0:
        faults = (field.name for field in cloud.fields if field.name in get_args(Blindness))
        return Frame(time, (), next(faults, ""))
    if not holds_sightings(cloud):
        raise InputError("a sightings cloud needs the fields 'id', 'range' and 'bearing'.")
    fields = {field.name: field for field in cloud.fields}
    ids, ranges, bearings = (_column(cloud, fields[name]) for name in ("id", "range", "bearing"))
    heights = _column(cloud, fields["z"]) if "z" in fields else [0.0] * len(ids)
    others = [
        _column(cloud, fields[k]) if k in fields else [math.nan] * len(ids) for k in _OPTIONAL
    ]
    sightings = (
        Sighting(int(marker), reach, bearing, z, *(v if math.isfinite(v) else None for v in more))
        for marker, reach, bearing, z, *more in zip(
            ids, ranges, bearings, heights, *others, strict=True
        )
        if math.isfinite(marker + reach + bearing) or math.isfinite(marker + more[1])  # a signal
    )
    return Frame(time, tuple(sightings))


def _column(cloud: Any, field: Any) -> list[float]:
    try:
        kind = (">" if cloud.is_bigendian else "<") + _FORMATS[field.datatype]
        strides = (max(cloud.row_step, cloud.width * cloud.point_step), cloud.point_step)
        if cloud.point_step == 0:
            raise ValueError("the points take no room")
        shape = (cloud.height, cloud.width)
        values: Array = np.ndarray(shape, kind, bytes(cloud.data), field.offset, strides)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"the field {field.name!r} of a sightings cloud does not fit its data."
        ) from error
    return list(values.ravel().tolist())
