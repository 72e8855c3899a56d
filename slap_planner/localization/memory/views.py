"""The views that have been learned, and those of them that a frame shows again."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from slap_planner.localization.memory.view import MOST_VIEWS, PROVEN, View
from slap_planner.models.belief import SAME_POSE, Belief
from slap_planner.models.features import Features
from slap_planner.models.geometry import Array, between, compose, wrap
from slap_planner.models.motion import pose_jacobian, step_jacobian
from slap_planner.models.two_views import align

INDEPENDENT = np.array([1.0, 1.0, 0.7])  # m and rad between frames that err independently
_SCALE = np.array([1.0, 1.0, 0.35])  # m, m and rad that make a view about equally hard to match
_SAME, _NEAR = 0.5, 2.0  # in those units
_TRIED, _SOUGHT = 2, 6  # views that one frame is aligned with: near a pose, and anywhere
_ASKING, _INDEXED = 150, 50  # corners of a frame and of a view, for finding the latter
_COMPARABLE = 0.6  # share of the best pose's corners that another needs, to be as good
_BETTER = 0.7  # share of a view's spread below which another replaces it
# What a fit does not know of, and every pass repeats: the lens, and the scale that the wheels gave.
# Were it taken for noise, views that are learned by older ones would grow ever surer.
_LEAST_ERROR, _ERROR_PER_METRE = np.array([0.02, 0.02, 0.008]), np.array([0.04, 0.04, 0.01])


class Recognition(NamedTuple):
    """The camera's pose by one view."""

    belief: Belief
    corners: int  # that agree
    view: View


class Views:
    """At most ``MOST_VIEWS``. Those that have matched least often make way."""

    def __init__(self, views: Iterable[View] = ()) -> None:
        self.all: list[View] = []
        self._met: dict[View, bool] = {}  # those near the camera, and whether each has matched
        self._replace(list(views))

    def add(self, view: View, known: bool) -> None:
        """If the place was ``known`` by sight, only a much surer view is worth keeping."""
        same = [self.all[k] for k in np.flatnonzero(self._gaps(view.pose.mean) < _SAME)]
        worse = [each for each in same if view.pose.spread < _BETTER * each.pose.spread]
        if known and len(worse) < len(same):
            return
        kept = [each for each in self.all if not (known and each in worse)]
        if len(kept) >= MOST_VIEWS:
            kept.remove(min(kept, key=lambda each: each.credit))
        self._replace([*kept, view])

    def near(self, features: Features, pose: Array) -> list[Recognition]:
        """By the views nearest to a camera at ``pose``. One that fails for a whole pass fades."""
        gaps = self._gaps(pose)
        near = [k for k in np.argsort(gaps)[:_TRIED] if gaps[k] < _NEAR]
        found = [each for k in near if (each := _expected(self.all[k], features, pose))]
        close = [self.all[k] for k in near if gaps[k] < _SAME]
        for view in [each for each in self._met if each not in close]:
            view.credit = min(view.credit + (1 if self._met.pop(view) else -1), PROVEN)
            if view.credit <= 0:
                self._replace([each for each in self.all if each is not view])
        matching = [each.view for each in found]
        self._met = {each: self._met.get(each, False) or each in matching for each in close}
        return found

    def anywhere(self, features: Features) -> list[Recognition]:
        """By the views that have most corners like these."""
        if not (self.all and len(features)):
            return []
        indexed = [each.features.descriptors[:_INDEXED] for each in self.all]
        owners = np.repeat(np.arange(len(indexed)), [len(each) for each in indexed])
        pair = features.descriptors[:_ASKING], np.vstack(indexed)
        unlike, rows = cv2.batchDistance(*pair, cv2.CV_32S, normType=cv2.NORM_HAMMING, K=_SOUGHT)
        votes = np.bincount(owners[rows.ravel().astype(int)], np.exp(-((unlike.ravel() / 40) ** 2)))
        likeliest = np.argsort(-votes)[:_SOUGHT]
        return [each for k in likeliest if (each := _recognition(self.all[k], features))]

    def _gaps(self, pose: Array) -> Array:
        offsets = self._poses - pose
        offsets[:, 2] = wrap(offsets[:, 2])
        return np.asarray(np.linalg.norm(offsets / _SCALE, axis=1))

    def _replace(self, views: list[View]) -> None:
        self.all = views
        self._poses = np.array([each.pose.mean for each in views]).reshape(-1, 3)


def apart(one: Array, other: Array, unit: Array) -> float:
    """The distance between two poses, of which the first may be infinite, in ``unit``s (3,)."""
    return float(np.linalg.norm(between(one, other) / unit)) if np.isfinite(one[0]) else math.inf


def _expected(view: View, features: Features, pose: Array) -> Recognition | None:
    """A pattern that repeats fits several poses. It is no evidence against one that it fits."""
    free = _recognition(view, features)
    if free and free.belief.squared_error(pose) < SAME_POSE:
        return free
    near = _recognition(view, features, between(view.pose.mean, pose))
    return near if near and not (free and near.corners < _COMPARABLE * free.corners) else free


def _recognition(view: View, features: Features, near: Array | None = None) -> Recognition | None:
    if (alignment := align(view.features, features, near)) is None:
        return None
    step, origin = alignment.pose, view.pose.mean
    repeating = np.diag(_LEAST_ERROR + _ERROR_PER_METRE * math.hypot(*step.mean[:2])) ** 2
    by_step, by_view = step_jacobian(origin), pose_jacobian(origin, step.mean)
    covariance = by_view @ view.pose.covariance @ by_view.T
    covariance += by_step @ (step.covariance + repeating) @ by_step.T
    return Recognition(Belief(compose(origin, step.mean), covariance), alignment.corners, view)
