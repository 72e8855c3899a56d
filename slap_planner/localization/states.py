"""The localizer's three states. Each takes an input, and answers with the state that follows."""

import math
from dataclasses import dataclass, field

from slap_planner.localization import ekf
from slap_planner.localization.kidnapping import InnovationTest, MissingMarkers
from slap_planner.localization.odometry import Odometer
from slap_planner.localization.search import Search, same_pose
from slap_planner.localization.tracker import LATEST_FRAME, Tracker, nominal_calibration, widened
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import Frame, SensorModel, Sighting
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_GLITCH_TIME = 0.25  # s for which all markers may disagree, as after a jolt or a wrong stamp
_DOUBT_TIME = 1.5  # s for which a few may, before the robot is lost
_ABSENCE_TIME = 3.0  # s; the same when they are only missing, so that a person can pass
_SLIP_MARGIN = 4.0  # far markers show little of a shift, so a slip may be larger than it looks
_VINDICATION = 3  # frames in a row that must uphold a belief that was given up


class Knowledge:
    """What outlasts every state: the models, the odometry, and what markers have shown."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self.site, self.odometer = site, Odometer(settings)
        self.motion, self.sensor = MotionModel.of(settings), SensorModel.of(settings)
        self.test, self.absent = InnovationTest(site.landmarks), MissingMarkers(site, self.sensor)
        self.calibration: Array = nominal_calibration(settings)
        self.confirmed_at = -math.inf  # when a landmark last agreed with the belief
        self.compared: list[tuple[float, ekf.Innovation]] = []
        self._learn = settings.localizer.learn_odometry

    def compare(self, state: Belief, sightings: list[Sighting]) -> list[ekf.Innovation]:
        """The innovations of the sightings that are not known to be of moved markers."""
        admissible = self.test.admissible(state.mean, sightings)
        return ekf.innovations(state, self.sensor, self.site.landmarks, admissible)

    def tracker(self, time: float, pose: Belief) -> Tracker:
        """A filter that starts at ``pose``."""
        return Tracker(self.odometer, self.motion, time, pose, self.calibration, self._learn)

    def tracking(self, tracker: Tracker, false_alarm: bool = False) -> "Tracking":
        """Start afresh. After a false alarm, the same markers must not raise it again."""
        for evidence in (self.test, self.absent):
            if false_alarm:
                evidence.excuse()
            evidence.clear()
        return Tracking(self, tracker)


@dataclass
class Tracking:
    """Nothing speaks against the pose."""

    known: Knowledge
    tracker: Tracker

    def after_odometry(self, time: float) -> "State":
        """The odometry has reached ``time``."""
        self.tracker.at(time)  # before the odometer forgets the steps
        return self

    def after_frame(self, frame: Frame, sightings: list[Sighting]) -> "State":
        """A frame, and its sound ``sightings`` of landmarks."""
        known, tracker = self.known, self.tracker
        if frame.time < tracker.earliest:
            return self  # it was captured before the pose was given
        state = tracker.at(frame.time)
        compared = known.compare(state, sightings)
        known.compared += [(frame.time, each) for each in compared]
        upheld = known.test.weigh(state.mean, compared)
        if not upheld and self._only_slipped(state, sightings):
            tracker.restart(frame.time, state := widened(state, _SLIP_MARGIN))
            compared = known.compare(state, sightings)
            upheld = known.test.weigh(state.mean, compared)
        if upheld:
            agreeing = [each for each in compared if each.agrees]
            tracker.correct(frame.time, agreeing)
            known.absent.uphold([each.sighting.id for each in agreeing])
            known.confirmed_at = frame.time
            return Tracking(known, tracker)
        known.absent.weigh(state, frame)
        objectors, missing = known.test.objectors, known.absent.missing
        if len(objectors) >= 2 or known.test.gross or (objectors and missing):
            return self._doubt(f"{_named(objectors)} not where the pose predicts")
        if known.absent.telling and self._endangered(frame.time):
            return self._doubt(f"{_named(sorted(missing))} missing from the view")
        return Tracking(known, tracker)

    def lost(self, reason: str, keep_former: bool) -> "Lost":
        """Give the pose up."""
        self.known.calibration = self.tracker.newest.mean[3:]
        return Lost(self.known, reason, self.tracker if keep_former else None)

    def _doubt(self, reason: str) -> "Doubtful":
        return Doubtful(self.known, self.tracker, reason, self.known.odometer.time)

    def _endangered(self, time: float) -> bool:
        """Missing markers endanger nothing while the robot stands."""
        return not self.known.odometer.standing(time)

    def _only_slipped(self, state: Belief, sightings: list[Sighting]) -> bool:
        """Whether a slightly wider belief takes in the objectors, so that the filter can cope."""
        test = self.known.test
        if len(test.objectors) < 2:
            return False
        objecting = [each for each in sightings if each.id in test.objectors]
        wider = self.known.compare(widened(state), objecting)
        return bool(wider) and all(each.agrees for each in wider) and not test.gross


@dataclass
class Doubtful(Tracking):
    """Something speaks against the pose, but the verdict is still out."""

    reason: str
    since: float

    def after_odometry(self, time: float) -> "State":
        """Doubt that lasts becomes being lost, unless it rests on a passing misreading."""
        self.tracker.at(time)
        test = self.known.test
        patience = _DOUBT_TIME if test.objectors else _ABSENCE_TIME
        if time - self.since <= (_GLITCH_TIME if test.overwhelming else patience):
            return self
        if self.known.absent.missing or test.conclusive:
            return self.lost(self.reason, keep_former=True)
        test.calm()
        return Tracking(self.known, self.tracker)

    def _doubt(self, reason: str) -> "Doubtful":
        return Doubtful(self.known, self.tracker, reason, self.since)

    def _endangered(self, time: float) -> bool:
        return True

    def _only_slipped(self, state: Belief, sightings: list[Sighting]) -> bool:
        return False


@dataclass
class Lost:
    """There is no pose. ``former`` carries the last one on, if it may be right after all."""

    known: Knowledge
    reason: str
    former: Tracker | None
    _upheld: int = field(default=0, init=False)  # frames in a row that agreed with ``former``

    def __post_init__(self) -> None:
        known = self.known
        self.search = Search(
            known.site, known.sensor, known.motion, known.odometer, known.calibration
        )
        self._test, self._objectors = (
            InnovationTest(known.site.landmarks),
            set(known.test.objectors),
        )

    def after_odometry(self, time: float) -> "State":
        """The odometry has reached ``time``."""
        if self.former:
            self.former.at(time)
        self.search.advance(time - LATEST_FRAME)
        return self

    def after_frame(self, frame: Frame, sightings: list[Sighting]) -> "State":
        """Either the former pose is upheld, or the search finds one."""
        known, time = self.known, frame.time
        if self.former and time < self.former.earliest:
            return self
        former = self.former.at(time) if self.former else None
        if self.former and former and self._vindicated(former, sightings):
            self.former.restart(time, widened(former))
            known.confirmed_at = time
            return known.tracking(self.former, false_alarm=True)
        found = self.search.add(time, sightings, former)
        if found is None:
            return self
        tracking = known.tracking(
            known.tracker(time, found.belief), same_pose(found.belief, former)
        )
        known.test.moved.update(found.strays)
        known.confirmed_at = time
        return tracking

    def lost(self, reason: str, keep_former: bool) -> "Lost":
        """Start the search again."""
        return Lost(self.known, reason, self.former if keep_former else None)

    def _vindicated(self, former: Belief, sightings: list[Sighting]) -> bool:
        """One marker can uphold the former pose, unless two have spoken against it."""
        if innovations := self.known.compare(former, sightings):
            self._upheld = self._upheld + 1 if self._test.weigh(former.mean, innovations) else 0
            self._objectors.update(self._test.objectors)
        return self._upheld >= _VINDICATION and len(self._objectors) < 2


State = Tracking | Doubtful | Lost


def _named(markers: list[int]) -> str:
    if len(markers) == 1:
        return f"marker {markers[0]} is"
    return f"markers {', '.join(map(str, markers[:5]))} are"
