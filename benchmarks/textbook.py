"""The textbook EKF: three states, and white noise. It is a baseline, and the kernel's reference."""

import math
from collections.abc import Iterable

import numpy as np

from slap_planner.bags.readings import Reading
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, between, compose, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.motion import pose_jacobian
from slap_planner.models.sensor import Sighting, sighting_jacobian

# Tuned on the five robots of MRCLAM 6: m/√s along each axis and rad/√s; m and rad; χ².
_MOTION, _SIGHTING, _GATE = np.array([0.023, 0.023, 0.035]), np.array([0.12, 0.03]), 13.8


def predict(belief: Belief, step: Array, noise: Array) -> Belief:
    """x̂ ← x̂ ⊕ step, P ← A P Aᵀ + noise."""
    jacobian = pose_jacobian(belief.mean, step)
    return Belief(compose(belief.mean, step), jacobian @ belief.covariance @ jacobian.T + noise)


def update(
    belief: Belief, sighting: Sighting, position: Array, stds: Array, gate: float = math.inf
) -> Belief:
    """One sighting of the landmark at ``position``."""
    dx, dy = position - belief.mean[:2]
    bearing = math.atan2(dy, dx) - belief.mean[2]
    error = np.array([sighting.range - math.hypot(dx, dy), wrap(sighting.bearing - bearing)])
    jacobian = sighting_jacobian(belief.mean, position)
    inverse = np.linalg.inv(jacobian @ belief.covariance @ jacobian.T + np.diag(np.square(stds)))
    if error @ inverse @ error > gate:
        return belief
    gain = belief.covariance @ jacobian.T @ inverse
    return Belief(
        belief.mean + gain @ error, belief.covariance - gain @ jacobian @ belief.covariance
    )


def track(readings: Iterable[Reading], landmarks: Landmarks) -> list[tuple[float, Belief]]:
    """The belief after each odometry message, from a bag's initial pose on."""
    belief, last, beliefs = None, None, []
    for name, time, value in readings:
        if name == "initialpose":
            belief = value
        elif name == "odom":
            if belief and last:
                belief = predict(
                    belief, between(last[1], value), np.diag(_MOTION**2) * (time - last[0])
                )
                beliefs.append((time, belief))
            last = time, value
        elif name == "sightings" and belief:
            for each in (each for each in value.sightings if each.id in landmarks.row_of):
                belief = update(
                    belief, each, landmarks.positions[landmarks.row_of[each.id]], _SIGHTING, _GATE
                )
    return beliefs
