"""Odometry and sightings in, an ``Estimate`` out."""

import bisect
import math
from collections import Counter

import numpy as np

from slap_planner.localization import ekf
from slap_planner.localization.kidnapping import Absence, Appeal, Dissent
from slap_planner.localization.odometry import Odometer
from slap_planner.localization.search import Search, same_pose
from slap_planner.localization.tracker import LATEST_FRAME, Tracker, nominal_calibration, widened
from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import Frame, SensorModel, Sighting
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.site import Site

_GLITCH_TIME = 0.25  # s for which all markers may disagree, as after a jolt or a wrong stamp
_DOUBT_TIME = 1.5  # s for which a few may, before the robot is lost
_ABSENCE_TIME = 3.0  # s; the same when they are only missing, so that a person can pass
_IDLE_AFTER = 1.0  # s of still wheels, after which missing markers endanger nothing
_LANDED_AFTER = 0.6  # s without a wheel drop
_SLIP_MARGIN = 4.0  # far markers show little of a shift, so a slip may be larger than it looks
_VARIANCE_LIMITS = (0.01**2, 100.0)  # of a given pose; some programs send zeros
_MOST_WAITING = 64  # frames that are ahead of the odometry
_FARTHEST = 1e6  # m


class Localizer:
    """An EKF that knows when it is wrong. Bad values are ignored, never raised."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self._site = site
        self._motion, self._sensor = MotionModel.of(settings), SensorModel.of(settings)
        self._odometer = Odometer(settings)
        self._calibration = nominal_calibration(settings)
        self._learn = settings.localizer.learn_odometry
        self._dissent, self._absence = Dissent(site.landmarks), Absence(site, self._sensor)
        self._tracker: Tracker | None = None  # while lost, the former belief if it may be right
        self._search: Search | None = None  # only while lost
        self._waiting: list[Frame] = []
        self._given: Belief | None = None  # a pose that no odometry has followed yet
        self._started_at = 0.0
        self._frame_time = self._lifted_at = self._confirmed_at = -math.inf
        self._doubted_at: float | None = None
        self._reason = ""
        self._compared: list[tuple[float, ekf.Innovation]] = []
        self._lose("no initial pose was given", keep_former=False)

    @property
    def estimate(self) -> Estimate:
        """The belief at the newest odometry."""
        now = self._odometer.time
        time = now if now > -math.inf else self._started_at
        if self._search is not None:
            reason = (
                self._reason if self._lifted(now) else f"{self._reason}; {self._search.hindrance}"
            )
            return Estimate(time, "lost", None, reason, self._confirmed_at)
        assert self._tracker is not None
        state = self._tracker.at(now)
        belief = Belief(state.mean[:3].copy(), state.covariance[:3, :3].copy())
        if self._doubted_at is None:
            return Estimate(time, "localized", belief, "", self._confirmed_at)
        return Estimate(time, "doubtful", belief, self._reason, self._confirmed_at)

    @property
    def innovations(self) -> list[tuple[float, ekf.Innovation]]:
        """What the last ``add_frame`` or ``add_odometry`` compared, with the capture times."""
        return self._compared

    def set_map(self, grid: Grid) -> None:
        """Use the live map, with its doors and obstacles, to judge what should be visible."""
        self._absence.grid = grid

    def set_pose(self, time: float, belief: Belief) -> None:
        """Take someone's word for the present pose."""
        if not (np.abs(belief.mean).max() < _FARTHEST and np.isfinite(belief.covariance).all()):
            return
        covariance = np.clip(belief.covariance, -_FARTHEST, _FARTHEST)
        variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
        mean = np.append(belief.mean[:2], wrap(float(belief.mean[2])))
        self._given = Belief(mean, (axes * np.clip(variances, *_VARIANCE_LIMITS)) @ axes.T)
        self._started_at = time if math.isfinite(time) else self._started_at
        self._track(self._odometer.time, self._given)

    def add_command(self, time: float, command: Array) -> None:
        """Note a command, for a base whose odometry misses slow turns."""
        self._odometer.add_command(time, command)

    def add_odometry(self, time: float, pose: Array) -> None:
        """Take the driver's pose, in its own frame."""
        self._compared = []
        outcome = self._odometer.add(time, pose)
        if outcome == "ignored":
            return
        if outcome != "stepped":
            self._rewind(time, moved=outcome == "started over")
        self._given = None
        self._take_frames()
        if self._tracker is not None:
            self._tracker.at(time)  # before the odometer forgets the steps
        if self._search is not None:
            self._search.advance(time - LATEST_FRAME)
        elif self._doubted_at is not None:
            self._resolve_doubt(time - self._doubted_at)

    def add_frame(self, frame: Frame) -> None:
        """Take a frame. It is applied at its capture time, once the odometry has got there."""
        self._compared = []
        if math.isfinite(frame.time):
            bisect.insort(self._waiting, frame, key=lambda each: each.time)
            del self._waiting[_MOST_WAITING:]
            self._take_frames()

    def wheel_dropped(self, time: float) -> None:
        """The robot is off the floor. It has landed when these calls stop."""
        self._lifted_at = self._odometer.time  # wheel drops have no stamp of their own
        self._lose("the robot was lifted", keep_former=True)

    def relocalize(self, time: float) -> None:
        """Forget the pose and find it afresh."""
        self._lose("asked to relocalize", keep_former=False)

    def _lifted(self, time: float) -> bool:
        return time < self._lifted_at + _LANDED_AFTER

    def _take_frames(self) -> None:
        now = self._odometer.time
        while self._waiting and self._waiting[0].time <= now + 1e-3:
            frame = self._waiting.pop(0)
            if frame.time > max(self._frame_time, now - LATEST_FRAME):
                self._frame_time = frame.time
                if not self._lifted(frame.time):
                    self._apply(frame._replace(time=min(frame.time, now)))
        while self._waiting and now > -math.inf and self._waiting[-1].time > now + LATEST_FRAME:
            self._waiting.pop()

    def _apply(self, frame: Frame) -> None:
        sightings = usable_sightings(frame, self._site)
        tracker = self._tracker
        if tracker is not None and frame.time < tracker.earliest:
            return  # it was captured before the pose was given
        if self._search is not None:
            self._look(self._search, frame.time, sightings)
        elif tracker is not None:
            self._follow(tracker, frame, sightings)

    def _follow(self, tracker: Tracker, frame: Frame, sightings: list[Sighting]) -> None:
        """One frame while there is a belief."""
        state = tracker.at(frame.time)
        compared = self._compare(state, sightings)
        self._compared += [(frame.time, each) for each in compared]
        upheld = self._dissent.weigh(state.mean, compared)
        if not upheld and self._doubted_at is None and self._only_slipped(state, sightings):
            state = widened(state, _SLIP_MARGIN)
            tracker.restart(frame.time, state)
            compared = self._compare(state, sightings)
            upheld = self._dissent.weigh(state.mean, compared)
        if upheld:
            agreeing = [each for each in compared if each.agrees]
            tracker.correct(frame.time, agreeing)
            self._absence.uphold([each.sighting.id for each in agreeing])
            self._confirmed_at, self._doubted_at = frame.time, None
            return
        self._absence.weigh(state, frame)
        self._reason = self._suspicion(frame.time)
        if not self._reason:
            self._doubted_at = None
        elif self._doubted_at is None:
            self._doubted_at = self._odometer.time

    def _only_slipped(self, state: Belief, sightings: list[Sighting]) -> bool:
        """Whether a slightly wider belief takes in the objectors, so that the filter can cope."""
        objectors = self._dissent.objectors
        if len(objectors) < 2:
            return False
        wider = self._compare(widened(state), [each for each in sightings if each.id in objectors])
        return bool(wider) and all(each.agrees for each in wider) and not self._dissent.gross

    def _suspicion(self, time: float) -> str:
        """Why the belief is in doubt, or nothing."""
        objectors, missing = self._dissent.objectors, self._absence.missing
        if len(objectors) >= 2 or self._dissent.gross or (objectors and missing):
            return f"{_named(objectors)} not where the pose predicts"
        idle = self._doubted_at is None and self._odometer.rested(time) > _IDLE_AFTER
        if self._absence.telling and not idle:
            return f"{_named(sorted(missing))} missing from the view"
        return ""

    def _resolve_doubt(self, waited: float) -> None:
        missing = bool(self._absence.missing)
        patience = _DOUBT_TIME if self._dissent.objectors else _ABSENCE_TIME
        if waited <= (_GLITCH_TIME if self._dissent.overwhelming else patience):
            return
        if missing or self._dissent.conclusive:
            self._lose(self._reason, keep_former=True)
        else:
            self._dissent.calm()
            self._doubted_at = None

    def _look(self, search: Search, time: float, sightings: list[Sighting]) -> None:
        """One frame while lost."""
        former = None
        if self._tracker is not None:
            former = self._tracker.at(time)
            if self._appeal.weigh(former.mean, self._compare(former, sightings)):
                self._tracker.restart(time, widened(former))
                self._resume(false_alarm=True)
                self._confirmed_at = time
                return
        found = search.add(time, sightings, former)
        if found is not None:
            self._track(time, found.belief, false_alarm=same_pose(found.belief, former))
            self._dissent.moved.update(found.strays)
            self._confirmed_at = time

    def _compare(self, state: Belief, sightings: list[Sighting]) -> list[ekf.Innovation]:
        admissible = self._dissent.admissible(state.mean, sightings)
        return ekf.innovations(state, self._sensor, self._site.landmarks, admissible)

    def _track(self, time: float, pose: Belief, false_alarm: bool = False) -> None:
        self._tracker = Tracker(
            self._odometer, self._motion, time, pose, self._calibration, self._learn
        )
        self._resume(false_alarm)

    def _resume(self, false_alarm: bool = False) -> None:
        if false_alarm:  # the same markers must not raise it again
            self._dissent.excuse()
            self._absence.excuse()
        self._search, self._doubted_at = None, None
        self._dissent.clear()
        self._absence.clear()

    def _lose(self, reason: str, keep_former: bool) -> None:
        if self._tracker is not None:
            self._calibration = self._tracker.newest.mean[3:]
        if not keep_former:
            self._tracker = None
        self._search = Search(
            self._site, self._sensor, self._motion, self._odometer, self._calibration
        )
        self._appeal = Appeal(self._site.landmarks, self._dissent.objectors)
        self._reason, self._doubted_at = reason, None

    def _rewind(self, time: float, moved: bool) -> None:
        """Time ran backwards: a bag has looped, or the clock was set."""
        self._frame_time = self._lifted_at = self._confirmed_at = -math.inf
        if self._given is not None:
            self._track(time, self._given)
        elif moved or self._search is not None or self._tracker is None:
            self._lose("time ran backwards", keep_former=False)
        else:
            self._tracker.restart(time, widened(self._tracker.newest))
            self._resume()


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


def _named(markers: list[int]) -> str:
    if len(markers) == 1:
        return f"marker {markers[0]} is"
    return f"markers {', '.join(map(str, markers[:5]))} are"
