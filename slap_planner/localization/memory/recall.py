"""Where a lost robot may be, by the views that it recognises as it looks round."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slap_planner.localization.memory.views import INDEPENDENT, Recognition, View, Views, apart
from slap_planner.localization.pose_fit import Reckoning
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, same_pose
from slap_planner.models.features import Features
from slap_planner.models.geometry import Array, between, compose
from slap_planner.models.motion import pose_jacobian, step_jacobian

_KNOWN = 0.15  # chance that one glance from a random pose truly matches a view
_COINCIDENCE = 0.05  # chance that two false matches agree on a pose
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
    corners: int


class Recall:
    """It keeps the best match of each view."""

    def __init__(self, views: Views, lens: Array, calibration: cal.SelfCalibration) -> None:
        """``lens`` is the camera's position on the base."""
        self._views, self._calibration = views, calibration
        mount = calibration.mean[[cal.AHEAD, cal.LEFT, cal.YAW]] + (*lens, 0.0)
        self._to_base = between(mount, np.zeros(3))
        self._glimpses: dict[View, _Glimpse] = {}

    def add(self, features: Features, origin: Reckoning, turn_rate: float) -> None:
        """Take a frame, and the odometry's pose at its capture."""
        blur = turn_rate * math.hypot(_TIMING, self._calibration.stds[cal.DELAY])
        for each in self._views.anywhere(features):
            if each.view not in self._glimpses or each.corners > self._glimpses[each.view].corners:
                pose = self._base(each, blur)
                self._glimpses[each.view] = _Glimpse(features.time, origin, pose, each.corners)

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
            surest = min((belief for _, belief in group), key=lambda each: each.covariance.trace())
            found.append(Guess(surest, self._odds([glimpse for glimpse, _ in group])))
        return found

    def _odds(self, group: list[_Glimpse]) -> float:
        """Glances that overlap share their corners, so only the best of them counts."""
        counted: list[_Glimpse] = []
        for each in group:
            if all(apart(each.origin.pose, o.origin.pose, INDEPENDENT) >= 1 for o in counted):
                counted.append(each)
        ratios = [_KNOWN / self._views.false_chance(each.corners) for each in counted]
        odds = math.prod(ratios) / _COINCIDENCE ** (len(counted) - 1)
        return odds / (1 + _TWIN * odds)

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
