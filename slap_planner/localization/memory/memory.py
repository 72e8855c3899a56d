"""From a frame's corners to views that are learned, and to views that are known again."""

import math

import numpy as np

from slap_planner.localization.memory.camera_pose import CameraPose
from slap_planner.localization.memory.trail import Keyframe, mark, smoothed
from slap_planner.localization.memory.views import INDEPENDENT, View, Views, apart
from slap_planner.localization.mixture import Mixture
from slap_planner.localization.tracker import Models
from slap_planner.models.features import Features

_SPACING = np.array([0.45, 0.45, 0.25])  # m and rad between keyframes
_FEWEST = 25  # ranged corners in a view
_LAG, _LONGEST = 30, 200  # keyframes after which the filter tells no more of one; in a trail
_RESTING, _EXAMINING = 3.0, 0.1  # s still, after which it learns all; between two examinations
_VAGUEST = 0.3  # m; the spread of a view that is still of use


class RoomMemory:
    """A keyframe becomes a view only after a marker, or an older view, has confirmed the pose."""

    def __init__(self, views: Views) -> None:
        self.views = views
        self._seen_at = self._marked_at = np.full(3, math.inf)  # the camera's poses
        self._examined_at = -math.inf

    def add(self, features: Features, mixture: Mixture, sure: bool) -> bool:
        """Take a frame. Returns whether a view bears the leader out."""
        moment = mixture.moment(features.time)
        pose = CameraPose.of(mixture.leader.tracker, moment).mean
        known = False
        if found := self.views.near(features, pose):
            news, self._seen_at = min(apart(self._seen_at, pose, INDEPENDENT), 1.0), pose
            known = mixture.add_recognitions(found, moment, news)
        ranged = features.ranged
        if sure and len(ranged) >= _FEWEST and apart(self._marked_at, pose, _SPACING) >= 1:
            self._marked_at = pose
            for each in mixture.hypotheses:
                mark(each.tracker, each.undergone(moment), Keyframe(ranged, known))
        return known

    def tick(self, mixture: Mixture, models: Models, confirmed_at: float) -> None:
        """Learn as time passes. A robot at rest has time to spare, and no marker to wait for."""
        now = models.odometer.time
        resting = models.odometer.rested(now) > _RESTING
        if resting and abs(now - self._examined_at) > _EXAMINING:
            self._examined_at = now
            self.views.examine()
        self.settle(mixture, models, confirmed_at, resting)

    def settle(self, mixture: Mixture, models: Models, confirmed_at: float, at_once: bool) -> None:
        """Learn the confirmed keyframes: ``at_once``, or else those that will get no better."""
        tracker = mixture.leader.tracker
        ripe = sum(each[0].features.time <= confirmed_at for each in tracker.trail)
        ripe = ripe if at_once else (ripe - _LAG) * (ripe >= 2 * _LAG)
        if ripe:
            for keyframe, pose in list(smoothed(tracker, models.wander))[::-1][:ripe]:
                if pose.spread < _VAGUEST:
                    self.views.add(View(pose, keyframe.features), keyframe.known)
        dropped = max(ripe, len(tracker.trail) - _LONGEST)
        for each in mixture.hypotheses:
            each.tracker.trail = each.tracker.trail[dropped:]
