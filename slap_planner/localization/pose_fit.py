"""A pose solved directly from sightings that were gathered while the robot moved.

Everything is held in a dead-reckoning frame. Its drift is a random walk of twists about that
frame's origin, so the error that two sightings share is the drift since the later of them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slap_planner.localization.ekf import GATE
from slap_planner.localization.odometry import Step
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, between, compose, point_at, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.motion import MotionModel, step_jacobian
from slap_planner.models.sensor import SensorModel, Sighting

_TYPICAL_INCIDENCE = 0.6  # rad; the true one is unknown while the pose is


@dataclass(frozen=True, eq=False)
class Reckoning:
    """A pose by odometry alone, with the drift that has built up on the way to it."""

    pose: Array  # (3,)
    drift: Array  # (3, 3) covariance of the twist
    by_calibration: Array  # (3, 3) derivative of the twist by the odometry's calibration

    @classmethod
    def start(cls) -> "Reckoning":
        """The origin."""
        return cls(np.zeros(3), np.zeros((3, 3)), np.zeros((3, 3)))

    @property
    def lever(self) -> Array:
        """From a twist to the change that it makes in the pose."""
        return _lever(self.pose)

    @property
    def turned(self) -> float:
        """The odometry's net turn since the origin, not wrapped."""
        return float(self.by_calibration[2, 1])

    def after(self, step: Step, calibration: Array, motion: MotionModel) -> "Reckoning":
        """One step on."""
        ahead, left, turn = step.ahead, step.left, step.turn
        by_calibration = np.array([[ahead, 0.0, 0.0], [left, 0.0, 0.0], [0.0, turn, ahead]])
        pose = compose(self.pose, by_calibration @ calibration[:3])
        to_twist = _lever(-pose) @ step_jacobian(self.pose)
        drift = self.drift + (to_twist * step.variances(motion)) @ to_twist.T
        return Reckoning(pose, drift, self.by_calibration + to_twist @ by_calibration)


class Clue(NamedTuple):
    """A sighting, and where it was made."""

    time: float
    sighting: Sighting
    origin: Reckoning
    turn_rate: float


class Fit(NamedTuple):
    """A pose for the present, and the clues that it explains."""

    belief: Belief
    explained: Array  # (n,) bool
    viewpoints: Array  # (n, 2) where on the map each clue was gathered
    places: Array  # (n, 2) where it puts its marker


class PoseProblem:
    """Generalized least squares over clues, oldest first."""

    def __init__(
        self,
        clues: list[Clue],
        now: Reckoning,
        landmarks: Landmarks,
        sensor: SensorModel,
        calibration: cal.SelfCalibration,
    ) -> None:
        self._now = now.pose
        self.landmarks = landmarks.take(np.array([landmarks.row_of[c.sighting.id] for c in clues]))
        self._origins = np.array([clue.origin.pose for clue in clues])
        self._measured = np.array([(c.sighting.range, c.sighting.bearing) for c in clues])
        self._points = np.array(
            [point_at(c.origin.pose, c.sighting.range, c.sighting.bearing) for c in clues]
        )
        slants, rises = (
            np.full(len(clues), _TYPICAL_INCIDENCE),
            self.landmarks.heights - sensor.height,
        )
        stds = sensor.noise_std(self._measured[:, 0], slants, rises)
        noise = (
            np.column_stack(stds) ** 2 * calibration.levels[[cal.RANGE_NOISE, cal.BEARING_NOISE]]
        )
        self._covariance = (
            np.diag(noise.ravel())
            + self._drift(clues, now, calibration)
            + self._repeating(clues, sensor, calibration)
        )

    def seed(self, first: int, second: int) -> Array | None:
        """The present pose that lays two clues on their landmarks, if their spacing allows."""
        seen = self._points[second] - self._points[first]
        mapped = self.landmarks.positions[second] - self.landmarks.positions[first]
        slack = 0.3 + 0.25 * (self._measured[first, 0] + self._measured[second, 0])
        if abs(math.hypot(*seen) - math.hypot(*mapped)) > slack:
            return None
        turn = math.atan2(mapped[1], mapped[0]) - math.atan2(seen[1], seen[0])
        seen_middle = np.append(self._points[[first, second]].mean(axis=0), 0.0)
        mapped_middle = np.append(self.landmarks.positions[[first, second]].mean(axis=0), turn)
        return compose(mapped_middle, between(seen_middle, self._now))

    def grow(self, pose: Array, used: Array) -> Fit | None:
        """Fit the clues ``used``, then take in those that agree, until none is left."""
        for _ in range(6):
            if len(set(self.landmarks.ids[used].tolist())) < 2:
                return None
            pose, covariance = self._solve(pose, used)
            surprises = self._surprises(pose, covariance, used)
            if surprises[used].max() > GATE:
                used = used & (surprises < surprises[used].max())
                continue
            joining = ~used & (surprises <= GATE)
            if not joining.any():
                break
            used = used | joining
        else:
            return None
        frame = compose(pose, between(self._now, np.zeros(3)))
        axes = step_jacobian(frame)
        ends = (
            points @ axes[:2, :2].T + frame[:2] for points in (self._origins[:, :2], self._points)
        )
        to_map = axes @ _lever(self._now)
        return Fit(Belief(pose, to_map @ covariance @ to_map.T), used, *ends)

    def _solve(self, pose: Array, used: Array) -> tuple[Array, Array]:
        """Gauss-Newton. Returns the pose and the covariance of its twist."""
        rows = np.repeat(used, 2)
        weights = np.linalg.inv(self._covariance[np.ix_(rows, rows)])
        for _ in range(8):
            errors, jacobian = self._linearized(pose)
            weighted = jacobian[rows].T @ weights
            covariance = np.linalg.inv(weighted @ jacobian[rows] + 1e-4 * np.eye(3))
            twist = covariance @ weighted @ errors[rows]
            twist /= max(1.0, abs(twist[2]) / 0.5)
            pose = compose(pose, _arc(step_jacobian(self._now).T @ _lever(self._now) @ twist))
            if np.abs(twist).max() < 1e-3:
                break
        return pose, covariance

    def _surprises(self, pose: Array, covariance: Array, used: Array) -> Array:
        """χ² of each clue, given all the other clues that are used."""
        errors, jacobian = self._linearized(pose)
        # A prior far wider than the fit stands for the pose being unknown.
        joint = self._covariance + 1e4 * jacobian @ covariance @ jacobian.T
        rows = np.repeat(used, 2)
        weights = np.linalg.inv(joint[np.ix_(rows, rows)])
        gain = joint[np.ix_(~rows, rows)] @ weights
        left = joint[np.ix_(~rows, ~rows)] - gain @ joint[np.ix_(rows, ~rows)]
        surprises = np.empty(len(used))
        surprises[used] = _chi_squares(weights @ errors[rows], weights)
        surprises[~used] = _chi_squares(errors[~rows] - gain @ errors[rows], left)
        return surprises

    def _linearized(self, pose: Array) -> tuple[Array, Array]:
        """Each clue's errors, (2n,), and the prediction's derivative by a twist, (2n, 3)."""
        map_frame = compose(self._now, between(pose, np.zeros(3)))
        places = self.landmarks.positions @ step_jacobian(map_frame)[:2, :2].T + map_frame[:2]
        dx, dy = (places - self._origins[:, :2]).T
        bearings = np.arctan2(dy, dx) - self._origins[:, 2]
        errors = (self._measured[:, 0] - np.hypot(dx, dy), wrap(self._measured[:, 1] - bearings))
        return np.column_stack(errors).ravel(), self._jacobians(places).reshape(-1, 3)

    def _jacobians(self, places: Array) -> Array:
        """(n, 2, 3). A twist of the robot is the opposite twist of the marker."""
        dx, dy = (places - self._origins[:, :2]).T
        reach = np.maximum(np.hypot(dx, dy), 1e-3)
        by_shift = np.array([[-dx, -dy], [dy / reach, -dx / reach]]) / reach
        by_turn = by_shift[:, 1] * places[:, 0] - by_shift[:, 0] * places[:, 1]
        return np.concatenate([by_shift, by_turn[:, None]], axis=1).transpose(2, 0, 1)

    def _drift(self, clues: list[Clue], now: Reckoning, calibration: cal.SelfCalibration) -> Array:
        """The covariance, (2n, 2n), that the odometry since each clue adds."""
        jacobians, order = self._jacobians(self._points), np.arange(len(clues))
        since = now.drift - np.array([clue.origin.drift for clue in clues])
        shared = jacobians[:, None] @ since[np.maximum.outer(order, order)]
        blocks = shared @ jacobians.transpose(0, 2, 1)
        levers = now.by_calibration - np.array([clue.origin.by_calibration for clue in clues])
        systematic = (jacobians @ levers).reshape(-1, 3) * calibration.stds[:3]
        drift: Array = blocks.transpose(0, 2, 1, 3).reshape(2 * len(clues), -1)
        level = calibration.levels[[cal.SPEED_NOISE, cal.TURN_NOISE]].max()
        return np.asarray(level * drift + systematic @ systematic.T)

    def _repeating(
        self, clues: list[Clue], sensor: SensorModel, calibration: cal.SelfCalibration
    ) -> Array:
        """The covariance, (2n, 2n), of the errors of the camera and of each marker's position."""
        unstated = sensor.settings.marker_sigma * math.sqrt(calibration.levels[cal.MARKER_NOISE])
        sigmas, ids = (
            np.nan_to_num(self.landmarks.sigmas, nan=unstated),
            np.repeat(self.landmarks.ids, 2),
        )
        by_marker = (self._jacobians(self._points)[:, :, :2] * sigmas[:, None, None]).reshape(-1, 2)
        by_camera = np.zeros((len(clues), 2, 3))
        by_camera[:, 0, 0], by_camera[:, 1, 1] = (
            self._measured[:, 0],
            wrap(self._measured[:, 1] - sensor.axis),
        )
        by_camera[:, 1, 2] = [clue.turn_rate for clue in clues]
        by_camera = by_camera.reshape(-1, 3) * calibration.stds[[cal.RANGE, cal.BEARING, cal.DELAY]]
        return np.asarray(by_marker @ by_marker.T * (ids == ids[:, None]) + by_camera @ by_camera.T)


def _chi_squares(errors: Array, covariance: Array) -> Array:
    """χ² of each pair of ``errors`` under its own 2 by 2 block of ``covariance``."""
    a, b, variances = errors[::2], errors[1::2], covariance.diagonal()
    aa, bb, ab = variances[::2], variances[1::2], covariance.diagonal(1)[::2]
    return np.asarray((bb * a * a - 2 * ab * a * b + aa * b * b) / np.fmax(aa * bb - ab**2, 1e-30))


def _lever(pose: Array) -> Array:
    """From a twist about the origin to the change that it makes in ``pose``."""
    return np.array([[1.0, 0.0, -pose[1]], [0.0, 1.0, pose[0]], [0.0, 0.0, 1.0]])


def _arc(twist: Array) -> Array:
    """The step that a twist in the robot's axes makes, so that a fit can swing about a marker."""
    chord = np.sinc(twist[2] / math.tau) * twist[:2]
    return np.append(step_jacobian(twist / 2)[:2, :2] @ chord, twist[2])
