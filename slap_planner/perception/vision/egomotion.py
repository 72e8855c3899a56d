"""How the camera has moved between two views, and how it truly sits on the robot.

A corner at (a, b) with inverse depth ρ lay at (a, b) + e · ρ / (1 + ρ · ahead) before a step
(right, ahead), once both views are level and parallel. Here e = (right − a · ahead, −b · ahead).
Across e, every still corner tells the rotation. Along e, those on the floor tell the step's length,
since there ρ = b / height.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from slap_planner.models.compiled import compiled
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
_OTHER_PLANE = 0.3  # σ of the log of the camera's height above the top of a low thing
_SURE, _NEAR = 0.8, 1.6  # chance from which a corner is in the plane, and m within which that tells
_WIDEST_THING = 0.25  # m from its middle
_FEW, _MANY = 3, 7  # corners
_GATE = 3.0  # σ by which the wheels may overstate a step; mirror images give a shorter one
_STRAY = 2e-4  # 1/pixels²; density of the corners that move or were mistracked
_SCATTERED = 40  # corners; fewer lie on one or two things, and turn as those are placed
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
        if news < known or self.inliers < _SCATTERED:  # or the fit's own errors would prevail
            return None
        angle = self.turn + (self.turn - wheels.step.item(2)) * known / news
        return Turn(duration, angle, _SHARED * news**-0.5)


class Egomotion:
    """Fits each step, and learns the mount's pitch, roll, yaw and height from all of them."""

    def __init__(self, height: float, focal: float) -> None:
        self.mount = np.array([0.0, 0.0, 0.0, math.log(height), 0.0])
        self.covariance, self._focal = np.diag(_MOUNT_STDS**2), focal
        self._outside = 0.0  # the recent mean of the count in ``_is_floor``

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
        return np.asarray(_levelling(np.append(self.mount, np.zeros(8)))[1])

    def fit(self, before: Array, after: Array, wheels: Guess) -> Step:
        """By Gauss and Newton, from the rays (n, 3), of depth 1, of the same corners in two views.

        On a plain floor, the lowest corners may lie on top of a book. So their plane has a height
        of its own at first, and tells the step's length only if it proves too wide to be a thing.
        """
        prior = np.concatenate([self.mount, np.zeros(5), wheels.step[::-1] * (-1, -1, 1)])
        shear = _READOUT * (abs(np.subtract(*wheels.turn_rates)) + 0.1)
        stds = np.concatenate([_MOUNT_STDS, [_ROCKING] * 4, [shear], wheels.stds[::-1]])
        known = np.diag(stds**2)
        known[:_MOUNT, :_MOUNT] = self.covariance
        loose = known.copy()
        loose[_LOG_HEIGHT, _LOG_HEIGHT] += _OTHER_PLANE**2
        unknowns, precision = prior.copy(), np.linalg.inv(loose)
        corners = np.ascontiguousarray(before), np.ascontiguousarray(after), self._focal
        if len(flow := _flows(prior[None], *corners)[0, :, :2]):
            unknowns[[_TURN, _NOD]] += np.median(flow, axis=0) / self._focal
        for noise in _TRACKING + _SMEAR * max(map(abs, wheels.turn_rates)):
            information, inliers, plane = _improve(unknowns, prior, precision, corners, noise)
        scale = self.height / math.exp(unknowns[_LOG_HEIGHT])
        mirrored = scale * unknowns[_AHEAD] < prior[_AHEAD] - _GATE * stds[_AHEAD]
        if on_floor := self._is_floor(plane) and not mirrored:
            unknowns[[_RIGHT, _AHEAD]] *= scale
            unknowns[_LOG_HEIGHT] = prior[_LOG_HEIGHT]
            information, inliers, _ = _improve(
                unknowns, prior, np.linalg.inv(known), corners, noise
            )
        covariance = np.linalg.inv(information)
        learned = np.arange(_MOUNT) if on_floor else np.delete(np.arange(_MOUNT), _LOG_HEIGHT)
        self._learn(unknowns, covariance, learned)
        turn, right, ahead = unknowns[_TURN:].tolist()
        slope = np.zeros(len(prior))
        slope[_AHEAD] = 1 / self.height
        if on_floor:
            slope[_LOG_HEIGHT] = -ahead / self.height
            ahead *= self.height / math.exp(unknowns[_LOG_HEIGHT])  # so that it suits ``height``
        first, second = _levelling(unknowns)
        floor_std = math.sqrt(slope @ covariance @ slope)
        turned = -turn, math.sqrt(covariance[_TURN, _TURN])
        return Step(first, second, right, ahead, wheels.step[0], *turned, inliers, noise, floor_std)

    def _is_floor(self, plane: Array) -> bool:
        """Whether some of its corners (n, 2) lie outside the top of any one thing.

        A few lie in any plane by chance, so they count only on a floor that has had many.
        """
        outside = (cdist(plane, plane) > _WIDEST_THING).sum(axis=1).min(initial=len(plane))
        self._outside += _NEWS * (outside - self._outside)
        return bool(outside >= _FEW and outside + self._outside >= 2 * _MANY)

    def _learn(self, mean: Array, covariance: Array, which: Array) -> None:
        """Take a share of what a fit says of those of the mount's errors."""
        block, news, pull = np.ix_(which, which), np.zeros_like(self.covariance), np.zeros(_MOUNT)
        fitted = np.linalg.inv(covariance[block])
        news[block] = fitted - np.linalg.inv(self.covariance[block])
        pull[which] = fitted @ (mean[which] - self.mount[which])
        merged = np.linalg.inv(np.linalg.inv(self.covariance) + _NEWS * news)
        self.mount = self.mount + _NEWS * merged @ pull
        self.covariance = merged + _DRIFT**2 * (np.diag(_MOUNT_STDS**2) - merged)


def _improve(
    unknowns: Array,
    prior: Array,
    precision: Array,
    corners: tuple[Array, Array, float],
    noise: float,
) -> tuple[Array, float, Array]:
    """One iteration, in place: the information, the inliers, and where the plane's corners lie."""
    nudges = _DELTA * np.eye(len(prior) + 1, len(prior), -1)
    residuals, weights, inliers, plane = _residuals(unknowns + nudges, *corners, noise)
    jacobian = (residuals[1:] - residuals[0]) / _DELTA
    information = precision + (jacobian * weights) @ jacobian.T
    pull = precision @ (unknowns - prior) + jacobian @ (weights * residuals[0])
    unknowns -= np.linalg.solve(information, pull)
    return information, inliers, plane


@compiled
def _residuals(
    trials: Array, before: Array, after: Array, focal: float, noise: float
) -> tuple[Array, Array, float, Array]:
    """Across e and along it, with weights by each corner's chance of being floor, or still."""
    flows, n = _flows(trials, before, after, focal), len(before)
    residuals, weights, inliers = np.empty((len(trials), 3 * n)), np.empty(3 * n), 0.0
    plane, found = np.empty((n, 2)), 0
    for i in range(n):
        length, floor = math.hypot(flows[0, i, 2], flows[0, i, 3]), flows[0, i, 4]
        # Off the floor, a corner may be above it, or below it as a mirror image.
        rise = length * (_USUAL - min(floor, (floor + _USUAL) / 2))
        for k in range(len(trials)):
            u, v, x, y = flows[k, i, 0], flows[k, i, 1], flows[k, i, 2], flows[k, i, 3]
            size = math.sqrt(x * x + y * y)
            cos, sin = (x / size, y / size) if size else (1.0, 0.0)
            residuals[k, i], residuals[k, n + i] = v * cos - u * sin, u * cos + v * sin
            residuals[k, 2 * n + i] = residuals[k, n + i] - rise
        tight, wide = noise**2 + (0.02 * length * floor) ** 2, noise**2 + (_SPREAD * length) ** 2
        share, in_line = _ON_FLOOR * min(floor / _USUAL, 1.0), _normal(residuals[0, i], noise**2)
        on_floor = in_line * share * _normal(residuals[0, n + i], tight)
        above = in_line * (1 - share) * _normal(residuals[0, 2 * n + i], wide)
        total = on_floor + above + _STRAY
        weights[i] = (on_floor + above) / total / noise**2
        weights[n + i], weights[2 * n + i] = on_floor / total / tight, above / total / wide
        inliers += (on_floor + above) / total
        if on_floor > _SURE * total and floor * _NEAR > 1:
            plane[found, 0], plane[found, 1], found = 1 / floor, after[i, 0] / floor, found + 1
    return residuals, weights, inliers, plane[:found]


@compiled
def _flows(trials: Array, before: Array, after: Array, focal: float) -> Array:
    """(trials, n, 5): the flow less the floor's, and e, each in pixels; and the floor's ρ."""
    flows = np.empty((len(trials), len(before), 5))
    for k in range(len(trials)):
        trial, matrices = trials[k], _levelling(trials[k])
        first, second = matrices[0], matrices[1]
        right, ahead, height = trial[_RIGHT], trial[_AHEAD], math.exp(trial[_LOG_HEIGHT])
        pixels = focal / (1 + trial[_ZOOM])  # or a fit would shrink the view
        for i in range(len(before)):
            was_a, was_b = _projected(first, before[i, 0], before[i, 1])
            a, b = _projected(second, after[i, 0], after[i, 1])
            x, y, floor = right - a * ahead, -b * ahead, max(b, 0.0) / height
            moved = floor / (1 + floor * ahead)
            flows[k, i, 0] = (was_a - a - x * moved) * pixels
            flows[k, i, 1] = (was_b - b - y * moved) * pixels
            flows[k, i, 2], flows[k, i, 3], flows[k, i, 4] = x * pixels, y * pixels, floor
    return flows


@compiled
def _levelling(trial: Array) -> Array:
    """``Step.before`` and ``Step.after``: a roll, a pitch, and then a turn."""
    matrices = np.zeros((2, 3, 3))
    for now in range(2):
        m = matrices[now]
        m[0, 0] = m[1, 1] = 1 + trial[_ZOOM]
        m[0, 1], m[2, 2] = 0.0 if now else trial[_SHEAR] * m[0, 0], 1.0
        _rotate(m, 0, 1, trial[ROLL] + trial[_LEAN + 2 * now])
        _rotate(m, 1, 2, trial[PITCH] + trial[_NOD + 2 * now])
        _rotate(m, 2, 0, trial[_YAW] - (0.0 if now else trial[_TURN]))
    return matrices


@compiled
def _rotate(m: Array, i: int, j: int, angle: float) -> None:
    """From the axis ``i`` towards ``j``."""
    cos, sin = math.cos(angle), math.sin(angle)
    for k in range(3):
        m[i, k], m[j, k] = cos * m[i, k] - sin * m[j, k], sin * m[i, k] + cos * m[j, k]


@compiled
def _projected(m: Array, a: float, b: float) -> tuple[float, float]:
    depth = m[2, 0] * a + m[2, 1] * b + m[2, 2]
    x, y = m[0, 0] * a + m[0, 1] * b + m[0, 2], m[1, 0] * a + m[1, 1] * b + m[1, 2]
    return x / depth, y / depth


@compiled
def _normal(value: float, variance: float) -> float:
    return math.exp(-0.5 * value * value / variance) / math.sqrt(math.tau * variance)
