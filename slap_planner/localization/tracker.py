"""One EKF on a real robot: its state, the markers that it holds, and the noise that it learns."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slap_planner.localization import ekf
from slap_planner.localization.odometry import Odometer
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Biases
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.sensor import Landmarks, SensorModel, Sighting
from slap_planner.settings import Settings

CALIBRATION = slice(3, ekf.FIRST_OFFSET)  # of the state
MOST_MARKERS = 12  # whose offsets are in the state

_WIDE = 0.25  # m of spread, above which the sensor model is far from linear
_TIMING = 0.02  # s; the least error of a frame's moment
_SIGN_ODDS = 1.5  # logarithm of the odds that a slant has the right sign
_WORTH = 1.2  # ratio of the variances before and after a slant, from which it is used
_SLANT_GATE = 9.0  # χ² beyond which it is the marker's stated yaw that is wrong
_MEMORY = 0.998  # share of what is known of the noise levels that outlasts one frame
_FIRMNESS = 6.0  # information on each level's logarithm, before any frame


class Models:
    """What every tracker of one robot shares."""

    def __init__(self, landmarks: Landmarks, settings: Settings, odometer: Odometer) -> None:
        self.landmarks, self.odometer = landmarks, odometer
        self.motion, self.sensor = MotionModel.of(settings), SensorModel.of(settings)
        self.wander, self.jolt = (cal.sizes(each, settings) ** 2 for each in ("wander", "jolt"))
        self.lowest, self.highest = cal.limits(settings)
        self.lens = settings.camera.mount[:2]
        self.learns_noise = settings.localizer.learn_noise


class Measurement(NamedTuple):
    """A frame's sightings of landmarks, as all trackers take them."""

    sightings: Sequence[Sighting]
    table: Array  # (k, 5): see ``ekf.linearize``
    variances: Array  # (k, 2) of each range and bearing, by the settings
    motion: Array  # see ``ekf.linearize``
    blur: float  # rad by which not knowing the frame's moment leaves the heading open


class Comparison(NamedTuple):
    """A measurement against one tracker."""

    jacobian: Array
    errors: Array
    noise: Array  # see ``ekf.correct``
    fit: Array  # see ``ekf.gate``


class Tracker:
    """A Gaussian over the state. It changes in place."""

    def __init__(self, models: Models, pose: Belief, calibration: cal.SelfCalibration) -> None:
        """The pose is independent of the calibration."""
        size = ekf.FIRST_OFFSET + 2 * MOST_MARKERS
        self.means, self.covariances = np.zeros((1, size)), np.zeros((1, size, size))
        self.means[0, : CALIBRATION.stop] = np.concatenate([pose.mean, calibration.mean])
        self.covariances[0, :3, :3] = pose.covariance
        self.covariances[0, CALIBRATION, CALIBRATION] = calibration.covariance
        self.levels = calibration.levels
        self.slots: dict[int, int] = {}  # each marker's offset, the least recently seen first
        self._models, self._information = models, np.zeros(len(self.levels))  # on the levels

    @property
    def pose(self) -> Belief:
        """The marginal over the pose."""
        x, y, heading = self.means[0, :3].tolist()
        return Belief(np.array([x, y, wrap(heading)]), self.covariances[0, :3, :3].copy())

    @property
    def spread(self) -> float:
        """As a ``Belief``'s."""
        return math.sqrt(self.covariances.item(0, 0, 0) + self.covariances.item(0, 1, 1))

    @property
    def calibration(self) -> cal.SelfCalibration:
        """What has been learned."""
        covariance = self.covariances[0, CALIBRATION, CALIBRATION]
        return cal.SelfCalibration(
            self.means[0, CALIBRATION].copy(), covariance.copy(), self.levels
        )

    @property
    def biases(self) -> Biases:
        """What has not been learned."""
        covariance = self.covariances[0]
        stds = np.sqrt(covariance.diagonal()[CALIBRATION])
        return Biases(stds, covariance[:3, 3 + cal.YAW], self.levels)

    def copy(self) -> "Tracker":
        """One that can go another way."""
        twin = copy.copy(self)
        twin.means, twin.covariances = self.means[:1].copy(), self.covariances[:1].copy()
        twin.slots = dict(self.slots)
        return twin

    def learn_noise(self, learning: bool) -> None:
        """Whether to carry the derivatives by which the noise levels are learned."""
        layers = 1 + len(self.levels) * (learning and self._models.learns_noise)
        if layers != len(self.means):
            mean, covariance = self.means[0], self.covariances[0]
            self.means = np.zeros((layers, *mean.shape))
            self.covariances = np.zeros((layers, *covariance.shape))
            self.means[0], self.covariances[0] = mean, covariance

    def displace(self, shift: Array | float, covariance: Array, jolt: float = 0.0) -> None:
        """Add a Gaussian to the pose. ``jolt`` is the share of a shove that the robot has felt."""
        self.means[0, :3] += shift
        self.covariances[0, :3, :3] += covariance
        np.einsum("ii->i", self.covariances[0])[CALIBRATION] += jolt**2 * self._models.jolt

    def set_pose(self, pose: Belief) -> None:
        """Take this marginal over the pose. The rest follows, as far as it is correlated."""
        before = self.pose
        gain = np.linalg.solve(before.covariance, self.covariances[0, :3]).T
        self.means[0] += gain @ (pose.mean - before.mean)
        self.covariances[0] += gain @ (pose.covariance - before.covariance) @ gain.T

    def predict(self, steps: Array) -> None:
        """Follow the rows of ``step_table``."""
        ekf.predict(self.means, self.covariances, steps, self.levels, self._models.wander)

    def measurement(self, sightings: Sequence[Sighting], time: float, stamp: float) -> Measurement:
        """Of a frame that was captured at ``time``, where this tracker stands."""
        models, landmarks = self._models, self._models.landmarks
        x, y = self.means[0, :2].tolist()
        table, stds = [], []
        for each in sightings:
            row = landmarks.row_of[each.id]
            (at_x, at_y), facing = landmarks.positions[row].tolist(), landmarks.yaws.item(row)
            incidence = abs(wrap(math.atan2(y - at_y, x - at_x) - facing))
            reach = math.hypot(at_x - x, at_y - y)
            table.append((each.range, each.bearing, at_x, at_y, 0.0))
            stds.append(models.sensor.noise_std(reach, 0.0 if math.isnan(facing) else incidence))
        # The delay is not known exactly, so the motion is taken over the moments that it allows.
        doubt = math.sqrt(self.covariances.item(0, 3 + cal.DELAY, 3 + cal.DELAY))
        velocity, unsteadiness = models.odometer.velocity(time, max(STEP, 1.5 * doubt))
        blur = math.hypot(velocity[2] * _TIMING, unsteadiness * doubt) if doubt else 0.0
        motion = np.array([*velocity.tolist(), stamp - time])
        return Measurement(sightings, np.array(table), np.array(stds) ** 2, motion, blur)

    def compare(self, measurement: Measurement, trusted: Sequence[bool]) -> Comparison:
        """Only the sightings that are ``trusted`` can be inliers."""
        sightings, table, variances, motion, blur = measurement
        table[:, 4] = self._hold([each.id for each in sightings])
        errors, jacobian = ekf.linearize(self.means[0], table, motion, self._models.sensor.axis)
        scaled = variances * self.levels[cal.RANGE_NOISE : cal.BEARING_NOISE + 1]
        noise = np.array([scaled, scaled])
        noise[0, :, 1] += blur**2
        if (spread := self.spread) > _WIDE:  # second-order terms, or a rough pose would freeze
            reaches = np.maximum(table[:, :1], spread)
            noise[0] += (spread**2 / 2 / reaches ** (1, 2)) ** 2
        noise = noise.reshape(2, -1)
        fit = ekf.gate(self.covariances[0], jacobian, errors, noise[0], np.array(trusted))
        return Comparison(jacobian, errors, noise, fit)

    def correct(self, comparison: Comparison) -> None:
        """Apply the inliers. The noise levels take one step of Fisher's scoring."""
        models = self._models
        slope, curvature = ekf.correct(self.means, self.covariances, *comparison)[:, 1:]
        learned = self.means[0, CALIBRATION]
        np.minimum(np.maximum(learned, models.lowest), models.highest, out=learned)
        if len(slope):
            self._information = _MEMORY * self._information + curvature
            climb = np.minimum(np.maximum(slope / (_FIRMNESS + self._information), -0.5), 0.5)
            self.levels = np.minimum(np.maximum(self.levels * np.exp(climb), 1), cal.HIGHEST_LEVEL)

    def correct_side(self, sighting: Sighting) -> None:
        """By the slant of an inlier, which its range and bearing leave open.

        The error that is left is that of one slant, however many are seen.
        """
        models, (x, y, heading) = self._models, self.means[0, :3].tolist()
        row, slot = models.landmarks.row_of[sighting.id], self.slots.get(sighting.id, 0)
        facing, size = models.landmarks.yaws.item(row), abs(sighting.slant or 0.0)
        if sighting.slant is None or not size < math.pi / 2 or math.isnan(facing):
            return
        cos, sin, (ahead, left) = math.cos(heading), math.sin(heading), models.lens
        at_x, at_y = (
            models.landmarks.positions[row] + bool(slot) * self.means[0, slot : slot + 2]
        ).tolist()
        dx, dy = x + cos * ahead - sin * left - at_x, y + sin * ahead + cos * left - at_y
        h = np.zeros((1, self.means.shape[1]))
        h[0, slot : slot + 2] = np.array([-dy, dx]) / max(dx * dx + dy * dy, 1e-6)
        h[0, :2] = -h[0, slot : slot + 2]
        prior, noise = (h @ self.covariances[0] @ h.T).item(), models.sensor.slant_std(size) ** 2
        predicted = wrap(facing - math.atan2(dy, dx))
        # Its sign is unsure, so it is weighed with what the pose predicts.
        sign = math.tanh(sighting.slant * predicted / (prior + noise) + _SIGN_ODDS / 2)
        error, noise = sign * sighting.slant - predicted, noise + (1 - sign * sign) * size * size
        if prior > _WORTH * noise and error * error < _SLANT_GATE * (prior + noise):
            noises = np.array([[prior * noise / (prior - noise)], [0.0]])
            ekf.correct(self.means, self.covariances, h, np.array([error]), noises, np.ones((1, 3)))

    def _hold(self, markers: list[int]) -> list[int]:
        """The index of each one's offset, or 0 if it has none. A new one replaces the stalest."""
        landmarks, slots = self._models.landmarks, self.slots
        for marker in markers:
            if marker in slots:
                slots[marker] = slots.pop(marker)
        for marker in markers:
            stated = landmarks.sigmas.item(landmarks.row_of[marker])
            sigma = self._models.sensor.settings.marker_sigma if math.isnan(stated) else stated
            if marker in slots or not sigma:
                continue
            full = len(slots) == MOST_MARKERS
            at = slots.pop(next(iter(slots))) if full else ekf.FIRST_OFFSET + 2 * len(slots)
            slots[marker], pair = at, slice(at, at + 2)
            self.means[:, pair] = self.covariances[:, pair] = self.covariances[:, :, pair] = 0.0
            level = self.levels[cal.MARKER_NOISE] if math.isnan(stated) else 1.0
            self.covariances[0, pair, pair] = sigma**2 * level * np.eye(2)
            if len(self.means) > 1 and math.isnan(stated):
                self.covariances[1 + cal.MARKER_NOISE, pair, pair] = self.covariances[0, pair, pair]
        return [slots.get(marker, 0) for marker in markers]
