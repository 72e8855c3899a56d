"""A floor plan from a picture of one.

Thick strokes are walls. Thin ones are lettering and door swings, which are dropped, or else
windows, stairs and fittings, which bar the way. Outdoors is all that a wide disc can roll over.
"""

import io
import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image
from scipy import ndimage

from slap_planner.errors import InputError
from slap_planner.files.rasters import decode_grey
from slap_planner.models.geometry import Array
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN, Grid

_MOST_PIXELS = 16_000_000
_FINEST = 0.025  # m; smaller cells cost time, and show nothing that the robot could use
_SIDES = (1.0, 500.0)  # m; of a whole plan
_COARSEST = 0.2  # m to a pixel; a doorway would be lost in less detail
_FAINTEST = 0.2  # share of the walls' contrast that still makes a line
_THINNEST_WALL = 0.06  # m, in a plan that draws its walls solid
_LETTER, _SWING = 0.6, 2.0  # m that a letter spans at most, and the swing of a double door
_CURVED = 0.3  # share of a swing's outline that is off its two main directions, at least
_OPENINGS = (1.6, 2.5, 4.0, 7.0)  # m; the widest that is closed: the first that leaves taps inside
_ROOM = 1.0  # m²; less is a cupboard, or a tread
_AROUND = np.ones((3, 3), bool)
_COLOURS = np.array([(225, 228, 233), (150, 205, 255), (40, 48, 60), (200, 60, 60)], np.uint8)


class Plan(NamedTuple):
    """Its lower left corner is the origin."""

    grid: Grid
    lines: Array  # a mask of the cells that thin lines bar
    shut_off: int  # rooms that lie indoors, but are not floor

    def picture(self) -> bytes:
        """A PNG with one pixel to a cell: the floor is blue, and thin lines are red."""
        cells, data = self.grid.cells, io.BytesIO()
        kinds = np.select([cells == FREE, cells == OCCUPIED, self.lines], [1, 2, 3])
        Image.fromarray(_COLOURS[kinds][::-1]).save(data, "PNG")
        return data.getvalue()

    def facts(self) -> dict[str, float]:
        """Its size, in metres, and how many of its parts no doorway joins."""
        free, side = self.grid.cells == FREE, self.grid.resolution
        width, depth = (
            np.ptp(np.flatnonzero(free.any(k))) + 1 if free.any() else 0 for k in (0, 1)
        )
        return {
            "area": float(free.sum() * side**2),
            "width": float(width * side),
            "depth": float(depth * side),
            "cell": side,
            "parts": int(ndimage.label(free)[1]),
            "shutOff": self.shut_off,
        }


def plan_of_picture(data: bytes, metres_per_pixel: float, taps: Sequence[Array] = ()) -> Plan:
    """The largest space indoors is floor. A tap, in metres, adds the one under it, or drops it."""
    walls, lines = _strokes(_ink(data, metres_per_pixel), metres_per_pixel)
    step = max(1, math.floor(_FINEST / metres_per_pixel + 0.5))
    for axis in (0, 1):  # any of each block, so that thin walls stay
        starts = np.arange(0, walls.shape[axis], step)
        walls, lines = (np.logical_or.reduceat(mask, starts, axis) for mask in (walls, lines))
    side = round(step * metres_per_pixel, 6)
    cells = [(int(y // side), int(x // side)) for x, y in taps]
    tapped = [at for at in cells if 0 <= at[0] < walls.shape[0] and 0 <= at[1] < walls.shape[1]]
    outdoors = _outdoors(walls | lines, side, tapped)
    spaces, _ = ndimage.label(~(walls | lines | outdoors))
    areas = np.bincount(spaces.ravel()) * side**2
    areas[0] = 0.0
    chosen = np.arange(len(areas)) == areas.argmax()
    for at in tapped:  # the last that is left stays, as the tap may only mean that it is indoors
        chosen[spaces[at]] = not chosen[spaces[at]] or chosen[1:].sum() == 1
    chosen[0] = False
    values = np.select([walls, chosen[spaces]], [OCCUPIED, FREE], UNKNOWN).astype(np.int8)
    return Plan(Grid(values, side, (0.0, 0.0, 0.0)), lines, int(np.sum(~chosen & (areas > _ROOM))))


def _ink(data: bytes, metres_per_pixel: float) -> tuple[Array, Array]:
    """Masks of what is dark, and of what is drawn at all. Row 0 is the bottom."""
    grey, transparent = decode_grey(io.BytesIO(data), "The picture", _MOST_PIXELS)
    grey = grey if transparent is None else np.where(transparent, 255, grey).astype(np.uint8)
    side = max(grey.shape) * metres_per_pixel
    if not _SIDES[0] <= side <= _SIDES[1] or metres_per_pixel > _COARSEST:
        raise InputError(
            f"By that length the picture is {side:.3g} m across, at {metres_per_pixel:.2g} m to a "
            "pixel. Give the length in metres, or use a sharper picture."
        )
    grey = np.ascontiguousarray(grey[::-1])
    dark = cv2.threshold(grey, 0, 1, cv2.THRESH_BINARY_INV + cv2.THRESH_OTSU)[1] > 0
    if not 0 < dark.mean() < 0.5:
        raise InputError("The picture must show dark walls on light paper.")
    # Against the paper beside it, so that a tinted room or a shadow is no line.
    reach = 2 * math.ceil(_THINNEST_WALL / metres_per_pixel) + 1
    depth = cv2.morphologyEx(grey, cv2.MORPH_BLACKHAT, np.ones((reach, reach), np.uint8))
    return dark, dark | (depth > _FAINTEST * (np.median(grey[~dark]) - np.median(grey[dark])))


def _strokes(ink: tuple[Array, Array], pixel: float) -> tuple[Array, Array]:
    """Masks of the walls, and of the thin lines that bar the way."""
    dark, drawn = (mask & ~_border(ink[1]) for mask in ink)
    depths = cv2.distanceTransform(dark.astype(np.uint8), cv2.DIST_L2, 3)
    thick = 2 * np.percentile(depths[dark], 90)  # pixels; about the outer walls' width
    size = max(1, math.floor(min(thick / 2, _THINNEST_WALL / pixel)))
    walls = ndimage.binary_opening(dark, np.ones((size, size), bool))
    for box, part in _parts(walls):  # bold letters; a pillar is solid
        if max(part.shape) * pixel < _LETTER and part.mean() < 0.7:
            walls[box] &= ~part
    lines = drawn & ~ndimage.binary_dilation(walls, _AROUND)
    by_a_wall = ndimage.binary_dilation(walls, _AROUND, 2)
    for box, part in _parts(lines):
        span, attached = max(part.shape) * pixel, (part & by_a_wall[box]).any()
        if span < _SWING and (_is_swing(part) if attached else _is_text(part, pixel)):
            lines[box] &= ~part
    if not walls.any():
        raise InputError("The picture shows no walls. Give a floor plan.")
    hull = np.zeros(walls.shape, np.uint8)  # dimension lines lie beyond it
    cv2.fillConvexPoly(hull, cv2.convexHull(cv2.findNonZero(walls.astype(np.uint8))), [1])
    return walls, ndimage.binary_dilation(lines, _AROUND) & drawn & ~walls & (hull > 0)


def _parts(mask: Array) -> list[tuple[tuple[slice, slice], Array]]:
    """Each connected part, as its box and a mask within that."""
    labels, _ = ndimage.label(mask, _AROUND)
    return [(box, labels[box] == k) for k, box in enumerate(ndimage.find_objects(labels), 1)]


def _border(drawn: Array) -> Array:
    """A mask of the sheet's own frame: it runs round the edges, and round a larger drawing."""
    border, parts = np.zeros_like(drawn), _parts(drawn)
    spans = [min(np.divide(part.shape, drawn.shape)) for _, part in parts]
    for (box, part), span in zip(parts, spans, strict=True):
        others = (each for (_, each), s in zip(parts, spans, strict=True) if 0.25 < s < span)
        if span > 0.85 and any(each.mean() > part.mean() for each in others):
            border[box] |= part
    return border


def _is_text(part: Array, pixel: float) -> bool:
    """A letter, or a word whose letters touch."""
    narrow, long = sorted(side * pixel for side in part.shape)
    return bool(long < _LETTER or _THINNEST_WALL < narrow < _LETTER)


def _is_swing(part: Array) -> bool:
    """An arc's outline runs in every direction, and that of a window or a stair in two."""
    soft = cv2.GaussianBlur(np.pad(part, 4).astype(np.float32), (0, 0), 1.5)
    slopes = cv2.Sobel(soft, cv2.CV_32F, 1, 0) + 1j * cv2.Sobel(soft, cv2.CV_32F, 0, 1)
    weights, angles = np.abs(slopes), np.exp(4j * np.angle(slopes))
    askew = np.abs(np.angle(angles * np.conj(np.sum(weights * angles)))) > 4 * math.radians(10)
    return bool(np.sum(weights * askew) > _CURVED * weights.sum())


def _outdoors(barred: Array, side: float, indoors: Sequence[tuple[int, int]]) -> Array:
    """A mask of all that is reached from the sheet's edge, but through no doorway."""
    reached = []
    for opening in _OPENINGS:
        radius = opening / 2 / side
        margin = math.ceil(radius) + 2
        room = ndimage.distance_transform_edt(~np.pad(barred, margin)) > radius
        labels, _ = ndimage.label(room)
        swept = ndimage.distance_transform_edt(labels != labels[0, 0]) <= radius + 1
        reached.append(swept[margin:-margin, margin:-margin] & ~barred)
        if not any(reached[-1][at] for at in indoors):
            return np.asarray(reached[-1])
    return np.asarray(reached[0])
