"""Frames that a detector finds hard. Each maker returns a grey frame and the ids that it shows."""

from collections.abc import Callable, Iterable

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.aruco import marker_cells
from slap_planner.world.site import MarkerStyle

# Of the windows and constants tried, those with which one call of OpenCV's read the most boards.
BEST_FOR_BOARDS = {
    "adaptiveThreshWinSizeMin": 3,
    "adaptiveThreshWinSizeMax": 23,
    "adaptiveThreshWinSizeStep": 4,
    "adaptiveThreshConstant": 29,
}
_SIZE = (640, 480)  # pixels
_FINE = 3  # samples along each side of a pixel
_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_PLACES = [(x, y) for x in range(45, 640, 78) for y in range(45, 480, 78)]  # pixels
_CELLS = 7  # along the side of a marker


def touching_board(rng: np.random.Generator) -> tuple[Array, set[int]]:
    """A chessboard of 6 by 4 squares, whose black ones are markers."""
    ids = rng.choice(np.arange(1, 1023), 12, replace=False).tolist()
    white = np.ones((4, 6, _CELLS, _CELLS), bool)
    white[np.indices((4, 6)).sum(axis=0) % 2 == 0] = [_cells(marker) for marker in ids]
    sheet = np.pad(np.block([list(row) for row in white]), 3, constant_values=True)
    size = np.array(sheet.shape[::-1]) * rng.uniform(3.5, 9.0) * [rng.uniform(0.6, 1.0), 1.0]
    outline = _turned((_SQUARE + rng.uniform(-0.05, 0.05, (4, 2))) * size, rng.uniform(-0.3, 0.3))
    scene = _wall(rng)
    _paste(scene, sheet, outline + np.array(_SIZE) / 2)
    return _filmed(scene, rng, smear=rng.uniform(0, 3), quality=85), set(ids)


def small_markers(rng: np.random.Generator) -> tuple[Array, set[int]]:
    """Markers of 8 to 30 pixels, some at a slant, in a coarse JPEG."""
    return _markers(rng, (8, 30), smear=0.0, quality=int(rng.integers(25, 80)))


def smeared_markers(rng: np.random.Generator) -> tuple[Array, set[int]]:
    """Markers of 15 to 50 pixels, down to slivers, from a camera that moves."""
    return _markers(rng, (15, 50), smear=rng.uniform(1, 9), quality=80)


def half_shadowed(rng: np.random.Generator) -> tuple[Array, set[int]]:
    """Markers of 18 to 50 pixels, each with the edge of a shadow across it."""
    return _markers(rng, (18, 50), smear=rng.uniform(0, 2), quality=85, shadowed=True)


def slivers(rng: np.random.Generator) -> tuple[Array, set[int]]:
    """No markers, but thin dark things with a glint along them, as handles and slots have."""
    scene = _wall(rng)
    for place in _PLACES:
        white = np.zeros((20, 20), bool)
        top, left = rng.integers(1, 8, 2)
        white[top : -rng.integers(1, 8), left : left + rng.integers(2, 11)] = True
        size = [rng.uniform(3, 10), rng.uniform(10, 45)]
        outline = _turned(_SQUARE * size * 1.5, rng.uniform(-np.pi, np.pi))
        _paste(scene, np.pad(white, 5, constant_values=True), outline + place)
    return _filmed(scene, rng, smear=rng.uniform(0, 5), quality=80), set()


KINDS = (touching_board, small_markers, smeared_markers, slivers, half_shadowed)


def score(
    find: Callable[[Array], Iterable[int]], frames: Iterable[tuple[Array, set[int]]]
) -> tuple[int, int]:
    """How many true ids, and how many false ones, ``find`` reports."""
    pairs = [(set(find(frame)), shown) for frame, shown in frames]
    true = sum(len(found & shown) for found, shown in pairs)
    return true, sum(len(found) for found, _ in pairs) - true


def _markers(
    rng: np.random.Generator,
    heights: tuple[int, int],
    smear: float,
    quality: int,
    shadowed: bool = False,
) -> tuple[Array, set[int]]:
    scene, ids = _wall(rng), rng.choice(np.arange(1, 1023), len(_PLACES), replace=False).tolist()
    for marker, place in zip(ids, _PLACES, strict=True):
        sheet = np.pad(_cells(marker), 1, constant_values=True)
        size = rng.uniform(*heights) * len(sheet) / _CELLS * np.array([rng.uniform(0.2, 1.0), 1.0])
        _paste(scene, sheet, _turned(_SQUARE * size, rng.uniform(-0.2, 0.2)) + place)
        if shadowed:
            _shade(scene, place, rng)
    return _filmed(scene, rng, smear, quality), set(ids)


def _cells(marker: int) -> Array:
    return marker_cells(MarkerStyle.dictionary, marker)


def _wall(rng: np.random.Generator) -> Array:
    return np.full((_SIZE[1] * _FINE, _SIZE[0] * _FINE), rng.integers(90, 220), np.uint8)


def _turned(points: Array, angle: float) -> Array:
    return points @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _paste(scene: Array, white: Array, outline: Array) -> None:
    """Draw a sheet of cells with its corners at ``outline``, in the frame's pixels."""
    left, top = np.maximum(outline.min(axis=0) * _FINE, 0).astype(int)
    right, bottom = (outline.max(axis=0) * _FINE + 1).astype(int)
    patch = scene[top:bottom, left:right]
    source = (_SQUARE + 0.5) * white.shape[::-1] - 0.5
    target = outline * _FINE - [left, top]
    warp = cv2.getPerspectiveTransform(source.astype(np.float32), target.astype(np.float32))
    sheet = np.where(white, 220, 35).astype(np.uint8)
    drawn = cv2.warpPerspective(sheet, warp, patch.shape[::-1], flags=cv2.INTER_NEAREST)
    np.copyto(patch, drawn, where=drawn > 0)


def _shade(scene: Array, place: tuple[int, int], rng: np.random.Generator) -> None:
    """Darken one side of a line that passes near ``place``."""
    (x, y), reach, angle = np.multiply(place, _FINE), 39 * _FINE, rng.uniform(-np.pi, np.pi)
    patch = scene[y - reach : y + reach, x - reach : x + reach]
    down, right = np.indices(patch.shape) - reach
    beyond = (right * np.cos(angle) + down * np.sin(angle)) / _FINE + rng.uniform(-8, 8)
    penumbra = np.clip(0.5 + beyond / rng.uniform(1, 8), 0, 1)
    patch[:] = patch * (1 - penumbra * rng.uniform(0.3, 0.65))


def _filmed(scene: Array, rng: np.random.Generator, smear: float, quality: int) -> Array:
    """Through a soft lens, moving ``smear`` pixels sideways or up, dim or glaring, as a JPEG."""
    streak = (1 + round(smear * _FINE), 1)
    moved = cv2.blur(scene, streak if rng.random() < 0.7 else streak[::-1])
    sharp = cv2.resize(moved, _SIZE, interpolation=cv2.INTER_AREA)
    soft = cv2.GaussianBlur(sharp, (0, 0), rng.uniform(0.4, 1.1))
    lit = 255 * rng.uniform(0.4, 1.3) * (soft / 255) ** rng.uniform(0.7, 1.2)
    noisy = np.clip(lit + rng.normal(0, 2.5, lit.shape), 0, 255).astype(np.uint8)
    jpeg = cv2.imencode(".jpg", noisy, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE))
