"""How far the floor reaches in each direction, for drawing a floor plan."""

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.perception.vision.level_view import SKY
from slap_planner.perception.vision.stixels import Stixels
from slap_planner.perception.vision.sweep import Costs

_LIKELY = 0.9  # chance from which a cell is floor; a plan weighs many frames
_FARTHEST = 4.1  # m; a cell then spans a metre
_GROUP = 3  # columns that share a corner of the outline


def free_space(costs: Costs, found: Stixels) -> tuple[Array, Array]:
    """The outline of the floor that runs on from the view's lower edge: distances, and columns."""
    chances, compared = found.chances[-2, SKY:], costs.compared[SKY:]
    depths = 1 / costs.inverse_depths[: len(chances), None]  # of each row's lower edge
    near = np.where(compared, depths, _FARTHEST).min(axis=0)
    ends = (depths >= near) & ~(compared & (chances > _LIKELY))
    far = np.minimum(np.where(ends, depths, _FARTHEST).min(axis=0), found.obstacles)
    firsts = np.arange(0, len(near) - _GROUP + 1, _GROUP)
    near = np.maximum.reduceat(near, firsts)
    far, columns = np.maximum(np.minimum.reduceat(far, firsts), near), firsts + _GROUP // 2
    return np.append(far, near[::-1]), np.append(columns, columns[::-1])
