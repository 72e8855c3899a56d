"""A recorded drive, thinned to stations: the poses that the survey solves for."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from slap_planner.localization.odometry import LATEST_FRAME, Odometer
from slap_planner.localization.pose_fit import Reckoning
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, compose, distance, point_at
from slap_planner.models.ground import Ground
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import Frame, Sighting
from slap_planner.settings import Settings
from slap_planner.siting.survey.calibration import ODOMETRY, nominal
from slap_planner.world.site import Site

_NEW_VIEW = 0.03  # m or rad; errors repeat from one viewpoint, so a marker counts once in each
_NEW_GROUND = 0.045  # m or rad; likewise, for the ground
_LONGEST_LEG = 0.25  # m or rad; short enough to be linear in the odometry's calibration
_TRACK_GAP = 1.0  # m or rad of motion without a marker, after which it starts a new track
_TRACK_WIDTH = 0.15  # m, and as much again per metre of range, by which a track may stray
CARRIED = np.diag([10.0, 10.0, 3.0]) ** 2  # m² and rad²: anywhere nearby, facing any way
_SANE = 1e3  # m or rad; a sighting beyond this, or nearer than its inverse, is corrupt


class Shot(NamedTuple):
    """A sighting that the survey uses."""

    station: int
    track: int  # a run of sightings that follow one marker, with no need to trust a far pose
    sighting: Sighting
    clock: float  # s along the trail


class Touch(NamedTuple):
    """Where the bumper or a cliff sensor fired."""

    station: int
    kind: str  # "bumper" or "cliff"
    bearing: float


class View(NamedTuple):
    """What the camera saw of the ground."""

    station: int
    offset: Array  # the pose from there
    ground: Ground


class _TrackEnd(NamedTuple):
    track: int
    place: Array
    travel: float


class Lap:
    """Takes the same messages as the localizer."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self.poses = [np.zeros(3)]  # of the stations, by dead reckoning
        self.legs: list[Reckoning] = []  # from each station to the next
        self.shots: list[Shot] = []
        self.touches: list[Touch] = []
        self.views: list[View] = []
        self.given: list[tuple[int, Belief]] = []  # initial poses, by station
        self.trail = [np.zeros(4)]  # every step: seconds of odometry so far, and the pose
        self.seen: Counter[int] = Counter()  # sightings of each id, used or not
        self.movable = {marker for door in site.doors for marker in door.markers}
        self.movable |= {marker for kind in site.obstacle_markers for marker in kind.ids}
        self.timely = 0  # frames that the odometry's stamps cover
        self._odometry, self._delay = nominal(settings)[ODOMETRY], settings.localizer.camera_delay
        self._odometer, self._motion = Odometer(settings), MotionModel.of(settings)
        self._frames: deque[Frame | Ground] = deque()
        self._touched: deque[tuple[float, str, Sequence[float]]] = deque()
        self._leg, self._time = Reckoning.start(), -math.inf
        self._travel = self._station_travel = self._view_travel = 0.0
        self._ends: dict[int, list[_TrackEnd]] = {}

    def add(self, name: str, time: float, value: Any) -> None:
        """Take a message from the input ``name``, if it is of any use."""
        if name == "odom":
            self.add_odometry(time, value)
        elif name == "sightings":
            self.add_frame(value)
        elif name == "ground":
            self.add_ground(value)
        elif name == "cmd_vel":
            self.add_command(time, value)
        elif name == "initialpose":
            self.set_pose(value)
        elif name == "wheeldrop":
            self.wheel_dropped()
        elif name in ("bumper", "cliff"):
            self.add_touch(name, value)

    def add_odometry(self, time: float, pose: Array) -> None:
        """Take the driver's pose."""
        outcome = self._odometer.add(time, pose)
        if outcome == "ignored":
            return
        if outcome != "stepped":
            self._time = time
            self._frames.clear()
        if outcome == "started over":
            self.wheel_dropped()
        while self._frames and not time < self._frames[0].time <= time + LATEST_FRAME:
            frame = self._frames.popleft()
            if self._time <= frame.time <= time:
                self._advance(frame.time)
                if isinstance(frame, Ground):
                    self._look(frame)
                else:
                    self._take(frame)
        self._advance(time - LATEST_FRAME)

    def add_command(self, time: float, command: Array) -> None:
        """Note a command, for a base whose odometry misses slow turns."""
        self._odometer.add_command(time, command)

    def add_frame(self, frame: Frame) -> None:
        """Take a frame."""
        self.seen.update(sighting.id for sighting in frame.sightings)
        self._frames.append(frame._replace(time=frame.time - self._delay))

    def add_ground(self, ground: Ground) -> None:
        """Take what vision made of a frame."""
        if len(ground.free):
            kept = Ground(ground.time - self._delay, ground.obstacles, free=ground.free)
            self._frames.append(kept)

    def set_pose(self, belief: Belief) -> None:
        """Take an initial pose, unless it is broken or claims no error at all."""
        if (
            np.isfinite(belief.covariance + belief.mean).all()
            and belief.covariance.diagonal().min() > 0
        ):
            self._advance(self._odometer.time)
            self._add_station()
            self.given.append((len(self.poses) - 1, belief))

    def add_touch(self, kind: str, bearings: Sequence[float]) -> None:
        """Take the bearings of the sensors that fire."""
        if bearings:
            self._touched.append((self._odometer.time, kind, bearings))

    def wheel_dropped(self) -> None:
        """The robot may be anywhere after this."""
        self._advance(self._odometer.time)
        self._leg = Reckoning(self._leg.pose, self._leg.drift + CARRIED, self._leg.by_calibration)
        self._ends = {}

    def _advance(self, time: float) -> None:
        for step in self._odometer.steps(self._time, time):
            self._leg = self._leg.after(step, self._odometry, self._motion)
            clock = self.trail[-1][0] + step.end - step.start
            self.trail.append(np.append(clock, compose(self.poses[-1], self._leg.pose)))
            self._travel += math.hypot(step.ahead, step.left) + abs(step.turn)
            if self._travel - self._station_travel > _LONGEST_LEG:
                self._add_station()
            while self._touched and self._touched[0][0] <= step.end:
                self._feel(*self._touched.popleft()[1:])
        self._time = max(self._time, time)

    def _add_station(self) -> None:
        if self._leg.drift.any():
            self.poses.append(compose(self.poses[-1], self._leg.pose))
            self.legs.append(self._leg)
            self._leg, self._station_travel = Reckoning.start(), self._travel

    def _feel(self, kind: str, bearings: Sequence[float]) -> None:
        self._add_station()
        # Both halves of the bumper mean one thing straight ahead.
        for bearing in [sum(bearings) / len(bearings)] if kind == "bumper" else bearings:
            touch = Touch(len(self.poses) - 1, kind, bearing)
            if touch not in self.touches[-len(bearings) :]:
                self.touches.append(touch)

    def _look(self, ground: Ground) -> None:
        if self._travel - self._view_travel >= _NEW_GROUND:
            self._view_travel = self._travel
            self.views.append(View(len(self.poses) - 1, self._leg.pose, ground))

    def _take(self, frame: Frame) -> None:
        self.timely += 1
        counts = Counter(sighting.id for sighting in frame.sightings)
        for each in frame.sightings:
            sound = 1 / _SANE < each.range < _SANE and abs(each.bearing) < _SANE
            if sound and counts[each.id] == 1 and each.id not in self.movable:
                self._follow(each)

    def _follow(self, sighting: Sighting) -> None:
        """Add a sighting to the track that it continues, or start one."""
        ends = [e for e in self._ends.get(sighting.id, []) if self._travel - e.travel < _TRACK_GAP]
        if ends and self._travel - ends[-1].travel < _NEW_VIEW:
            return
        self._add_station()
        place = point_at(self.poses[-1], sighting.range, sighting.bearing)
        near = [
            end for end in ends if distance(end.place, place) < _TRACK_WIDTH * (1 + sighting.range)
        ]
        track = near[-1].track if near else len(self.shots)
        others = [end for end in ends if end.track != track]
        self._ends[sighting.id] = [*others, _TrackEnd(track, place, self._travel)]
        self.shots.append(Shot(len(self.poses) - 1, track, sighting, self.trail[-1][0]))


def lap_of(readings: Iterable[tuple[str, float, Any]], site: Site, settings: Settings) -> Lap:
    """The lap in a recording: the name of the input, the time and the value of each message."""
    lap = Lap(site, settings)
    for reading in readings:
        lap.add(*reading)
    return lap
