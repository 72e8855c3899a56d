"""The distance to the nearest thing that is not free floor, and the compiled look-ups in it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from slap_planner.models.compiled import ZERO, compiled, f32, hot
from slap_planner.models.geometry import Array
from slap_planner.world.grid import Grid

_OBSTACLE_REACH = 1.0  # m beyond the robot's edge within which an obstacle lowers the field
_OUT_OF_REACH = 100.0  # m; an infinite distance could not be interpolated
_INSIDE = f32(1.01)  # cells from the far edge, so that there is a neighbour to interpolate with
_index: Any = np.uint32  # unsigned, which spares the check for a negative index


class Field(NamedTuple):
    """A distance field in the form that compiled code reads."""

    metres: Array  # (height, width) float32, with a blocked border
    x: float  # centre of cell (0, 0)
    y: float
    cos: float  # of the grid's yaw, per metre of cell
    sin: float
    resolution: float


_NOTHING = Field(np.full((2, 2), _OUT_OF_REACH, np.float32), 0.0, 0.0, 1.0, 0.0, 1.0)


@hot
def cell_of(field: Field, x: float, y: float) -> tuple[float, float]:
    """Fractional (column, row), with cell centres at whole numbers, held inside the field."""
    dx, dy = x - field.x, y - field.y
    column, row = field.cos * dx + field.sin * dy, field.cos * dy - field.sin * dx
    height, width = field.metres.shape
    column = min(column if column > ZERO else ZERO, f32(width) - _INSIDE)  # NaN goes there too
    row = min(row if row > ZERO else ZERO, f32(height) - _INSIDE)
    return column, row


@hot
def clearance_at(field: Field, x: float, y: float) -> float:
    """The field at a point, interpolated."""
    column, row = cell_of(field, x, y)
    left, below = _index(column), _index(row)
    right, above = left + _index(1), below + _index(1)
    across, up = column - f32(left), row - f32(below)
    metres = field.metres
    lower = metres[below, left] + across * (metres[below, right] - metres[below, left])
    upper = metres[above, left] + across * (metres[above, right] - metres[above, left])
    return lower + up * (upper - lower)


@compiled
def _clearances(field: Field, points: Array) -> Array:
    values = np.empty(len(points))
    for k in range(len(points)):
        values[k] = clearance_at(field, points[k, 0], points[k, 1])
    return values


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """Where a disc of ``radius`` fits on a grid."""

    grid: Grid
    radius: float
    field: Field
    corner: tuple[int, int]  # the grid's (row, column) at the field's cell (0, 0)
    # ``field`` is the lesser of these two. What the camera sees, it sees from the robot, so the
    # error of the pose does not matter in passing it.
    placed: Field
    seen: Field = _NOTHING

    @classmethod
    def of(cls, grid: Grid, radius: float) -> "FreeSpace":
        """The free space of a floor plan. The field covers only the floor, not the whole image."""
        (bottom, top), (left, right) = (_span(grid.transparent, axis) for axis in (1, 0))
        metres = _distances(np.pad(grid.drivable[bottom:top, left:right], 1), grid.resolution)
        x, y = grid.to_map(np.array([left - 0.5, bottom - 0.5])).tolist()
        cos, sin = (f(grid.origin[2]) / grid.resolution for f in (math.cos, math.sin))
        field = Field(metres, x, y, cos, sin, float(grid.resolution))
        return cls(grid, radius, field, (bottom - 1, left - 1), field)

    @cached_property
    def sight(self) -> Field:
        """As ``field``, but the distance to what hides markers."""
        if self.grid.see_through is None and self.grid.keep_out is None:
            return self.field
        (bottom, left), (height, width) = np.add(self.corner, 1), self.field.metres.shape
        window = self.grid.transparent[bottom : bottom + height - 2, left : left + width - 2]
        return self.field._replace(metres=_distances(np.pad(window, 1), self.grid.resolution))

    def with_obstacles(self, live: Grid) -> "FreeSpace":
        """This floor plan's free space, less the cells that ``live`` adds to it."""
        added = self.grid.drivable & ~live.drivable
        if live.seen is None:
            placed = self._lowered(self.field.metres.copy(), added)
            return FreeSpace(live, self.radius, placed, self.corner, placed)
        placed = self._lowered(self.field.metres.copy(), added & ~live.seen)
        seen = self._lowered(np.full_like(placed.metres, _OUT_OF_REACH), added & live.seen)
        field = placed._replace(metres=np.minimum(placed.metres, seen.metres))
        return FreeSpace(live, self.radius, field, self.corner, placed, seen)

    def margins(self, points: Array, field: Field | None = None) -> Array:
        """The gap around the robot at each point (n, 2) or pose; negative where it does not fit."""
        flat = np.array(points[:, :2], dtype=float, order="C")
        margins: Array = _clearances(field or self.field, flat) - self.radius
        return margins

    def margin(self, point: Array) -> float:
        """The gap around the robot at one point."""
        return float(self.margins(point[None])[0])

    def region(self, point: Array, slack: float = 0.0) -> int:
        """A label shared by points that the robot can drive between, or 0 where it cannot be.

        A point up to ``slack`` metres outside the free space takes the nearest label.
        """
        column, row = self.grid.to_cells(point[:2]).astype(int) - self.corner[::-1]
        reach = math.ceil(slack / self.grid.resolution) + 1
        bottom, left = max(row - reach, 0), max(column - reach, 0)
        window = self._regions[bottom : max(row + reach + 1, 0), left : max(column + reach + 1, 0)]
        rows, columns = np.nonzero(window)
        if not len(rows):
            return 0
        nearest = np.argmin(np.hypot(rows + bottom - row, columns + left - column))
        return int(window[rows[nearest], columns[nearest]])

    def joins(self, position: Array, goal: Array) -> bool:
        """Whether a robot at ``position``, perhaps touching a wall, fits through to ``goal``."""
        return self.region(position, self.radius + 0.2) == self.region(goal, 0.1) != 0

    def _lowered(self, metres: Array, mask: Array) -> Field:
        """Obstacles are few and small, so only the tiles that hold some are measured again."""
        added, resolution = np.argwhere(mask) - self.corner, self.grid.resolution
        reach = math.ceil((self.radius + _OBSTACLE_REACH) / resolution)
        tiles = added // (2 * reach)
        for tile in np.unique(tiles, axis=0) if len(added) else ():
            cells = added[(tiles == tile).all(axis=1)]
            low = np.maximum(cells.min(axis=0) - reach, 0)
            high = cells.max(axis=0) + reach + 1
            window = metres[low[0] : high[0], low[1] : high[1]]
            free = np.ones(window.shape, bool)
            free[tuple((cells - low).T)] = False
            np.minimum(window, _distances(free, resolution), out=window)
        return self.field._replace(metres=metres)

    @cached_property
    def _regions(self) -> Array:
        fits = self.field.metres > self.radius - self.grid.resolution / 2
        labels: Array = ndimage.label(fits, np.ones((3, 3)))[0]
        return labels


def _span(mask: Array, axis: int) -> tuple[int, int]:
    found = np.flatnonzero(mask.any(axis=axis))
    return (int(found[0]), int(found[-1]) + 1) if len(found) else (0, 1)


def _distances(free: Array, resolution: float) -> Array:
    """Metres from each cell's centre to the edge of the nearest blocked cell."""
    # SciPy's own distances are float64, and take as long again as the search.
    rows, columns = ndimage.distance_transform_edt(
        free, return_distances=False, return_indices=True
    )
    rows -= np.arange(free.shape[0], dtype=rows.dtype)[:, None]
    columns -= np.arange(free.shape[1], dtype=rows.dtype)
    squares = np.square(rows, dtype=f32) + np.square(columns, dtype=f32)
    return np.asarray((np.sqrt(squares) - f32(0.5)) * f32(resolution))
