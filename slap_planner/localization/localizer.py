"""Odometry and sightings in, an ``Estimate`` out."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from slap_planner.files.documents import MAX_COORDINATE
from slap_planner.localization.absences import PlainSight
from slap_planner.localization.frame_queue import FrameQueue, Seen
from slap_planner.localization.hypothesis import SHOVE
from slap_planner.localization.memory.memory import RoomMemory
from slap_planner.localization.memory.view import View
from slap_planner.localization.memory.views import Views
from slap_planner.localization.mixture import Innovation
from slap_planner.localization.odometry import LATEST_FRAME, Odometer
from slap_planner.localization.supervisor import ROUGHLY, Supervisor, copy_marker_beliefs
from slap_planner.localization.touch import Touch
from slap_planner.localization.tracker import Models
from slap_planner.localization.view_record import ViewRecord
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Estimate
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

_UNRELIABLE, _REPORTED = 0.7, 0.9  # chance that a marker is gone or moved: for plans; for people
_VARIANCE_LIMITS = (0.01**2, 100.0)  # of a given pose
_UNSTATED = 0.1**2  # its variance where a program sends zeros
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
        self._felt_at = np.full(2, math.inf)
        self._frames = FrameQueue()
        self._turns = ViewRecord()
        self._given: Belief | None = None  # a pose that no odometry has followed yet
        self._asked_at = -math.inf  # for the pose to be found afresh, while that goes on
        self._started_at = 0.0
        self._lifted_at = self._confirmed_at = -math.inf
        models = Models(site.landmarks, settings, self._odometer)
        calibration = calibration or cal.SelfCalibration.initial(settings)
        sight = PlainSight(site, models.sensor)
        self._state = Supervisor(models, sight, calibration, hint)

    @property
    def estimate(self) -> Estimate:
        """The belief at the newest odometry."""
        state = self._state
        mixture, now = state.mixture, self._odometer.time
        report = partial(
            Estimate,
            now if now > -math.inf else self._started_at,
            confirmed_at=self._confirmed_at,
            standing=self._odometer.standing(now),
            absent=sorted({*self._gone(_UNRELIABLE), *self._moved(_UNRELIABLE)}),
            frame=state.sight.site.frame,
        )
        if state.search or mixture is None:
            hindrance = f"; {state.search.hindrance}" if state.search else ""
            reason = state.reason + hindrance * (not self._lifted(now))
            return report("lost", None, reason, hint=state.hint, asked_at=self._asked_at)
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
        if state.doubt:
            return report("doubtful", belief, state.doubt.reason)
        blind = not any(each.agrees for each in mixture.innovations)
        vanished = mixture.leader.absences.vanished == 1 and bool(mixture.recent)
        return report(
            "localized", belief, surprised=blind and bool(mixture.innovations or vanished)
        )

    @property
    def calibration(self) -> cal.SelfCalibration:
        """What the robot has learned of itself."""
        return self._state.calibration

    @property
    def views(self) -> Views:
        """What it has learned of the room."""
        return self._state.memory.views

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
        state = self._state
        before = state.sight.site
        remounted, self._mount = settings.camera.mount != self._mount, settings.camera.mount
        same_camera = not remounted and SensorModel.of(settings) == state.models.sensor
        if site.version == before.version and same_camera:
            return
        if site.landmarks.equals(before.landmarks) and same_camera:
            state.sight.site, state.sight.grid = site, site.grid
            state.restart_search()
            return
        belief, former = self._sure_belief, state.mixture
        learned = saved or (self.calibration.remounted(settings) if remounted else self.calibration)
        shift = frame_shift(before.landmarks, site.landmarks)
        state.models = Models(site.landmarks, settings, self._odometer)
        state.sight = PlainSight(site, state.models.sensor)
        self.set_views([] if shift is None else [each.moved(shift) for each in self.views.all])
        state.hint = None if shift is None or state.hint is None else compose(shift, state.hint)
        state.lose(state.reason if state.search else "the site has changed", learned)
        if belief and shift is not None:
            turn = step_jacobian(shift)
            covariance = turn @ belief.covariance @ turn.T + SHOVE * remounted
            first = state.track(Belief(compose(shift, belief.mean), covariance))
            if former and not remounted:  # or else they were judged through a wrong camera
                copy_marker_beliefs(
                    first, former.leader, before.landmarks.unchanged_in(site.landmarks)
                )

    def set_calibration(self, learned: cal.SelfCalibration) -> None:
        """Go on from this in place of what has been learned."""
        state = self._state
        belief = self._sure_belief
        state.lose(state.reason if state.search else "it was calibrated", learned)
        if belief:
            state.track(belief)

    def set_views(self, views: Iterable[View]) -> None:
        """In place of all that it has learned of the room, or was about to."""
        state = self._state
        state.memory = RoomMemory(Views(views))
        state.restart_search()
        for each in state.mixture.hypotheses if state.mixture else ():
            each.tracker.trail = ()

    def learn_now(self) -> None:
        """Make views of what it has passed, without waiting for more markers."""
        state = self._state
        if mixture := state.localized:
            state.memory.settle(mixture, state.models, self._confirmed_at, at_once=True)

    def set_map(self, grid: Grid) -> None:
        """Use the live map, with its doors and obstacles, to judge what should be visible."""
        self._state.sight.grid = grid

    def set_pose(self, time: float, belief: Belief) -> None:
        """Take someone's word for the present pose, unless it is a message's default."""
        if not (belief.mean.any() or belief.covariance.any()):  # Nav2's clients send it unasked
            self._state.suggest(belief.mean)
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
        self._state.track(self._given)

    def set_docked(self, time: float, docked: bool) -> None:
        """A robot that is known to be on the dock is at its pose, though it sees no marker."""
        dock = self._state.sight.site.dock
        if docked and dock is not None and self._state.search:
            self.set_pose(time, Belief(dock, ROUGHLY))

    def add_command(self, time: float, command: Array) -> None:
        """Note a command, for a base whose odometry misses slow turns."""
        self._odometer.add_command(time, command)

    def add_odometry(self, time: float, pose: Array) -> bool:
        """Take the driver's pose, in its own frame. Returns whether it was news."""
        state = self._state
        self.innovations = []
        before, continuity = self._odometer.time, self._odometer.add(time, pose)
        if continuity == "ignored":
            return False
        if continuity != "stepped":
            self._rewind(time, moved=continuity == "started over")
        self._given = None
        self._turns.add_steps(self._odometer.steps(before, time), state.models.motion)
        self._take_frames()
        if state.mixture:
            state.mixture.advance(time - LATEST_FRAME)
        if state.search:
            state.search.advance(time - LATEST_FRAME)
        state.end_long_doubt()
        if mixture := state.localized:
            state.memory.tick(mixture, state.models, self._confirmed_at)
        self._asked_at = self._asked_at if state.search else -math.inf
        if state.hint is not None:
            driven = abs(self._odometer.velocity(time, 1.0)[0][0]) > _DRIVEN
            state.hint = state.hint if state.search and not driven else None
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
        state = self._state
        mixture, grid, now = state.mixture, state.sight.grid, self._odometer.time
        if not (bearings and grid and mixture) or state.search or self._odometer.standing(now):
            return
        touch = Touch(grid, state.models.motion.robot.radius, reach, bearings)
        pose = mixture.at(now)[0].mean
        if distance(pose, self._felt_at) > _FELT_AGAIN and not touch.explained(pose[None])[0]:
            mixture.add_touch(now, touch)
            self._felt_at = mixture.leader.tracker.pose.mean
            state.judge("something is near that the map does not show")

    def wheel_dropped(self, time: float) -> None:
        """The robot is off the floor. It has landed when these calls stop."""
        self.learn_now()
        self._state.lift(anew=not self._lifted(self._odometer.time))
        self._lifted_at = self._odometer.time  # wheel drops have no stamp
        self._asked_at = -math.inf

    def relocalize(self, time: float) -> None:
        """Forget the pose and find it afresh."""
        state = self._state
        state.hint, hint = None, state.hint
        state.lose("asked to relocalize")
        self._asked_at, state.hint = time, hint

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
        state = self._state
        sightings, mixture = _usable_sightings(frame, state.models), state.mixture
        if mixture and frame.time >= mixture.started:  # or else it is older than the given pose
            mixture.add_frame(frame, sightings)
            self.innovations += [(frame.time, e) for e in mixture.innovations if not state.search]
            state.judge_markers()
            if state.localized and any(e.agrees for e in mixture.innovations):
                self._confirmed_at = frame.time
        if state.search:
            time = self._captured(frame.time)
            former = mixture.leader.tracker.pose if mixture else None
            located = list(filter(state.models.sensor.locates, sightings))
            if found := state.search.add(time, located, former):
                state.adopt(found, time)
                self._confirmed_at = frame.time

    def _take_ground(self, ground: Ground) -> None:
        state = self._state
        mixture, turn = state.mixture, ground.turn
        if mixture is None or state.search or ground.time < mixture.started:
            return
        mixture.add_view(ground.time, turn if turn and turn.is_sound else None, self._turns)
        if ground.gripped is not None and (mixture.slipping or not ground.gripped):
            mixture.add_grip(ground.gripped)
            state.judge("the picture does not move as the wheels do")

    def _take_features(self, features: Features) -> None:
        state = self._state
        mixture = state.mixture
        if state.search:
            if found := state.search.add_features(time := self._captured(features.time), features):
                state.adopt(found, time)
                self._confirmed_at = features.time
        elif mixture and features.time >= mixture.started:
            known = state.memory.add(features, mixture, not state.doubt)
            state.judge("the room does not look as the pose predicts")
            if known and state.localized:
                self._confirmed_at = features.time

    def _captured(self, stamp: float) -> float:
        return min(stamp - self.calibration.mean.item(cal.DELAY), self._odometer.time)

    def _rewind(self, time: float, moved: bool) -> None:
        """Time ran backwards: a bag has looped, or the clock was set."""
        self._frames.rewind()
        self._lifted_at = self._confirmed_at = -math.inf
        if self._given is not None:
            self._state.track(self._given)
        else:
            self._state.rewind(time, moved)

    @property
    def _sure_belief(self) -> Belief | None:
        return None if self._state.doubt else self.estimate.belief

    def _lifted(self, time: float) -> bool:
        return time < self._lifted_at + LANDED_AFTER

    def _gone(self, chance: float) -> set[int]:
        state = self._state
        if state.mixture is None:
            return set()
        absences, sure = state.mixture.leader.absences.markers, 1 - state.mixture.doubt
        return {marker for marker, each in absences.items() if each.gone * sure > chance}

    def _moved(self, chance: float) -> dict[int, Array]:
        mixture = self._state.mixture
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
    localizer.set_pose(0.0, Belief(np.zeros(3), ROUGHLY))
    localizer.add_odometry(0.1, np.array([0.01, 0.0, 0.0]))
    localizer.add_frame(Frame(0.1, (seen,)))
    assert localizer.estimate.confirmed_at > 0
    Viewfinder(site.landmarks, SensorModel.of(Settings())).read((0.0, 0.0, 0.0), None)


def _usable_sightings(frame: Frame, models: Models) -> list[Sighting]:
    """The frame's sound sightings of landmarks. An id that appears twice is dropped."""
    known, sensor = models.landmarks.row_of, models.sensor
    found = [e for e in frame.sightings if e.id in known and (sensor.custom or sensor.locates(e))]
    if len({each.id for each in found}) == len(found):
        return found
    counts = Counter(each.id for each in found)
    return [each for each in found if counts[each.id] == 1]
