"""Whether the camera is upside down, where the markers' own way up cannot tell.

OpenCV draws an AprilTag half a turn from how its makers do, and people hang both. But a camera
that is upside down swaps left and right, and so seems to see two markers from behind their wall.
"""

import cmath
import itertools
import math
from collections.abc import Sequence

from slap_planner.models.landmarks import Landmarks
from slap_planner.perception.detection import Detection
from slap_planner.perception.mount import optical_frame

_CLEARLY = 0.15  # cosine by which the camera must be before a marker, or behind it
_SPACING = 0.3  # share by which two markers' distance may differ from the listed one
_MOST = 6  # markers of one frame that are paired


def half_turn_aside(roll: float) -> float:
    """A roll, less any half turn. Upright comes out near 0, and either side near π/2."""
    return (roll + math.pi / 4) % math.pi - math.pi / 4


class Handedness:
    """Each pair of listed markers with a yaw has one vote, as two may hang in swapped places."""

    def __init__(self, landmarks: Landmarks, mount: Sequence[float]) -> None:
        self._landmarks, self._mount = landmarks, mount
        self._votes: dict[tuple[int, int], bool] = {}

    def rolled(self, detections: list[Detection]) -> list[Detection]:
        """With the rolls that they would have if the markers' way up were known."""
        listed = [d for d in detections if d.id in self._landmarks.row_of and math.isfinite(d.roll)]
        for first, second in itertools.combinations(listed[:_MOST], 2):
            if (vote := self._lacks_half_a_turn(first, second)) is None:
                continue
            if self._votes.get((first.id, second.id), vote) != vote:
                self._votes.clear()  # the camera has been changed
            self._votes[first.id, second.id] = vote
        turn = math.pi * (2 * sum(self._votes.values()) > len(self._votes))
        return [
            each._replace(roll=math.remainder(half_turn_aside(each.roll) + turn, math.tau))
            for each in detections
        ]

    def _lacks_half_a_turn(self, first: Detection, second: Detection) -> bool | None:
        roll = half_turn_aside(first.roll)
        plain, turned = (self._facing(first, second, roll + more) for more in (0.0, math.pi))
        decisive = min(plain, turned) < -_CLEARLY and max(plain, turned) > _CLEARLY
        return turned > plain if decisive else None

    def _facing(self, first: Detection, second: Detection, roll: float) -> float:
        """With ``roll`` added to the mount's: the cosine of the worse incidence. 0 if unknown."""
        x, y, z, given, pitch, yaw = self._mount
        (before, offset), (after, _) = (
            optical_frame([x, y, z, given + more, pitch, yaw]) for more in (0.0, roll)
        )
        rays = [complex(*(after @ before.T @ (d.position - offset))[:2]) for d in (first, second)]
        pair = self._landmarks.take([self._landmarks.row_of[d.id] for d in (first, second)])
        listed, seen = complex(*(pair.positions[1] - pair.positions[0])), rays[1] - rays[0]
        if not abs(abs(seen) - abs(listed)) < _SPACING * abs(listed) or math.isnan(sum(pair.yaws)):
            return 0.0
        heading = cmath.phase(listed / seen)
        facings = zip(rays, pair.yaws.tolist(), strict=True)
        return min(-math.cos(cmath.phase(ray) + heading - face) for ray, face in facings)
