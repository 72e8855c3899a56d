"""The camera's pose in a filter's state, and what a recognised view tells of it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from slap_planner.localization.memory.views import Recognition
from slap_planner.localization.tracker import Measurement, Tracker
from slap_planner.models import calibration as cal
from slap_planner.models.geometry import Array, compose, wrap
from slap_planner.models.motion import pose_jacobian, step_jacobian

_MOUNT = [3 + cal.AHEAD, 3 + cal.LEFT, 3 + cal.YAW]
_WEIGHTS = np.linspace(0.0, 1.0, 21)[:, None]  # from the filter's word alone to the view's


class CameraPose(NamedTuple):
    """At the capture of a frame."""

    mean: Array  # (3,)
    jacobian: Array  # (3, n) by the state
    blur: Array  # (3, 3) what not knowing the frame's moment adds to its covariance

    @classmethod
    def of(cls, tracker: Tracker, moment: Measurement) -> "CameraPose":
        """As ``ekf.linearize`` places it."""
        x, velocity = tracker.means[0], moment.motion[:3]
        early = x[3 + cal.DELAY] - moment.motion[3]
        offset = x[_MOUNT] + (*tracker.lens, 0.0) - velocity * early
        jacobian, turned = np.zeros((3, len(x))), step_jacobian(x[:3])
        jacobian[:, :3], jacobian[:, _MOUNT] = pose_jacobian(x[:3], offset), turned
        jacobian[:, 3 + cal.DELAY] = -turned @ velocity
        return cls(compose(x[:3], offset), jacobian, np.diag([0.0, 0.0, moment.blur**2]))


class Sight(NamedTuple):
    """A recognition against one tracker."""

    jacobian: Array
    error: Array  # (3,)
    prior: Array  # (3, 3) H P Hᵀ, and likewise
    noise: Array

    @classmethod
    def of(cls, tracker: Tracker, moment: Measurement, recognition: Recognition) -> "Sight":
        """At that ``moment``."""
        mean, h, blur = CameraPose.of(tracker, moment)
        error = recognition.belief.mean - mean
        error[2] = wrap(error[2])
        prior = h @ tracker.covariances[0] @ h.T
        return cls(h, error, prior, recognition.belief.covariance + blur)

    @property
    def surprise(self) -> float:
        """Its χ²."""
        return float(self.error @ np.linalg.solve(self._spread, self.error))

    @property
    def density(self) -> float:
        """Per m² and radian."""
        return math.exp(-self.surprise / 2) / math.sqrt(np.linalg.det(math.tau * self._spread))

    def apply(self, tracker: Tracker) -> None:
        """The rest of the state follows the pose, as far as it is correlated."""
        share, fused = intersection(self.prior, self.noise)
        spread = np.linalg.solve(self.prior, self.jacobian @ tracker.covariances[0]).T
        tracker.means[0] += spread @ share @ self.error
        tracker.covariances[0] += spread @ (fused - self.prior) @ spread.T
        if len(tracker.means) > 1:  # the derivatives shrink as the error does
            kept = np.eye(len(spread)) - spread @ share @ self.jacobian
            tracker.means[1:] = tracker.means[1:] @ kept.T
            tracker.covariances[1:] = kept @ tracker.covariances[1:] @ kept.T
        tracker.limit()

    @property
    def _spread(self) -> Array:
        return np.asarray(self.prior + self.noise)


def intersection(prior: Array, noise: Array) -> tuple[Array, Array]:
    """The gain and the new covariance, by inverse covariance intersection (Noack et al., 2017).

    The filter may hold any part of what a view knows already, as that was learned from it. Of the
    results that are safe whatever the two share, this has the least trace, in metres and radians.
    """
    ratios, axes = linalg.eigh(prior, noise)  # along these axes, ``noise`` is the identity
    back, shared = noise @ axes, _WEIGHTS * ratios + 1 - _WEIGHTS
    variances = 1 / (1 / ratios + 1 - 1 / shared)
    gains = variances * (1 - (1 - _WEIGHTS) / shared)
    best = (variances @ (back**2).sum(axis=0)).argmin()
    return (back * gains[best]) @ axes.T, (back * variances[best]) @ back.T
