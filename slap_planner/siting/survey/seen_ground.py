"""Floor, walls and furniture, by the votes of a lap's views."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import ndimage

from slap_planner.models.geometry import Array, compose
from slap_planner.models.ground import placed
from slap_planner.siting.survey.lap import View
from slap_planner.world.grid import Grid

_VOTES = 5  # views that must agree on a cell
_OUTWEIGHS = 4  # views of floor that one of something's foot counts for
_FOOT = 0.05  # m round such a foot
_RIM = 0.025  # m of the floor's edge that are left unknown, for the error of the path


def seen_ground(views: Sequence[View], path: Array, grid: Grid) -> tuple[Array, Array]:
    """Masks of the cells of ``grid`` that are floor, and that something stands on."""
    floor, solid = np.zeros((2, *grid.cells.shape), np.int32)
    radius = round(_FOOT / grid.resolution)
    for station, offset, ground in views:
        pose = compose(path[station], offset)
        outline, feet = (
            np.floor(grid.to_cells(placed(points, pose))).astype(np.int32)
            for points in (ground.free, ground.obstacles)
        )
        # Each view is drawn in a window of its own, so that a large floor costs no more.
        corners = np.vstack([outline, feet])
        low = np.maximum(corners.min(axis=0) - radius, 0)
        high = np.maximum(corners.max(axis=0) + radius + 1, 0)
        window = np.s_[low[1] : high[1], low[0] : high[0]]
        if (picture := np.zeros(floor[window].shape, np.uint8)).size:
            cv2.fillPoly(picture, [(outline - low).astype(np.int32)], [1])
            for centre in (feet - low).tolist():
                cv2.circle(picture, centre, radius, [2], cv2.FILLED)
            floor[window] += picture == 1
            solid[window] += picture == 2
    stands = (solid >= _VOTES) & (_OUTWEIGHS * solid > floor)
    bare = (floor >= _VOTES) & (_OUTWEIGHS * solid <= floor)
    return ndimage.distance_transform_edt(bare) > _RIM / grid.resolution, stands
