"""How the camera has moved between two views, and how it truly sits on the robot.

A corner at (a, b) with inverse depth ρ lay at (a, b) + e · ρ / (1 + ρ · ahead) before a step
(right, ahead), once both views are level and parallel. Here e = (right − a · ahead, −b · ahead).
Across e, every still corner tells the rotation. Along e, those on the floor tell the step's length,
since there ρ = b / height.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from slap_planner.models.geometry import Array
from slap_planner.models.visual_odometry import Turn

# The unknowns. Angles are about the view's axes: a positive pitch is up, and a turn to the right.
PITCH, ROLL, _YAW, _LOG_HEIGHT, _ZOOM = range(_MOUNT := 5)  # the errors that last
_NOD, _LEAN, _NOD_NOW, _LEAN_NOW, _SHEAR, _TURN, _RIGHT, _AHEAD = range(_MOUNT, _MOUNT + 8)
_MOUNT_STDS = np.array([0.04, 0.02, 0.05, 0.05, 0.03])
_ROCKING = 0.008  # rad
_READOUT = 0.04  # rad of shear for each rad/s, as a rolling shutter reads the lower rows later
_DRIFT = 0.003  # share of ``_MOUNT_STDS`` by which the mount may creep from frame to frame
_NEWS = 0.1  # share of a fit that is news: the next has nearly the same corners
_TRACKING = np.array([4.0, 2.0, 1.0, 0.5, 0.3])  # pixels; σ of a corner, at each iteration
_SMEAR = 0.5  # pixels more for each rad/s
_USUAL, _SPREAD = 0.5, 0.5  # 1/m; the mean and σ of ρ off the floor
_ON_FLOOR = 0.5  # share of the corners in its part of the view
_STRAY = 2e-4  # 1/pixels²; density of the corners that move or were mistracked
_SHARED = 2.5  # a turn's true error over the fit's σ, as neighbouring corners err alike
_DELTA = 1e-6


class Guess(NamedTuple):
    """What the wheels say of a step."""

    step: Array  # ahead, left and turn, of the camera
    stds: Array  # of those
    turn_rates: tuple[float, float]  # at its two ends


class Step(NamedTuple):
    """From an earlier view to the present one."""

    before: Array  # (3, 3) makes the earlier view's rays level, and parallel to the present one's
    after: Array  # (3, 3) makes the present view's level
    right: float  # m
    ahead: float
    by_wheels: float  # m ahead, as they say
    turn: float  # rad, to the left
    turn_std: float
    inliers: float  # the number of corners that it explains
    noise: float  # pixels; σ of each
    floor_std: float  # of ahead over height, which says how far the floor has moved

    def seen_turn(self, wheels: Guess, duration: float) -> Turn | None:
        """The fit with its prior divided out, since the localizer has the wheels' word already."""
        known = wheels.stds.item(2) ** -2
        news = self.turn_std**-2 - known
        if news < known:  # the division would magnify the fit's own errors
            return None
        angle = self.turn + (self.turn - wheels.step.item(2)) * known / news
        return Turn(duration, angle, _SHARED * news**-0.5)


class Egomotion:
    """Fits each step, and learns the mount's pitch, roll, yaw and height from all of them."""

    def __init__(self, height: float, focal: float) -> None:
        self.mount = np.array([0.0, 0.0, 0.0, math.log(height), 0.0])
        self.covariance, self._focal = np.diag(_MOUNT_STDS**2), focal

    @property
    def height(self) -> float:
        """Of the camera above the floor, by the wheels' metre."""
        return math.exp(self.mount[_LOG_HEIGHT])

    @property
    def horizon(self) -> tuple[float, float]:
        """The camera's pitch above what its mount says, and its height."""
        return self.mount[PITCH], self.height

    @property
    def levelling(self) -> Array:
        """``Step.after`` for a camera that does not rock."""
        return np.asarray(_levelling(np.append(self.mount, np.zeros(8))[None])[1][0])

    def fit(self, before: Array, after: Array, wheels: Guess) -> Step:
        """By Gauss and Newton, from the rays (n, 3) of the same corners in the two views."""
        prior = np.concatenate([self.mount, np.zeros(5), wheels.step[::-1] * (-1, -1, 1)])
        shear = _READOUT * (abs(np.subtract(*wheels.turn_rates)) + 0.1)
        stds = np.concatenate([_MOUNT_STDS, [_ROCKING] * 4, [shear], wheels.stds[::-1]])
        precision = np.diag(stds**-2.0)
        precision[:_MOUNT, :_MOUNT] = np.linalg.inv(self.covariance)
        unknowns, nudges = prior.copy(), _DELTA * np.eye(len(prior) + 1, len(prior), -1)
        if len(before):
            flow = self._flow(prior[None], before, after)[0][0]
            unknowns[[_TURN, _NOD]] += np.median(flow, axis=1) / self._focal
        for noise in _TRACKING + _SMEAR * max(map(abs, wheels.turn_rates)):
            residuals, weights, inliers = self._residuals(unknowns + nudges, before, after, noise)
            jacobian = (residuals[1:] - residuals[0]) / _DELTA
            information = precision + (jacobian * weights) @ jacobian.T
            pull = precision @ (unknowns - prior) + jacobian @ (weights * residuals[0])
            unknowns -= np.linalg.solve(information, pull)
        covariance = np.linalg.inv(information)
        self._learn(unknowns[:_MOUNT], covariance[:_MOUNT, :_MOUNT])
        turn, right, ahead = unknowns[_TURN:].tolist()
        slope = np.zeros(len(prior))
        slope[[_AHEAD, _LOG_HEIGHT]] = 1 / self.height, -ahead / self.height
        ahead *= self.height / math.exp(unknowns[_LOG_HEIGHT])  # so that it suits ``height``
        first, second = (each[0] for each in _levelling(unknowns[None]))
        floor_std = math.sqrt(slope @ covariance @ slope)
        turned = -turn, math.sqrt(covariance[_TURN, _TURN])
        return Step(first, second, right, ahead, wheels.step[0], *turned, inliers, noise, floor_std)

    def _learn(self, mean: Array, covariance: Array) -> None:
        known, fitted = np.linalg.inv(self.covariance), np.linalg.inv(covariance)
        merged = np.linalg.inv(known + _NEWS * (fitted - known))
        self.mount = self.mount + _NEWS * merged @ fitted @ (mean - self.mount)
        self.covariance = merged + _DRIFT**2 * (np.diag(_MOUNT_STDS**2) - merged)

    def _flow(self, trials: Array, before: Array, after: Array) -> tuple[Array, Array, Array]:
        """For each trial: the flow (2, n) less the floor's, and e, in pixels; the floor's ρ."""
        first, second = _levelling(trials)
        earlier, later = first @ before.T, second @ after.T
        earlier, later = earlier[:, :2] / earlier[:, 2:], later[:, :2] / later[:, 2:]
        ahead = trials[:, _AHEAD, None, None]
        e = -later * ahead
        e[:, 0] += trials[:, _RIGHT, None]
        floor = np.maximum(later[:, 1:], 0.0) / np.exp(trials[:, _LOG_HEIGHT, None, None])
        flow = earlier - later - e * floor / (1 + floor * ahead)
        pixels = self._focal / (1 + trials[:, _ZOOM, None, None])  # or a fit would shrink the view
        return flow * pixels, e * pixels, floor[:, 0]

    def _residuals(
        self, trials: Array, before: Array, after: Array, noise: float
    ) -> tuple[Array, Array, float]:
        """Across e and along it, with weights by each corner's chance of being floor, or still."""
        flow, e, floor = self._flow(trials, before, after)
        angle, length = np.arctan2(e[:, 1], e[:, 0]), np.hypot(*e[0])
        cos, sin = np.cos(angle), np.sin(angle)
        across, along = flow[:, 1] * cos - flow[:, 0] * sin, flow[:, 0] * cos + flow[:, 1] * sin
        # Off the floor, a corner may be above it, or below it as a mirror image.
        raised = along - length * (_USUAL - np.minimum(floor[0], (floor[0] + _USUAL) / 2))
        tight, wide = noise**2 + (0.02 * length * floor[0]) ** 2, noise**2 + (_SPREAD * length) ** 2
        share = _ON_FLOOR * np.clip(floor[0] / _USUAL, 0.0, 1.0)
        in_line = _normal(across[0], noise**2)
        on_floor = in_line * share * _normal(along[0], tight)
        above = in_line * (1 - share) * _normal(raised[0], wide)
        on_floor, above = np.array([on_floor, above]) / (on_floor + above + _STRAY)
        weights = np.concatenate([(on_floor + above) / noise**2, on_floor / tight, above / wide])
        return np.hstack([across, along, raised]), weights, float((on_floor + above).sum())


def _levelling(trials: Array) -> tuple[Array, Array]:
    """``Step.before`` and ``Step.after`` for each trial."""
    rocking = trials[:, _NOD:_SHEAR].reshape(-1, 2, 2).swapaxes(0, 1)
    tilts = np.insert(trials[:, :_YAW] + rocking, 1, 0.0, axis=2).reshape(-1, 3)
    turns = np.outer(trials[:, _YAW] - np.outer([1, 0], trials[:, _TURN]), [0, 1, 0])
    turned, tilted = (
        Rotation.from_rotvec(np.vstack([turns, tilts])).as_matrix().reshape(2, -1, 3, 3)
    )
    before, after = matrices = (turned @ tilted).reshape(2, -1, 3, 3)
    matrices[..., :2] *= 1 + trials[:, _ZOOM, None, None]
    before[..., 1] += trials[:, _SHEAR, None] * before[..., 0]
    return before, after


def _normal(value: Array, variance: Array | float) -> Array:
    return np.asarray(np.exp(-0.5 * value**2 / variance) / np.sqrt(math.tau * variance))
