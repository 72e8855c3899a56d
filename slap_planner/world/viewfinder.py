"""``visible_from``, compiled, for those who ask at every frame. It loads the compiler."""

import math
from typing import NamedTuple

import numpy as np

from slap_planner.models.compiled import compiled, hot
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import SensorModel, is_framed, is_legible
from slap_planner.world.grid import RAY_STEP, Grid

_is_framed, _is_legible, _wrap = compiled(is_framed), compiled(is_legible), compiled(wrap)


class _Walls(NamedTuple):
    """What compiled code needs of a ``Grid``."""

    transparent: Array
    left: float
    bottom: float
    cos: float  # of its yaw, per metre of cell
    sin: float
    resolution: float
    depth: float


_NO_WALLS = _Walls(np.ones((1, 1), bool), 0.0, 0.0, 1.0, 0.0, 1.0, math.inf)


class Viewfinder:
    """One camera, and the markers that it may read."""

    def __init__(self, markers: Landmarks, sensor: SensorModel) -> None:
        self.markers, self.sensor = markers, sensor
        hung = markers.heights, markers.sizes, markers.surfaces
        columns = *markers.positions.T, markers.yaws, *sensor.framing(*hung), *sensor.limits(*hung)
        self._table = np.column_stack(np.broadcast_arrays(*columns))

    def read(
        self, eye: tuple[float, ...], grid: Grid | None, share: float = 1.0, turn_rate: float = 0.0
    ) -> dict[int, list[float]]:
        """By the row of each marker that the pose ``eye`` shows: range, bearing and incidence."""
        grid = grid if grid and self.sensor.settings.occlusion else None
        numbers = map(float, (self.sensor.axis, share, turn_rate))  # so it compiles once
        found = _read(eye, self._table, _walls(grid) if grid else _NO_WALLS, *numbers)
        return {int(row): view for row, *view in found.tolist()}


def unhidden(grid: Grid, eyes: Array, targets: Array) -> Array:
    """``Grid.sees``, for many pairs of ``eyes`` and ``targets``, each (n, 2)."""
    clear = np.empty(len(eyes), bool)
    _mark_unhidden(_walls(grid), np.hstack([eyes, targets - eyes]), clear)
    return clear


def _walls(grid: Grid) -> _Walls:
    (left, bottom, yaw), size = grid.origin, grid.resolution
    numbers = left, bottom, math.cos(yaw) / size, math.sin(yaw) / size, size, grid.marker_depth
    return _Walls(grid.transparent, *map(float, numbers))


@compiled
def _mark_unhidden(walls: _Walls, rays: Array, clear: Array) -> None:
    for k in range(len(rays)):
        clear[k] = _is_unhidden(walls, rays[k, 0], rays[k, 1], rays[k, 2], rays[k, 3])


@hot
def _is_unhidden(walls: _Walls, x: float, y: float, dx: float, dy: float) -> bool:
    reach, travelled, (height, width) = math.sqrt(dx * dx + dy * dy), 0.0, walls.transparent.shape
    while travelled < reach - walls.depth:
        at_x, at_y = (
            x - walls.left + dx * travelled / reach,
            y - walls.bottom + dy * travelled / reach,
        )
        column, row = walls.cos * at_x + walls.sin * at_y, walls.cos * at_y - walls.sin * at_x
        if not (
            0 <= row < height and 0 <= column < width and walls.transparent[int(row), int(column)]
        ):
            return False
        travelled += RAY_STEP * walls.resolution
    return True


@compiled
def _read(
    eye: tuple[float, ...], table: Array, walls: _Walls, axis: float, share: float, turn_rate: float
) -> Array:
    found, count = np.empty((len(table), 4)), 0
    for k in range(len(table)):
        dx, dy = table[k, 0] - eye[0], table[k, 1] - eye[1]
        reach, framing, limits = math.sqrt(dx * dx + dy * dy), table[k, 3:8], table[k, 8:]
        if reach > limits[1]:
            continue
        direction = math.atan2(dy, dx)
        bearing, facing = _wrap(direction - eye[2]), table[k, 2]
        incidence = 0.0 if math.isnan(facing) else abs(_wrap(direction + math.pi - facing))
        clear = _is_framed(reach, abs(_wrap(bearing - axis)), framing, share)
        clear = clear and _is_legible(reach, incidence, limits, share, turn_rate)
        clear = clear and _is_unhidden(walls, eye[0], eye[1], dx, dy)
        found[count, 0], found[count, 1], found[count, 2] = k, reach, bearing
        found[count, 3], count = incidence, count + clear
    return found[:count]
