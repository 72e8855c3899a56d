"""What the markers that are not seen say: about the pose, or else about themselves."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.models.sensor import Frame, Landmarks, SensorModel
from slap_planner.world.grid import Grid, visible_from
from slap_planner.world.site import Door, Site

_LOOKS = 3  # at which a marker must be missed in a row
_IN_VAIN = 10  # looks from the likeliest pose, after which no plan counts on a marker
_ROUTINE = 4  # frames from one look to the next while the pose is upheld
_STRANGERS = 3  # markers never yet seen that must be missing to tell; one in five may be gone
# The share of the camera's limits within which a marker must be read. In a corridor all markers
# are near those limits, so it starts high. False alarms lower it, as the camera may be poorer than
# its settings, and it creeps back with each good frame.
_BOLDEST, _MOST_CAUTIOUS, _CAUTION, _RECOVERY = 0.95, 0.7, 0.03, 1e-5
_DIM = 2.5  # times ``sensor.exposure`` that a dim room may take
_BLOCKER_LIFE = 2.0  # s for which a marked person or object may be hiding others


class MissingMarkers:
    """Landmarks that should be in plain sight and are not. It needs a floor plan."""

    def __init__(self, site: Site, sensor: SensorModel) -> None:
        self.gone: set[int] = set()  # missed from a sound pose, until they are seen again
        self.missing: set[int] = set()  # since the pose was last upheld
        self.vanished = False  # the newest frame lacks a marker that the one before showed
        dim = replace(sensor.settings, exposure=_DIM * sensor.settings.exposure)
        self._sensor = replace(sensor, settings=dim)
        self.set_site(site)
        self._blocked_at = -math.inf
        self._familiar: set[int] = set()  # seen at some time
        self._in_view: set[int] = set()  # when the pose was last upheld
        self._misses: Counter[int] = Counter()
        self._looks_in_vain: Counter[int] = Counter()  # since each was last seen
        self._frames, self._share = 0, _BOLDEST

    def set_site(self, site: Site) -> None:
        """Take one with the same landmarks."""
        self.grid: Grid | None = site.grid
        self._site = site
        self._blockers = {marker for kind in site.obstacle_markers for marker in kind.ids}

    @property
    def telling(self) -> bool:
        """Whether they are too many, or too well known, to have been taken down."""
        if self.missing & self._in_view:
            return True
        return len(self.missing) + len(self.missing & self._familiar) >= _STRANGERS

    @property
    def unreliable(self) -> set[int]:
        """Those that are gone, or that a robot too unsure to say so has sought in vain."""
        return self.gone | {marker for marker, n in self._looks_in_vain.items() if n >= _IN_VAIN}

    def weigh(self, belief: Belief, frame: Frame, turn_rate: float, upheld: bool) -> None:
        """Take a frame. If the pose is ``upheld``, what is missing is put down to the markers."""
        seen = {sighting.id for sighting in frame.sightings}
        self._blocked_at = frame.time if seen & self._blockers else self._blocked_at
        self._frames, self.vanished = self._frames + 1, False
        unhindered = (
            self.grid is not None and not 0 <= frame.time - self._blocked_at < _BLOCKER_LIFE
        )
        if unhindered and (not upheld or self._frames % _ROUTINE == 0):
            likely, certain = self._expected(belief, seen, turn_rate)
            self._looks_in_vain.update(() if upheld else likely)
            absent = certain - self.gone
            self._misses = Counter({marker: self._misses[marker] + 1 for marker in absent})
            self.missing |= {marker for marker, count in self._misses.items() if count >= _LOOKS}
            self.vanished = not upheld and bool(absent & self._in_view)
            self._in_view &= absent | self.missing
        self.missing -= seen
        for marker in seen:
            del self._looks_in_vain[marker]
        if upheld:
            self._share = min(self._share + _RECOVERY, _BOLDEST)
            self.gone, self._familiar = (self.gone | self.missing) - seen, self._familiar | seen
            self._in_view, self.missing = seen, set()
            for marker in seen:
                del self._misses[marker]

    def close_case(self, false_alarm: bool) -> None:
        """Drop the evidence. After a ``false_alarm``, the same markers must not raise another."""
        if false_alarm and self.missing:
            self.gone |= self.missing
            self._share = max(self._share - _CAUTION, _MOST_CAUTIOUS)
        if not false_alarm:  # it was looking from somewhere else
            self._looks_in_vain.clear()
        self._in_view, self.missing, self._misses, self.vanished = set(), set(), Counter(), False

    def _expected(
        self, belief: Belief, seen: set[int], turn_rate: float
    ) -> tuple[set[int], set[int]]:
        """The unseen landmarks that are in view from the mean, and from anywhere in the belief."""
        pose, share = belief.mean, self._share

        def in_view(eye: Array, among: Landmarks) -> Landmarks:
            rows, _ = visible_from(eye, among, self._sensor, self.grid, share, turn_rate=turn_rate)
            return among.take(np.array([row for row in rows if among.ids[row] not in seen], int))

        likely = in_view(pose, self._site.landmarks)
        if not len(likely):
            return set(), set()
        doors = [door for door in self._site.doors if not self._plainly_open(door, pose, seen)]
        hidden = [any(may_hide(door, pose, place) for door in doors) for place in likely.positions]
        certain = likely = likely.take(~np.array(hidden))
        aside, askew = 0.02 + 1.5 * belief.spread, 2 * math.sqrt(belief.covariance[2, 2])
        for side in (1.0, -1.0):
            eye = np.append(point_at(pose, side * aside, math.pi / 2), pose[2] + side * askew)
            certain = in_view(eye, certain) if len(certain) else certain
        return set(likely.ids.tolist()), set(certain.ids.tolist())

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
