"""Evidence that the robot is not where it believes: markers that disagree, and markers missing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slap_planner.localization.ekf import Innovation
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.models.sensor import Frame, Landmarks, SensorModel, Sighting
from slap_planner.world.grid import Grid, visible_from
from slap_planner.world.site import Door, Site

CLUSTER = 0.9  # m; markers nearer together than this may have been moved or covered as one

_RANGE_LIMIT, _BEARING_LIMIT = 1.0, math.radians(50)  # the paper's r_max and θ_max
_LOW_PASS = 0.35  # weight of the newest innovation
_SATURATION = 1.5  # in limits, so that however wild a misread id is, it takes three in a row
_MISREAD = 0.25  # m from another landmark within which a sighting may be of that one
_OVERWHELMING = 8  # rejections of several landmarks together
_INSISTENT = 10  # rejections; real runs of one misread id are shorter
_MOVED_AFTER = 5  # rejections among agreeing markers that show a marker to have been moved

_FRAMES_PER_LOOK = 3  # frames without agreement between two looks for missing markers
# The share of the camera's limits within which a marker must be read. In a corridor all markers
# are near those limits, so it starts high. False alarms lower it, as the camera may be poorer than
# its settings, and it creeps back with each good frame.
_BOLDEST, _MOST_CAUTIOUS, _CAUTION, _RECOVERY = 0.98, 0.7, 0.03, 1e-5
_BLOCKER_LIFE = 2.0  # s for which a marked person or object may be hiding others


@dataclass
class _Objection:
    """One landmark's run of rejected sightings."""

    place: Array  # where it appears to be
    count: int = 0
    level: float = 0.0  # low-passed innovation, in units of the paper's limits


class InnovationTest:
    """The paper's innovation test, kept per landmark so that misread ids cannot add up."""

    def __init__(self, landmarks: Landmarks) -> None:
        self._landmarks = landmarks
        self._objections: dict[int, _Objection] = {}
        self.moved: dict[int, Array] = {}  # where each marker that is known to be wrong appears

    @property
    def objectors(self) -> list[int]:
        """The landmarks that were rejected repeatedly since the belief was last upheld."""
        return sorted(marker for marker, each in self._objections.items() if each.count >= 2)

    @property
    def gross(self) -> bool:
        """The paper's z_lost: some low-passed innovation is over 1 m or 50 degrees."""
        return any(each.level > 1.0 for each in self._objections.values())

    @property
    def conclusive(self) -> bool:
        """Whether the objections are more than one passing misreading."""
        insistent = any(each.count >= _INSISTENT for each in self._objections.values())
        return insistent or len(self.objectors) >= 2

    @property
    def overwhelming(self) -> bool:
        """Whether several landmarks keep objecting. Waiting would only let the covariance grow
        until some of them fit a wrong pose."""
        counts = [self._objections[marker].count for marker in self.objectors]
        return len(counts) >= 2 and sum(counts) >= _OVERWHELMING

    def calm(self) -> None:
        """Restart the low-pass filters, but remember who objected."""
        for objection in self._objections.values():
            objection.level = 0.0

    def admissible(self, pose: Array, sightings: list[Sighting]) -> list[Sighting]:
        """``sightings`` less those of moved markers from where they are known to be."""
        return [
            each for each in sightings if each.id not in self.moved or not self._stray(pose, each)
        ]

    def weigh(self, pose: Array, innovations: Sequence[Innovation]) -> bool:
        """Take one frame's evidence. Returns whether it upholds the belief."""
        upheld, rejected = set(), []
        for each in innovations:
            if each.agrees:
                upheld.add(each.sighting.id)
                self._objections.pop(each.sighting.id, None)
            else:
                rejected.append(each.sighting.id)
                self._object(pose, each)
        # Two landmarks fix a pose. One does not: the robot may have been carried around it.
        if len(upheld) < (2 if len(rejected) >= 2 or len(self.objectors) >= 2 else 1):
            return False
        self._objections = {marker: self._objections[marker] for marker in rejected}
        if len(upheld) >= max(2, len(rejected)):
            self.excuse(_MOVED_AFTER)
        if self.moved and len(upheld - self.moved.keys()) >= 2:  # those among them are back
            self.moved = {marker: at for marker, at in self.moved.items() if marker not in upheld}
        return True

    def excuse(self, rejections: int = 2) -> None:
        """Put the objections down to moved markers, which from now on say nothing from there."""
        for marker, objection in list(self._objections.items()):
            if objection.count >= rejections:
                self.moved[marker] = self._objections.pop(marker).place

    def clear(self) -> None:
        """Drop the objections, because the belief that they were made against is gone."""
        self._objections = {}

    def _stray(self, pose: Array, sighting: Sighting) -> bool:
        place = point_at(pose, sighting.range, sighting.bearing)
        listed = self._landmarks.positions[self._landmarks.row_of[sighting.id]]
        off = distance(place, self.moved[sighting.id])
        return off < min(3 * distance(place, listed), 0.3 + 0.3 * sighting.range)

    def _object(self, pose: Array, innovation: Innovation) -> None:
        sighting = innovation.sighting
        place = point_at(pose, sighting.range, sighting.bearing)
        objection = self._objections.setdefault(sighting.id, _Objection(place))
        range_error, bearing_error = innovation.error
        size = max(abs(range_error) / _RANGE_LIMIT, abs(bearing_error) / _BEARING_LIMIT)
        if np.hypot(*(self._landmarks.positions - place).T).min() < _MISREAD:
            size = 0.0
        objection.level += _LOW_PASS * (min(size, _SATURATION) - objection.level)
        objection.place = place
        objection.count += 1


class MissingMarkers:
    """Landmarks that should be in plain sight and are not. It needs a floor plan."""

    def __init__(self, site: Site, sensor: SensorModel) -> None:
        self.grid: Grid | None = site.grid
        self._site, self._sensor = site, sensor
        self._blockers = {marker for kind in site.obstacle_markers for marker in kind.ids}
        self._blocked_at = -math.inf
        self._gone: set[int] = set()  # known to be missing, until they are seen again
        self._last_seen: set[int] = set()
        self._awaited: set[int] = set()
        self._frames = 0
        self._share = _BOLDEST
        self.missing: set[int] = set()  # at two looks in a row, since the belief was last upheld

    @property
    def telling(self) -> bool:
        """Whether markers vanished while in view, or more are missing than one cluster."""
        if not self.missing:
            return False
        if self.missing & self._last_seen:
            return True
        landmarks = self._site.landmarks
        places = landmarks.positions[[landmarks.row_of[marker] for marker in self.missing]]
        return math.hypot(*np.ptp(places, axis=0)) > CLUSTER

    def clear(self) -> None:
        """Drop the evidence."""
        self._last_seen, self._awaited, self.missing, self._frames = set(), set(), set(), 0

    def uphold(self, seen: Sequence[int]) -> None:
        """Start afresh from a frame in which the landmarks ``seen`` upheld the belief."""
        change = -_CAUTION if self.telling else _RECOVERY
        self._share = min(max(self._share + change, _MOST_CAUTIOUS), _BOLDEST)
        self.clear()
        self._last_seen = self._awaited = set(seen)
        self._gone -= self._last_seen

    def excuse(self) -> None:
        """Put the missing markers down to their being covered or taken off the wall."""
        self._gone |= self.missing
        if self.missing:
            self._share = max(self._share - 2 * _CAUTION, _MOST_CAUTIOUS)
        self.clear()

    def weigh(self, belief: Belief, frame: Frame) -> None:
        """Take a frame in which nothing upheld the belief."""
        seen = {sighting.id for sighting in frame.sightings}
        if seen & self._blockers:
            self._blocked_at = frame.time
        if self.grid is None or 0 <= frame.time - self._blocked_at < _BLOCKER_LIFE:
            self.clear()
            return
        self._frames += 1
        if self._frames % _FRAMES_PER_LOOK == 0:
            absent = self._expected(belief, seen) - seen - self._gone
            self.missing |= absent & self._awaited
            self._awaited = absent
            self._last_seen = self._last_seen & (absent | self.missing)

    def _expected(self, belief: Belief, seen: set[int]) -> set[int]:
        """The landmarks that are in view wherever in its belief the robot is."""
        pose, landmarks = belief.mean[:3], self._site.landmarks
        aside, askew = 0.02 + 1.5 * belief.spread, 2 * math.sqrt(belief.covariance[2, 2])
        for side in (1.0, -1.0):
            eye = np.append(point_at(pose, side * aside, math.pi / 2), pose[2] + side * askew)
            rows, _ = visible_from(eye, landmarks, self._sensor, self.grid, self._share)
            if not len(rows):
                return set()
            landmarks = landmarks.take(rows)
        doors = [door for door in self._site.doors if not self._plainly_open(door, pose, seen)]
        return {
            marker
            for marker, place in zip(landmarks.ids.tolist(), landmarks.positions, strict=True)
            if not any(may_hide(door, pose, place) for door in doors)
        }

    def _plainly_open(self, door: Door, pose: Array, seen: set[int]) -> bool:
        """Whether the door's marker is unseen, though it would be read were the door shut."""
        if len(door.markers) < 2 or seen.intersection(door.markers):
            return False
        dx, dy = door.normal * np.sign(door.normal @ (pose[:2] - door.middle))
        face = self._site.markers.hung_at(np.array([[*door.middle, math.atan2(dy, dx)]]))
        return len(visible_from(pose, face, self._sensor, self.grid, _MOST_CAUTIOUS)[0]) > 0


def may_hide(door: Door, eye: Array, target: Array) -> bool:
    """Whether the line of sight passes where the leaf can be, shut or swung to either side."""
    ray, offset = target - eye[:2], door.middle - eye[:2]
    along = min(max(float(offset @ ray) / max(float(ray @ ray), 1e-9), 0.0), 1.0)
    return distance(offset, along * ray) < 0.75 * distance(door.start, door.end)
