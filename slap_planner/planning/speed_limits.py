"""How fast the robot may go, by the same tiles as the sightlines."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.visibility import Sightlines
from slap_planner.settings import Settings
from slap_planner.world.zones import Zone, speed_limits

_POSE_ERROR = 0.1  # m by which the robot may be nearer to a zone than it believes
_SENSOR_LEAD = 0.86  # radii by which the front cliff sensors are ahead of the wheels
_WIDEST_CREATE = 0.174  # m; a load that overhangs the body does not move the sensors


def stopping_speed(settings: Settings) -> float:
    """The fastest from which the robot stops between feeling an edge and going over it."""
    robot = settings.robot
    radius = robot.radius if robot.model == "holonomic" else min(robot.radius, _WIDEST_CREATE)
    return _SENSOR_LEAD * radius / settings.safety.stopping_time


class SpeedLimits:
    """A slow zone holds from where the robot must brake, so that its edge enters slowly."""

    def __init__(
        self, floor: FreeSpace, lines: Sightlines, zones: Sequence[Zone], settings: Settings
    ) -> None:
        self._floor, self._stride, robot = floor, lines.stride, settings.robot
        self._top = stopping_speed(settings)
        shape = ((len(lines.starts) - 1) // lines.columns, lines.columns)
        self._corner, self._last = np.array(floor.corner), np.subtract(shape, 1)
        self.tiles = np.full(shape, self._top, np.float32)  # m/s
        slow = [zone for zone in zones if zone.kind == "slow"]
        self._any = bool(slow)
        if slow:
            limits = speed_limits(floor.grid, slow, robot.speed)
            cells = np.argwhere(np.isfinite(limits))
            np.minimum.at(self.tiles, self._tile(cells), limits[tuple(cells.T)])
            reach = robot.radius + _POSE_ERROR + robot.speed**2 / (2 * robot.acceleration)
            size = 2 * math.ceil(reach / (lines.stride * floor.grid.resolution)) + 1
            self.tiles = ndimage.minimum_filter(self.tiles, size)

    def at(self, points: Array) -> Array:
        """The limit at each of ``points`` (n, 2), or at one point."""
        if not self._any:
            return np.full(points.shape[:-1], self._top)
        cells = np.floor(self._floor.grid.to_cells(points)[..., ::-1])
        return np.asarray(self.tiles[self._tile(cells)])

    def _tile(self, cells: Array) -> tuple[Array, Array]:
        tiles = np.minimum(np.maximum((cells - self._corner) // self._stride, 0), self._last)
        rows, columns = tiles.astype(int).T
        return rows, columns
