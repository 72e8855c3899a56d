"""Whether the robot is localized, doubtful or lost, and the changes between those states."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from slap_planner.localization.absences import Absences, PlainSight
from slap_planner.localization.doubt import Doubt
from slap_planner.localization.hypothesis import SHOVE, Hypothesis
from slap_planner.localization.memory.memory import RoomMemory
from slap_planner.localization.memory.views import Views
from slap_planner.localization.mixture import Mixture
from slap_planner.localization.search import Found, Search
from slap_planner.localization.strays import Stray, Strays
from slap_planner.localization.tracker import Models, Tracker
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, same_pose
from slap_planner.models.geometry import Array

ROUGHLY = np.diag([0.06, 0.06, 0.08]) ** 2  # m², rad²; of a remembered pose, and of the dock's

# What is read off the weights. A stop costs seconds and a crash far more, so a little doubt does.
_DOUBTFUL, _REASSURED = 0.05, 0.01  # weight against the leader that begins a doubt, and ends it
_LOST, _LOST_AFTER_A_LOOK = 0.99, 0.1  # weight of a carry
_PUT_BACK, _AS_IT_WAS_LEFT = 1e-4, 0.3  # weight of the last pose after a lift; after a restart
_NUDGE = 0.25  # share of a shove that a lift, or a step of the clock, may have been


class Supervisor:
    """The robot is lost while there is a ``search``, and doubtful while there is a ``doubt``."""

    def __init__(
        self,
        models: Models,
        sight: PlainSight,
        calibration: cal.SelfCalibration,
        hint: Array | None,
    ) -> None:
        self.models, self.sight, self.memory = models, sight, RoomMemory(Views())
        self.hint = hint  # the last pose, until the robot is lifted or driven, or has a pose
        self.mixture: Mixture | None = None  # while it is lost, the pose that may yet be right
        self.search: Search | None = None
        self.doubt: Doubt | None = None
        self.reason = ""  # for the latest doubt or loss
        self.lose("no initial pose was given", calibration)

    @property
    def localized(self) -> Mixture | None:
        """The mixture, unless the robot is lost or in doubt."""
        return None if self.search or self.doubt else self.mixture

    @property
    def calibration(self) -> cal.SelfCalibration:
        """What the robot has learned of itself. A hypothesis that loses takes its lessons along."""
        if self.search or self.mixture is None:
            return self._calibration
        return self.mixture.leader.tracker.calibration

    def judge(self, reason: str) -> None:
        """Read the state off the weights. ``reason`` explains a doubt that begins now."""
        if (mixture := self.mixture) is None:
            return
        doubt = mixture.doubt
        if self.search:
            self.search = None if doubt < _REASSURED else self.search
        elif mixture.carried > _LOST:
            self.lose(self.doubt.reason if self.doubt else reason, former=mixture)
        elif self.doubt and doubt < _REASSURED:
            self.doubt = None
            if "missing" in self.reason:
                self.sight.false_alarm()
        elif not self.doubt and doubt > _DOUBTFUL:
            self.doubt, self.reason = Doubt(reason, self.models.odometer.time), reason

    def judge_markers(self) -> None:
        """Likewise after a frame of markers, whose sightings and absences give the reason."""
        mixture = self.mixture
        self.judge(_doubt_reason(mixture) if mixture and mixture.doubt > _DOUBTFUL else "")

    def end_long_doubt(self) -> None:
        """Once there is no more to see from here, either go on with a wider belief or be lost."""
        doubt, mixture, odometer = self.doubt, self.mixture, self.models.odometer
        if not (doubt and mixture):
            return
        turn_scale = self.calibration.mean[cal.TURN] * (1 - mixture.slipping)
        if not doubt.exhausted(odometer, turn_scale):
            return
        self.doubt = None
        mixture.add_look(doubt.since, odometer.time)
        if mixture.carried > _LOST_AFTER_A_LOOK:
            self.lose(doubt.reason, former=mixture)
        else:
            mixture.collapse()

    def lose(
        self,
        reason: str,
        calibration: cal.SelfCalibration | None = None,
        former: Mixture | None = None,
    ) -> None:
        """Begin a search. A ``former`` mixture goes on beside it, since it may yet be right."""
        self.reason, self._calibration = reason, calibration or self.calibration
        self.mixture, self.doubt, self.search = former, None, self._new_search()
        if self.hint is not None:
            self.suggest(self.hint)

    def restart_search(self) -> None:
        """For when the site or the views have changed under a search."""
        self.search = self.search and self._new_search()

    def suggest(self, pose: Array) -> None:
        """It counts only if the robot is lost, and once markers have confirmed it."""
        if self.mixture is None:
            first = Hypothesis(Tracker(self.models, Belief(pose, ROUGHLY), self._calibration))
            self._start(first, self.models.odometer.time, 1 - _AS_IT_WAS_LEFT)

    def track(self, pose: Belief) -> Hypothesis:
        """Be localized there."""
        first = Hypothesis(Tracker(self.models, pose, self.calibration))
        self._start(first, self.models.odometer.time)
        return first

    def adopt(self, found: Found, time: float) -> None:
        """Be localized where the search has found the robot."""
        learned, former = self._calibration, self.mixture
        # Whoever carried the robot may have knocked the camera.
        knocked = learned.covariance + self.models.jolt * _NUDGE**2
        tracker = Tracker(self.models, found.belief, replace(learned, covariance=knocked))
        # It is the camera's heading that was found, so the robot's errs by the camera's yaw.
        covariance = tracker.covariances[0]
        covariance[2] -= covariance[3 + cal.YAW]
        covariance[:, 2] -= covariance[:, 3 + cal.YAW]
        first = Hypothesis(tracker)
        if former and same_pose(found.belief, former.leader.tracker.pose):
            copy_marker_beliefs(first, former.leader, self.models.landmarks.row_of)
        first.strays |= {k: Stray(time, (x, y), 0.9, 0.0) for k, (x, y) in found.strays.items()}
        self._start(first, time).unresolved = found.doubt

    def lift(self, anew: bool) -> None:
        """Be lost, though the robot may be put back. ``anew`` is false while one lift goes on."""
        self.hint, mixture = None, self.mixture
        self.lose("the robot was lifted")
        if mixture:
            nudge = _NUDGE if anew else 0.0
            mixture.leader.tracker.displace(0.0, SHOVE * nudge**2, nudge)
            self._start(mixture.leader, mixture.time, 1 - _PUT_BACK)

    def rewind(self, time: float, moved: bool) -> None:
        """Time ran backwards. The pose outlasts that, unless the odometry has ``moved`` too."""
        if moved or self.search or self.mixture is None:
            self.lose("time ran backwards")
        else:
            self.mixture.leader.tracker.displace(0.0, SHOVE * _NUDGE**2, _NUDGE)
            self._start(self.mixture.leader, time)

    def _new_search(self) -> Search:
        return Search(self.sight.site, self.models, self._calibration, self.memory.views)

    def _start(self, first: Hypothesis, time: float, carried: float = 0.0) -> Mixture:
        self.mixture, self.doubt = Mixture(self.models, self.sight, time, first, carried), None
        self.search = self.search if carried else None
        return self.mixture


def copy_marker_beliefs(target: Hypothesis, former: Hypothesis, markers: Iterable[int]) -> None:
    """Keep what was believed of these ``markers``."""
    kept, absences = set(markers), former.absences.markers
    target.strays = Strays({k: each for k, each in former.strays.items() if k in kept})
    target.absences = Absences({k: each for k, each in absences.items() if k in kept})


def _doubt_reason(mixture: Mixture) -> str:
    """What has raised a doubt, in words."""
    if mixture.innovations:
        worst = max(mixture.innovations, key=lambda each: each.surprise)
        return f"marker {worst.sighting.id} is not where the pose predicts"
    if sought := sorted(mixture.recent or mixture.leader.absences.markers):
        return f"markers are missing from the view: {', '.join(map(str, sought[:5]))}"
    return "no marker has been seen for a long way"
