"""How near the robot would be to what it must not drive into."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.world.grid import Grid
from slap_planner.world.obstacle_shapes import Obstacle
from slap_planner.world.zones import ONLY_SEEN, Zone, with_zones

ZONE, CLIFF, WALL = range(3)  # the columns of ``gaps``
_FAR = 1.5  # m from every zone, beyond which the distance does not matter


class Hazards:
    """The keep-out zones, the cliffs that have been met, and the live map."""

    def __init__(self, floor: FreeSpace, zones: Sequence[Zone]) -> None:
        self._space, self._cliffs = floor, np.empty((0, 3))  # each x, y and radius
        self._zones = self._known_zones = _distances(floor.grid)
        if len(known := [zone for zone in zones if zone.name != ONLY_SEEN]) < len(zones):
            self._known_zones = _distances(with_zones(floor.grid, known))

    @property
    def exist(self) -> bool:
        """Whether there is any zone or cliff."""
        return self._zones is not None or len(self._cliffs) > 0

    def update(self, space: FreeSpace, obstacles: Iterable[Obstacle]) -> None:
        """Take the live map."""
        cliffs = [(*each.centre, each.radius) for each in obstacles if each.kind == "cliff"]
        self._space, self._cliffs = space, np.array(cliffs).reshape(-1, 3)

    def gaps(self, points: Array, exploring: bool = False) -> Array:
        """(n, 3): from the body at each point (n, 2) to the nearest of each kind.

        A gap is negative where they overlap, and the more so the deeper. For somebody who is
        ``exploring``, ground that was only seen is no hazard.
        """
        space, gaps = self._space, np.full((len(points), 3), _FAR)
        if zones := self._known_zones if exploring else self._zones:
            metres, first = zones
            cells = space.grid.to_cells(points)[:, ::-1] - 0.5 - first
            gaps[:, ZONE] = ndimage.map_coordinates(metres, cells.T, order=1, mode="nearest")
        if len(self._cliffs):
            apart = np.linalg.norm(points[:, None] - self._cliffs[:, :2], axis=2)
            gaps[:, CLIFF] = (apart - self._cliffs[:, 2]).min(axis=1)
        gaps -= space.radius
        gaps[:, WALL] = space.margins(points)
        return gaps


def _distances(grid: Grid) -> tuple[Array, Array] | None:
    """The signed distance to the keep-out zones, if there are any, and its first cell."""
    if grid.keep_out is None or not grid.keep_out.any():
        return None
    cells, pad = np.argwhere(grid.keep_out), math.ceil(_FAR / grid.resolution)
    low, high = np.maximum(cells.min(axis=0) - pad, 0), cells.max(axis=0) + pad
    window = np.s_[low[0] : high[0], low[1] : high[1]]
    barred = grid.keep_out[window]
    # Inside, it is the way to free floor that counts: no way out leads through a wall.
    outside, depth = map(ndimage.distance_transform_edt, (~barred, ~grid.drivable[window]))
    metres = np.where(barred, 0.5 - depth, outside - 0.5) * grid.resolution
    return metres.astype(np.float32), low
