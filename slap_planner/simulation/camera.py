"""A webcam that sees printed markers against a plain background. It needs no 3D renderer."""

import math
from functools import lru_cache

import cv2
import numpy as np

from slap_planner.models.geometry import Array, compose
from slap_planner.models.landmarks import WALL, Landmarks
from slap_planner.perception.aruco import marker_cells
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.mount import optical_frame, rotation_about
from slap_planner.settings import Settings
from slap_planner.settings.camera import CameraSettings
from slap_planner.simulation.flaws import Flaws
from slap_planner.world.dictionaries import ID_COUNTS
from slap_planner.world.grid import Grid

_WIDTH, _HEIGHT = 640, 480  # pixels, at the default focal length: 63 degrees across
_ZOOMS = (0.25, 3.0)  # by which the frame follows another focal length, and so keeps that angle
_INK, _PAPER, _WALL, _FLOOR = 35, 220, 165, 115  # grey levels
_NOISE = 2.5  # grey levels
_BLUR = 0.6  # pixels
_SLACK = 64  # pixels by which the stored noise is larger than a frame
_NEAREST = 0.03  # m
_INSTANT = 0.001  # s over which a marker's speed in the picture is taken
_SCATTER = 2.4  # rad from one id to the next: the golden angle
_SMALLEST = 5.0  # pixels; a marker below this is not drawn


def nominal_lens(settings: Settings) -> tuple[int, int, Array]:
    """The width, the height and the matrix K of a camera with the settings' focal length."""
    focal = settings.camera.focal_length
    zoom = float(np.clip(focal / CameraSettings.focal_length, *_ZOOMS))
    width, height = round(zoom * _WIDTH), round(zoom * _HEIGHT)
    matrix = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
    return width, height, matrix


class Grain:
    """A sensor's noise. Fresh noise is costly, so each frame takes a window of one large field."""

    def __init__(self, width: int, height: int, level: float = 1.0) -> None:
        shape = height + _SLACK, width + _SLACK
        noise = np.random.default_rng(0).normal(128, level * _NOISE, shape)
        self._noise = noise.round().astype(np.uint8)

    def added(self, image: Array, rng: np.random.Generator) -> Array:
        """The ``image`` with noise."""
        (row, column), (height, width) = rng.integers(_SLACK, size=2), image.shape
        noise = self._noise[row : row + height, column : column + width]
        return np.asarray(cv2.addWeighted(image, 1.0, noise, 1.0, -128.0))


class SimulatedCamera:
    """Renders frames for the real detector. There is no glare and no lens distortion."""

    def __init__(self, dictionary: str, settings: Settings, flaws: Flaws = Flaws()) -> None:  # noqa: B008
        """``settings`` hold the true mount. ``calibration`` is what the camera claims."""
        width, height, matrix = nominal_lens(settings)
        self.calibration = Calibration(width, height, matrix, np.zeros(5))
        self._matrix = matrix = matrix @ np.diag([flaws.focal_scale, flaws.focal_scale, 1.0])
        self._dictionary, self._flaws = dictionary, flaws
        self._occlusion = settings.sensor.occlusion
        self._rotation, self._offset = optical_frame(settings.camera.mount)
        self._background = _background(self._rotation @ np.linalg.inv(matrix), width, height)
        self._grain = Grain(width, height)

    def render(
        self,
        pose: Array,
        markers: Landmarks,
        grid: Grid | None,
        rng: np.random.Generator,
        velocity: Array | None = None,
    ) -> Array:
        """The grey frame from the base's ``pose``. A marker without a yaw faces the camera."""
        eye, projection = self._projection(pose)
        next_eye, next_projection = self._projection(
            pose if velocity is None else compose(pose, velocity * _INSTANT)
        )
        flaws = self._flaws
        image = self._background.copy()
        height = len(image)
        for marker, axes in self._in_view(eye, projection, markers, grid):
            here, there = projection @ axes[:, 2], next_projection @ (axes[:, 2] + eye - next_eye)
            speed = (there[0] / there[2] - here[0] / here[2]) / _INSTANT  # pixels/s to the right
            lean = speed * flaws.rolling_shutter / height  # lower rows are read later
            rolled = np.array([[1.0, lean, -lean * height / 2], [0, 1, 0], [0, 0, 1]])
            blur = blur_kernels(flaws.soft_focus, abs(speed) * flaws.exposure)
            _paint(image, printed_sheet(self._dictionary, marker), rolled @ projection @ axes, blur)
        return self._grain.added(image, rng)

    def _projection(self, pose: Array) -> tuple[Array, Array]:
        heading = rotation_about(2, pose[2])
        eye = heading @ self._offset + [pose[0], pose[1], 0.0]
        return eye, self._matrix @ (heading @ self._rotation).T

    def _in_view(
        self, eye: Array, projection: Array, markers: Landmarks, grid: Grid | None
    ) -> list[tuple[int, Array]]:
        """From far to near: each id, with its right, down and centre from the eye as columns."""
        centres = np.column_stack([markers.positions, markers.heights]) - eye
        normals, rights, ups = sheet_axes(markers, eye).transpose(2, 0, 1)
        u, v, depth = projection @ centres.T
        height, width = self._background.shape
        extent = self.calibration.matrix[0, 0] * markers.sizes  # in pixels, times the depth
        rows = np.flatnonzero(
            ((normals * centres).sum(axis=1) < -0.05 * np.linalg.norm(centres, axis=1))
            & (depth > _NEAREST)
            & (extent > _SMALLEST * depth)
            & (np.abs(u - width / 2 * depth) < width / 2 * depth + extent)
            & (np.abs(v - height / 2 * depth) < height / 2 * depth + extent)
            & (markers.ids < ID_COUNTS[self._dictionary])
        )
        if len(rows) and grid is not None and self._occlusion:
            rows = rows[grid.sees(eye, markers.positions[rows])]
        views = []
        for row in rows[np.argsort(-np.linalg.norm(centres[rows], axis=1))]:
            sides = np.array([rights[row], -ups[row]]) * markers.sizes[row]
            views.append((int(markers.ids[row]), np.vstack([sides, centres[row]]).T))
        return views


def sheet_axes(markers: Landmarks, eye: Array) -> Array:
    """(n, 3, 3), whose columns are each marker's normal, its right and its up.

    One that lies flat is turned at random. Any other that has no yaw faces the ``eye``.
    """
    (dx, dy), tilts = (eye[:2] - markers.positions).T, markers.surfaces * math.pi / 2
    yaws = np.where(np.isnan(markers.yaws), np.arctan2(dy, dx), markers.yaws)
    yaws = np.where(markers.surfaces == WALL, yaws, _SCATTER * markers.ids)
    cos, sin, level, down = np.cos(yaws), np.sin(yaws), np.cos(tilts), np.sin(tilts)
    rows = (cos * level, -sin, cos * down), (sin * level, cos, sin * down), (-down, 0 * cos, level)
    return np.array(rows).transpose(2, 0, 1)


def _background(pixel_to_base: Array, width: int, height: int) -> Array:
    """Wall above the horizon and floor below, with no edge between them."""
    columns, rows = np.meshgrid(np.arange(width), np.arange(height))
    rise = pixel_to_base[2, 0] * columns + pixel_to_base[2, 1] * rows + pixel_to_base[2, 2]
    return np.asarray(np.interp(rise, [-0.4, 0.0], [_FLOOR, _WALL]).round().astype(np.uint8))


@lru_cache(maxsize=4096)
def printed_sheet(dictionary: str, marker: int) -> Array:
    """One grey level to a cell, with a white margin of one cell."""
    white = np.pad(marker_cells(dictionary, marker), 1, constant_values=True)
    return np.where(white, _PAPER, _INK).astype(np.uint8)


def blur_kernels(focus: float, smear: float) -> tuple[Array, Array]:
    """The kernels along and down the picture, for a σ of ``focus`` and a length of ``smear``."""
    focus = max(focus, _BLUR)
    down = cv2.getGaussianKernel(2 * math.ceil(2.5 * focus) + 1, focus).ravel()
    half = max(min(smear, _WIDTH / 2), 1.0) / 2
    box = np.clip(half + 0.5 - np.abs(np.arange(-math.ceil(half), math.ceil(half) + 1)), 0.0, 1.0)
    return np.convolve(down, box / box.sum()), down


def _paint(image: Array, sheet: Array, homography: Array, blur: tuple[Array, Array]) -> None:
    """Draw a sheet. ``homography`` takes the black square, of side 1 about 0, to pixels."""
    cells = len(sheet) - 2
    half = len(sheet) / cells / 2
    outline = homography @ np.array(
        [[-half, half, half, -half], [-half, -half, half, half], [1] * 4]
    )
    if outline[2].min() < _NEAREST:
        return
    pixels = outline[:2] / outline[2]
    margin = np.array([len(kernel) // 2 + 1 for kernel in blur])
    left, top = np.maximum(np.floor(pixels.min(axis=1)) - margin, 0).astype(int).tolist()
    right, bottom = (
        np.minimum(pixels.max(axis=1) + margin + 1, image.shape[::-1]).astype(int).tolist()
    )
    if right <= left or bottom <= top:
        return
    patch = image[top:bottom, left:right]
    fine = min(max(round(400 / max(patch.shape)), 2), 6)  # samples along each side of a pixel
    shift = (fine - 1) / 2
    to_samples = np.array(
        [[fine, 0, shift - fine * left], [0, fine, shift - fine * top], [0, 0, 1]]
    )
    middle = (len(sheet) - 1) / 2 / cells
    from_cells = np.array([[1 / cells, 0, -middle], [0, 1 / cells, -middle], [0, 0, 1]])
    size = (fine * (right - left), fine * (bottom - top))
    warp = to_samples @ homography @ from_cells
    drawn = cv2.warpPerspective(sheet, warp, size, flags=cv2.INTER_NEAREST)  # 0 off the sheet
    layers = (drawn, cv2.compare(drawn, np.zeros_like(drawn), cv2.CMP_EQ))
    paper, uncovered = (
        cv2.sepFilter2D(cv2.resize(a, patch.shape[::-1], interpolation=cv2.INTER_AREA), -1, *blur)
        for a in layers
    )
    patch[:] = cv2.add(paper, cv2.multiply(patch, uncovered, scale=1 / 255))
