"""Where a lost robot may be, by the views that it recognises as it looks round."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slap_planner.localization.memory.view import View
from slap_planner.localization.memory.views import INDEPENDENT, Recognition, Views, apart
from slap_planner.localization.pose_fit import Reckoning
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, merged, same_pose
from slap_planner.models.features import Features
from slap_planner.models.geometry import Array, between, compose
from slap_planner.models.motion import pose_jacobian, step_jacobian

# The odds of a pose, after a logistic regression on rendered homes: by one view with nothing
# distinct; the distinct corners that multiply them by e; and the factor of a further direction.
_LEAST_ODDS, _TELLING, _DIRECTION = 0.008, 12.0, 4.0
_TWIN = 1e-3  # chance that some other place looks the same all round
_TIMING = 0.05  # s; σ of a frame's moment, beyond that of the camera's delay


class Guess(NamedTuple):
    """A pose for the present."""

    belief: Belief
    odds: float  # against all matches being false


class _Glimpse(NamedTuple):
    time: float
    origin: Reckoning
    pose: Belief  # of the base, then
    distinct: int  # of its corners
    corners: int


class Recall:
    """It keeps the best match of each view."""

    def __init__(self, views: Views, lens: Array, calibration: cal.SelfCalibration) -> None:
        """``lens`` is the camera's position on the base."""
        self._views, self._calibration = views, calibration
        mount = calibration.mean[[cal.AHEAD, cal.LEFT, cal.YAW]] + (*lens, 0.0)
        self._to_base = between(mount, np.zeros(3))
        self._glimpses: dict[View, _Glimpse] = {}
        self._mistaken: dict[View, int] = {}  # the most corners that each shares with another place

    def add(self, features: Features, origin: Reckoning, turn_rate: float) -> None:
        """Take a frame, and the odometry's pose at its capture."""
        blur = turn_rate * math.hypot(_TIMING, self._calibration.stds[cal.DELAY])
        found = sorted(self._views.anywhere(features), key=lambda each: -each.corners)
        for each in found:
            distinct = self._distinct(each, found) if each is found[0] else 0
            kept = self._glimpses.get(each.view)
            if kept is None or (distinct, each.corners) > (kept.distinct, kept.corners):
                glimpse = features.time, origin, self._base(each, blur), distinct, each.corners
                self._glimpses[each.view] = _Glimpse(*glimpse)

    def keep(self, fresh: Callable[[float, Reckoning], bool]) -> None:
        """Drop the other matches: the robot may have been carried again."""
        self._glimpses = {k: g for k, g in self._glimpses.items() if fresh(g.time, g.origin)}

    def guesses(self, now: Reckoning) -> list[Guess]:
        """One for each group of matches that agree."""
        glimpses = sorted(self._glimpses.values(), key=lambda each: -each.corners)
        left, found = [(each, self._carried_on(each, now)) for each in glimpses], []
        while left:
            agree = [same_pose(belief, left[0][1]) for _, belief in left]
            group = [each for each, inside in zip(left, agree, strict=True) if inside]
            left = [each for each, inside in zip(left, agree, strict=True) if not inside]
            found.append(Guess(_agreed(group), _odds([glimpse for glimpse, _ in group])))
        return found

    def _distinct(self, best: Recognition, found: list[Recognition]) -> int:
        """Its corners beyond those that the frame, or the view itself, shares with elsewhere."""
        if (view := best.view) not in self._mistaken:
            self._mistaken[view] = _rival(self._views.anywhere(view.features), view.pose)
        return max(best.corners - max(_rival(found, best.belief), self._mistaken[view]), 0)

    def _base(self, recognition: Recognition, blur: float) -> Belief:
        camera = recognition.belief
        jacobian = pose_jacobian(camera.mean, self._to_base)
        covariance = jacobian @ camera.covariance @ jacobian.T + np.diag([0.0, 0.0, blur**2])
        return Belief(compose(camera.mean, self._to_base), covariance)

    def _carried_on(self, glimpse: _Glimpse, now: Reckoning) -> Belief:
        then, pose = glimpse.origin, glimpse.pose
        step, by_wheels = between(then.pose, now.pose), now.by_calibration - then.by_calibration
        twist = now.drift - then.drift
        twist = twist + by_wheels @ self._calibration.covariance[:3, :3] @ by_wheels.T
        by_twist = step_jacobian(pose.mean - then.pose) @ now.lever
        by_pose = pose_jacobian(pose.mean, step)
        covariance = by_pose @ pose.covariance @ by_pose.T + by_twist @ twist @ by_twist.T
        return Belief(compose(pose.mean, step), covariance)


def _rival(found: list[Recognition], pose: Belief) -> int:
    return max((each.corners for each in found if not same_pose(each.belief, pose)), default=0)


def _agreed(group: list[tuple[_Glimpse, Belief]]) -> Belief:
    """The surest match may be the one that is off, so their scatter counts too."""
    means = np.array([belief.mean for _, belief in group])
    covariances = np.array([belief.covariance for _, belief in group])
    weights = np.array([each.corners for each, _ in group]) / np.sqrt(np.linalg.det(covariances))
    return merged(means, covariances, weights / weights.sum())


def _odds(group: list[_Glimpse]) -> float:
    """Glances that overlap share their corners, so only the most distinct one counts them."""
    directions: list[Array] = []
    for pose in (each.origin.pose for each in group):
        directions += [pose] * all(apart(pose, other, INDEPENDENT) >= 1 for other in directions)
    odds = _LEAST_ODDS * len(group) * _DIRECTION ** (len(directions) - 1)
    odds *= math.exp(max(each.distinct for each in group) / _TELLING)
    return odds / (1 + _TWIN * odds)
