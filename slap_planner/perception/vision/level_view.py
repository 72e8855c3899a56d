"""Frames as a small, level pinhole camera would take them, looking straight ahead."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.mount import optical_frame

CELL = 4  # pixels along the side of the squares in which frames are compared
SKY = 8  # rows of cells above the horizon
_FOCAL = 260.0  # pixels: half of a common webcam's
_WIDEST, _STEEPEST = 0.8, 0.7  # tangents of the angles aside and down to which it looks
_LOWEST = 0.08  # m above the floor, for a camera that is to look down on low things
_NEAREST_FLOOR = 1.2  # m; a camera that sees none nearer than this is of no use
_FAR = 0.35  # 1/m
_ABOVE = 64  # pixels above the horizon that are kept, for tracking


def cell_means(image: Array) -> Array:
    """The mean of each cell."""
    return cv2.resize(image, None, fx=1 / CELL, fy=1 / CELL, interpolation=cv2.INTER_AREA)


class LevelView:
    """Its pixel (u, v) lies along the ray ``((u, v) - centre) / focal``, with v downwards."""

    focal = _FOCAL

    def __init__(self, lens: Calibration, mount: Sequence[float], size: tuple[int, ...]) -> None:
        """``size`` is the frames' width and height."""
        rotation, self.position = optical_frame(mount)
        self.rotation = optical_frame((0.0,) * 6)[0].T @ rotation  # from the optical frame
        rim = np.linspace(0, 1, 33)[:, None] * [[[1, 0]], [[0, 1]]]
        pixels = np.concatenate([*rim, *(1 - rim)]) * np.subtract(size, 1)
        rays = np.insert(lens.to_rays(pixels), 2, 1.0, axis=1) @ self.rotation.T
        x, y = (rays[:, :2] / np.maximum(rays[:, 2:], 1e-6)).T
        half = int(min(max(-x.min(), x.max()), _WIDEST) * _FOCAL / CELL) * CELL
        below = int(np.clip(y.max(), 0.0, _STEEPEST) * _FOCAL / CELL) * CELL
        self.size, self.centre = (2 * half, _ABOVE + below), np.array([half, _ABOVE]) - 0.5
        self.top = _ABOVE - SKY * CELL  # the first row of pixels that belongs to a cell
        self._shrink = max(1, round(lens.focal_length / _FOCAL))
        source = self._source(lens)
        self.valid: Array = np.all((source >= 0) & (source <= np.subtract(size, 1)), axis=2)
        self._unseen = np.where(self.valid, 0.0, math.nan).astype(np.float32)
        self._map = ((source + 0.5) / self._shrink - 0.5).astype(np.float32)
        ahead = self.valid[_ABOVE:, half]
        self.sees_floor = bool(
            ahead.any()
            and self.valid[self.top + SKY * CELL // 2, half]
            and _LOWEST * _FOCAL < self.position[2] * _FOCAL < _NEAREST_FLOOR * ahead.sum()
        )

    def of(self, grey: Array) -> Array:
        """The view of a frame."""
        small = grey[: len(grey) // self._shrink * self._shrink]
        if self._shrink > 1:
            scale = 1 / self._shrink
            small = cv2.resize(small, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        view = cv2.remap(small, self._map, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(view)

    def rays(self, pixels: Array) -> Array:
        """Pixels (..., 2) as rays (..., 3) of depth 1."""
        return np.insert((pixels - self.centre) / _FOCAL, 2, 1.0, axis=-1)

    def earlier(self, step: Array, pitch: float, height: float) -> Array:
        """Roughly where each pixel (h, w, 2) was before a ``step``, if it is floor or far off."""
        horizon, (ahead, left, turn) = self.centre[1] + _FOCAL * pitch, step.tolist()
        a = (np.arange(self.size[0], dtype=np.float32) - self.size[0] / 2 + 0.5) / _FOCAL
        b = ((np.arange(self.size[1])[:, None] - horizon) / _FOCAL).astype(np.float32)
        inverse_depth = np.maximum(b / height, _FAR)
        x, z = a - inverse_depth * left, 1 + inverse_depth * ahead
        cos, sin = math.cos(turn), math.sin(turn)
        scale = _FOCAL / np.maximum(z * cos + x * sin, 0.1)
        u, v = (x * cos - z * sin) * scale + float(self.centre[0]), b * scale + float(horizon)
        return cv2.merge([u, v])

    def turned(self, view: Array, rotation: Array) -> Array:
        """The cells' part of a ``view``, with its rays turned. It is NaN where it shows nothing."""
        matrix = np.array([[_FOCAL, 0, self.centre[0]], [0, _FOCAL, self.centre[1]], [0, 0, 1]])
        crop = np.array([[1, 0, 0], [0, 1, -self.top], [0, 0, 1]])
        homography = crop @ matrix @ rotation @ np.linalg.inv(matrix)
        size = self.size[0], self.size[1] - self.top
        masked = cv2.GaussianBlur(view + self._unseen, (3, 3), 0)
        return cv2.warpPerspective(masked, homography, size, borderValue=(math.nan,))

    def _source(self, lens: Calibration) -> Array:
        pixels = np.indices(self.size[::-1])[::-1].transpose(1, 2, 0)
        return lens.to_pixels(self.rays(pixels) @ self.rotation)
