"""The message types that bags are read and written with."""

from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

# The messages of create_robot's driver, which no distribution's type store has.
_SIDES = ("left", "front_left", "center_left", "center_right", "front_right", "right")
CREATE_FIELDS = {
    "create_msgs/msg/Bumper": [
        "bool is_left_pressed",
        "bool is_right_pressed",
        *(f"bool is_light_{side}" for side in _SIDES),
        *(f"uint16 light_signal_{side}" for side in _SIDES),
    ],
    "create_msgs/msg/Cliff": [
        f"bool is_cliff_{side}" for side in ("left", "front_left", "right", "front_right")
    ],
}
_HEADER, _POSE = "std_msgs/Header header", "geometry_msgs/Pose pose"
# Nor has it those of other marker detectors.
_DETECTOR_FIELDS = {
    "aruco_opencv_msgs/msg/MarkerPose": ["uint16 marker_id", _POSE],
    "aruco_opencv_msgs/msg/BoardPose": ["string board_name", _POSE],
    "aruco_opencv_msgs/msg/ArucoDetection": [_HEADER, "MarkerPose[] markers", "BoardPose[] boards"],
    "ros2_aruco_interfaces/msg/ArucoMarkers": [
        *(_HEADER, "int64[] marker_ids", "geometry_msgs/Pose[] poses")
    ],
    "apriltag_msgs/msg/Point": ["float64 x", "float64 y"],
    "apriltag_msgs/msg/AprilTagDetection": [
        *("string family", "int32 id", "int32 hamming", "float32 goodness"),
        *("float32 decision_margin", "Point centre", "Point[4] corners", "float64[9] homography"),
    ],
    "apriltag_msgs/msg/AprilTagDetectionArray": [_HEADER, "AprilTagDetection[] detections"],
}


def message_types() -> Any:
    """A type store. Those that the stack uses are the same in every distribution."""
    types, stamped = {}, {kind: [_HEADER, *fields] for kind, fields in CREATE_FIELDS.items()}
    for kind, fields in (stamped | _DETECTOR_FIELDS).items():
        types.update(get_types_from_msg("\n".join(fields), kind))
    store = get_typestore(Stores.ROS2_HUMBLE)
    store.register(types)
    return store
