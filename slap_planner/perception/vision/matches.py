"""Where the corners of a view lay in an earlier one."""

from typing import NamedTuple

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.vision.level_view import CELL, cell_means

_TILE = 16  # pixels; each has one corner at most, so that a busy wall cannot crowd out the floor
_MIDDLE = np.s_[CELL // 2 :: CELL]
_WINDOW, _LEVELS = 13, 2
_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)  # iterations, pixels
_FAINTEST = 0.5  # (grey levels/pixel)², after the boost; fainter corners are the sensor's noise
_ROUNDEST = 0.08  # the least ratio of the eigenvalues; along an edge, a match would slide
_BOOST = 3.0  # of faint detail, before it is rounded to whole grey levels
_MISMATCH = 0.7  # share of its contrast by which a window may differ from its match


class Matches(NamedTuple):
    """Pixels (n, 2)."""

    before: Array
    after: Array
    gain: float  # by which the exposure has changed


def matches(earlier: Array, present: Array, valid: Array, expected: Array) -> Matches:
    """``expected`` (h, w, 2) says where each pixel should have been: the floor stretches much."""
    detail = _detail(present, 1.0)
    if not len(corners := _corners(detail, valid)):
        return Matches(corners, corners, 1.0)
    warped = cv2.remap(earlier, expected, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    gain = float(np.median((present[::8, ::8] + 1.0) / (warped[::8, ::8] + 1.0)))
    found, tracked, errors = cv2.calcOpticalFlowPyrLK(
        detail,
        _detail(warped, gain),
        corners,
        corners.copy(),
        winSize=(_WINDOW, _WINDOW),
        maxLevel=_LEVELS,
        criteria=_UNTIL,
        minEigThreshold=0.0,
    )
    before = cv2.remap(expected, found[None], None, cv2.INTER_LINEAR)[0]  # zero, off the view
    u, v = np.clip(np.nan_to_num(before), 0, np.subtract(valid.shape[::-1], 1)).astype(int).T
    contrast = cv2.blur(cv2.convertScaleAbs(detail, beta=-128), (_WINDOW, _WINDOW))
    allowed = _MISMATCH * contrast[tuple(corners.astype(int).T[::-1])]
    kept = (tracked.ravel() > 0) & valid[v, u]
    kept[kept] = errors.ravel()[kept] < allowed[kept]  # the others' errors are not set
    return Matches(before[kept], corners[kept], gain)


def interior(valid: Array) -> Array:
    """A mask of the pixels round which a whole window is ``valid``."""
    window = np.ones((_WINDOW, _WINDOW))
    return np.asarray(cv2.erode(valid.view(np.uint8), window, borderValue=(0,)) > 0)


def _detail(view: Array, gain: float) -> Array:
    """Less its noise and its shading, which would shift a match of faint texture."""
    levels = view.astype(np.float32)
    fine, coarse = cv2.GaussianBlur(levels, (3, 3), 0), cv2.blur(levels, (_WINDOW, _WINDOW))
    return cv2.addWeighted(fine, _BOOST * gain, coarse, -_BOOST * gain, 128, dtype=cv2.CV_8U)


def _corners(view: Array, valid: Array) -> Array:
    dx, dy = (cv2.Sobel(view, cv2.CV_32F, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1)))
    xx, xy, yy = (cv2.blur(cell_means(each), (3, 3)) for each in (dx * dx, dx * dy, dy * dy))
    middle, half = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    strength = (
        (middle - half) * (middle - half > _ROUNDEST * (middle + half)) * valid[_MIDDLE, _MIDDLE]
    )
    side = _TILE // CELL
    rows, columns = (each // side for each in strength.shape)
    tiles = strength[: rows * side, : columns * side].reshape(rows, side, columns, side)
    tiles = tiles.swapaxes(1, 2).reshape(rows, columns, -1)
    row, column = np.nonzero(tiles.max(axis=2) > _FAINTEST)
    v, u = np.divmod(tiles[row, column].argmax(axis=1), side)
    cells = np.column_stack([column * side + u, row * side + v])
    return np.asarray(cells * CELL + _MIDDLE.start, np.float32)
