"""The EKF on a real robot: it learns the odometry's errors and takes frames at their capture time.

The state is the pose, then the distance scale, the turn scale and the veer (radians a metre).
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from slap_planner.localization import ekf
from slap_planner.localization.odometry import Odometer, Step
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, compose
from slap_planner.models.motion import STEP, MotionModel, pose_jacobian, step_jacobian
from slap_planner.settings import Settings

LATEST_FRAME = 2.0  # s; a frame that is older on arrival is dropped
CALIBRATION_STD = np.array([0.04, 0.12, 0.02])  # before any sighting

_CALIBRATION_WANDER = np.array([0.001, 0.002, 0.001]) ** 2  # per metre or radian: floors differ
_CALIBRATION_LIMITS = np.array([[0.4, 0.4, -0.5], [2.5, 2.5, 0.5]])
_GUESS_NOISE = np.array([0.03, 0.01, 0.1]) ** 2 / STEP  # per second of rejected odometry
_PARKED_AFTER = 30.0  # s of still wheels, after which the covariance stops growing
_LONGEST_STEP = 10.0  # s of noise that one step adds at most
_WIDE = 0.25  # m of spread, above which the sensor model is far from linear
_SLIP = np.diag([0.06, 0.06, 0.03, 0.005, 0.015, 0.005]) ** 2
_IDENTITY = np.eye(6)


def nominal_calibration(settings: Settings) -> Array:
    """The odometry's errors according to the settings."""
    given = settings.localizer
    return np.array([given.distance_scale, given.turn_scale, given.veer])


def calibrated(step: Step, calibration: Array) -> tuple[Array, Array]:
    """The true motion that a step stands for, (3,), and its derivative by the calibration."""
    jacobian = np.array([[step.ahead, 0.0, 0.0], [step.left, 0.0, 0.0], [0, step.turn, step.ahead]])
    return jacobian @ calibration, jacobian


def step_variances(step: Step, moved: Array, motion: MotionModel) -> Array:
    """The noise that a step adds, (3,), in the robot's axes."""
    duration = step.end - step.start
    parked = max(0.0, step.rested - _PARKED_AFTER)
    noisy = min(max(0.0, duration - parked), _LONGEST_STEP)
    variances: Array = motion.noise_std(moved / max(duration, 1e-3)) ** 2 * noisy
    return variances + _GUESS_NOISE * min(duration, 0.5) if step.guessed else variances


def widened(state: Belief, slips: float = 1.0) -> Belief:
    """``state`` with room for a slip of the wheels or a nudge, ``slips`` times the usual size."""
    covariance = state.covariance + slips**2 * _SLIP
    covariance[:3, :3] += state.covariance[:3, :3]
    return Belief(state.mean, covariance)


class Tracker:
    """Keeps the states since the last frame, so that the next one can be applied in the past."""

    def __init__(
        self,
        odometer: Odometer,
        motion: MotionModel,
        time: float,
        pose: Belief,
        calibration: Array,
        learn: bool,
    ) -> None:
        self._odometer, self._motion = odometer, motion
        self._wander = _CALIBRATION_WANDER * learn
        covariance = np.diag(np.concatenate([np.zeros(3), CALIBRATION_STD**2 * learn]))
        covariance[:3, :3] = pose.covariance
        self.restart(time, Belief(np.concatenate([pose.mean, calibration]), covariance))

    @property
    def newest(self) -> Belief:
        """The latest state that has been worked out."""
        return self._trail[-1][1]

    @property
    def earliest(self) -> float:
        """The time before which no frame can be taken."""
        return self._trail[0][0]

    def restart(self, time: float, state: Belief) -> None:
        """Go on from ``state`` at ``time``."""
        self._trail = deque([(time, state)])

    def at(self, time: float) -> Belief:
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

    def correct(self, time: float, used: Sequence[ekf.Innovation]) -> None:
        """Apply a frame's sightings, which were compared with ``at(time)``."""
        before = prior = self.at(time)
        rested = self._odometer.rested(time)
        parked = rested > _PARKED_AFTER
        # Errors repeat from one viewpoint, so neither waiting nor a fast camera may take the
        # covariance below the stationary one: every frame at rest costs a whole step's noise.
        unpaid = STEP if parked else STEP - (time - self.earliest)
        if rested > 0 and unpaid > 1e-3:
            covariance = prior.covariance.copy()
            covariance[:3, :3] += self._motion.process_covariance(prior.mean, np.zeros(3), unpaid)
            prior = Belief(prior.mean, covariance)
        if prior.spread > _WIDE:
            used = [_with_curvature(each, prior.spread) for each in used]
        state = _transported(prior, ekf.correct(prior, used))
        if parked and state.covariance[:3, :3].trace() > before.covariance[:3, :3].trace():
            state = Belief(state.mean, before.covariance)
        low, high = _CALIBRATION_LIMITS
        state.mean[3:] = np.minimum(np.maximum(state.mean[3:], low), high)
        self.restart(time, state)

    def _predicted(self, state: Belief, step: Step) -> Belief:
        pose, calibration = state.mean[:3], state.mean[3:]
        moved, by_calibration = calibrated(step, calibration)
        axes = step_jacobian(pose)
        jacobian = _IDENTITY.copy()
        jacobian[:3, :3] = pose_jacobian(pose, moved)
        jacobian[:3, 3:] = axes @ by_calibration
        covariance = jacobian @ state.covariance @ jacobian.T
        covariance[:3, :3] += (axes * step_variances(step, moved, self._motion)) @ axes.T
        travel = math.hypot(step.ahead, step.left) + abs(step.turn)
        covariance.reshape(-1)[21::7] += self._wander * travel  # its last three variances
        return Belief(np.concatenate([compose(pose, moved), calibration]), covariance)


def _transported(prior: Belief, posterior: Belief) -> Belief:
    """Swing the covariance along with the mean, as an invariant EKF does.

    One marker says nothing about where on a circle around it the robot is. Without this, each
    correction turns the Jacobian a little, and the filter takes that for news.
    """
    dx, dy = (posterior.mean[:2] - prior.mean[:2]).tolist()
    lever = _IDENTITY.copy()
    lever[0, 2], lever[1, 2] = -dy, dx
    return Belief(posterior.mean, lever @ posterior.covariance @ lever.T)


def _with_curvature(innovation: ekf.Innovation, spread: float) -> ekf.Innovation:
    """Count the sensor model's second-order terms as noise, so that a rough pose is not frozen."""
    reach = max(innovation.sighting.range, spread)
    bend = (spread / reach) ** 2 / 2
    range_noise, bearing_noise = innovation.noise
    return innovation._replace(noise=(range_noise + (bend * reach) ** 2, bearing_noise + bend**2))
