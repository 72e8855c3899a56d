"""From a frame's corners to views that are learned, and to views that are known again."""

import math

import numpy as np

from slap_planner.localization.memory.camera_pose import CameraPose
from slap_planner.localization.memory.trail import Keyframe, mark, smoothed
from slap_planner.localization.memory.triangulation import triangulate
from slap_planner.localization.memory.view import View
from slap_planner.localization.memory.views import INDEPENDENT, Views, apart
from slap_planner.localization.mixture import Mixture
from slap_planner.localization.tracker import Models
from slap_planner.models.features import Features, RangedFeatures

_SPACING = np.array([0.45, 0.45, 0.25])  # m and rad between keyframes
_FEWEST = 20  # ranged corners in a view
_LAG, _LONGEST = 30, 200  # keyframes after which the filter tells no more of one; in a trail
_RESTING = 3.0  # s still, after which it learns all
_UNRESOLVED = 0.01  # chance of an upset that only a marker can rule out, from which none is learned
_VAGUEST = 0.3  # m; the spread of a view that is still of use


class RoomMemory:
    """A keyframe becomes a view only after a marker, or an older view, has confirmed the pose."""

    def __init__(self, views: Views) -> None:
        self.views = views
        self._seen_at = self._marked_at = np.full(3, math.inf)  # the camera's poses

    def add(self, features: Features, mixture: Mixture, sure: bool) -> bool:
        """Take a frame. Returns whether a view bears the leader out."""
        moment = mixture.moment(features.time)
        pose = CameraPose.of(mixture.leader.tracker, moment).mean
        known = False
        if found := self.views.near(features, pose):
            news, self._seen_at = min(apart(self._seen_at, pose, INDEPENDENT), 1.0), pose
            known = mixture.add_recognitions(found, moment, news)
        if sure and len(features) >= _FEWEST and apart(self._marked_at, pose, _SPACING) >= 1:
            self._marked_at, keyframe = pose, Keyframe(RangedFeatures.of(features), known)
            for each in mixture.hypotheses:
                mark(each.tracker, each.undergone(moment), keyframe)
            triangulate(mixture.leader.tracker.trail)
        return known

    def tick(self, mixture: Mixture, models: Models, confirmed_at: float) -> None:
        """Learn as time passes. A robot at rest has no marker to wait for."""
        resting = models.odometer.rested(models.odometer.time) > _RESTING
        self.settle(mixture, models, confirmed_at, resting)

    def settle(self, mixture: Mixture, models: Models, confirmed_at: float, at_once: bool) -> None:
        """Learn the confirmed keyframes: ``at_once``, or else those that will get no better."""
        tracker = mixture.leader.tracker
        confirmed = sum(each[0].features.time <= confirmed_at for each in tracker.trail)
        confirmed = confirmed if at_once else (confirmed - _LAG) * (confirmed >= 2 * _LAG)
        if confirmed and mixture.unresolved < _UNRESOLVED:
            for keyframe, pose in list(smoothed(tracker, models.wander))[::-1][:confirmed]:
                if pose.spread < _VAGUEST and len(ranged := keyframe.features.stable) >= _FEWEST:
                    self.views.add(View(pose, ranged), keyframe.known)
        dropped = max(confirmed, len(tracker.trail) - _LONGEST)
        for each in mixture.hypotheses:
            each.tracker.trail = each.tracker.trail[dropped:]
