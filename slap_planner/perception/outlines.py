"""Rough outlines and ids of the markers in a frame, from OpenCV."""

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.aruco import MODERN, Finder, marker_finder

_READING = {
    # Only the middle of each cell is read: blur spoils the rest in a far or slanted marker.
    "perspectiveRemovePixelPerCell": 5,
    "perspectiveRemoveIgnoredMarginPerCell": 0.25,
    # On a dark wall the paper's outline is a candidate too, and must not displace the marker's.
    "minMarkerDistanceRate": 0.03 if MODERN else 0.01,
}
# The windows of each search, in pixels. Version 4.5 drops an outline that only one window finds,
# so there a window is given twice: it rounds an even size up.
_FREE = range(5, 22, 16) if MODERN else range(10, 12)  # fewer than OpenCV's, to pay for the rest
_GLANCE = range(9, 10) if MODERN else range(8, 10)  # one, to learn if there is a board
_BOARD = range(7, 24, 4)  # many, as markers that touch part at few of them
# Where two markers touch, blur leaves a grey bridge, which a deeper threshold cuts.
_DEPTH, _DEEP = 7, 27  # grey levels below the window's mean: OpenCV's own, and ours
_GLANCE_SCALE = 2 / 3  # of the frame's size, at which a search costs less than half


class OutlineFinder:
    """Searches for markers that stand free, and glances at the frame for any that touch.

    Only if the glance finds more is the frame searched again as a board, which is slow.
    """

    def __init__(self, dictionary: str) -> None:
        self._free = _finder(dictionary, _FREE, _DEPTH)
        self._glance = _finder(dictionary, _GLANCE, _DEEP)
        self._board = _finder(dictionary, _BOARD, _DEEP)

    def find(self, grey: Array) -> tuple[Array, Array]:
        """Ids (n,) and corners (n, 4, 2), clockwise from each marker's top left."""
        free = self._free(grey)
        ids, corners = self._glance(cv2.resize(grey, None, fx=_GLANCE_SCALE, fy=_GLANCE_SCALE))
        glanced = ids, (corners + 0.5) / _GLANCE_SCALE - 0.5
        if len(_joined(free, glanced)[0]) == len(free[0]):
            return free
        return _joined(_joined(free, self._board(grey)), glanced)


def encloses(outline: Array, other: Array) -> bool:
    """Whether the middle of ``other`` lies within ``outline``."""
    (ax, ay), _, (cx, cy), _ = other.tolist()
    middle = ((ax + cx) / 2, (ay + cy) / 2)
    return bool(cv2.pointPolygonTest(outline.astype(np.float32), middle, False) >= 0)


def _joined(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    """The ids and corners of one search, and those that a second found elsewhere."""
    (ids, corners), (more_ids, more) = first, second
    new = [not any(encloses(known, outline) for known in corners) for outline in more]
    return np.concatenate([ids, more_ids[new]]), np.concatenate([corners, more[new]])


def _finder(dictionary: str, windows: range, depth: int) -> Finder:
    return marker_finder(
        dictionary,
        **_READING,
        adaptiveThreshWinSizeMin=windows[0],
        adaptiveThreshWinSizeMax=windows[-1],
        adaptiveThreshWinSizeStep=windows.step,
        adaptiveThreshConstant=depth,
    )
