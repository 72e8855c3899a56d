"""A marker that is not seen: is it out of view, hidden or gone? That needs a floor plan."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from slap_planner.localization.strays import CLUSTER
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import ABSENT_SHARE, SensorModel
from slap_planner.world.grid import Grid, visible_from
from slap_planner.world.site import Door, Site
from slap_planner.world.viewfinder import Viewfinder

_HIDDEN, _BY_FURNITURE = 0.15, 0.3  # chance from one side; the share of that which is no passer-by
_PASSING = 8.0  # looks for which a passer-by stays in the way, on average
_COVER = 0.6  # rad of a marker's view that a piece of furniture covers, on average
_UNREAD = 0.1  # chance that a frame lacks a marker which is in plain sight
_BLOCKED = 1e-3  # chance for each frame that something comes to block the whole view
# The share of the camera's limits within which a marker must be read. In a corridor all markers
# are near those limits, so it starts high. False alarms lower it, as the camera may be poorer than
# its settings, and it creeps back with each look.
_WIDEST_SHARE, _NARROWEST_SHARE, _NARROWING, _RECOVERY = 0.95, 0.7, 0.03, 4e-5
_DIM = 2.5  # times ``sensor.exposure`` that a dim room may take


class Expected(NamedTuple):
    """A marker that a pose should show."""

    chance: float  # that it is in view, given the pose's error
    side: float  # rad; the direction of the robot from it
    place: tuple[float, float]


class Absence(NamedTuple):
    """A marker that has been sought in vain since it was last seen."""

    place: tuple[float, float]
    alone: bool  # no neighbour was absent before it. One sofa hides them all, so only one counts
    chance: float = 0.0  # the most of being in view, at any look
    looks: int = 0
    first_side: float = 0.0
    span: tuple[float, float] = (0.0, 0.0)  # rad from that side, of the others

    @property
    def if_in_place(self) -> float:
        """The chance of all those looks failing."""
        staying = _BY_FURNITURE + (1 - _BY_FURNITURE) * math.exp(-self.looks / _PASSING)
        hidden = _HIDDEN * staying * math.exp((self.span[0] - self.span[1]) / _COVER)
        return 1 - self.chance + self.chance * min(_UNREAD**self.looks + hidden, 1.0)

    @property
    def likelihood(self) -> float:
        """The same, whether or not it is in place."""
        return ABSENT_SHARE + (1 - ABSENT_SHARE) * self.if_in_place

    @property
    def evidence(self) -> float:
        """The factor by which it has lowered its hypothesis."""
        return self.likelihood if self.alone else 1.0

    @property
    def gone(self) -> float:
        """The chance that it has been taken down, or is covered from every side."""
        return ABSENT_SHARE / self.likelihood

    def after(self, expected: Expected) -> "Absence":
        """One more look."""
        if expected.chance < self.chance:
            return self
        if expected.chance > self.chance:  # the looks so far may have been elsewhere
            return Absence(self.place, self.alone, expected.chance, 1, expected.side)
        side = wrap(expected.side - self.first_side)
        span = min(self.span[0], side), max(self.span[1], side)
        return self._replace(looks=self.looks + 1, span=span)


@dataclass
class Absences:
    """By marker, given one hypothesis of the pose.

    The markers that were in view a moment ago count as one: a passer-by hides them all at once.
    """

    markers: dict[int, Absence] = field(default_factory=dict)
    vanished: float = 0.0  # the chance that one of those should be in view still
    blind_frames: int = 0  # since then

    def copy(self) -> "Absences":
        """One that can change apart from this."""
        return Absences(dict(self.markers), self.vanished, self.blind_frames)

    def found(self, seen: Collection[int]) -> float:
        """Forget that these were absent, and return the factor that undoes the evidence."""
        return math.prod(1 / self.markers.pop(k).evidence for k in seen if k in self.markers)

    def reappeared(self) -> float:
        """The same for the markers that had vanished."""
        factor, self.vanished, self.blind_frames = 1 / self._of_vanishing, 0.0, 0
        return factor

    def weigh(self, unseen: Mapping[int, Expected], recent: Collection[int], frames: int) -> float:
        """The likelihood of one more look. ``recent`` are those that have just been in view."""
        before = self._of_vanishing
        if chances := [each.chance for marker, each in unseen.items() if marker in recent]:
            self.vanished = max(self.vanished, *chances)
            self.blind_frames += frames
        factor = self._of_vanishing / before
        for marker in sorted(unseen.keys() - recent, key=lambda k: -unseen[k].chance):
            place = unseen[marker].place
            earlier = self.markers.get(marker) or Absence(
                place, all(math.dist(place, e.place) > CLUSTER for e in self.markers.values())
            )
            self.markers[marker] = earlier.after(unseen[marker])
            factor *= self.markers[marker].evidence / earlier.evidence
        return factor

    @property
    def _of_vanishing(self) -> float:
        return 1 - self.vanished + self.vanished * (_UNREAD**self.blind_frames + _BLOCKED)


class PlainSight:
    """Which landmarks a pose should show."""

    def __init__(self, site: Site, sensor: SensorModel) -> None:
        self.site = site
        self.grid: Grid | None = site.grid  # with the doors and obstacles that are known
        dim = replace(sensor.settings, exposure=_DIM * sensor.settings.exposure)
        self._sensor, self._share = replace(sensor, settings=dim), _WIDEST_SHARE
        self._finder = Viewfinder(site.landmarks, self._sensor)

    def false_alarm(self) -> None:
        """Markers were missed from a pose that proved right."""
        self._share = max(self._share - _NARROWING, _NARROWEST_SHARE)

    def unseen(self, pose: Belief, seen: Collection[int], turn_rate: float) -> dict[int, Expected]:
        """The landmarks that ``pose`` should show, less those ``seen``."""
        self._share = min(self._share + _RECOVERY, _WIDEST_SHARE)
        landmarks, (eye, *aside) = self.site.landmarks, _eyes(pose)
        read = partial(self._finder.read, grid=self.grid, share=self._share, turn_rate=turn_rate)
        rows = [row for row in read(eye) if landmarks.ids.item(row) not in seen]
        from_aside, found = [read(each) for each in aside if rows], {}
        for row in rows:
            x, y = place = landmarks.positions[row]
            doors = (door for door in self.site.doors if may_hide(door, pose.mean, place))
            if all(self._plainly_open(door, pose.mean, seen) for door in doors):
                chance = 0.5 ** sum(row not in each for each in from_aside)
                side = math.atan2(eye[1] - y, eye[0] - x)
                found[landmarks.ids.item(row)] = Expected(chance, side, (float(x), float(y)))
        return found

    def _plainly_open(self, door: Door, pose: Array, seen: Collection[int]) -> bool:
        """Whether the door's marker is unseen, though it would be read were the door shut."""
        if len(door.markers) < 2 or any(marker in seen for marker in door.markers):
            return False
        dx, dy = door.normal * np.sign(door.normal @ (pose[:2] - door.middle))
        face: Landmarks = self.site.markers.hung_at(np.array([[*door.middle, math.atan2(dy, dx)]]))
        return len(visible_from(pose, face, self._sensor, self.grid, _NARROWEST_SHARE)[0]) > 0


def _eyes(pose: Belief) -> list[tuple[float, float, float]]:
    """The mean, and a pose to either side that the belief allows."""
    x, y, heading = pose.mean.tolist()
    aside, askew = 0.02 + 1.5 * pose.spread, 2 * math.sqrt(pose.covariance[2, 2])
    dx, dy = -aside * math.sin(heading), aside * math.cos(heading)
    return [(x + side * dx, y + side * dy, heading + side * askew) for side in (0, 1, -1)]


def may_hide(door: Door, eye: Array, target: Array) -> bool:
    """Whether the line of sight passes where the leaf can be, shut or swung to either side."""
    ray, offset = target - eye[:2], door.middle - eye[:2]
    along = min(max(float(offset @ ray) / max(float(ray @ ray), 1e-9), 0.0), 1.0)
    return distance(offset, along * ray) < 0.75 * distance(door.start, door.end)
