"""From a frame to the range and bearing of each marker in it."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame, Sighting
from slap_planner.perception.aruco import cells_across
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.corners import refined_corners
from slap_planner.perception.likeness import looks_like
from slap_planner.perception.mount import optical_frame
from slap_planner.perception.orientation import OrientationCheck, is_turned
from slap_planner.perception.outlines import OutlineFinder, encloses
from slap_planner.settings import Settings
from slap_planner.world.site import MarkerStyle, Site

_STEEPEST = math.sin(math.pi / 4)  # a marker seen more steeply may be on the ceiling or the floor
_MIRROR_PERIOD = 1.0  # s between looks in the mirror at frames that bring no news


class Detection(NamedTuple):
    """One marker in one picture."""

    id: int
    corners: Array  # (4, 2) pixels, clockwise from the marker's top left
    position: Array  # (3,) of its centre, in the base frame
    roll: float  # rad to add to the mount's for it to be upright; NaN if it is overhead
    slant: float | None = None  # see ``Sighting``

    @property
    def sighting(self) -> Sighting:
        """The measurement that the filter uses."""
        x, y, z = self.position.tolist()
        return Sighting(self.id, math.hypot(x, y), math.atan2(y, x), z, self.slant)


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
        detections = []
        for marker, outline, square in zip(ids.tolist(), corners, rays.tolist(), strict=True):
            unit = _unit_square(square)
            if unit is not None and looks_like(grey, outline, self._dictionary, marker):
                optical = unit.centre * self._sizes.get(marker, self._size)
                position, roll = self._rotation @ optical + self._offset, self._roll(square)
                slant = None if math.isnan(roll) else self._slant(unit)
                detections.append(Detection(marker, outline, position, roll, slant))
        return _distinct(detections)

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


class MarkerDetector:
    """The detector of one site. Ids that the site does not list are reported too."""

    def __init__(self, site: Site, settings: Settings) -> None:
        sizes = dict(zip(site.landmarks.ids.tolist(), site.landmarks.sizes.tolist(), strict=True))
        self._locator = MarkerLocator(site.markers, settings.camera.mount, sizes)
        hung = {*sizes, *(marker for door in site.doors for marker in door.markers)}
        self._upright = hung if settings.camera.upright_markers else set()
        self._mirrored_at = -math.inf
        self.orientation = OrientationCheck(settings.camera.mount)
        self.doubled: list[int] = []  # ids that the last frame showed in two places
        self.detections: list[Detection] = []  # and those that it gave

    def detect(self, time: float, grey: Array, calibration: Calibration) -> Frame:
        """The sightings in a frame captured at ``time``, less any that a bad camera may explain."""
        detections, self.doubled = self._locator.locate(grey, calibration)
        if self._upright:
            self._check_orientation(time, grey, calibration, detections)
            if self.orientation.fault:
                detections = []
            elif not self.orientation.sound:
                detections = [each for each in detections if not is_turned(each.roll)]
        self.detections = detections
        return Frame(time, tuple(detection.sighting for detection in detections))

    def _check_orientation(
        self, time: float, grey: Array, calibration: Calibration, detections: list[Detection]
    ) -> None:
        """Reading the mirror image costs a second search, so it is done only if it may tell."""
        rolls = self._rolls(detections)
        explained = 0 < len(rolls) == len(detections)
        due = not explained and abs(time - self._mirrored_at) >= _MIRROR_PERIOD
        if due or self.orientation.is_news(rolls):
            self._mirrored_at = time
            in_mirror, _ = self._locator.locate(cv2.flip(grey, 1), calibration)
            self.orientation.add(rolls, self._rolls(in_mirror))

    def _rolls(self, detections: list[Detection]) -> dict[int, float]:
        return {d.id: d.roll for d in detections if d.id in self._upright and math.isfinite(d.roll)}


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
