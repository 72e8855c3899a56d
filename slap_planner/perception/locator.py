"""Finding markers in a frame, and their centres in the base frame."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.aruco import cells_across
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.corners import refined_corners
from slap_planner.perception.detection import Detection
from slap_planner.perception.likeness import looks_like
from slap_planner.perception.mount import optical_frame
from slap_planner.perception.outlines import OutlineFinder, encloses
from slap_planner.perception.reflections import above_the_floor
from slap_planner.world.site import MarkerStyle

_STEEPEST = math.sin(math.pi / 4)  # a marker seen more steeply may be on the ceiling or the floor


class MarkerLocator:
    """Finds markers and their centres. No pose is solved for: it flips between two solutions."""

    def __init__(
        self, style: MarkerStyle, mount: Sequence[float], sizes: Mapping[int, float] | None = None
    ) -> None:
        self._dictionary = style.dictionary
        self._outlines = OutlineFinder(style.dictionary)
        self._cells = cells_across(style.dictionary)
        self._size = style.size
        self._sizes = sizes or {}
        self._rotation, self._offset = optical_frame(mount)

    def locate(self, grey: Array, calibration: Calibration) -> tuple[list[Detection], list[int]]:
        """The markers in order of id, and the ids that were dropped for being in two places."""
        calibration.check_size(grey.shape[1], grey.shape[0])
        ids, rough = self._outlines.find(grey)
        if not len(ids):
            return [], []
        corners, rays = refined_corners(grey, rough, self._cells, calibration)
        found = map(self.measure, ids.tolist(), corners, rays)
        return _distinct(
            above_the_floor(
                [d for d in found if d and looks_like(grey, d.corners, self._dictionary, d.id)],
                self._dictionary,
            )
        )

    def measure(self, marker: int, corners: Array, rays: Array) -> Detection | None:
        """The marker whose ``corners`` lie on these ``rays`` (4, 2); None if no square does."""
        square = rays.tolist()
        if (unit := _unit_square(square)) is None:
            return None
        size = self._sizes.get(marker, self._size)
        position = self._rotation @ (unit.centre * size) + self._offset
        on_floor = abs(position[2]) < size / 4 and self._is_level(unit)
        roll = math.nan if on_floor else self._roll(square)
        slant = None if math.isnan(roll) else self._slant(unit)
        return Detection(marker, corners, position, roll, slant)

    def _is_level(self, unit: "_Square") -> bool:
        return bool(abs(self._rotation[2] @ unit.normal) > _STEEPEST * math.hypot(*unit.normal))

    def _slant(self, unit: "_Square") -> float:
        """Of a marker on a wall. Foreshortening gives its size, and perspective its sign."""
        (x, y, z), (ahead, left, _) = (
            np.array([unit.centre, unit.normal]) @ self._rotation.T
        ).tolist()
        cosine = unit.foreshortening * math.hypot(x, y, z) / math.hypot(x, y)
        return math.copysign(math.acos(min(cosine, 1.0)), x * left - y * ahead)

    def _roll(self, rays: list[list[float]]) -> float:
        """The angle in the picture between a marker's sides and a plumb line through it."""
        a, b, c, d = (complex(*ray) for ray in rays)
        centre, (up_x, up_y, up_z) = (a + b + c + d) / 4, self._rotation[2].tolist()
        rise = (up_x * centre.real + up_y * centre.imag + up_z) / math.hypot(abs(centre), 1)
        if abs(rise) > _STEEPEST:
            return math.nan
        return cmath.phase((complex(up_x, up_y) - centre * up_z) * (a + b - c - d).conjugate())


def _distinct(detections: list[Detection]) -> tuple[list[Detection], list[int]]:
    """One detection for each id that is in one place, and the ids that are in several."""
    by_id: dict[int, list[Detection]] = {}
    for detection in detections:
        by_id.setdefault(detection.id, []).append(detection)
    single, doubled = [], []
    for marker, found in sorted(by_id.items()):  # one marker may be outlined at each threshold
        largest = max(found, key=lambda each: cv2.contourArea(each.corners.astype(np.float32)))
        if all(encloses(largest.corners, each.corners) for each in found):
            single.append(largest)
        else:
            doubled.append(marker)
    return single, doubled


class _Square(NamedTuple):
    centre: Array  # in the optical frame
    normal: tuple[float, float, float]  # into the wall; rough, and of any length
    foreshortening: float  # its narrowest width in the picture over its widest


def _unit_square(rays: list[list[float]]) -> _Square | None:
    """How a square of side 1 with these corners lies.

    The diagonals cross on the ray to the centre, which fixes the depth of each corner relative to
    the centre's. Seen along that ray the square is foreshortened in one direction only, so its
    largest stretch gives the scale, however it is turned.
    """
    (ax, ay), (bx, by), (cx, cy), (dx, dy) = rays
    area = (cx - ax) * (dy - by) - (cy - ay) * (dx - bx)
    if not area > 0:  # or NaN
        return None
    s = ((bx - ax) * (dy - by) - (by - ay) * (dx - bx)) / area  # of the way from a to c
    t = ((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)) / area  # and from b to d
    if not (0 < s < 1 and 0 < t < 1):
        return None
    vectors = np.array(  # the centre at depth 1, and the two half diagonals
        [
            [ax + s * (cx - ax), ay + s * (cy - ay), 1.0],
            [s * cx - (1 - s) * ax, s * cy - (1 - s) * ay, 2 * s - 1],
            [t * dx - (1 - t) * bx, t * dy - (1 - t) * by, 2 * t - 1],
        ]
    )
    (oo, ou, ov), (_, uu, uv), (_, _, vv) = (vectors @ vectors.T).tolist()
    uu, uv, vv = uu - ou * ou / oo, uv - ou * ov / oo, vv - ov * ov / oo  # across the ray
    stretch = math.hypot(uu - vv, 2 * uv)
    (ux, uy, uz), (vx, vy, vz) = vectors[1:].tolist()
    return _Square(
        vectors[0] / math.sqrt(uu + vv + stretch),
        (uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx),
        math.sqrt(max(uu + vv - stretch, 0.0) / (uu + vv + stretch)),
    )
