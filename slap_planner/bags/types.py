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


def message_types() -> Any:
    """A type store. Those that the stack uses are the same in every distribution."""
    types = get_typestore(Stores.ROS2_HUMBLE)
    for kind, fields in CREATE_FIELDS.items():
        types.register(get_types_from_msg("\n".join(["std_msgs/Header header", *fields]), kind))
    return types
