"""What the markers that are seen say about a pose: those that object to it, and those moved."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from slap_planner.localization.ekf import GATE, Innovation
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.models.sensor import Landmarks, Sighting

_CLUSTER = 0.9  # m; markers nearer together than this may have been moved or covered as one
_RANGE_LIMIT, _BEARING_LIMIT = 1.0, math.radians(50)  # the paper's r_max and θ_max
_MISREAD = 0.25  # m from another landmark within which a sighting may be of that one
_RETRIAL = 6.0  # χ² with two degrees of freedom, at 0.95
_INSISTENT = 10  # rejections; real runs of one misread id are shorter
_MOVED_AFTER = 5  # rejections among agreeing markers that show a marker to have been moved


def clusters(positions: Iterable[Array]) -> int:
    """At how many separate spots some markers hang. Each spot is one witness."""
    spots: list[Array] = []
    for position in positions:
        if all(distance(position, spot) > _CLUSTER for spot in spots):
            spots.append(position)
    return len(spots)


@dataclass
class _Objection:
    """One landmark's run of rejected sightings."""

    place: Array  # where it appears to be
    count: int = 0
    gross: bool = False  # the paper's z_lost: the innovation is over 1 m or 50 degrees
    misread: bool = False  # another landmark hangs there


class InnovationTest:
    """The case against one pose, kept per landmark so that misread ids cannot add up."""

    def __init__(self, landmarks: Landmarks) -> None:
        self._landmarks = landmarks
        self._objections: dict[int, _Objection] = {}

    @property
    def objectors(self) -> dict[int, Array]:
        """The landmarks that are rejected again and again, and where each appears to be."""
        return {marker: each.place for marker, each in self._objections.items() if each.count >= 2}

    @property
    def alarming(self) -> bool:
        """Whether the objections are more than one passing or explicable misreading."""
        lone = any(each.count >= 3 and not each.misread for each in self._objections.values())
        return lone or len(self.objectors) >= 2

    @property
    def damning(self) -> bool:
        """The paper's test, for a landmark that insists."""
        return any(each.gross and each.count >= _INSISTENT for each in self._objections.values())

    def weigh(self, pose: Array, innovations: Sequence[Innovation]) -> set[int]:
        """Take one frame's evidence, and return the landmarks that agree."""
        agreeing = {each.sighting.id for each in innovations if self._agrees(each)}
        for each in innovations:
            if each.sighting.id in agreeing:
                self._objections.pop(each.sighting.id, None)
            else:
                self._object(pose, each)
        return agreeing

    def upheld_by(self, agreeing: set[int]) -> bool:
        """Two landmarks fix a pose. One does not: the robot may have been carried around it."""
        return len(agreeing) >= (2 if len(self.objectors) >= 2 else 1)

    def outvote(self, innovations: Sequence[Innovation]) -> dict[int, Array]:
        """After a frame that upheld the pose: the markers that it shows to have been moved."""
        rejected = [e.sighting.id for e in innovations if e.sighting.id in self._objections]
        self._objections = {marker: self._objections[marker] for marker in rejected}
        if len(innovations) - len(rejected) < max(2, len(rejected)):
            return {}
        moved = [marker for marker in rejected if self._objections[marker].count >= _MOVED_AFTER]
        return {marker: self._objections.pop(marker).place for marker in moved}

    def _agrees(self, innovation: Innovation) -> bool:
        """A spot that has objected must agree well: tried in every frame, it would slip through."""
        positions, rows = self._landmarks.positions, self._landmarks.row_of
        spot = positions[rows[innovation.sighting.id]]
        contested = any(distance(spot, positions[rows[k]]) <= _CLUSTER for k in self.objectors)
        return innovation.surprise <= (_RETRIAL if contested else GATE)

    def _object(self, pose: Array, innovation: Innovation) -> None:
        sighting, (range_error, bearing_error) = innovation.sighting, innovation.error
        place = point_at(pose, sighting.range, sighting.bearing)
        gaps = np.hypot(*(self._landmarks.positions - place).T)
        misread = bool((gaps[self._landmarks.ids != sighting.id] < _MISREAD).any())
        gross = abs(range_error) > _RANGE_LIMIT or abs(bearing_error) > _BEARING_LIMIT
        count = self._objections[sighting.id].count if sighting.id in self._objections else 0
        self._objections[sighting.id] = _Objection(place, count + 1, gross and not misread, misread)


class MovedMarkers:
    """Landmarks that are not where the site says. They say nothing until they are back."""

    def __init__(self, landmarks: Landmarks) -> None:
        self.places: dict[int, Array] = {}  # where each appears to be
        self._landmarks = landmarks

    def admissible(self, pose: Array, sightings: Iterable[Sighting]) -> list[Sighting]:
        """``sightings`` less those of moved markers from where they are known to be."""
        return [
            each for each in sightings if each.id not in self.places or not self._stray(pose, each)
        ]

    def restore(self, agreeing: set[int]) -> None:
        """Those that agree with a pose which two sound markers uphold are back."""
        if self.places and len(agreeing - self.places.keys()) >= 2:
            self.places = {k: place for k, place in self.places.items() if k not in agreeing}

    def _stray(self, pose: Array, sighting: Sighting) -> bool:
        place = point_at(pose, sighting.range, sighting.bearing)
        listed = self._landmarks.positions[self._landmarks.row_of[sighting.id]]
        off = distance(place, self.places[sighting.id])
        return off < min(3 * distance(place, listed), 0.3 + 0.3 * sighting.range)
