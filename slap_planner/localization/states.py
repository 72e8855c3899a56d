"""The localizer's three states. Each takes an input, and answers with the state that follows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from slap_planner.localization.ekf import CALIBRATION, Comparison, Innovation, State
from slap_planner.localization.evidence import InnovationTest, MovedMarkers, clusters
from slap_planner.localization.missing import MissingMarkers
from slap_planner.localization.odometry import Odometer
from slap_planner.localization.search import Search, same_pose
from slap_planner.localization.tracker import LATEST_FRAME, Models, Tracker
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief
from slap_planner.models.motion import STEP
from slap_planner.models.sensor import Frame, Sighting
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_LONGEST_DOUBT = 25.0  # s; a look all round takes less
_DOUBT_DISTANCE = 0.5  # m that somebody else may drive a robot in doubt
_VINDICATION = 3  # frames in a row that must uphold a belief that was given up
_NUDGE = 0.25  # share of a shove that any upset may have been


class Knowledge:
    """What outlasts every state: the models, and what has been learned."""

    def __init__(self, site: Site, settings: Settings, odometer: Odometer | None = None) -> None:
        self.site, self.models = site, Models(site.landmarks, settings, odometer)
        self.odometer = self.models.odometer
        self.moved, self.absent = (
            MovedMarkers(site.landmarks),
            MissingMarkers(site, self.models.sensor),
        )
        self.confirmed_at = -math.inf  # when a landmark last agreed with the belief
        self.compared: list[tuple[float, Innovation]] = []

    def keep_findings(self, before: "Knowledge") -> None:
        """A marker that was missing or moved still is, unless the site now lists it elsewhere."""
        old, new = before.site.landmarks, self.site.landmarks
        same = {
            marker
            for marker in old.row_of.keys() & new.row_of.keys()
            if (old.positions[old.row_of[marker]] == new.positions[new.row_of[marker]]).all()
        }
        self.absent.gone = before.absent.gone & same
        self.moved.places = {k: at for k, at in before.moved.places.items() if k in same}

    def witnesses(self, markers: Iterable[int]) -> int:
        """At how many separate spots ``markers`` hang."""
        landmarks = self.site.landmarks
        return clusters(landmarks.positions[landmarks.row_of[marker]] for marker in markers)


class Hypothesis:
    """One pose that the robot may have, and the case against it."""

    def __init__(self, known: Knowledge, tracker: Tracker) -> None:
        self.tracker, self.test, self._known = tracker, InnovationTest(known.site.landmarks), known
        self.agreeing: set[int] = set()  # in the newest frame
        self.loyal: set[int] = set()  # those that have agreed, and not objected since
        self.innovations: Sequence[Innovation] = ()
        self._comparison: Comparison | None = None

    def weigh(self, frame: Frame, sightings: list[Sighting]) -> Belief:
        """Compare a frame with the pose at its capture, which is returned."""
        pose = self.tracker.at(self.tracker.captured(frame)).pose
        sightings = self._known.moved.admissible(pose.mean, sightings)
        self._comparison = self.tracker.compare(frame, sightings) if sightings else None
        compared = self._comparison.innovations if self._comparison else ()
        self.agreeing = self.test.weigh(pose.mean, compared)
        self.innovations = [e._replace(agrees=e.sighting.id in self.agreeing) for e in compared]
        self.loyal = (self.loyal | self.agreeing) - self.test.objectors.keys()
        return pose

    def learn(self, frame: Frame) -> None:
        """Correct the pose by the sightings that agreed in that frame."""
        if self._comparison:
            self.tracker.correct(frame, self._comparison, [e.agrees for e in self.innovations])


class Tracking:
    """Nothing speaks against the pose."""

    def __init__(self, known: Knowledge, tracker: Tracker, false_alarm: bool = False) -> None:
        self.known, self.tracker, self.held = known, tracker, Hypothesis(known, tracker)
        self.surprised = False
        known.absent.close_case(false_alarm)

    def after_odometry(self, time: float) -> "LocalizerState":
        """The odometry has reached ``time``."""
        self.tracker.at(time)  # before the odometer forgets the steps
        return self

    def after_frame(self, frame: Frame, sightings: list[Sighting]) -> "LocalizerState":
        """A frame, and its sound ``sightings`` of landmarks."""
        known, held, absent = self.known, self.held, self.known.absent
        if frame.time < self.tracker.started:
            return self  # it was captured before the pose was given
        upheld = _hear(known, held, frame, sightings)
        self.surprised = not upheld and (bool(held.innovations) or absent.vanished)
        if upheld:
            held.learn(frame)
            known.moved.places |= held.test.outvote(held.innovations)
            known.moved.restore(held.agreeing)
            known.confirmed_at = frame.time
        elif held.test.alarming:
            return self.doubt(f"{_named(held.test.objectors)} not where the pose predicts")
        elif absent.telling and not known.odometer.standing(frame.time):  # parked, it risks nothing
            return self.doubt(f"{_named(absent.missing)} missing from the view")
        return self

    def doubt(self, reason: str, witnesses: int = 1) -> "Doubtful":
        """Put the pose on trial, until markers at that many spots uphold it."""
        return Doubtful(self.known, self.held, reason, witnesses)


class Doubtful:
    """Either the former pose is right, and some marker is wrong, or else the robot was shoved.

    Both poses are carried on while the robot looks round, and each spot with markers has a vote.
    """

    def __init__(self, known: Knowledge, former: Hypothesis, reason: str, witnesses: int) -> None:
        self.known, self.reason, self.held, self._witnesses = known, reason, former, witnesses
        self._rival: Hypothesis | None = None  # from the first frame that objects
        former.loyal = set()  # what it saw before the trial does not count
        self._since = self._time = known.odometer.time
        self._turned = self._driven = 0.0

    @property
    def tracker(self) -> Tracker:
        """Of the pose that is ahead."""
        return self._rival.tracker if self._rival and self._lead > 0 else self.held.tracker

    def after_odometry(self, time: float) -> "LocalizerState":
        """When there is no more to be seen, the votes so far decide."""
        for pose in filter(None, (self.held, self._rival)):
            pose.tracker.at(time)
        for step in self.known.odometer.steps(self._time, time):
            self._turned, self._driven = self._turned + step.turn, self._driven + abs(step.ahead)
        self._time = time
        turned = abs(self._turned) * self.tracker.newest.calibration[cal.TURN]
        if (
            turned < math.tau
            and self._driven < _DOUBT_DISTANCE
            and time - self._since < _LONGEST_DOUBT
        ):
            return self
        if self._rival and self._lead > 0:
            return Tracking(self.known, self._rival.tracker)
        if not self.held.loyal and (self.known.absent.telling or self.held.test.damning):
            return Lost(self.known, self.reason, self.held.tracker.calibration, self.held)
        return self._acquit()

    def after_frame(self, frame: Frame, sightings: list[Sighting]) -> "LocalizerState":
        """Two spots ahead make a shove, and one behind makes a moved marker."""
        known, former = self.known, self.held
        upheld = _hear(known, former, frame, sightings)
        if (
            upheld
            and not former.test.objectors
            and known.witnesses(former.loyal) >= self._witnesses
        ):
            if self._rival and not self._rival.test.objectors:
                # The objectors have come round. They may have seen a small upset, which the
                # rival allows for.
                return Tracking(known, self._rival.tracker, false_alarm=True)
            return self._acquit()
        if self._rival is None and former.test.objectors:
            self._rival = Hypothesis(known, former.tracker.shoved(former.tracker.captured(frame)))
        if self._rival is None:
            return self
        self._rival.weigh(frame, sightings)
        self._rival.learn(frame)
        refuting = self._rival.test.objectors.keys() & former.test.objectors.keys()
        if self._lead >= 2 and not refuting:
            known.confirmed_at = frame.time
            return Tracking(known, self._rival.tracker)
        if (
            self._lead < 0
            or known.witnesses(self.held.loyal) > known.witnesses(former.test.objectors) + 1
        ):
            return self._acquit()
        if not self.held.loyal and (len(refuting) >= 2 or (refuting and former.test.damning)):
            return Lost(self.known, self.reason, self.held.tracker.calibration, self.held)
        return self

    @property
    def _lead(self) -> int:
        """Of the rival: the spots that it alone explains, less those that object to it."""
        if self._rival is None:
            return 0
        explained = self.held.test.objectors.keys() & self._rival.loyal
        against = self._rival.test.objectors.keys() - self.held.test.objectors.keys()
        return self.known.witnesses(explained) - self.known.witnesses(against)

    def _acquit(self) -> Tracking:
        if self.held.loyal:
            self.known.moved.places |= self.held.test.objectors
        return Tracking(self.known, self.held.tracker, false_alarm=True)


class Lost:
    """There is no pose. ``former`` carries the last one on, if it may be right after all."""

    def __init__(
        self,
        known: Knowledge,
        reason: str,
        calibration: cal.SelfCalibration,
        former: Hypothesis | None = None,
        witnesses: int = 1,
    ) -> None:
        """Markers at that many spots must agree with ``former``, for it to be believed again."""
        self.known, self.reason, self.calibration, self.held = known, reason, calibration, former
        self.search = Search(known.site, known.models, calibration)
        self._witnesses, self._upheld = witnesses, 0  # frames in a row that agreed with ``former``
        if former:
            former.loyal = set()

    def consider(self, tracker: Tracker) -> None:
        """Have a pose to test, unless there is one already."""
        self.held = self.held or Hypothesis(self.known, tracker)

    def after_odometry(self, time: float) -> "LocalizerState":
        """The odometry has reached ``time``."""
        if self.held:
            self.held.tracker.at(time)
        self.search.advance(time - LATEST_FRAME)
        return self

    def after_frame(self, frame: Frame, sightings: list[Sighting]) -> "LocalizerState":
        """Either the former pose is upheld, or the search finds one."""
        known, former = self.known, self.held
        time = min(frame.time - self.calibration.mean[cal.DELAY], known.odometer.time)
        pose = former.weigh(frame, sightings) if former else None
        if former and former.innovations:
            self._upheld = self._upheld + 1 if former.agreeing else 0
        upheld = former and known.witnesses(former.loyal) >= self._witnesses
        if former and upheld and self._upheld >= _VINDICATION and len(former.test.objectors) < 2:
            tracking = Tracking(
                known, former.tracker.shoved(former.tracker.captured(frame), _NUDGE), True
            )
            known.moved.places |= former.test.objectors
        elif found := self.search.add(time, sightings, pose):
            tracking = Tracking(
                known, self._tracker(time, found.belief), same_pose(found.belief, pose)
            )
            if not same_pose(found.belief, pose):  # they were judged from a wrong pose
                known.moved.places = {}
            known.moved.places |= found.strays
        else:
            return self
        known.confirmed_at = frame.time
        return tracking

    def _tracker(self, time: float, pose: Belief) -> Tracker:
        """It is the camera's heading that was found, so the robot's errs by the camera's yaw.

        Whoever carried the robot may have knocked the camera.
        """
        models, known = self.known.models, self.calibration
        state = State.of(
            pose, replace(known, covariance=known.covariance + np.diag(models.jolt) * _NUDGE**2)
        )
        mixing = np.eye(CALIBRATION.stop)
        mixing[2, CALIBRATION.start + cal.YAW] = -1.0
        return Tracker(
            models,
            time,
            replace(state, covariances=mixing @ state.covariances @ mixing.T),
            known.levels,
        )


LocalizerState = Tracking | Doubtful | Lost


def _hear(known: Knowledge, held: Hypothesis, frame: Frame, sightings: list[Sighting]) -> bool:
    """Weigh what a frame shows, and what it lacks. Returns whether it upholds the pose."""
    pose = held.weigh(frame, sightings)
    known.compared += [(frame.time, each) for each in held.innovations]
    upheld = held.test.upheld_by(held.agreeing)
    # The fastest turn that may have smeared it, however late it is.
    velocity, unsteadiness = known.odometer.velocity(frame.time - STEP, 2 * STEP)
    known.absent.weigh(pose, frame, abs(velocity[2]) + unsteadiness / 2, upheld)
    return upheld


def _named(markers: Iterable[int]) -> str:
    ids = sorted(markers)
    return f"marker {ids[0]} is" if len(ids) == 1 else f"markers {', '.join(map(str, ids[:5]))} are"
