"""The wall on which a marker hangs, which ties a survey to the floor plan."""

import math

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.world.grid import FREE, Grid

_REACH = 0.3  # m in front of and behind the marker within which its wall is sought
_ACROSS = np.linspace(-0.12, 0.12, 9)  # m to the side of the marker
_CROOKED = 0.6  # cells of scatter about a line; a slanted wall's steps make less


def wall_face(grid: Grid, position: Array, facing: float) -> Array | None:
    """The pose of a straight wall face near ``position`` that looks roughly along ``facing``."""
    ahead = np.array([math.cos(facing), math.sin(facing)])
    aside = np.array([-ahead[1], ahead[0]])
    depths = np.arange(_REACH, -_REACH, -grid.resolution / 8)
    points = position + _ACROSS[:, None, None] * aside + depths[:, None] * ahead
    free = grid.values_at(points) == FREE
    entering = free[:, :-1] & ~free[:, 1:]
    hit = entering.any(axis=1)
    if hit.mean() < 0.5:
        return None
    middles = (depths[:-1] + depths[1:]) / 2
    hits = middles[np.where(entering, np.abs(middles), np.inf).argmin(axis=1)][hit]
    slope, depth = np.polyfit(_ACROSS[hit], hits, 1)
    if np.std(hits - slope * _ACROSS[hit]) > _CROOKED * grid.resolution:
        return None  # a corner
    return np.append(position + depth * ahead, facing - math.atan(slope))
