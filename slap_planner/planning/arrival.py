"""The chance that a robot which has got to its goal can vouch for that, and is right."""

import math

import numpy as np

from slap_planner.models.belief import SURE_ENOUGH, Belief
from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import (
    ABSENT_SHARE,
    SURE_SIGHT,
    SensorModel,
    View,
    sighting_jacobian,
)
from slap_planner.world.grid import Grid, visible_from

_FRAMES = 5  # of each glance
_RANGE_SCALE, _TURNED = 0.015, 0.02  # errors that last through a look: of a range's share; rad
_STOP = np.array([0.03, 0.0, 0.0])  # m by which the mean usually stops short
_LEAST = np.diag([0.005, 0.005, 0.005]) ** 2  # m², rad²; so that few particles still span a pose
_NEWS = 0.5  # share of a look that is news: its markers and errors were mostly met on the way in
_ALLOWED = 1 - SURE_ENOUGH
_SUREST = 0.85  # chance of giving up that is ever predicted, so that a safer route is still better


def look_information(
    position: Array, landmarks: Landmarks, sensor: SensorModel, factors: Array, grid: Grid
) -> Array:
    """Hᵀ R⁻¹ H, (k, 3, 3), of each marker that a look round at ``position`` shows.

    ``factors`` raise the noise of a range and of a bearing.
    """
    pose = np.append(position[:2], 0.0)
    rows, view = visible_from(pose, landmarks, sensor, grid, SURE_SIGHT, turning=True)
    view = View(*(column[rows] for column in view))
    sigmas, ranges = landmarks.sigmas[rows], view.ranges
    by_range, by_bearing = factors[:, None] * sensor.view_noise(view)
    by_side = np.where(np.isnan(landmarks.yaws[rows]), math.inf, sensor.slant_std(view.incidences))
    variances = np.column_stack(
        [
            by_range**2 / _FRAMES + sigmas**2 + (_RANGE_SCALE * ranges) ** 2,
            by_bearing**2 / _FRAMES + (sigmas / ranges) ** 2 + _TURNED**2,
            by_side**2 + (sigmas / ranges) ** 2,
        ]
    )
    found = [sighting_jacobian(pose, landmarks.positions[k]) for k in rows]
    jacobians = np.reshape(found, (-1, 2, 3))[:, [0, 1, 1]]
    jacobians[:, 2, 2] = 0.0  # a slant is a bearing that does not depend on the heading
    return np.asarray(np.einsum("kri,kr,krj->kij", jacobians, 1 / variances, jacobians))


def arrival_chance(errors: Array, look: Array, accuracy: float) -> float:
    """From the particles' ``errors`` (3, n) there, and the ``look_information``.

    Any one of the markers may be absent.
    """
    prior = np.linalg.inv(errors @ errors.T / errors.shape[1] + _LEAST)
    whole = prior + _NEWS * look.sum(axis=0)
    lacking = look if len(look) <= 3 else look[:0]  # among more, one is not missed
    cases = [
        (1 - ABSENT_SHARE * len(lacking), whole),
        *((ABSENT_SHARE, whole - _NEWS * k) for k in lacking),
    ]
    return math.fsum(weight * _chance(information, accuracy) for weight, information in cases)


def _chance(information: Array, accuracy: float) -> float:
    miss = 1 - Belief(_STOP, np.linalg.inv(information)).chance_within(np.zeros(2), accuracy)
    unsure = min(max((miss - _ALLOWED) / (2 * _ALLOWED), 0.0), _SUREST)
    return (1 - unsure) * (1 - min(miss, _ALLOWED))
