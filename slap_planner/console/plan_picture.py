"""A floor plan from a picture of one: dark lines are walls."""

import io
import math

import cv2
import numpy as np
from scipy import ndimage

from slap_planner.errors import InputError
from slap_planner.files.rasters import decode_grey
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN, Grid

_MOST_PIXELS = 16_000_000
_FINEST = 0.025  # m; smaller cells cost time, and show nothing that the robot could use
_SIDES = (1.0, 500.0)  # m; of a whole plan
_COARSEST = 0.2  # m to a pixel; a doorway would be lost in less detail
_INDOORS = 0.2  # the least share of the paper that walls must enclose, for the rest to be outdoors


def grid_of_picture(data: bytes, metres_per_pixel: float) -> Grid:
    """Its lower left corner is the origin."""
    grey, transparent = decode_grey(io.BytesIO(data), "The picture", _MOST_PIXELS)
    grey = grey if transparent is None else np.where(transparent, 255, grey).astype(np.uint8)
    side = max(grey.shape) * metres_per_pixel
    if not _SIDES[0] <= side <= _SIDES[1] or metres_per_pixel > _COARSEST:
        raise InputError(
            f"By that length the picture is {side:.3g} m across, at {metres_per_pixel:.2g} m to a "
            "pixel. Give the length in metres, or use a sharper picture."
        )
    walls = cv2.threshold(grey, 0, 1, cv2.THRESH_BINARY_INV + cv2.THRESH_OTSU)[1][::-1] > 0
    if not 0 < walls.mean() < 0.5:
        raise InputError("The picture must show dark walls on light paper.")
    step = max(1, math.floor(_FINEST / metres_per_pixel + 0.5))
    for axis in (0, 1):  # any of each block, so that thin walls stay
        walls = np.logical_or.reduceat(walls, np.arange(0, walls.shape[axis], step), axis)
    indoors = ndimage.binary_fill_holes(walls) & ~walls
    floor = indoors if indoors.mean() > _INDOORS else ~walls
    cells = np.select([walls, floor], [OCCUPIED, FREE], UNKNOWN).astype(np.int8)
    return Grid(cells, round(step * metres_per_pixel, 6), (0.0, 0.0, 0.0))
