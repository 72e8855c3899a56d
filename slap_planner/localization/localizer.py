"""Odometry and sightings in, an ``Estimate`` out."""

import bisect
import math
from collections import Counter

import numpy as np

from slap_planner.files.documents import MAX_COORDINATE
from slap_planner.localization import ekf
from slap_planner.localization.states import Doubtful, Knowledge, Lost, State
from slap_planner.localization.tracker import LATEST_FRAME, widened
from slap_planner.models.belief import Belief, Estimate
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.sensor import Frame, Sighting
from slap_planner.models.timing import LANDED_AFTER
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.site import Site

_VARIANCE_LIMITS = (0.01**2, 100.0)  # of a given pose; some programs send zeros
_MOST_WAITING = 64  # frames that are ahead of the odometry


class Localizer:
    """An EKF that knows when it is wrong. Bad values are ignored, never raised."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self._known = Knowledge(site, settings)
        self._odometer = self._known.odometer
        self._state: State = Lost(self._known, "no initial pose was given", None)
        self._waiting: list[Frame] = []
        self._given: Belief | None = None  # a pose that no odometry has followed yet
        self._started_at = 0.0
        self._frame_time = self._lifted_at = -math.inf

    @property
    def estimate(self) -> Estimate:
        """The belief at the newest odometry."""
        state, now = self._state, self._odometer.time
        time = now if now > -math.inf else self._started_at
        facts = self._known.confirmed_at, self._odometer.standing(now)
        if isinstance(state, Lost):
            hindrance = "" if self._lifted(now) else f"; {state.search.hindrance}"
            return Estimate(time, "lost", None, state.reason + hindrance, *facts)
        full = state.tracker.at(now)
        belief = Belief(full.mean[:3].copy(), full.covariance[:3, :3].copy())
        if isinstance(state, Doubtful):
            return Estimate(time, "doubtful", belief, state.reason, *facts)
        return Estimate(time, "localized", belief, "", *facts)

    @property
    def innovations(self) -> list[tuple[float, ekf.Innovation]]:
        """What the last ``add_frame`` or ``add_odometry`` compared, with the capture times."""
        return self._known.compared

    def set_map(self, grid: Grid) -> None:
        """Use the live map, with its doors and obstacles, to judge what should be visible."""
        self._known.absent.grid = grid

    def set_pose(self, time: float, belief: Belief) -> None:
        """Take someone's word for the present pose."""
        if not (
            np.abs(belief.mean).max() < MAX_COORDINATE and np.isfinite(belief.covariance).all()
        ):
            return
        covariance = np.clip(belief.covariance, -MAX_COORDINATE, MAX_COORDINATE)
        variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
        mean = np.append(belief.mean[:2], wrap(float(belief.mean[2])))
        self._given = Belief(mean, (axes * np.clip(variances, *_VARIANCE_LIMITS)) @ axes.T)
        self._started_at = time if math.isfinite(time) else self._started_at
        self._track(self._odometer.time, self._given)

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
        return True

    def add_frame(self, frame: Frame) -> None:
        """Take a frame. It is applied at its capture time, once the odometry has got there."""
        self._known.compared = []
        if math.isfinite(frame.time):
            bisect.insort(self._waiting, frame, key=lambda each: each.time)
            del self._waiting[_MOST_WAITING:]
            self._take_frames()

    def wheel_dropped(self, time: float) -> None:
        """The robot is off the floor. It has landed when these calls stop."""
        self._lifted_at = self._odometer.time  # wheel drops have no stamp of their own
        self._state = self._state.lost("the robot was lifted", keep_former=True)

    def relocalize(self, time: float) -> None:
        """Forget the pose and find it afresh."""
        self._state = self._state.lost("asked to relocalize", keep_former=False)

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

    def _track(self, time: float, pose: Belief) -> None:
        self._state = self._known.tracking(self._known.tracker(time, pose))

    def _rewind(self, time: float, moved: bool) -> None:
        """Time ran backwards: a bag has looped, or the clock was set."""
        self._frame_time = self._lifted_at = self._known.confirmed_at = -math.inf
        if self._given is not None:
            self._track(time, self._given)
        elif moved or isinstance(self._state, Lost):
            self._state = self._state.lost("time ran backwards", keep_former=False)
        else:
            tracker = self._state.tracker
            tracker.restart(time, widened(tracker.newest))
            self._state = self._known.tracking(tracker)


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
