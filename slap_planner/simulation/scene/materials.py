"""Seeded textures of floors, walls and things."""

from collections.abc import Callable

import cv2
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.simulation.scene.meshes import Material

_FLOOR_PIXELS, _FLOOR_SIZE = 1024, 2.4  # and m after which a floor repeats
_PIXELS = 128  # of other textures
Rng = np.random.Generator


def plain(grey: float, glows: bool = False) -> Material:
    """With no texture at all."""
    return Material(np.full((1, 1), 255, np.uint8), tone=grey / 255, glows=glows)


def mottled(rng: Rng, grey: float, contrast: float, size: float = 0.5) -> Material:
    """Cloth, card or plaster. ``contrast`` is the σ of its grey levels over their mean."""
    pattern = _noise(rng, _PIXELS, 8, 8) + _noise(rng, _PIXELS, 32, 32)
    return _material(grey * (1 + contrast * pattern / 1.4), size)


def panelled(rng: Rng, grey: float, size: float = 0.9) -> Material:
    """The veneered front of a cupboard, or a door."""
    levels = grey * (1 + 0.05 * _noise(rng, _PIXELS, 3, 48))
    levels[:, :: _PIXELS // 2] *= 0.5
    return _material(levels, size)


def patterned(rng: Rng, size: float = 0.6) -> Material:
    """A rug, or a printed box: blocks of strong contrast."""
    blocks = rng.uniform(40, 200, (rng.integers(2, 9), rng.integers(2, 9)))
    levels = cv2.resize(blocks, (_PIXELS, _PIXELS), interpolation=cv2.INTER_NEAREST)
    return _material(levels * (1 + 0.06 * _noise(rng, _PIXELS, 48, 48)), size)


def _wood(rng: Rng) -> Material:
    count, levels = rng.choice([12, 16, 24]), np.empty((_FLOOR_PIXELS, _FLOOR_PIXELS))
    grain = _noise(rng, _FLOOR_PIXELS, 320, 16) + 0.6 * _noise(rng, _FLOOR_PIXELS, 96, 48)
    grain *= rng.uniform(0.04, 0.09)
    for rows in np.array_split(np.arange(_FLOOR_PIXELS), count):
        boards = np.repeat(rng.normal(1, 0.08, 2), _FLOOR_PIXELS // 2)
        boards[:: _FLOOR_PIXELS // 2] = 0.6
        levels[rows] = np.roll(boards * (1 + grain[rows]), rng.integers(_FLOOR_PIXELS), axis=1)
        levels[rows[0]] *= 0.65
    return _material(levels * rng.uniform(85, 160), _FLOOR_SIZE)


def _tile(rng: Rng, contrast: float = 0.04) -> Material:
    count = rng.choice([4, 8])
    side = _FLOOR_PIXELS // count
    veins = _noise(rng, _FLOOR_PIXELS, 40, 40) + _noise(rng, _FLOOR_PIXELS, 160, 160)
    levels = np.kron(rng.normal(1, contrast, (count, count)), np.ones((side, side)))
    levels *= 1 + contrast * rng.uniform(0.6, 1.2) * veins
    joint = np.arange(_FLOOR_PIXELS) % side < 2
    levels[joint], levels[:, joint] = 0.65, 0.65
    return _material(levels * rng.uniform(100, 180), _FLOOR_SIZE)


def _carpet(rng: Rng) -> Material:
    """Its pile is too fine for a webcam, so it is all but blank."""
    pile = 0.01 * _noise(rng, _FLOOR_PIXELS, 1024, 1024) + 0.004 * _noise(rng, _FLOOR_PIXELS, 9, 9)
    return _material(rng.uniform(70, 150) * (1 + pile), _FLOOR_SIZE)


FLOORS: dict[str, Callable[[Rng], Material]] = {
    "wood": _wood,
    "tile": _tile,
    "carpet": _carpet,
    "gloss": lambda rng: _tile(rng, contrast=0.012),
}


def _noise(rng: Rng, pixels: int, down: int, across: int) -> Array:
    """Smooth and of σ 1, with that many independent values down and across. It repeats."""
    coarse = np.pad(rng.standard_normal((down, across), np.float32), 2, "wrap")
    scale = np.array([[across / pixels, 0, 2], [0, down / pixels, 2]])
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    smooth = cv2.warpAffine(coarse, scale, (pixels, pixels), flags=flags)
    return np.asarray(smooth / smooth.std())


def _material(levels: Array, size: float) -> Material:
    return Material(np.clip(levels, 0, 255).astype(np.uint8), size)
