"""Whether the picture has stayed as it was, though the wheels have moved."""

import cv2
import numpy as np

from slap_planner.models.geometry import Array

TELLING = np.array([0.03, np.inf, 0.15])  # m ahead or rad: a step that must show in the picture
_FARTHEST = 10.0  # m; if all seems farther off than this, it is the robot that has not moved
_SHAKE = 0.02  # rad by which a held robot may swing
_MOST, _FEWEST, _AGREEING = 40, 10, 0.75  # corners, and the share of them that must move as one
_BOOST = 4.0  # of faint detail, before it is rounded to whole grey levels
_FAINTEST = 1e-4 * _BOOST**2  # 0.3 grey levels to a pixel, in OpenCV's unit; less is noise
_TRACKING = 0.5  # pixels, at half size


def unmoved(earlier: Array, present: Array, valid: Array, step: Array, focal: float) -> bool:
    """Whether the view has at most shaken, where ``step`` would have made it grow or swing.

    A view with too few corners to tell has not. ``valid`` masks the pixels that may be corners.
    """
    before, after = _detail(earlier), _detail(present)
    mask = np.ascontiguousarray(valid[::2, ::2]).view(np.uint8)
    corners = cv2.goodFeaturesToTrack(after, _MOST, 1e-4, 6, mask=mask)
    if corners is None:
        return False
    found, tracked, _ = cv2.calcOpticalFlowPyrLK(
        after,
        before,
        corners,
        corners.copy(),
        winSize=(9, 9),
        maxLevel=1,
        minEigThreshold=_FAINTEST,
    )
    if tracked.sum() < _FEWEST:
        return False
    corners, found = corners[tracked > 0], found[tracked > 0]
    _, inliers = cv2.estimateAffinePartial2D(
        corners, found, ransacReprojThreshold=_TRACKING, maxIters=20, refineIters=0
    )
    kept = inliers.ravel() > 0
    if kept.sum() < max(_FEWEST, _AGREEING * len(kept)):
        return False
    # As complex numbers, the flow is a shift plus a factor times each corner's offset.
    at, flow = (each[kept] @ (1, 1j) for each in (corners, found - corners))
    offsets, shift = at - at.mean(), flow.mean()
    factor = np.vdot(offsets, flow) / np.vdot(offsets, offsets)
    noise = np.std(flow - factor * offsets) / np.linalg.norm(offsets)
    grown = abs(factor.real) + 2 * noise > max(abs(step[0]), TELLING[0]) / _FARTHEST
    return not grown and bool(abs(step[0]) >= TELLING[0] or abs(shift.real) < _SHAKE * focal / 2)


def _detail(view: Array) -> Array:
    """At half size, and less its shading: a change of exposure would shift faint corners."""
    small = cv2.pyrDown(view.astype(np.float32))
    return cv2.addWeighted(small, _BOOST, cv2.blur(small, (9, 9)), -_BOOST, 128, dtype=cv2.CV_8U)
