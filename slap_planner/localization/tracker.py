"""The EKF on a real robot: it follows the odometry, and takes each frame at its capture time."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from slap_planner.localization.ekf import CALIBRATION, Comparison, Motion, State
from slap_planner.localization.odometry import Odometer, Step
from slap_planner.models import calibration as cal
from slap_planner.models.geometry import Array, compose
from slap_planner.models.motion import STEP, MotionModel, pose_jacobian, step_jacobian
from slap_planner.models.sensor import Frame, Landmarks, SensorModel, Sighting
from slap_planner.settings import Settings

LATEST_FRAME = 2.0  # s; a frame that is older on arrival is dropped

_GUESS_NOISE = np.array([0.03, 0.01, 0.1]) ** 2 / STEP  # per second of rejected odometry
_PARKED_AFTER = 5.0  # s of still wheels, after which neither time nor frames bring news
_LONGEST_STEP = 10.0  # s of noise that one step adds at most
_SHOVE = np.array([0.25, 0.25, 0.25]) ** 2  # m², m², rad²
_TIMING = 0.02  # s; the least error of a frame's moment
_MEMORY = 0.998  # share of what is known of the noise levels that outlasts one frame
_FIRMNESS = 6.0  # information on each level's logarithm, before any frame


def calibrated(step: Step, calibration: Array) -> tuple[Array, Array]:
    """The true motion that a step stands for, (3,), and its derivative by the calibration."""
    jacobian = np.array([[step.ahead, 0.0, 0.0], [step.left, 0.0, 0.0], [0, step.turn, step.ahead]])
    return jacobian @ calibration[:3], jacobian


def step_variances(step: Step, moved: Array, motion: MotionModel) -> Array:
    """The noise that a step adds, (3,), in the robot's axes."""
    duration = step.end - step.start
    parked = max(0.0, step.rested - _PARKED_AFTER)
    noisy = min(max(0.0, duration - parked), _LONGEST_STEP)
    variances: Array = motion.noise_std(moved / max(duration, 1e-3)) ** 2 * noisy
    return variances + _GUESS_NOISE * min(duration, 0.5) if step.guessed else variances


class Models:
    """What every tracker of one robot shares."""

    def __init__(
        self, landmarks: Landmarks, settings: Settings, odometer: Odometer | None = None
    ) -> None:
        self.landmarks, self.odometer = landmarks, odometer or Odometer(settings)
        self.motion, self.sensor = MotionModel.of(settings), SensorModel.of(settings)
        self.wander, self.jolt = (cal.sizes(each, settings) ** 2 for each in ("wander", "jolt"))
        self.lowest, self.highest = cal.limits(settings)
        self.learns_noise = settings.localizer.learn_noise


class Tracker:
    """Keeps the states since the last frame, so that the next one can be applied in the past."""

    def __init__(self, models: Models, time: float, state: State, levels: Array) -> None:
        self.levels = levels
        self._models, self._odometer = models, models.odometer
        self._information = np.zeros(len(levels))  # on the levels
        self._still_since = time  # since when the frames have shown nothing new
        self.started = time
        self.restart(time, state)

    @property
    def newest(self) -> State:
        """The latest state that has been worked out."""
        return self._trail[-1][1]

    @property
    def calibration(self) -> cal.SelfCalibration:
        """What has been learned."""
        covariance = self.newest.covariances[0, CALIBRATION, CALIBRATION]
        return cal.SelfCalibration(self.newest.calibration.copy(), covariance.copy(), self.levels)

    def restart(self, time: float, state: State) -> None:
        """Go on from ``state`` at ``time``."""
        self._trail = deque([(time, state)])

    def shoved(self, time: float, share: float = 1.0) -> "Tracker":
        """A rival that allows for a shove just before ``time``, ``share`` times the usual size."""
        room = share**2 * np.concatenate([_SHOVE, self._models.jolt])
        return Tracker(self._models, time, self.at(time).widened(room), self.levels)

    def at(self, time: float) -> State:
        """The state at ``time``, given the frames so far."""
        earlier = (entry for entry in reversed(self._trail) if entry[0] <= time)
        start, state = next(earlier, self._trail[0])
        for step in self._odometer.steps(start, time):
            state = self._predicted(state, step)
        if time > self._trail[-1][0]:
            self._trail.append((time, state))
            while self._trail[1][0] < time - LATEST_FRAME:
                self._trail.popleft()
        return state

    def captured(self, frame: Frame) -> float:
        """When ``frame`` was truly captured, as nearly as the states that are kept allow."""
        time = frame.time - self.newest.calibration.item(cal.DELAY)
        return max(min(time, self._odometer.time), self._trail[0][0])

    def compare(self, frame: Frame, sightings: Sequence[Sighting]) -> Comparison:
        """Some of a frame's sightings, against the state at its capture."""
        models, time = self._models, self.captured(frame)
        state = self.at(time)
        # The delay is not known exactly, so the motion is taken over the moments that it allows.
        doubt = math.sqrt(state.covariances.item(0, 3 + cal.DELAY, 3 + cal.DELAY))
        velocity, unsteadiness = self._odometer.velocity(time, max(STEP, 1.5 * doubt))
        blur = math.hypot(velocity[2] * _TIMING, unsteadiness * doubt) if doubt else 0.0
        motion = Motion(velocity, frame.time - time, blur)
        return Comparison(state, sightings, models.landmarks, models.sensor, self.levels, motion)

    def correct(self, frame: Frame, comparison: Comparison, used: Sequence[bool]) -> None:
        """Apply those of the compared sightings that are ``used``."""
        time = self.captured(frame)
        if not self._odometer.standing(time) or set(comparison.state.markers) - set(
            self.newest.markers
        ):
            self._still_since = time
        if (
            not any(used)
            or time - max(self._still_since, time - self._odometer.rested(time)) > _PARKED_AFTER
        ):
            return
        state, slope, curvature = comparison.corrected(used)
        state.calibration[:] = np.clip(state.calibration, self._models.lowest, self._models.highest)
        self.restart(time, state)
        if self._models.learns_noise:  # one step of Fisher's scoring
            self._information = _MEMORY * self._information + curvature
            climb = np.clip(slope / (_FIRMNESS + self._information), -0.5, 0.5)
            self.levels = np.clip(self.levels * np.exp(climb), 1.0, cal.HIGHEST_LEVEL)

    def _predicted(self, state: State, step: Step) -> State:
        """x ← x ⊕ the calibrated step, P ← A P Aᵀ + G Q Gᵀ."""
        still = not (step.ahead or step.left or step.turn)
        if still and step.rested - (step.end - step.start) > _PARKED_AFTER:
            return state
        pose, calibration = state.means[0, :3], state.calibration
        moved, by_calibration = calibrated(step, calibration)
        lost = -step.ahead * abs(step.turn) / max(step.end - step.start, 1e-3)
        moved[0] += lost * calibration[cal.CURVE]
        axes = step_jacobian(pose)
        parts = pose_jacobian(pose, moved), axes @ by_calibration, axes[:, :1] * lost
        jacobian = np.concatenate(parts, axis=1)
        used = jacobian.shape[1]
        means, covariances = state.means.copy(), state.covariances.copy()
        means[0, :3], means[1:, :3] = compose(pose, moved), means[1:, :used] @ jacobian.T
        covariances[:, :3] = jacobian @ covariances[:, :used]
        covariances[:, :, :3] = covariances[:, :, :used] @ jacobian.T
        variances = step_variances(step, moved, self._models.motion)
        shift = (axes[:2, :2] * variances[:2] * self.levels[cal.SPEED_NOISE]) @ axes[:2, :2].T
        for layer in (0, 1 + cal.SPEED_NOISE):
            covariances[layer, :2, :2] += shift
        for layer in (0, 1 + cal.TURN_NOISE):
            covariances[layer, 2, 2] += variances[2] * self.levels[cal.TURN_NOISE]
        travel = math.hypot(step.ahead, step.left) + abs(step.turn)
        np.einsum("ii->i", covariances[0])[CALIBRATION] += self._models.wander * travel
        return State(means, covariances, state.markers)
