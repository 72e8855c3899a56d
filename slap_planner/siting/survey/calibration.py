"""The errors of the odometry and the camera that a survey measures, as one vector.

All are settings but the last two, which would otherwise bend the map: an offset of the ranges, and
the true focal length over the calibrated one.
"""

import numpy as np

from slap_planner.models.calibration import BEARING, PARAMETERS
from slap_planner.models.geometry import Array
from slap_planner.settings import Settings

_MEASURED = ("distance_scale", "turn_scale", "veer", "camera_yaw", "range_scale", "camera_delay")
_SETTINGS = {f"localizer.{each.name}": each.prior for each in PARAMETERS if each.name in _MEASURED}
_OFFSET_STD = 0.03  # m, as from a roughly measured mount
_FOCAL_STD = PARAMETERS[BEARING].prior

NAMES = tuple(_SETTINGS)
PRIOR_STD = np.array([*_SETTINGS.values(), _OFFSET_STD, _FOCAL_STD])
DISTANCE_SCALE, TURN_SCALE, VEER, CAMERA_YAW, RANGE_SCALE, DELAY, RANGE_OFFSET, FOCAL = range(
    len(PRIOR_STD)
)
ODOMETRY = np.array([DISTANCE_SCALE, TURN_SCALE, VEER])
LENGTHS = (DISTANCE_SCALE, RANGE_SCALE, RANGE_OFFSET)  # they grow with the world
# For as long as things that move are taken for markers: they would turn or shrink the world to fit.
HELD_STD = PRIOR_STD.copy()
HELD_STD[[CAMERA_YAW, RANGE_SCALE, RANGE_OFFSET, FOCAL]] /= 100


def nominal(settings: Settings) -> Array:
    """The calibration according to the settings."""
    values = {name: value for name, value, _ in settings.entries()}
    return np.array([*(values[name] for name in NAMES), 0.0, 1.0])
