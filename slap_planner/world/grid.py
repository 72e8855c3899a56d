"""The occupancy grid, and what can be seen across it."""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import SensorModel, View, view_from

FREE, OCCUPIED, UNKNOWN = 0, 100, -1  # as in nav_msgs/OccupancyGrid
RAY_STEP = 0.7  # cells between the points at which a line of sight is tested


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells as in nav_msgs/OccupancyGrid. It says apart where to drive and what hides markers."""

    cells: Array  # (height, width) int8; row 0 is the bottom
    resolution: float
    origin: tuple[float, float, float]  # pose of the outer corner of cell (0, 0)
    see_through: Array | None = None  # a mask of the occupied cells that do not bar the view
    keep_out: Array | None = None  # and of those that are barred, though nothing stands there
    seen: Array | None = None  # and of those where the camera has found something

    @cached_property
    def drivable(self) -> Array:
        """A mask of the cells that the robot may drive on."""
        free = np.asarray(self.cells == FREE)
        return free if self.keep_out is None else free & ~self.keep_out

    @cached_property
    def transparent(self) -> Array:
        """A mask of the cells that the camera sees across: a stairwell too, but not a wall."""
        free = np.ascontiguousarray(self.cells == FREE)
        return free if self.see_through is None else free | self.see_through

    @cached_property
    def checksum(self) -> int:
        """Equal for equal cells, so that two nodes can tell that they hold the same map."""
        return zlib.crc32(np.ascontiguousarray(self.cells).data)

    @cached_property
    def free_path(self) -> float:
        """The mean length of a straight line across the floor: π times its area over its rim."""
        free = np.pad(self.drivable, 1)
        rim = sum(np.count_nonzero(np.diff(free, axis=axis)) for axis in (0, 1))
        return math.pi * np.count_nonzero(free) / max(rim, 1) * self.resolution

    @property
    def marker_depth(self) -> float:
        """How far a marker may lie inside the mapped wall that it hangs on, in metres."""
        return 0.05 + self.resolution

    def to_cells(self, points: Array) -> Array:
        """Points (..., 2) as fractional (column, row). Cell centres are at halves."""
        cells: Array = (points - self.origin[:2]) @ self._rotation / self.resolution
        return cells

    def to_map(self, cells: Array) -> Array:
        """The inverse of ``to_cells``."""
        points: Array = cells @ self._rotation.T * self.resolution + self.origin[:2]
        return points

    def indices_at(self, points: Array) -> Array:
        """The flat indices of the cells under ``points`` (..., 2), ascending and distinct."""
        column, row = self.to_cells(points.reshape(-1, 2)).T
        height, width = self.cells.shape
        inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        indices = np.sort(row[inside].astype(np.int64) * width + column[inside].astype(np.int64))
        return np.asarray(indices[np.diff(indices, prepend=-1) > 0])  # np.unique takes far longer

    def centres(self, indices: Array) -> Array:
        """The points (n, 2) in the middle of the cells with these flat indices."""
        rows, columns = np.divmod(indices, self.cells.shape[1])
        return self.to_map(np.column_stack([columns, rows]) + 0.5)

    def contains(self, point: Array) -> bool:
        """Whether a point lies on the grid."""
        column, row = self.to_cells(point[:2])
        return bool(0 <= row < self.cells.shape[0] and 0 <= column < self.cells.shape[1])

    def values_at(self, points: Array) -> Array:
        """The cell under each point (..., 2); ``UNKNOWN`` off the grid."""
        return self._look_up(self.cells, points, UNKNOWN)

    def bars(self, points: Array) -> Array:
        """A mask of the points (..., 2) that lie in a keep-out zone."""
        if self.keep_out is None:
            return np.zeros(points.shape[:-1], bool)
        return self._look_up(self.keep_out, points, False)

    def _look_up(self, layer: Array, points: Array, outside: int) -> Array:
        cells, (height, width) = self.to_cells(points), self.cells.shape
        if cells.ndim == 1:  # asked at every step, and ten times as quick this way
            u, v = cells.tolist()
            return np.asarray(
                layer[int(v), int(u)] if 0 <= v < height and 0 <= u < width else outside
            )
        column, row = cells[..., 0], cells[..., 1]
        inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        rows, columns = (np.where(inside, index, 0).astype(np.intp) for index in (row, column))
        return np.where(inside, layer[rows, columns], outside)

    def sees(self, eye: Array, targets: Array) -> Array:
        """A mask of the ``targets`` (n, 2) that no wall hides from ``eye``, or from each's own."""
        rays = targets - eye[..., :2]
        lengths = np.maximum(np.hypot(rays[:, 0], rays[:, 1]), 1e-9)
        steps = np.arange(0.0, lengths.max(initial=0.0), RAY_STEP * self.resolution)
        points = eye[..., None, :2] + (rays / lengths[:, None])[:, None] * steps[:, None]
        before_target = steps < (lengths - self.marker_depth)[:, None]
        return np.asarray(
            (self._look_up(self.transparent, points, False) | ~before_target).all(axis=1)
        )

    @cached_property
    def _rotation(self) -> Array:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])


def visible_from(
    pose: Array,
    landmarks: Landmarks,
    sensor: SensorModel,
    grid: Grid | None,
    share: float = 1.0,
    turning: bool = False,
    turn_rate: float = 0.0,
) -> tuple[Array, View]:
    """The rows of the landmarks that the camera reads at ``pose``, and the view of all of them.

    ``turning`` counts those that a turn on the spot would show.
    """
    view = view_from(pose, landmarks)
    rows = sensor.readable(view, share, turn_rate, turning).nonzero()[0]
    if len(rows) and grid is not None and sensor.settings.occlusion:
        rows = rows[grid.sees(pose, landmarks.positions[rows])]
    return rows, view
