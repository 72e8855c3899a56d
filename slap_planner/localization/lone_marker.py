"""A pose from the only marker that a full turn has shown.

Range and bearing leave an arc of poses in front of the marker. The floor plan rules out most of
it: the robot is not in a wall, and not where it would have seen some other marker as well.
"""

import math

import numpy as np

from slap_planner.localization.absences import may_hide
from slap_planner.models.belief import KNOWN_POSE, Belief
from slap_planner.models.geometry import RING, Array, wrap
from slap_planner.models.sensor import SensorModel, Sighting, view_from
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.site import Site

_ANGLES = 61  # poses along the arc, about 2.5 degrees apart
_RANGE_SIGMAS = (-1.7, 0.0, 1.7)  # errors of the range, in σ
_RANGE_WEIGHTS = (1.0, 4.0, 1.0)  # with those, Gauss-Hermite's rule for a normal error
_PLAIN_SIGHT = 0.9  # share of the sensor's limits within which a marker cannot have been missed


def pose_by_one_marker(
    site: Site, sensor: SensorModel, radius: float, sighting: Sighting
) -> Belief | None:
    """The mean and covariance of the poses that remain; None if there are none, or no map."""
    row = site.landmarks.row_of[sighting.id]
    facing = float(site.landmarks.yaws[row])
    if site.grid is None or math.isnan(facing):
        return None
    widest = min(1.1 * sensor.settings.max_incidence, math.pi / 2)
    range_std = sensor.noise_std(sighting.range, widest)[0]
    poses, weights = [], []
    for angle in (facing + np.linspace(-widest, widest, _ANGLES)).tolist():
        for sigmas, weight in zip(_RANGE_SIGMAS, _RANGE_WEIGHTS, strict=True):
            outwards = (sighting.range + sigmas * range_std) * np.array(
                [math.cos(angle), math.sin(angle)]
            )
            position = site.landmarks.positions[row] + outwards
            if _shows_only(row, position, site, site.grid, sensor, radius):
                poses.append([*position, angle + math.pi - sighting.bearing])
                weights.append(weight)
    if len(poses) < 2:
        return None
    mean = np.average(poses, axis=0, weights=weights)
    covariance = np.cov(np.transpose(poses), aweights=weights, bias=True) + KNOWN_POSE
    return Belief(np.append(mean[:2], wrap(float(mean[2]))), covariance)


def _shows_only(
    row: int, position: Array, site: Site, grid: Grid, sensor: SensorModel, radius: float
) -> bool:
    """Whether a robot that turned at ``position`` could have seen that one landmark alone."""
    points = site.landmarks.positions
    if (grid.values_at(position + 0.8 * radius * RING) != FREE).any():
        return False
    if not grid.sees(position, points[[row]])[0]:
        return False
    view = view_from(np.append(position, 0.0), site.landmarks)
    others = np.flatnonzero(sensor.readable(view, _PLAIN_SIGHT, turning=True))
    others = others[grid.sees(position, points[others]) & (others != row)]
    return all(any(may_hide(door, position, points[k]) for door in site.doors) for k in others)
