"""One building: its floor plan, markers, doors, zones and named places."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.familiar import Familiar
from slap_planner.models.geometry import Array, compose, distance
from slap_planner.models.landmarks import Landmarks
from slap_planner.world.grid import Grid
from slap_planner.world.schedules import Schedule
from slap_planner.world.zones import Zone

DOCK = "dock"  # the name of the dock as a stop, unless a place has it


@dataclass(frozen=True)
class MarkerStyle:
    """How the site's markers are printed and hung, unless a landmark says otherwise."""

    dictionary: str = "DICT_ARUCO_ORIGINAL"
    size: float = 0.18  # m; side of the black square
    height: float = 0.30  # m; of the centre

    def hung_at(self, poses: Array, ids: Array | None = None) -> Landmarks:
        """Markers of this style at ``poses`` (n, 3). Without ``ids`` they count from 0."""
        same = np.ones(len(poses))
        ids = np.arange(len(poses)) if ids is None else ids
        return Landmarks(ids, poses[:, :2], poses[:, 2], self.height * same, self.size * same)


@dataclass(frozen=True, eq=False)
class Door:
    """A doorway that is open in the map. Each face of the leaf has a marker in its middle."""

    name: str
    start: Array  # (2,)
    end: Array  # (2,)
    markers: tuple[int, ...]

    @property
    def middle(self) -> Array:
        """Where the markers are while the door is closed."""
        middle: Array = (self.start + self.end) / 2
        return middle

    @property
    def width(self) -> float:
        """Of the opening."""
        return distance(self.start, self.end)

    @property
    def normal(self) -> Array:
        """A unit vector through the opening."""
        dx, dy = (self.end - self.start) / self.width
        return np.array([-dy, dx])


@dataclass(frozen=True)
class ObstacleMarkers:
    """Markers on a kind of thing that moves."""

    ids: tuple[int, ...]
    kind: str  # "object" or "person"
    radius: float


class Work(NamedTuple):
    """What the robot does at a stop."""

    wait: float = 0.0  # s
    photo: bool = False
    confirm: float = 0.0  # s to wait for a person's word

    @property
    def given(self) -> dict[str, float]:
        """As a site file has it."""
        return {name: value for name, value in self._asdict().items() if value}


class Stop(NamedTuple):
    """A pose on a route. A yaw of NaN is any heading."""

    pose: Array
    name: str = ""  # of the place, if it is one
    accuracy: float | None = None  # m; the place's own, in place of ``goal.accuracy``
    work: Work = Work()

    @property
    def title(self) -> str:
        """What it is called in a sentence."""
        return self.name or "({:.2f}, {:.2f})".format(*self.pose[:2])

    @property
    def removed(self) -> bool:
        """Whether it is a name that the site has no more."""
        return bool(self.name) and math.isnan(self.pose[0])

    def moved(self, shift: Array) -> "Stop":
        """In a frame in which its own lies at ``shift``."""
        return self._replace(pose=compose(shift, self.pose)) if shift.any() else self


@dataclass(frozen=True, eq=False)
class Site:
    """The contents of a site file."""

    path: Path
    grid: Grid | None
    landmarks: Landmarks
    markers: MarkerStyle = MarkerStyle()
    doors: tuple[Door, ...] = ()
    obstacle_markers: tuple[ObstacleMarkers, ...] = ()
    places: Mapping[str, Array] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # what the readers accepted but found suspicious
    routes: Mapping[str, tuple[Stop, ...]] = field(default_factory=dict)
    zones: tuple[Zone, ...] = ()  # ``grid`` bars those that keep the robot out
    dock: Array | None = None  # the robot's pose while it charges
    accuracies: Mapping[str, float] = field(default_factory=dict)  # m; of the places that have one
    schedules: tuple[Schedule, ...] = ()
    familiar: Familiar = field(default_factory=Familiar)  # the robot's own, and not of the file

    @cached_property
    def version(self) -> int:
        """A checksum of all but its places, routes and schedules, on which no roadmap rests."""
        marked = (self.landmarks, self.markers, self.obstacle_markers)
        return _checksum((self.grid, *marked, self.doors, self.zones, self.dock))

    @cached_property
    def frame(self) -> int:
        """A checksum of the markers, which fix what a pose means."""
        return _checksum((self.landmarks.ids, self.landmarks.positions))

    @property
    def targets(self) -> dict[str, tuple[Stop, ...]]:
        """The stops that each name stands for: the dock's, a place's or a route's."""
        poses = {**({} if self.dock is None else {DOCK: self.dock}), **self.places}
        stops = (Stop(pose, name, self.accuracies.get(name)) for name, pose in poses.items())
        return {stop.name: (stop,) for stop in stops} | dict(self.routes)

    @property
    def navigable(self) -> bool:
        """Whether it has all that planning takes."""
        return self.grid is not None and len(self.landmarks) > 0

    @property
    def floor(self) -> Grid:
        """The floor plan, for work that cannot do without one."""
        if self.grid is None:
            raise InputError(f"{self.path}: this needs a floor plan. Add 'map: FILE.yaml'.")
        return self.grid


def _checksum(value: Any, so_far: int = 1) -> int:
    if is_dataclass(value):
        value = tuple(getattr(value, each.name) for each in fields(value))
    if isinstance(value, tuple):
        return reduce(lambda total, part: _checksum(part, total), value, so_far)
    data = value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
    return zlib.crc32(data, so_far)


NO_SITE = Site(Path(), None, MarkerStyle().hung_at(np.zeros((0, 3))))  # before the first survey
