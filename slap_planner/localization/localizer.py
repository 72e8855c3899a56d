"""Odometry and sightings in, an ``Estimate`` out."""

import bisect
import math
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from slap_planner.files.documents import MAX_COORDINATE
from slap_planner.localization.ekf import CALIBRATION, Innovation, State
from slap_planner.localization.search import Search
from slap_planner.localization.states import Doubtful, Knowledge, LocalizerState, Lost, Tracking
from slap_planner.localization.touch import Touch
from slap_planner.localization.tracker import LATEST_FRAME, Tracker
from slap_planner.models.belief import Belief, Biases, Estimate
from slap_planner.models.calibration import YAW, SelfCalibration
from slap_planner.models.geometry import Array, compose, distance, wrap
from slap_planner.models.motion import step_jacobian
from slap_planner.models.sensor import Frame, Sighting
from slap_planner.models.timing import LANDED_AFTER
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.site import Site
from slap_planner.world.site_frame import frame_shift

_VARIANCE_LIMITS = (0.01**2, 100.0)  # of a given pose
_UNSTATED = 0.1**2  # its variance where a program sends zeros
_ROUGHLY = np.diag([0.06, 0.06, 0.08]) ** 2  # m², rad²; of a remembered pose, and of the dock's
_CLOCK_UPSET = 0.25  # share of a shove that the robot may have moved while the clock was set
_RECENT = 0.5  # s; a touch this soon after a marker agreed says nothing against the pose
_FELT_AGAIN = 0.08  # m from the last touch at which another is news
_DOUBTED_AGAIN = 0.7  # m from the last one that it is of something else, and worth a look
_DRIVEN = 0.02  # m/s
_MOST_WAITING = 64  # frames that are ahead of the odometry


class Localizer:
    """An EKF that knows when it is wrong. Bad values are ignored, never raised."""

    def __init__(
        self,
        site: Site,
        settings: Settings,
        calibration: SelfCalibration | None = None,
        hint: Array | None = None,
    ) -> None:
        """``calibration`` is what an earlier run learned, and ``hint`` is its last pose."""
        self._known, self._radius = Knowledge(site, settings), settings.robot.radius
        self._odometer, self._mount = self._known.odometer, settings.camera.mount
        calibration = calibration or SelfCalibration.initial(settings)
        self._state: LocalizerState = Lost(self._known, "no initial pose was given", calibration)
        self._felt_at = self._doubted_at = np.full(2, math.inf)  # of touches that surprised
        self._waiting: list[Frame] = []
        self._given: Belief | None = None  # a pose that no odometry has followed yet
        self._hint = hint  # until the robot is lifted or driven, or has a pose
        self._asked_at = -math.inf  # for the pose to be found afresh, while that goes on
        self._started_at = 0.0
        self._frame_time = self._lifted_at = -math.inf
        if hint is not None:
            self._suggest(hint)

    @property
    def estimate(self) -> Estimate:
        """The belief at the newest odometry."""
        state, now = self._state, self._odometer.time
        time = now if now > -math.inf else self._started_at
        known = self._known
        report = partial(
            Estimate,
            time,
            confirmed_at=known.confirmed_at,
            standing=self._odometer.standing(now),
            absent=sorted({*known.absent.unreliable, *self.moved}),
            frame=known.site.frame,
        )
        if isinstance(state, Lost):
            hindrance = "" if self._lifted(now) else f"; {state.search.hindrance}"
            reason = state.reason + hindrance
            return report("lost", None, reason, hint=self._hint, asked_at=self._asked_at)
        full = state.tracker.at(now)
        covariance = full.covariances[0]
        stds = np.sqrt(covariance.diagonal()[CALIBRATION])
        biases = Biases(stds, covariance[:3, CALIBRATION][:, YAW], state.tracker.levels)
        belief = Belief(full.pose.mean, full.pose.covariance, full.lasting)
        if isinstance(state, Doubtful):
            return report("doubtful", belief, state.reason, biases=biases)
        return report("localized", belief, surprised=state.surprised, biases=biases)

    @property
    def calibration(self) -> SelfCalibration:
        """What the robot has learned of itself."""
        state = self._state
        return state.calibration if isinstance(state, Lost) else state.tracker.calibration

    @property
    def missing(self) -> set[int]:
        """The landmarks that were not to be seen from a sound pose."""
        return self._known.absent.gone

    @property
    def moved(self) -> dict[int, Array]:
        """The landmarks that hang somewhere else, and about where."""
        return self._known.moved.places

    @property
    def innovations(self) -> list[tuple[float, Innovation]]:
        """What the last ``add_frame`` or ``add_odometry`` compared, with the capture times."""
        return self._known.compared

    def set_site(
        self, site: Site, settings: Settings, saved: SelfCalibration | None = None
    ) -> None:
        """Go on with all that has been learned. For a new mount, a ``saved`` calibration wins."""
        known, state, before = self._known, self._state, self._known.site
        remounted, self._mount = settings.camera.mount != self._mount, settings.camera.mount
        if site.version == before.version and not remounted:
            return
        if site.landmarks.equals(before.landmarks) and not remounted:
            known.site = site
            known.absent.set_site(site)
            if isinstance(state, Lost):
                state.search = Search(site, known.models, state.calibration)
            return
        belief = self.estimate.belief if isinstance(state, Tracking) else None
        learned = saved or (self.calibration.remounted(settings) if remounted else self.calibration)
        shift = frame_shift(before.landmarks, site.landmarks)
        self._known = Knowledge(site, settings, self._odometer)
        self._known.confirmed_at = known.confirmed_at
        if not remounted:  # or else they were judged through a wrong camera
            self._known.keep_findings(known)
        self._state = Lost(self._known, getattr(state, "reason", "the site has changed"), learned)
        self._hint = None if shift is None or self._hint is None else compose(shift, self._hint)
        if self._hint is not None:
            self._suggest(self._hint)
        if belief and shift is not None:
            turn, now = step_jacobian(shift), self._odometer.time
            moved = Belief(compose(shift, belief.mean), turn @ belief.covariance @ turn.T)
            tracker = self._tracker(now, moved)
            self._state = Tracking(self._known, tracker.shoved(now) if remounted else tracker)

    def set_calibration(self, learned: SelfCalibration) -> None:
        """Go on from this in place of what has been learned."""
        state = self._state
        belief = self.estimate.belief if isinstance(state, Tracking) else None
        self._state = Lost(self._known, getattr(state, "reason", "it was calibrated"), learned)
        if belief:
            self._state = Tracking(self._known, self._tracker(self._odometer.time, belief))
        elif self._hint is not None:
            self._suggest(self._hint)

    def set_map(self, grid: Grid) -> None:
        """Use the live map, with its doors and obstacles, to judge what should be visible."""
        self._known.absent.grid = grid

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
        self._track(self._odometer.time, self._given)

    def set_docked(self, time: float, docked: bool) -> None:
        """A robot that is known to be on the dock is at its pose, though it sees no marker."""
        dock = self._known.site.dock
        if docked and dock is not None and isinstance(self._state, Lost):
            self.set_pose(time, Belief(dock, _ROUGHLY))

    def add_command(self, time: float, command: Array) -> None:
        """Note a command, for a base whose odometry misses slow turns."""
        self._odometer.add_command(time, command)

    def add_odometry(self, time: float, pose: Array) -> bool:
        """Take the driver's pose, in its own frame. Returns whether it was news."""
        self._known.compared = []
        continuity = self._odometer.add(time, pose)
        if continuity == "ignored":
            return False
        if continuity != "stepped":
            self._rewind(time, moved=continuity == "started over")
        self._given = None
        self._take_frames()
        self._state = self._state.after_odometry(time)
        if not isinstance(self._state, Lost):
            self._asked_at = -math.inf
        if self._hint is not None:
            driven = abs(self._odometer.velocity(time, 1.0)[0][0]) > _DRIVEN
            self._hint = self._hint if isinstance(self._state, Lost) and not driven else None
        return True

    def add_frame(self, frame: Frame) -> None:
        """Take a frame. It is applied at its capture time, once the odometry has got there."""
        self._known.compared = []
        if math.isfinite(frame.time) and not frame.fault:
            bisect.insort(self._waiting, frame, key=lambda each: each.time)
            del self._waiting[_MOST_WAITING:]
            self._take_frames()

    def add_touch(self, reach: float, bearings: Sequence[float]) -> None:
        """Something is within ``reach`` of the body. Is it unmapped, or is the pose wrong?"""
        state, grid = self._state, self._known.absent.grid
        unconfirmed = self._odometer.time - self._known.confirmed_at > _RECENT
        if not (bearings and grid and unconfirmed and isinstance(state, Tracking)):
            return
        touch, now = Touch(grid, self._radius, reach, bearings), self._odometer.time
        before = state.tracker.at(now)
        pose = before.pose
        if self._odometer.standing(now) or touch.explained(pose.mean[None])[0]:
            return
        if distance(pose.mean, self._felt_at) > _FELT_AGAIN:
            after = before.given(touch.posterior(pose))
            state.tracker.restart(now, after)
            self._felt_at = after.pose.mean
        if distance(pose.mean, self._doubted_at) > _DOUBTED_AGAIN:
            # One marker would agree with any pose on a circle round it.
            self._state = state.doubt("something is near that the map does not show", witnesses=2)
            self._doubted_at = self._felt_at

    def wheel_dropped(self, time: float) -> None:
        """The robot is off the floor. It has landed when these calls stop."""
        self._lifted_at, self._hint = self._odometer.time, None  # wheel drops have no stamp
        self._asked_at = -math.inf
        # It may be put down where it was. One marker cannot show that: it may have been carried
        # round that marker.
        self._state = Lost(
            self._known, "the robot was lifted", self.calibration, self._state.held, 2
        )

    def relocalize(self, time: float) -> None:
        """Forget the pose and find it afresh."""
        self._state = Lost(self._known, "asked to relocalize", self.calibration)
        self._asked_at = time

    def _lifted(self, time: float) -> bool:
        return time < self._lifted_at + LANDED_AFTER

    def _take_frames(self) -> None:
        now = self._odometer.time
        while self._waiting and self._waiting[0].time <= now + 1e-3:
            frame = self._waiting.pop(0)
            if frame.time > max(self._frame_time, now - LATEST_FRAME):
                self._frame_time = frame.time
                if not self._lifted(frame.time):
                    frame = frame._replace(time=min(frame.time, now))
                    sightings = usable_sightings(frame, self._known.site)
                    self._state = self._state.after_frame(frame, sightings)
        while self._waiting and now > -math.inf and self._waiting[-1].time > now + LATEST_FRAME:
            self._waiting.pop()

    def _suggest(self, pose: Array) -> None:
        """It counts only if the robot is lost, and once markers have confirmed it."""
        if isinstance(self._state, Lost):
            self._state.consider(self._tracker(self._odometer.time, Belief(pose, _ROUGHLY)))

    def _track(self, time: float, pose: Belief) -> None:
        self._state = Tracking(self._known, self._tracker(time, pose))

    def _tracker(self, time: float, pose: Belief) -> Tracker:
        learned = self.calibration
        return Tracker(self._known.models, time, State.of(pose, learned), learned.levels)

    def _rewind(self, time: float, moved: bool) -> None:
        """Time ran backwards: a bag has looped, or the clock was set."""
        self._frame_time = self._lifted_at = self._known.confirmed_at = -math.inf
        if self._given is not None:
            self._track(time, self._given)
        elif moved or isinstance(self._state, Lost):
            self._state = Lost(self._known, "time ran backwards", self.calibration)
        else:
            tracker = self._state.tracker
            tracker.restart(time, tracker.newest)
            self._state = Tracking(self._known, tracker.shoved(time, _CLOCK_UPSET))


def usable_sightings(frame: Frame, site: Site) -> list[Sighting]:
    """The frame's sound sightings of landmarks. An id that appears twice is dropped."""
    known = site.landmarks.row_of
    found = [
        each
        for each in frame.sightings
        if each.id in known and 1e-3 < each.range < 1e3 and abs(each.bearing) < 1e3
    ]
    if len({each.id for each in found}) == len(found):
        return found
    counts = Counter(each.id for each in found)
    return [each for each in found if counts[each.id] == 1]
