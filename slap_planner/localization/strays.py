"""A marker that is seen: is it in its place, has it been moved, or is its id misread?"""

import math
from typing import NamedTuple

import numpy as np

from slap_planner.localization.ekf import GATE
from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import Sighting

# Densities are per metre of range and radian of bearing.
ANYWHERE = 0.008  # of one marker's sighting, from a random pose on a floor of 100 m²
CLUSTER = 0.9  # m; markers nearer together than this may have been moved as one

_CLUTTER, _CLUTTER_AGAIN = 1e-4, 0.1  # of a sighting of no marker; chance that it repeats
_MISREAD, _MISREAD_LIFE = 0.01, 2.0  # chance that a sighting has another's id; s for which it lasts
_WILD = 0.02  # share of sound sightings with twice the usual error
_OTHER_MARKER = 0.25  # m from another landmark within which a sighting may be of that one
_MOVED, _MOVED_TOO = 0.001, 0.3  # chance for a marker; and if its neighbour has been
_MOVED_FAR, _MOVE = 0.1, 0.4  # the share of moves that end anywhere; m, σ of the others
_RENEWAL = 600.0  # s in which what was learned of a marker fades


class Stray(NamedTuple):
    """What is believed of one marker, after its latest sighting."""

    time: float
    place: tuple[float, float]  # where it appeared to be
    moved: float  # chance
    misread: float


class Strays(dict[int, Stray]):
    """By marker, given one hypothesis of the pose."""

    def trusts(self, marker: int, time: float) -> bool:
        """Whether its next sighting is more likely than not to be of it, in its place."""
        return marker not in self or sum(_carried_over(self[marker], time)) < 0.5

    def weigh(
        self,
        landmarks: Landmarks,
        time: float,
        pose: list[float],
        sighting: Sighting,
        fit: list[float],
        best: float,
    ) -> float:
        """Bayes's rule for one marker. Returns the density of its ``sighting``.

        ``fit`` is its row of ``ekf.gate``. A stray that stays where it was is as predictable as a
        marker in its place, so it has the ``best`` density, that of a hypothesis which it fits.
        """
        angle, (surprise, density, _) = pose[2] + sighting.bearing, fit
        place = (
            pose[0] + sighting.range * math.cos(angle),
            pose[1] + sighting.range * math.sin(angle),
        )
        last, row = self.get(sighting.id), landmarks.row_of[sighting.id]
        was_moved, was_misread = _carried_over(last, time) if last else (0.0, 0.0)
        newly_moved = _MOVED * (-math.expm1(-abs(time - last.time) / _RENEWAL) if last else 1.0)
        clutter, repeats, with_others = _CLUTTER, _CLUTTER_AGAIN, 0.0
        tolerance = 0.15 + 0.15 * sighting.range  # m
        if surprise > GATE:
            gaps = np.hypot(*(landmarks.positions - place).T)
            if (np.delete(gaps, row) < _OTHER_MARKER).any():
                clutter, repeats = _MISREAD * best / len(landmarks) + clutter, 1.0
            with_others = _MOVED_TOO * best * self._moved_alike(landmarks, row, place, tolerance)
        stayed = last and math.dist(place, last.place) < tolerance
        again = best * -math.expm1(-surprise / 2) if stayed else 0.0  # unless it is back
        offset = math.dist(place, landmarks.positions[row].tolist()) / _MOVE
        nearby = sighting.range * math.exp(-(offset**2) / 2) / (math.tau * _MOVE**2)
        moved = max(was_moved * again, with_others) + newly_moved * (_MOVED_FAR * ANYWHERE + nearby)
        misread = was_misread * repeats * again + clutter
        # In two dimensions, N(v; 0, 4 S) / N(v; 0, S) = exp(3 χ² / 8) / 4, capped against overflow.
        density *= 1 + _WILD / 4 * math.exp(min(surprise * 3 / 8, 600))
        total = moved + misread + max(1 - was_moved - was_misread, _MOVED) * density
        self[sighting.id] = Stray(time, place, moved / total, misread / total)
        return total

    def _moved_alike(
        self, landmarks: Landmarks, row: int, place: tuple[float, float], tolerance: float
    ) -> float:
        """The chance that a neighbour has been moved by the shift that would bring it here."""
        offsets: Array = landmarks.positions - landmarks.positions[row]
        gaps = np.hypot(*offsets.T)
        chances = (
            stray.moved
            for k in np.flatnonzero((gaps > 0) & (gaps < CLUSTER))
            if (stray := self.get(landmarks.ids.item(k)))
            and math.dist(stray.place, place + offsets[k]) < tolerance
        )
        return max(chances, default=0.0)


def _carried_over(last: Stray, time: float) -> tuple[float, float]:
    """The chances that it is still moved, and is still being misread."""
    age = abs(time - last.time)
    return last.moved * math.exp(-age / _RENEWAL), last.misread * math.exp(-age / _MISREAD_LIFE)
