"""The corners by which a room is known again."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from slap_planner.models.features import Features
from slap_planner.models.geometry import Array, between
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.mount import optical_frame

_FOCAL = 260.0  # pixels: half of a common webcam's
_MOST = 300  # corners in a frame
_FAINTEST = 0.006  # of the score's root; fainter corners are the sensor's noise
_LOWEST = -0.05  # rise for each metre. Floors repeat, and look different from each spot
_PERIOD, _SETTLING = 0.35, 0.9  # s between frames; and after a stop, by when one has been sharp
_STILL = 0.005  # m or rad


class CornerFinder:
    """For one lens on one mount."""

    def __init__(self, lens: Calibration, mount: Sequence[float], size: tuple[int, ...]) -> None:
        """``size`` is the frames' width and height."""
        self._lens, self._rotation = lens, optical_frame(mount)[0]
        self._shrink = max(1, round(lens.focal_length / _FOCAL))
        pixels = np.indices([each // self._shrink for each in size]).T
        above = self._rays(pixels.reshape(-1, 2))[:, 1].reshape(pixels.shape[:2]) > _LOWEST
        self._mask = np.pad(above[1 : above.any(axis=1).sum() + 16, 1:-1], 1)
        self._orb = cv2.ORB.create(nlevels=1, edgeThreshold=4)
        self._found_at = self._moved_at = -math.inf
        self._odometry = np.zeros(3)

    def is_due(self, time: float, odometry: Array) -> bool:
        """Ask for every frame. The same view again is no news, so a parked robot needs none."""
        if np.abs(between(self._odometry, odometry)).max() > _STILL:
            self._moved_at, self._odometry = time, odometry
        return abs(time - self._moved_at) < _SETTLING and abs(time - self._found_at) > _PERIOD

    def find(self, time: float, grey: Array) -> Features:
        """Those of one frame."""
        self._found_at = time
        rows, columns = np.multiply(self._mask.shape, self._shrink)
        small = cv2.resize(
            grey[:rows, :columns], self._mask.shape[::-1], None, 0, 0, cv2.INTER_AREA
        )
        corners, descriptors = self._orb.compute(small, self._corners(small))
        if not corners:
            return Features(time, np.empty((0, 2)), np.empty((0, 32), np.uint8))
        rays = self._rays(np.asarray(cv2.KeyPoint.convert(corners)))
        return Features(time, rays, descriptors)

    def _corners(self, image: Array) -> list[cv2.KeyPoint]:
        """The strongest peaks of Shi and Tomasi's score, to a fraction of a pixel."""
        score = cv2.GaussianBlur(cv2.cornerMinEigenVal(image, 3), (3, 3), 0) ** 0.5
        peaks = (score == cv2.dilate(score, np.ones((5, 5)))) & (score > _FAINTEST) & self._mask
        v, u = np.nonzero(peaks)
        strongest = np.argsort(-score[v, u])[:_MOST]
        v, u = v[strongest], u[strongest]

        def peak_offset(before: Array, after: Array) -> Array:
            return np.asarray((after - before) / (4 * score[v, u] - 2 * (before + after) + 1e-9))

        x = u + peak_offset(score[v, u - 1], score[v, u + 1])
        y = v + peak_offset(score[v - 1, u], score[v + 1, u])
        # The camera does not roll, so the descriptors stay upright, and tell more corners apart.
        return [cv2.KeyPoint(*at, 31, 0.0) for at in zip(x.tolist(), y.tolist(), strict=True)]

    def _rays(self, pixels: Array) -> Array:
        optical = self._lens.to_rays((pixels + 0.5) * self._shrink - 0.5)
        x, y, z = self._rotation @ np.insert(optical, 2, 1.0, axis=1).T
        return np.column_stack([np.arctan2(y, x), z / np.hypot(x, y)])
