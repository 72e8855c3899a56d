"""Odometry and sightings in, an ``Estimate`` out."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from slap_planner.files.documents import MAX_COORDINATE
from slap_planner.localization.absences import Absences, PlainSight
from slap_planner.localization.doubt import Doubt
from slap_planner.localization.frame_queue import FrameQueue, Seen
from slap_planner.localization.hypothesis import SHOVE, Hypothesis
from slap_planner.localization.memory.memory import RoomMemory
from slap_planner.localization.memory.view import View
from slap_planner.localization.memory.views import Views
from slap_planner.localization.mixture import Innovation, Mixture
from slap_planner.localization.odometry import LATEST_FRAME, Odometer
from slap_planner.localization.search import Found, Search
from slap_planner.localization.strays import Stray, Strays
from slap_planner.localization.touch import Touch
from slap_planner.localization.tracker import Models, Tracker
from slap_planner.localization.view_record import ViewRecord
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Estimate, same_pose
from slap_planner.models.compiling import compiling
from slap_planner.models.features import Features
from slap_planner.models.geometry import Array, compose, distance, wrap
from slap_planner.models.ground import Ground
from slap_planner.models.motion import step_jacobian
from slap_planner.models.sensor import Frame, SensorModel, Sighting
from slap_planner.models.timing import LANDED_AFTER
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.site import MarkerStyle, Site
from slap_planner.world.site_frame import frame_shift
from slap_planner.world.viewfinder import Viewfinder

# What is read off the weights. A stop costs seconds and a crash far more, so a little doubt does.
_DOUBTFUL, _REASSURED = 0.05, 0.01  # weight against the leader that begins a doubt, and ends it
_LOST, _LOST_AFTER_A_LOOK = 0.99, 0.1  # weight of a carry
_UNRELIABLE, _REPORTED = 0.7, 0.9  # chance that a marker is gone or moved: for plans; for people
_PUT_BACK, _AS_IT_WAS_LEFT = 1e-4, 0.3  # weight of the last pose after a lift; after a restart

_VARIANCE_LIMITS = (0.01**2, 100.0)  # of a given pose
_UNSTATED = 0.1**2  # its variance where a program sends zeros
_ROUGHLY = np.diag([0.06, 0.06, 0.08]) ** 2  # m², rad²; of a remembered pose, and of the dock's
_NUDGE = 0.25  # share of a shove that a lift, or a step of the clock, may have been
_FELT_AGAIN = 0.08  # m from the last touch at which another is news
_DRIVEN = 0.02  # m/s


class Localizer:
    """A mixture of filters, and a search while it is lost. Bad values are ignored, never raised."""

    def __init__(
        self,
        site: Site,
        settings: Settings,
        calibration: cal.SelfCalibration | None = None,
        hint: Array | None = None,
    ) -> None:
        """``calibration`` is what an earlier run learned, and ``hint`` is its last pose."""
        self.innovations: list[tuple[float, Innovation]] = []  # of the last input, with the stamps
        self._odometer, self._mount = Odometer(settings), settings.camera.mount
        self._models = Models(site.landmarks, settings, self._odometer)
        self._sight = PlainSight(site, self._models.sensor)
        self._mixture: Mixture | None = None  # while it is lost, the pose that may yet be right
        self._search: Search | None = None  # while it is lost
        self._doubt: Doubt | None = None
        self._felt_at = np.full(2, math.inf)
        self._frames = FrameQueue()
        self._memory, self._turns = RoomMemory(Views()), ViewRecord()
        self._given: Belief | None = None  # a pose that no odometry has followed yet
        self._hint = hint  # until the robot is lifted or driven, or has a pose
        self._asked_at = -math.inf  # for the pose to be found afresh, while that goes on
        self._started_at, self._reason = 0.0, ""
        self._lifted_at = self._confirmed_at = -math.inf
        self._lose(
            "no initial pose was given", calibration or cal.SelfCalibration.initial(settings)
        )

    @property
    def estimate(self) -> Estimate:
        """The belief at the newest odometry."""
        mixture, now = self._mixture, self._odometer.time
        report = partial(
            Estimate,
            now if now > -math.inf else self._started_at,
            confirmed_at=self._confirmed_at,
            standing=self._odometer.standing(now),
            absent=sorted({*self._gone(_UNRELIABLE), *self._moved(_UNRELIABLE)}),
            frame=self._sight.site.frame,
        )
        if self._search or mixture is None:
            hindrance = f"; {self._search.hindrance}" if self._search else ""
            reason = self._reason + hindrance * (not self._lifted(now))
            return report("lost", None, reason, hint=self._hint, asked_at=self._asked_at)
        belief, biases = mixture.at(now)
        biases = self._turns.credited(biases)
        report = partial(
            report,
            biases=biases,
            upset_chance=mixture.upset_chance,
            upset_covariance=mixture.upset_covariance(belief),
        )
        if mixture.slipping > 0.5:
            reason = "the wheels turn, but the markers in view do not move"
            return report("doubtful", belief, reason, slipping=True)
        if self._doubt:
            return report("doubtful", belief, self._doubt.reason)
        blind = not any(each.agrees for each in mixture.innovations)
        vanished = mixture.leader.absences.vanished == 1 and bool(mixture.recent)
        return report(
            "localized", belief, surprised=blind and bool(mixture.innovations or vanished)
        )

    @property
    def calibration(self) -> cal.SelfCalibration:
        """What the robot has learned of itself. A hypothesis that loses takes its lessons along."""
        if self._search or self._mixture is None:
            return self._calibration
        return self._mixture.leader.tracker.calibration

    @property
    def views(self) -> Views:
        """What it has learned of the room."""
        return self._memory.views

    @property
    def missing(self) -> set[int]:
        """The landmarks that are almost surely gone."""
        return self._gone(_REPORTED)

    @property
    def moved(self) -> dict[int, Array]:
        """The landmarks that almost surely hang somewhere else, and about where."""
        return self._moved(_REPORTED)

    def set_site(
        self, site: Site, settings: Settings, saved: cal.SelfCalibration | None = None
    ) -> None:
        """Go on with all that has been learned. For a new mount, a ``saved`` calibration wins."""
        before = self._sight.site
        remounted, self._mount = settings.camera.mount != self._mount, settings.camera.mount
        same_camera = not remounted and SensorModel.of(settings) == self._models.sensor
        if site.version == before.version and same_camera:
            return
        if site.landmarks.equals(before.landmarks) and same_camera:
            self._sight.site, self._sight.grid = site, site.grid
            self._search = self._search and self._new_search()
            return
        belief, former = self._sure_belief, self._mixture
        learned = saved or (self.calibration.remounted(settings) if remounted else self.calibration)
        shift = frame_shift(before.landmarks, site.landmarks)
        self._models = Models(site.landmarks, settings, self._odometer)
        self._sight = PlainSight(site, self._models.sensor)
        self.set_views([] if shift is None else [each.moved(shift) for each in self.views.all])
        self._hint = None if shift is None or self._hint is None else compose(shift, self._hint)
        self._lose(self._reason if self._search else "the site has changed", learned)
        if belief and shift is not None:
            turn = step_jacobian(shift)
            covariance = turn @ belief.covariance @ turn.T + SHOVE * remounted
            first = self._track(Belief(compose(shift, belief.mean), covariance))
            if former and not remounted:  # or else they were judged through a wrong camera
                _copy_marker_beliefs(
                    first, former.leader, before.landmarks.unchanged_in(site.landmarks)
                )

    def set_calibration(self, learned: cal.SelfCalibration) -> None:
        """Go on from this in place of what has been learned."""
        belief = self._sure_belief
        self._lose(self._reason if self._search else "it was calibrated", learned)
        if belief:
            self._track(belief)

    def set_views(self, views: Iterable[View]) -> None:
        """In place of all that it has learned of the room, or was about to."""
        self._memory = RoomMemory(Views(views))
        self._search = self._search and self._new_search()
        for each in self._mixture.hypotheses if self._mixture else ():
            each.tracker.trail = ()

    def learn_now(self) -> None:
        """Make views of what it has passed, without waiting for more markers."""
        if self._mixture and not (self._search or self._doubt):
            self._memory.settle(self._mixture, self._models, self._confirmed_at, at_once=True)

    def set_map(self, grid: Grid) -> None:
        """Use the live map, with its doors and obstacles, to judge what should be visible."""
        self._sight.grid = grid

    def set_pose(self, time: float, belief: Belief) -> None:
        """Take someone's word for the present pose, unless it is a message's default."""
        if not (belief.mean.any() or belief.covariance.any()):  # Nav2's clients send it unasked
            self._suggest(belief.mean)
            return
        if not (
            np.abs(belief.mean).max() < MAX_COORDINATE and np.isfinite(belief.covariance).all()
        ):
            return
        covariance = np.clip(belief.covariance, -MAX_COORDINATE, MAX_COORDINATE)
        variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
        variances[variances <= 0] = _UNSTATED
        mean = np.append(belief.mean[:2], wrap(float(belief.mean[2])))
        self._given = Belief(mean, (axes * np.clip(variances, *_VARIANCE_LIMITS)) @ axes.T)
        self._started_at = time if math.isfinite(time) else self._started_at
        self._track(self._given)

    def set_docked(self, time: float, docked: bool) -> None:
        """A robot that is known to be on the dock is at its pose, though it sees no marker."""
        dock = self._sight.site.dock
        if docked and dock is not None and self._search:
            self.set_pose(time, Belief(dock, _ROUGHLY))

    def add_command(self, time: float, command: Array) -> None:
        """Note a command, for a base whose odometry misses slow turns."""
        self._odometer.add_command(time, command)

    def add_odometry(self, time: float, pose: Array) -> bool:
        """Take the driver's pose, in its own frame. Returns whether it was news."""
        self.innovations = []
        before, continuity = self._odometer.time, self._odometer.add(time, pose)
        if continuity == "ignored":
            return False
        if continuity != "stepped":
            self._rewind(time, moved=continuity == "started over")
        self._given = None
        self._turns.add_steps(self._odometer.steps(before, time), self._models.motion)
        self._take_frames()
        if self._mixture:
            self._mixture.advance(time - LATEST_FRAME)
        if self._search:
            self._search.advance(time - LATEST_FRAME)
        self._end_long_doubt()
        if self._mixture and not (self._search or self._doubt):
            self._memory.tick(self._mixture, self._models, self._confirmed_at)
        self._asked_at = self._asked_at if self._search else -math.inf
        if self._hint is not None:
            driven = abs(self._odometer.velocity(time, 1.0)[0][0]) > _DRIVEN
            self._hint = self._hint if self._search and not driven else None
        return True

    def add_frame(self, frame: Frame) -> None:
        """Take a frame. It is applied at its capture time, once the odometry has got there."""
        self.innovations = []
        if not frame.fault:
            self._queue(frame)

    def add_ground(self, ground: Ground) -> None:
        """Likewise take what vision makes of the robot's own motion."""
        self._queue(ground)

    def add_features(self, features: Features) -> None:
        """Likewise take the corners by which the room is learned and known again."""
        self._queue(features)

    def add_touch(self, reach: float, bearings: Sequence[float]) -> None:
        """Something is within ``reach`` of the body. Is it unmapped, or is the pose wrong?"""
        mixture, grid, now = self._mixture, self._sight.grid, self._odometer.time
        if not (bearings and grid and mixture) or self._search or self._odometer.standing(now):
            return
        touch = Touch(grid, self._models.motion.robot.radius, reach, bearings)
        pose = mixture.at(now)[0].mean
        if distance(pose, self._felt_at) > _FELT_AGAIN and not touch.explained(pose[None])[0]:
            mixture.add_touch(now, touch)
            self._felt_at = mixture.leader.tracker.pose.mean
            self._judge(mixture, "something is near that the map does not show")

    def wheel_dropped(self, time: float) -> None:
        """The robot is off the floor. It has landed when these calls stop."""
        self.learn_now()
        landed, mixture = not self._lifted(self._odometer.time), self._mixture
        self._lifted_at, self._hint = self._odometer.time, None  # wheel drops have no stamp
        self._asked_at = -math.inf
        self._lose("the robot was lifted", self.calibration)
        if mixture:
            mixture.leader.tracker.displace(0.0, SHOVE * (_NUDGE * landed) ** 2, _NUDGE * landed)
            self._start(mixture.leader, mixture.time, 1 - _PUT_BACK)

    def relocalize(self, time: float) -> None:
        """Forget the pose and find it afresh."""
        self._hint, hint = None, self._hint
        self._lose("asked to relocalize", self.calibration)
        self._asked_at, self._hint = time, hint

    def _queue(self, frame: Seen) -> None:
        self.innovations = []
        self._frames.add(frame)
        self._take_frames()

    def _take_frames(self) -> None:
        for frame in self._frames.due(now := self._odometer.time):
            if isinstance(frame, Ground):
                self._take_ground(frame)
            elif self._lifted(frame.time):
                continue
            elif isinstance(frame, Features):
                self._take_features(frame)
            else:
                self._take(frame._replace(time=min(frame.time, now)))

    def _take(self, frame: Frame) -> None:
        sightings, mixture = _usable_sightings(frame, self._models), self._mixture
        if mixture and frame.time >= mixture.started:  # or else it is older than the given pose
            mixture.add_frame(frame, sightings)
            self.innovations += [(frame.time, e) for e in mixture.innovations if not self._search]
            self._judge(mixture, _doubt_reason(mixture) if mixture.doubt > _DOUBTFUL else "")
            if not (self._search or self._doubt) and any(e.agrees for e in mixture.innovations):
                self._confirmed_at = frame.time
        if self._search:
            time = self._captured(frame.time)
            former = mixture.leader.tracker.pose if mixture else None
            located = list(filter(self._models.sensor.locates, sightings))
            if found := self._search.add(time, located, former):
                self._adopt(found, time, same_pose(found.belief, former))
                self._confirmed_at = frame.time

    def _take_ground(self, ground: Ground) -> None:
        mixture, turn = self._mixture, ground.turn
        if mixture is None or self._search or ground.time < mixture.started:
            return
        mixture.add_view(ground.time, turn if turn and turn.is_sound else None, self._turns)
        if ground.gripped is not None and (mixture.slipping or not ground.gripped):
            mixture.add_grip(ground.gripped)
            self._judge(mixture, "the picture does not move as the wheels do")

    def _take_features(self, features: Features) -> None:
        mixture = self._mixture
        if self._search:
            if found := self._search.add_features(time := self._captured(features.time), features):
                former = mixture.leader.tracker.pose if mixture else None
                self._adopt(found, time, same_pose(found.belief, former))
                self._confirmed_at = features.time
        elif mixture and features.time >= mixture.started:
            known = self._memory.add(features, mixture, not self._doubt)
            self._judge(mixture, "the room does not look as the pose predicts")
            if known and not (self._search or self._doubt):
                self._confirmed_at = features.time

    def _captured(self, stamp: float) -> float:
        return min(stamp - self._calibration.mean.item(cal.DELAY), self._odometer.time)

    def _judge(self, mixture: Mixture, reason: str) -> None:
        """Read the state off the weights."""
        doubt = mixture.doubt
        if self._search:
            self._search = None if doubt < _REASSURED else self._search
        elif mixture.carried > _LOST:
            self._lose(self._doubt.reason if self._doubt else reason, self.calibration, mixture)
        elif self._doubt and doubt < _REASSURED:
            self._doubt = None
            if "missing" in self._reason:
                self._sight.false_alarm()
        elif not self._doubt and doubt > _DOUBTFUL:
            self._doubt, self._reason = Doubt(reason, self._odometer.time), reason

    def _end_long_doubt(self) -> None:
        doubt, mixture = self._doubt, self._mixture
        if doubt and mixture:
            turn_scale = self.calibration.mean[cal.TURN] * (1 - mixture.slipping)
            if not doubt.exhausted(self._odometer, turn_scale):
                return
            self._doubt = None
            mixture.add_look(doubt.since, self._odometer.time)
            if mixture.carried > _LOST_AFTER_A_LOOK:
                self._lose(doubt.reason, self.calibration, mixture)
            else:
                mixture.collapse()

    def _lose(
        self, reason: str, calibration: cal.SelfCalibration, former: Mixture | None = None
    ) -> None:
        self._reason, self._calibration, self._mixture, self._doubt = (
            reason,
            calibration,
            former,
            None,
        )
        self._search = self._new_search()
        if self._hint is not None:
            self._suggest(self._hint)

    def _new_search(self) -> Search:
        return Search(self._sight.site, self._models, self._calibration, self.views)

    def _suggest(self, pose: Array) -> None:
        """It counts only if the robot is lost, and once markers have confirmed it."""
        if self._mixture is None:
            first = Hypothesis(Tracker(self._models, Belief(pose, _ROUGHLY), self._calibration))
            self._start(first, self._odometer.time, 1 - _AS_IT_WAS_LEFT)

    def _track(self, pose: Belief) -> Hypothesis:
        first = Hypothesis(Tracker(self._models, pose, self.calibration))
        self._start(first, self._odometer.time)
        return first

    def _adopt(self, found: Found, time: float, as_before: bool) -> None:
        """It is the camera's heading that was found, so the robot's errs by the camera's yaw.

        Whoever carried the robot may have knocked the camera.
        """
        learned = self._calibration
        knocked = learned.covariance + self._models.jolt * _NUDGE**2
        tracker = Tracker(self._models, found.belief, replace(learned, covariance=knocked))
        covariance = tracker.covariances[0]
        covariance[2] -= covariance[3 + cal.YAW]
        covariance[:, 2] -= covariance[:, 3 + cal.YAW]
        first = Hypothesis(tracker)
        if self._mixture and as_before:
            _copy_marker_beliefs(first, self._mixture.leader, self._models.landmarks.row_of)
        first.strays |= {k: Stray(time, (x, y), 0.9, 0.0) for k, (x, y) in found.strays.items()}
        self._start(first, time).unresolved = found.doubt

    def _start(self, first: Hypothesis, time: float, carried: float = 0.0) -> Mixture:
        self._mixture, self._doubt = Mixture(self._models, self._sight, time, first, carried), None
        self._search = self._search if carried else None
        return self._mixture

    def _rewind(self, time: float, moved: bool) -> None:
        """Time ran backwards: a bag has looped, or the clock was set."""
        self._frames.rewind()
        self._lifted_at = self._confirmed_at = -math.inf
        if self._given is not None:
            self._track(self._given)
        elif moved or self._search or self._mixture is None:
            self._lose("time ran backwards", self.calibration)
        else:
            self._mixture.leader.tracker.displace(0.0, SHOVE * _NUDGE**2, _NUDGE)
            self._start(self._mixture.leader, time)

    @property
    def _sure_belief(self) -> Belief | None:
        return None if self._doubt else self.estimate.belief

    def _lifted(self, time: float) -> bool:
        return time < self._lifted_at + LANDED_AFTER

    def _gone(self, chance: float) -> set[int]:
        if self._mixture is None:
            return set()
        absences, sure = self._mixture.leader.absences.markers, 1 - self._mixture.doubt
        return {marker for marker, each in absences.items() if each.gone * sure > chance}

    def _moved(self, chance: float) -> dict[int, Array]:
        mixture = self._mixture
        return {
            marker: np.array(each.place)
            for marker, each in (mixture.leader.strays.items() if mixture else ())
            if each.moved > chance and mixture and mixture.moved(marker) > chance
        }


@cache
@compiling("filter", 20)
def warm_up() -> None:
    """Make the filter's compiled code ready, with one step and one sighting."""
    site = Site(Path(), None, MarkerStyle().hung_at(np.array([[2.0, 0.0, 3.0]])))
    localizer, seen = Localizer(site, Settings()), Sighting(site.landmarks.ids.item(0), 2.0, 0.0)
    localizer.add_odometry(0.0, np.zeros(3))
    localizer.set_pose(0.0, Belief(np.zeros(3), _ROUGHLY))
    localizer.add_odometry(0.1, np.array([0.01, 0.0, 0.0]))
    localizer.add_frame(Frame(0.1, (seen,)))
    assert localizer.estimate.confirmed_at > 0
    Viewfinder(site.landmarks, SensorModel.of(Settings())).read((0.0, 0.0, 0.0), None)


def _copy_marker_beliefs(target: Hypothesis, former: Hypothesis, markers: Iterable[int]) -> None:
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


def _usable_sightings(frame: Frame, models: Models) -> list[Sighting]:
    """The frame's sound sightings of landmarks. An id that appears twice is dropped."""
    known, sensor = models.landmarks.row_of, models.sensor
    found = [e for e in frame.sightings if e.id in known and (sensor.custom or sensor.locates(e))]
    if len({each.id for each in found}) == len(found):
        return found
    counts = Counter(each.id for each in found)
    return [each for each in found if counts[each.id] == 1]
