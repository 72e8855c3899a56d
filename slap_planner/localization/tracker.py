"""One EKF on a real robot: its state, the markers that it holds, and the noise that it learns."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from slap_planner.localization import ekf
from slap_planner.localization.odometry import Odometer
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Biases
from slap_planner.models.custom_sensor import CustomSensor, LandmarkView
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.motion import STEP, MotionModel
from slap_planner.models.sensor import SensorModel, Sighting
from slap_planner.settings import Settings

CALIBRATION = slice(3, ekf.FIRST_OFFSET)  # of the state
MOST_MARKERS = 12  # whose offsets are in the state
SIZE = ekf.FIRST_OFFSET + 2 * MOST_MARKERS  # of the state, before vision adds its ``clones``

_TIMING = 0.02  # s; the least error of a frame's moment
_VAGUEST = (0.7, 0.3)  # m, rad; σ at which a sighting is still likelier than one from anywhere


class Models:
    """What every tracker of one robot shares."""

    def __init__(self, landmarks: Landmarks, settings: Settings, odometer: Odometer) -> None:
        self.landmarks, self.odometer = landmarks, odometer
        self.motion, self.sensor = MotionModel.of(settings), SensorModel.of(settings)
        self.wander = cal.sizes("wander", settings) ** 2
        self.jolt = np.diag(cal.sizes("jolt", settings) ** 2)
        self.lowest, self.highest = cal.limits(settings)
        self.lens = tuple(map(float, settings.camera.mount[:2]))
        self.learns_noise = settings.localizer.learn_noise


class Measurement(NamedTuple):
    """A frame's sightings of landmarks, as all trackers take them."""

    sightings: Sequence[Sighting]
    table: Array  # (k, 14): see ``ekf.SLOT``
    motion: Array  # see ``ekf.linearize``
    blur: float  # rad by which not knowing the frame's moment leaves the heading open


class Comparison(NamedTuple):
    """A measurement against one tracker."""

    table: Array
    jacobian: Array
    errors: Array
    noise: Array  # see ``ekf.correct``
    fit: Array  # see ``ekf.gate``


class Tracker:
    """A Gaussian over the state. It changes in place."""

    def __init__(self, models: Models, pose: Belief, calibration: cal.SelfCalibration) -> None:
        """The pose is independent of the calibration."""
        self.means, self.covariances = np.zeros((1, SIZE)), np.zeros((1, SIZE, SIZE))
        self.means[0, : CALIBRATION.stop] = np.concatenate([pose.mean, calibration.mean])
        self.covariances[0, :3, :3] = pose.covariance
        self.covariances[0, CALIBRATION, CALIBRATION] = calibration.covariance
        self.levels = calibration.levels
        self.slots: dict[int, int] = {}  # each marker's offset, the least recently seen first
        self.clones: dict[float, int] = {}  # the heading at each frame's stamp, the oldest first
        self.trail: tuple[Any, ...] = ()  # see ``memory.trail``
        self.lens = models.lens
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
    def lasting(self) -> float:
        """As a ``Belief``'s."""
        return ekf.lasting(np.ascontiguousarray(self.covariances[0, :SIZE, :SIZE]))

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
        twin = object.__new__(Tracker)  # ``copy.copy`` takes longer than a whole prediction
        vars(twin).update(vars(self))
        twin.means, twin.covariances = self.means[:1].copy(), self.covariances[:1].copy()
        twin.slots, twin._information = dict(self.slots), self._information.copy()
        twin.clones = dict(self.clones)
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
        self.clones.clear()  # nobody knows between which two frames it happened
        self.means[0, :3] += shift
        self.covariances[0, :3, :3] += covariance
        if jolt:
            self.covariances[0, CALIBRATION, CALIBRATION] += jolt**2 * self._models.jolt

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
        table, taken = [], []
        for each in sightings:
            row = landmarks.row_of[each.id]
            (at_x, at_y), facing = landmarks.positions[row].tolist(), landmarks.yaws.item(row)
            incidence = abs(wrap(math.atan2(y - at_y, x - at_x) - facing))
            reach = math.hypot(at_x - x, at_y - y)
            rise = landmarks.heights.item(row) - models.sensor.height
            view = LandmarkView(reach, 0.0 if math.isnan(facing) else incidence, rise)
            if custom := models.sensor.custom:
                bearing = wrap(math.atan2(at_y - y, at_x - x) - self.means.item(0, 2))
                each, stds, more = _custom_row(custom, each, view, bearing)
            else:
                stds, more = models.sensor.noise_std(*view), (1.0, 1.0, math.nan, math.nan)
            seen, side = (each.range, each.bearing, at_x, at_y), (each.slant, facing)
            table.append((*seen, 0.0, 0.0, stds[0] ** 2, stds[1] ** 2, *side, *more))
            taken.append(each if each.range > 0 else each._replace(range=1e-3))
        # The delay is not known exactly, so the motion is taken over the moments that it allows.
        doubt = math.sqrt(self.covariances.item(0, 3 + cal.DELAY, 3 + cal.DELAY))
        velocity, unsteadiness = models.odometer.velocity(time, max(STEP, 1.5 * doubt))
        blur = math.hypot(velocity[2] * _TIMING, unsteadiness * doubt) if doubt else 0.0
        motion = np.array([*velocity.tolist(), stamp - time])
        return Measurement(taken, np.array(table, float), motion, blur)

    def compare(self, measurement: Measurement, trusted: Sequence[bool]) -> Comparison:
        """Only the sightings that are ``trusted`` can be inliers."""
        sightings, table, motion, blur = measurement
        table = table.copy()
        table[:, ekf.SLOT] = self._hold([each.id for each in sightings])
        table[:, ekf.TRUSTED] = trusted
        state, axis = (self.means[0], self.covariances[0]), self._models.sensor.axis
        return Comparison(table, *ekf.compare(*state, table, motion, axis, self.levels, blur))

    def correct(self, comparison: Comparison) -> None:
        """Apply the inliers, and learn of the noise from them."""
        models, state = self._models, (self.means, self.covariances)
        score = ekf.correct(*state, *comparison[1:], cal.RANGE_NOISE)
        self.limit()
        ekf.correct_sides(*state, comparison.table, comparison.fit, *models.lens)
        if models.sensor.custom:
            ekf.correct_heading(*state, comparison.table, comparison.fit)
        if len(self.means) > 1:
            self.levels = ekf.climbed(self.levels, self._information, score)

    def limit(self) -> None:
        """Hold the calibration within what is believed."""
        ekf.limit(self.means[0], self._models.lowest, self._models.highest)

    def _hold(self, markers: list[int]) -> list[int]:
        """The index of each one's offset, or 0 if it has none. A new one replaces the stalest."""
        landmarks, slots = self._models.landmarks, self.slots
        for marker in markers:
            if marker in slots:
                slots[marker] = slots.pop(marker)
        for marker in (each for each in markers if each not in slots):
            stated = landmarks.sigmas.item(landmarks.row_of[marker])
            sigma = self._models.sensor.settings.marker_sigma if math.isnan(stated) else stated
            if not sigma:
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


def _custom_row(
    sensor: CustomSensor, sighting: Sighting, view: LandmarkView, bearing: float
) -> tuple[Sighting, tuple[float, float], tuple[float, ...]]:
    """A sighting as a range and a bearing, their σ, and its columns from ``ekf.SCALES`` on.

    ``view`` and ``bearing`` are predicted. Scaling a row leaves the update as it is. It gives a
    vague or a missing report a density that can be weighed against clutter and against a carry.
    """
    reading = sensor.reading(view)
    signal = math.nan if sighting.signal is None else sighting.signal
    reach, range_std = sensor.fused_range(view, sighting.range, signal)
    bearing_std = math.inf
    if math.isfinite(sighting.bearing + reading.bearing_noise):
        bearing, bearing_std = sighting.bearing, reading.bearing_noise
    stds = min(range_std, _VAGUEST[0]), min(bearing_std, _VAGUEST[1])
    heading = math.nan if sighting.heading is None else sighting.heading
    more = stds[0] / range_std, stds[1] / bearing_std, heading, reading.heading_noise**2
    return Sighting(sighting.id, reach, bearing), stds, more
