"""A Create 3's hazards and infrared readings, as bearings."""

from typing import Any

from slap_planner.world.obstacle_shapes import BUMPER_BEARINGS, CLIFF_BEARINGS

BUMP, CLIFF, STALL, WHEEL_DROP = 1, 2, 3, 4  # HazardDetection's types
NEAR = 135  # intensity of a pale wall 0.12 m off, by the curve in iRobot's simulator

# In rad from straight ahead, by each sensor's frame.
BUMPS = {
    **{"bump_left": 1.2, "bump_front_left": BUMPER_BEARINGS["left"], "bump_front_center": 0.0},
    **{"bump_front_right": BUMPER_BEARINGS["right"], "bump_right": -1.2},
}
CLIFFS = {  # likewise
    f"cliff_{side}" if "_" in side else f"cliff_side_{side}": bearing
    for side, bearing in CLIFF_BEARINGS.items()
}
INFRARED = {  # likewise
    f"ir_intensity_{side}": bearing
    for side, bearing in (
        *(("side_left", 1.31), ("left", 0.87), ("front_left", 0.44), ("front_center_left", 0.0)),
        *(("front_center_right", -0.44), ("front_right", -0.87), ("right", -1.31)),
    )
}


def hazard_bearings(message: Any, *types: int) -> list[float]:
    """Where a HazardDetectionVector has those types. An unknown frame is straight ahead."""
    known = BUMPS | CLIFFS
    return [known.get(_frame(each), 0.0) for each in message.detections if each.type in types]


def infrared_bearings(message: Any) -> list[float]:
    """Where an IrIntensityVector sees something."""
    return [INFRARED.get(_frame(each), 0.0) for each in message.readings if each.value >= NEAR]


def _frame(message: Any) -> str:
    return str(message.header.frame_id).rpartition("/")[2]
