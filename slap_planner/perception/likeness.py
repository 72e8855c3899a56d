"""Whether an outline holds the marker that OpenCV took it for.

OpenCV rounds each cell to black or white, however grey it is, so a smudge can spell an id. Here
the cells' grey levels must fit that marker's pattern, blurred, shifted and unevenly lit.
A shadow can turn white cells black and so spell another id. Their logarithms keep their contrast,
so no other pattern of the dictionary may fit those better.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.aruco import marker_cells
from slap_planner.world.dictionaries import ID_COUNTS

_MISFIT = 0.2  # rms, as a share of the contrast of one cell; 99 % of true markers are below 0.11
_PLAIN_CELL = 1.5  # pixels across; any narrower slot or glint looks like a plain pattern
_NOISE = 5.0  # grey levels, added so that the logarithm does not magnify the darkest cells' noise
_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)


class _Pattern(NamedTuple):
    centres: Array  # (cells², 1, 2) in the unit square
    terms: Array  # (cells², 8) each cell, its four neighbours, and a plane of light
    solver: Array  # (8, cells²) their pseudo-inverse
    cells: int  # along a side
    plain: bool  # its white is one rectangle, as in ids 0 and 1023 of DICT_ARUCO_ORIGINAL


def looks_like(grey: Array, corners: Array, dictionary: str, marker: int) -> bool:
    """``corners`` (4, 2) are in pixels, refined, and clockwise from the marker's top left."""
    pattern, outline = _pattern(dictionary, marker), corners.astype(np.float32)
    if pattern.plain:
        longest = np.linalg.norm(outline - np.roll(outline, 1, axis=0), axis=1).max()
        if cv2.contourArea(outline) < _PLAIN_CELL * pattern.cells * longest:
            return False
    homography = cv2.getPerspectiveTransform(_UNIT_SQUARE, outline)
    points = cv2.perspectiveTransform(pattern.centres, homography)
    levels = cv2.remap(grey, points[..., 0], points[..., 1], cv2.INTER_LINEAR).ravel()
    weights = pattern.solver @ levels
    misfits = levels - pattern.terms @ weights
    if not np.sqrt(misfits @ misfits / len(misfits)) < _MISFIT * weights[0]:
        return False
    return bool(np.argmax(_templates(dictionary) @ np.log(_NOISE + levels.astype(float))) == marker)


@cache
def _templates(dictionary: str) -> Array:
    """(ids, cells²) each pattern less its plane of light, with length 1."""
    white = np.array([marker_cells(dictionary, k).ravel() for k in range(ID_COUNTS[dictionary])])
    plane = _pattern(dictionary, 0).terms[:, -3:]
    rest = white - white @ plane @ np.linalg.pinv(plane)
    return np.asarray(rest / np.linalg.norm(rest, axis=1, keepdims=True))


@lru_cache(maxsize=4096)
def _pattern(dictionary: str, marker: int) -> _Pattern:
    white = marker_cells(dictionary, marker)
    cells, sheet = len(white), np.pad(white, 1, constant_values=True)
    y, x = (np.indices(white.shape) + 0.5) / cells
    neighbours = (sheet[1:-1, :-2], sheet[1:-1, 2:], sheet[:-2, 1:-1], sheet[2:, 1:-1])
    terms = np.dstack([white, *neighbours, np.ones_like(x), x, y]).reshape(cells**2, -1)
    centres = np.dstack([x, y]).reshape(-1, 1, 2).astype(np.float32)
    *_, width, height = cv2.boundingRect(white.astype(np.uint8))
    plain = white.sum() == width * height
    return _Pattern(centres, terms, np.linalg.pinv(terms), cells, bool(plain))
