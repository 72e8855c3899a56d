"""The extended Kalman filter. A belief's first three states are the pose; more may follow."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, compose, wrap
from slap_planner.models.motion import STEP, MotionModel, pose_jacobian
from slap_planner.models.sensor import Landmarks, SensorModel, Sighting

GATE = 13.8  # χ² with two degrees of freedom that one sound sighting in 1,000 exceeds


class Innovation(NamedTuple):
    """How one sighting differs from what a belief predicts."""

    sighting: Sighting
    error: tuple[float, float]  # z - h(x̂): range and bearing
    jacobian: tuple[float, ...]  # H, (2, 3), row by row
    noise: tuple[float, float]  # R's diagonal
    surprise: float  # errorᵀ (H P Hᵀ + R)⁻¹ error

    @property
    def agrees(self) -> bool:
        """Whether the sighting passes the gate."""
        return self.surprise <= GATE


def predict(belief: Belief, motion: MotionModel, command: Array, duration: float = STEP) -> Belief:
    """A three-state belief after ``command`` has run for ``duration``."""
    step = command * duration
    jacobian = pose_jacobian(belief.mean, step)
    noise = motion.process_covariance(belief.mean, command, duration)
    return Belief(compose(belief.mean, step), jacobian @ belief.covariance @ jacobian.T + noise)


def update(
    belief: Belief, sensor: SensorModel, landmarks: Landmarks, sightings: Iterable[Sighting]
) -> Belief:
    """The belief after one frame, with no gate."""
    return correct(belief, innovations(belief, sensor, landmarks, sightings))


def innovations(
    belief: Belief, sensor: SensorModel, landmarks: Landmarks, sightings: Iterable[Sighting]
) -> list[Innovation]:
    """Compare each sighting of a landmark with the belief.

    This is ``view_from`` and ``sighting_jacobian`` in scalars, which is several times faster for
    the few markers of one frame.
    """
    x, y, yaw = belief.mean[:3].tolist()
    (xx, xy, xt), (_, yy, yt), (_, _, tt) = belief.covariance[:3, :3].tolist()
    found = []
    for sighting in sightings:
        row = landmarks.row_of[sighting.id]
        dx, dy = landmarks.positions.item(row, 0) - x, landmarks.positions.item(row, 1) - y
        reach, direction = max(math.hypot(dx, dy), 1e-3), math.atan2(dy, dx)
        facing = landmarks.yaws.item(row)
        incidence = 0.0 if math.isnan(facing) else abs(wrap(direction + math.pi - facing))
        range_std, bearing_std = sensor.noise_std(reach, incidence)
        noise = (range_std**2, bearing_std**2)
        dr, db = sighting.range - reach, wrap(sighting.bearing - direction + yaw)

        rx, ry, bx, by = -dx / reach, -dy / reach, dy / reach**2, -dx / reach**2
        px, py, pt = xx * bx + xy * by - xt, xy * bx + yy * by - yt, xt * bx + yt * by - tt
        rr = rx * rx * xx + 2 * rx * ry * xy + ry * ry * yy + noise[0]
        rb, bb = rx * px + ry * py, bx * px + by * py - pt + noise[1]
        surprise = (bb * dr * dr - 2 * rb * dr * db + rr * db * db) / max(rr * bb - rb * rb, 1e-30)
        found.append(Innovation(sighting, (dr, db), (rx, ry, 0.0, bx, by, -1.0), noise, surprise))
    return found


def correct(belief: Belief, used: Sequence[Innovation]) -> Belief:
    """The measurement update, in Joseph's form, which keeps the covariance positive definite."""
    if not used:
        return belief
    rows = np.array([(*each.jacobian, *each.error, *each.noise) for each in used])
    jacobian, error, noise = rows[:, :6].reshape(-1, 3), rows[:, 6:8].ravel(), rows[:, 8:].ravel()
    shared = jacobian @ belief.covariance[:3]
    gain = np.linalg.solve(shared[:, :3] @ jacobian.T + np.diag(noise), shared).T
    kept = np.eye(len(belief.mean))
    kept[:, :3] -= gain @ jacobian
    mean = belief.mean + gain @ error
    mean[2] = wrap(mean.item(2))
    covariance = kept @ belief.covariance @ kept.T + (gain * noise) @ gain.T
    return Belief(mean, (covariance + covariance.T) / 2)
