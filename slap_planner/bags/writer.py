"""Writes rosbag2 recordings without ROS."""

import math
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from slap_planner.bags.types import CREATE_FIELDS, message_types
from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.models.belief import Belief
from slap_planner.models.features import Features
from slap_planner.models.geometry import Array
from slap_planner.models.ground import Ground
from slap_planner.models.picture import Picture
from slap_planner.models.sensor import Frame
from slap_planner.world.obstacle_shapes import BUMPER_BEARINGS, CLIFF_BEARINGS

_CONTACTS = {  # each topic's type, its sensors' bearings, and the names of their fields
    "bumper": ("create_msgs/msg/Bumper", BUMPER_BEARINGS, "is_{}_pressed"),
    "cliff": ("create_msgs/msg/Cliff", CLIFF_BEARINGS, "is_cliff_{}"),
}


class BagWriter:
    """A new MCAP bag, as a context manager. Times are seconds; write in the order of arrival."""

    def __init__(self, path: Path, namespace: str = "") -> None:
        if path.exists():
            raise InputError(f"{path} exists already. Name a new folder for the bag.")
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._types = message_types()
        self._namespace = namespace.strip("/")
        self._connections: dict[str, Any] = {}

    def __enter__(self) -> "BagWriter":
        self._writer.open()
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()  # also after an error: what was recorded is worth keeping

    def serialized(self, topic: str, kind: str, time: float, data: bytes) -> None:
        """Write CDR bytes of a standard type, such as ``nav_msgs/msg/Odometry``."""
        if topic not in self._connections:
            name = topic if topic[0] == "/" else "/".join(["", self._namespace, topic])
            self._connections[topic] = self._writer.add_connection(
                name.replace("//", "/"), kind, typestore=self._types
            )
        self._writer.write(self._connections[topic], round(time * 1e9), data)

    def reading(self, topic: str, time: float, value: Any) -> None:
        """Write one of the stack's inputs, which arrived at ``time``. ``odom`` is a bare pose."""
        if topic in ("sightings", "ground", "features", "picture"):
            if value.time >= 0:  # a bag has no earlier times
                getattr(self, topic)(value, max(time - value.time, 0.0))
        elif topic in _CONTACTS:
            self.contact(time, topic, value)
        elif topic == "wheeldrop":
            self.wheel_drop(time)
        else:
            writers = {"odom": self.odometry, "cmd_vel": self.command}
            writers[topic](time, value)

    def picture(self, picture: Picture, delay: float = 0.0) -> None:
        """Write it as the camera's driver would."""
        self.compressed_image(*picture, delay)

    def odometry(self, time: float, pose: Array) -> None:
        """Write ``odom``."""
        self._write(
            "odom",
            time,
            "nav_msgs/msg/Odometry",
            self._header(time, "odom"),
            "base_footprint",
            self._pose(pose, np.zeros((3, 3))),
            self._new("geometry_msgs/msg/TwistWithCovariance", self._twist(0, 0, 0), np.zeros(36)),
        )

    def initial_pose(self, time: float, belief: Belief) -> None:
        """Write ``initialpose``."""
        fields = (self._header(time, "map"), self._pose(belief.mean, belief.covariance))
        self._write("initialpose", time, "geometry_msgs/msg/PoseWithCovarianceStamped", *fields)

    def command(self, time: float, command: Array) -> None:
        """Write ``cmd_vel``."""
        twist = self._twist(*command.tolist())
        self._write("cmd_vel", time, "geometry_msgs/msg/Twist", twist.linear, twist.angular)

    def wheel_drop(self, time: float) -> None:
        """Write ``wheeldrop``."""
        self._write("wheeldrop", time, "std_msgs/msg/Empty")

    def contact(self, time: float, topic: str, bearings: Sequence[float]) -> None:
        """Write ``bumper`` or ``cliff`` as a Create 2 would, by its nearest sensors."""
        kind, sensors, field = _CONTACTS[topic]
        gaps = np.abs(np.subtract.outer(bearings, list(sensors.values())))
        nearest = (gaps == gaps.min(axis=1, keepdims=True)).any(axis=0)
        firing = {f"bool {field.format(side)}" for side in compress(sensors, nearest)}
        values = (each in firing for each in CREATE_FIELDS[kind])
        self._write(topic, time, kind, self._header(time, "base_footprint"), *values)

    def sightings(self, frame: Frame, delay: float = 0.0) -> None:
        """Write ``sightings``, as arriving ``delay`` after their capture."""
        fields = [
            self._new("sensor_msgs/msg/PointField", *each, 1) for each in wire.SIGHTING_FIELDS
        ]
        data = np.frombuffer(wire.sighting_bytes(frame), np.uint8)
        header = self._header(frame.time, "base_footprint")
        layout = (1, len(frame.sightings), fields, False, wire.SIGHTING_STEP, len(data))
        kind = "sensor_msgs/msg/PointCloud2"
        self._write("sightings", frame.time + delay, kind, header, *layout, data, True)

    def ground(self, ground: Ground, delay: float = 0.0) -> None:
        """Write ``ground_outline``, which is all of it that a survey needs."""
        points = [self._new("geometry_msgs/msg/Point32", *at) for at in wire.ground_corners(ground)]
        header = self._header(ground.time, "base_footprint")
        fields = header, self._new("geometry_msgs/msg/Polygon", points)
        kind = "geometry_msgs/msg/PolygonStamped"
        self._write("ground_outline", ground.time + delay, kind, *fields)

    def features(self, features: Features, delay: float = 0.0) -> None:
        """Write ``features``, from which a survey learns the room."""
        fields = [self._new("sensor_msgs/msg/PointField", *wire.CORNER_FIELD)]
        data = np.frombuffer(features.to_bytes(), np.uint8)
        header = self._header(features.time, "base_footprint")
        layout = (1, len(features), fields, False, wire.CORNER_FIELD[3], len(data))
        kind = "sensor_msgs/msg/PointCloud2"
        self._write("features", features.time + delay, kind, header, *layout, data, True)

    def image(self, time: float, grey: Array, delay: float = 0.0) -> None:
        """Write ``image_raw``, as arriving ``delay`` after its capture."""
        height, width = grey.shape
        fields = (self._header(time, "camera"), height, width, "mono8", 0, width, grey.ravel())
        self._write("image_raw", time + delay, "sensor_msgs/msg/Image", *fields)

    def compressed_image(self, time: float, jpeg: bytes, delay: float = 0.0) -> None:
        """Write ``image_raw/compressed``."""
        fields = (self._header(time, "camera"), "jpeg", np.frombuffer(jpeg, np.uint8))
        kind = "sensor_msgs/msg/CompressedImage"
        self._write("image_raw/compressed", time + delay, kind, *fields)

    def camera_info(
        self, time: float, width: int, height: int, k: Array, d: Array, model: str = "plumb_bob"
    ) -> None:
        """Write ``camera_info``."""
        matrix = np.asarray(k, float).reshape(3, 3)
        lens = (model, np.asarray(d, float).ravel(), matrix.ravel(), np.eye(3).ravel())
        projection = np.column_stack([matrix, np.zeros(3)]).ravel()
        region = self._new("sensor_msgs/msg/RegionOfInterest", 0, 0, 0, 0, False)
        fields = (self._header(time, "camera"), height, width, *lens, projection, 0, 0, region)
        self._write("camera_info", time, "sensor_msgs/msg/CameraInfo", *fields)

    def _write(self, topic: str, time: float, kind: str, *fields: Any) -> None:
        data = self._types.serialize_cdr(self._new(kind, *fields), kind)
        self.serialized(topic, kind, time, bytes(data))

    def _new(self, kind: str, *fields: Any) -> Any:
        return self._types.types[kind](*fields)

    def _header(self, time: float, frame: str) -> Any:
        stamp = self._new("builtin_interfaces/msg/Time", *wire.stamp_fields(time))
        return self._new("std_msgs/msg/Header", stamp, frame)

    def _pose(self, pose: Array, covariance: Array) -> Any:
        x, y, yaw = pose.tolist()
        position = self._new("geometry_msgs/msg/Point", x, y, 0.0)
        turn = self._new("geometry_msgs/msg/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
        placed = self._new("geometry_msgs/msg/Pose", position, turn)
        flat = np.array(wire.covariance_fields(covariance))
        return self._new("geometry_msgs/msg/PoseWithCovariance", placed, flat)

    def _twist(self, forward: float, left: float, turn: float) -> Any:
        linear = self._new("geometry_msgs/msg/Vector3", forward, left, 0.0)
        angular = self._new("geometry_msgs/msg/Vector3", 0.0, 0.0, turn)
        return self._new("geometry_msgs/msg/Twist", linear, angular)
