"""The extended Kalman filter, over the pose, the robot's calibration and the markers at hand.

A marker's error is the same in every frame, so it is part of the state while the marker is in
use: looking longer cannot average it away.

Beside the covariance, the filter carries its derivative by the logarithm of each noise level, and
the mean's too. They give the slope of each frame's likelihood, up which the levels climb.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.sensor import Landmarks, SensorModel, Sighting

GATE = 13.8  # χ² with two degrees of freedom that one sound sighting in 1,000 exceeds
CALIBRATION = slice(3, 3 + len(cal.PARAMETERS))  # of the state; two for each marker follow

_MOST_MARKERS = 12  # in the state, unless one frame shows more
_WIDE = 0.25  # m of spread, above which the sensor model is far from linear


@dataclass(frozen=True, eq=False)
class State:
    """A Gaussian. Row 0 of each array is the value, and the others are its derivatives."""

    means: Array  # (1 + noises, n)
    covariances: Array  # (1 + noises, n, n)
    markers: tuple[int, ...] = ()  # whose offsets end the state, the least recently seen first

    @classmethod
    def of(cls, pose: Belief, calibration: cal.SelfCalibration) -> "State":
        """A pose that is independent of the calibration."""
        means = np.zeros((1 + len(cal.NOISES), CALIBRATION.stop))
        covariances = np.zeros((*means.shape, CALIBRATION.stop))
        means[0] = np.concatenate([pose.mean, calibration.mean])
        covariances[0, :3, :3] = pose.covariance
        covariances[0, CALIBRATION, CALIBRATION] = calibration.covariance
        return cls(means, covariances)

    @cached_property
    def pose(self) -> Belief:
        """The marginal over the pose."""
        return Belief(self.means[0, :3].copy(), self.covariances[0, :3, :3].copy())

    @property
    def calibration(self) -> Array:
        """Its mean."""
        return np.asarray(self.means[0, CALIBRATION])

    @cached_property
    def lasting(self) -> float:
        """By how much the pose's trace would fall if the rest of the state were known."""
        shared, rest = self.covariances[0, 3:, :3], self.covariances[0, 3:, 3:]
        return float((shared * np.linalg.solve(rest + 1e-12 * np.eye(len(rest)), shared)).sum())

    def widened(self, added: Array) -> "State":
        """With ``added`` on the first variances."""
        covariances = self.covariances.copy()
        covariances[0, range(len(added)), range(len(added))] += added
        return replace(self, covariances=covariances)

    def given(self, pose: Belief) -> "State":
        """With this marginal over the pose. The rest follows, as far as it is correlated."""
        means, covariances, before = self.means.copy(), self.covariances.copy(), self.pose
        gain = np.linalg.solve(before.covariance, covariances[0, :3]).T
        means[0] += gain @ (pose.mean - before.mean)
        covariances[0] += gain @ (pose.covariance - before.covariance) @ gain.T
        means[0, 2] = wrap(means.item(0, 2))
        return replace(self, means=means, covariances=covariances)

    def holding(self, variances: dict[int, float], learned: Sequence[int]) -> "State":
        """With these markers last. Those in ``learned`` owe their variance to the noise level."""
        if self.markers[len(self.markers) - len(variances) :] == tuple(variances) or not variances:
            return self
        older = [marker for marker in self.markers if marker not in variances]
        markers = (*older[max(0, len(older) + len(variances) - _MOST_MARKERS) :], *variances)
        first, size = CALIBRATION.stop, self.means.shape[1]
        rows = list(range(first))
        for marker in markers:  # a new one takes a row of zeros from the padding
            at = first + 2 * self.markers.index(marker) if marker in self.markers else size
            rows += [at, min(at + 1, size)]
        padded = np.zeros((len(self.means), size + 1, size + 1))
        padded[:, :size, :size] = self.covariances
        covariances = padded[:, rows][:, :, rows]
        for slot, marker in enumerate(markers):
            if marker not in self.markers:
                at = [first + 2 * slot, first + 2 * slot + 1]
                covariances[0, at, at] = variances[marker]
                covariances[1 + cal.MARKER_NOISE, at, at] = variances[marker] * (marker in learned)
        means = np.concatenate([self.means, np.zeros((len(self.means), 1))], axis=1)[:, rows]
        return State(means, covariances, markers)


class Motion(NamedTuple):
    """How the robot moved around a frame's capture, in its own axes."""

    velocity: Array = np.zeros(3)
    assumed_delay: float = 0.0  # s before the frame's stamp at which the state stands
    blur: float = 0.0  # rad by which not knowing the moment leaves the heading open, beyond that


class Innovation(NamedTuple):
    """How one sighting differs from what a belief predicts."""

    sighting: Sighting
    error: tuple[float, float]  # z - h(x̂): range and bearing
    surprise: float  # errorᵀ (H P Hᵀ + R)⁻¹ error
    agrees: bool = True  # until an ``InnovationTest`` has found otherwise


class Comparison:
    """One frame's sightings of landmarks, against one state."""

    def __init__(
        self,
        state: State,
        sightings: Sequence[Sighting],
        landmarks: Landmarks,
        sensor: SensorModel,
        levels: Array,
        motion: Motion,
    ) -> None:
        rows = [landmarks.row_of[each.id] for each in sightings]
        unstated = sensor.settings.marker_sigma**2 * levels[cal.MARKER_NOISE]
        stated = {
            each.id: landmarks.sigmas.item(row) ** 2
            for each, row in zip(sightings, rows, strict=True)
        }
        learned = [marker for marker, variance in stated.items() if math.isnan(variance)]
        variances = stated | dict.fromkeys(learned, unstated)
        self.state = state = state.holding({k: v for k, v in variances.items() if v > 0}, learned)
        self._jacobian = np.zeros((2 * len(rows), state.means.shape[1]))
        self._errors, self._noise = np.zeros(2 * len(rows)), np.zeros(2 * len(rows))
        for k, (sighting, row) in enumerate(zip(sightings, rows, strict=True)):
            self._linearize(2 * k, sighting, landmarks, row, sensor, motion)
        self._noise[::2] *= levels[cal.RANGE_NOISE]
        self._noise[1::2] *= levels[cal.BEARING_NOISE]
        self._extra = np.array([0.0, motion.blur**2] * len(rows)) + self._curvature(sightings)
        spread = self._jacobian @ state.covariances[0] @ self._jacobian.T
        surprises = chi_squares(self._errors, spread + np.diag(self._noise + self._extra))
        errors = zip(self._errors[::2].tolist(), self._errors[1::2].tolist(), strict=True)
        self.innovations = list(map(Innovation, sightings, errors, surprises.tolist()))

    def corrected(self, used: Sequence[bool]) -> tuple[State, Array, Array]:
        """The measurement update. With it, the likelihood's slope and curvature by each level."""
        rows = np.repeat(used, 2)
        jacobian, error = self._jacobian[rows], self._errors[rows]
        means, covariances = self.state.means, self.state.covariances
        noises = np.zeros((len(means), len(error)))
        noises[0] = self._noise[rows] + self._extra[rows]
        noises[1 + cal.RANGE_NOISE, ::2] = self._noise[rows][::2]
        noises[1 + cal.BEARING_NOISE, 1::2] = self._noise[rows][1::2]
        shared = covariances @ jacobian.T
        spreads = jacobian @ shared + noises[:, None] * np.eye(len(error))  # S, and its derivatives
        inverse = np.linalg.inv(spreads[0])
        gain, weighted = shared[0] @ inverse, inverse @ error

        shifts, shares = means[1:] @ jacobian.T, inverse @ spreads[1:]
        slope = (
            spreads[1:] @ weighted @ weighted - shares.trace(axis1=1, axis2=2)
        ) / 2 + shifts @ weighted
        curvature = np.einsum("kij,kji->k", shares, shares) / 2 + (shifts @ inverse * shifts).sum(
            axis=1
        )

        means = means + shared @ weighted
        means[1:] -= (shifts + spreads[1:] @ weighted) @ gain.T
        # Joseph's form, multiplied out: it holds for the derivatives too.
        half = (shared - gain @ spreads / 2) @ gain.T
        covariances = covariances - half - half.transpose(0, 2, 1)
        _transport(covariances, means[0, :2] - self.state.means[0, :2])
        means[0, 2] = wrap(means.item(0, 2))
        return State(means, covariances, self.state.markers), slope, curvature

    def _linearize(
        self,
        at: int,
        sighting: Sighting,
        landmarks: Landmarks,
        row: int,
        sensor: SensorModel,
        motion: Motion,
    ) -> None:
        """z = [‖d‖ / range scale, (atan2(d) - θ - camera yaw) / bearing scale], d = L - camera."""
        mean, markers = self.state.means[0], self.state.markers
        (x, y, heading), c = mean[:3].tolist(), mean[CALIBRATION].tolist()
        forward, sideways, turn = motion.velocity.tolist()
        early = c[cal.DELAY] - motion.assumed_delay
        ahead, left = c[cal.AHEAD] - forward * early, c[cal.LEFT] - sideways * early
        cos, sin = math.cos(heading), math.sin(heading)
        dx = landmarks.positions.item(row, 0) - x - cos * ahead + sin * left
        dy = landmarks.positions.item(row, 1) - y - sin * ahead - cos * left
        slot = CALIBRATION.stop + 2 * markers.index(sighting.id) if sighting.id in markers else 0
        if slot:
            dx, dy = dx + mean.item(slot), dy + mean.item(slot + 1)
        reach, direction = max(math.hypot(dx, dy), 1e-3), math.atan2(dy, dx)
        off_axis = wrap(direction - heading + turn * early - c[cal.YAW] - sensor.axis)
        scales = c[cal.RANGE], c[cal.BEARING]
        self._errors[at] = sighting.range - reach / scales[0]
        self._errors[at + 1] = wrap(sighting.bearing - sensor.axis - off_axis / scales[1])

        by_marker = (dx / reach, dy / reach, 0.0), (-dy / reach**2, dx / reach**2, 1.0)
        for k, (by_x, by_y, by_turn) in enumerate(by_marker):
            h, scale = self._jacobian[at + k], scales[k]
            by_ahead, by_left = -cos * by_x - sin * by_y, sin * by_x - cos * by_y
            h[:3] = -by_x, -by_y, by_left * ahead - by_ahead * left - by_turn
            h[3 + cal.YAW], h[3 + cal.RANGE + k] = -by_turn, -(reach, off_axis)[k] / scale
            h[3 + cal.DELAY] = by_turn * turn - by_ahead * forward - by_left * sideways
            h[3 + cal.AHEAD], h[3 + cal.LEFT] = by_ahead, by_left
            if slot:
                h[slot], h[slot + 1] = by_x, by_y
            h /= scale

        facing = landmarks.yaws.item(row)
        incidence = 0.0 if math.isnan(facing) else abs(wrap(direction + math.pi - facing))
        range_std, bearing_std = sensor.noise_std(reach, incidence)
        self._noise[at : at + 2] = range_std**2, bearing_std**2

    def _curvature(self, sightings: Sequence[Sighting]) -> Array | float:
        """The sensor model's second-order terms count as noise, so a rough pose is not frozen."""
        spread = math.sqrt(self.state.covariances[0, :2, :2].trace())
        if spread <= _WIDE:
            return 0.0
        reaches = np.maximum([each.range for each in sightings], spread)
        bends = (spread / reaches) ** 2 / 2
        return np.column_stack([bends * reaches, bends]).ravel() ** 2


def chi_squares(errors: Array, covariance: Array) -> Array:
    """χ² of each pair of ``errors`` under its own 2 by 2 block of ``covariance``."""
    a, b, variances = errors[::2], errors[1::2], covariance.diagonal()
    aa, bb, ab = variances[::2], variances[1::2], covariance.diagonal(1)[::2]
    return np.asarray((bb * a * a - 2 * ab * a * b + aa * b * b) / np.fmax(aa * bb - ab**2, 1e-30))


def _transport(covariances: Array, shift: Array) -> None:
    """Swing the covariance along with the mean, as an invariant EKF does.

    One marker says nothing about where on a circle around it the robot is. Without this, each
    correction turns the Jacobian a little, and the filter takes that for news.
    """
    lever = np.array([-shift[1], shift[0]])
    covariances[:, :2] += lever[:, None] * covariances[:, 2:3]
    covariances[:, :, :2] += covariances[:, :, 2:3] * lever
