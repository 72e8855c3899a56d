"""``visible_from``, compiled, for those who ask at every frame. It loads the compiler."""

import math

import numpy as np

from slap_planner.models.compiled import compiled
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.sensor import Landmarks, SensorModel, is_framed, is_legible
from slap_planner.world.grid import RAY_STEP, Grid

_is_framed, _is_legible, _wrap = compiled(is_framed), compiled(is_legible), compiled(wrap)
_OPEN, _NO_WALLS = np.ones((1, 1), bool), (0.0, 0.0, 0.0, 1.0, math.inf)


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
        walls = (*grid.origin, grid.resolution, grid.marker_depth) if grid else _NO_WALLS
        numbers = map(float, (self.sensor.axis, share, turn_rate, *walls))  # so it compiles once
        found = _read(eye, self._table, grid.transparent if grid else _OPEN, *numbers)
        return {int(row): view for row, *view in found.tolist()}


@compiled
def _read(
    eye: tuple[float, ...],
    table: Array,
    transparent: Array,
    axis: float,
    share: float,
    turn_rate: float,
    left: float,
    bottom: float,
    yaw: float,
    resolution: float,
    depth: float,
) -> Array:
    found, count = np.empty((len(table), 4)), 0
    cos, sin = math.cos(yaw) / resolution, math.sin(yaw) / resolution
    x, y = eye[0] - left, eye[1] - bottom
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
        travelled = 0.0
        while clear and travelled < reach - depth:
            at_x, at_y = x + dx * travelled / reach, y + dy * travelled / reach
            column, row = cos * at_x + sin * at_y, cos * at_y - sin * at_x
            inside = 0 <= row < transparent.shape[0] and 0 <= column < transparent.shape[1]
            clear = inside and transparent[int(row), int(column)]
            travelled += RAY_STEP * resolution
        found[count, 0], found[count, 1], found[count, 2] = k, reach, bearing
        found[count, 3], count = incidence, count + clear
    return found[:count]
