"""Which landmarks no wall hides, tabulated over the floor so that simulation need cast no rays."""

import math
from typing import NamedTuple

import numpy as np

from slap_planner.models.compiled import compiled, hot
from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import SensorModel
from slap_planner.planning.clearance import Field, FreeSpace, cell_of

_TILE = 0.15  # m; less than a robot's radius, so a tile's centre is on the robot's side of a wall


class Sightlines(NamedTuple):
    """For each tile of the floor, the landmarks in range and in line of sight, as sparse rows."""

    starts: Array  # (tiles + 1,) into ``rows``
    rows: Array  # landmark rows
    stride: int  # field cells along a tile's side
    columns: int  # tiles across


def sightlines(space: FreeSpace, landmarks: Landmarks, sensor: SensorModel) -> Sightlines:
    """Tabulate what the floor plan lets the sensor see."""
    stride = max(1, int(min(_TILE, space.radius) / space.grid.resolution + 1e-6))
    height, width = (-(-cells // stride) for cells in space.field.metres.shape)
    reaches = sensor.reach(landmarks.sizes) + _TILE
    depth = space.grid.marker_depth if sensor.settings.occlusion else math.inf
    tiles = [
        _tiles_seeing(space.sight, stride, width, x, y, reach, depth).copy()
        for (x, y), reach in zip(landmarks.positions.tolist(), reaches.tolist(), strict=True)
    ]
    flat = np.concatenate([np.empty(0, np.int64), *tiles])
    rows = np.repeat(np.arange(len(tiles), dtype=np.int32), [len(seen) for seen in tiles])
    starts = np.concatenate([[0], np.cumsum(np.bincount(flat, minlength=height * width))])
    return Sightlines(starts, rows[np.argsort(flat, kind="stable")], stride, width)


@hot
def tile_at(lines: Sightlines, field: Field, x: float, y: float) -> int:
    """The tile that holds a point."""
    column, row = cell_of(field, x, y)
    return int(row + 0.5) // lines.stride * lines.columns + int(column + 0.5) // lines.stride


@compiled
def _tiles_seeing(
    field: Field, stride: int, columns: int, x: float, y: float, reach: float, depth: float
) -> Array:
    dx, dy = x - field.x, y - field.y
    column, row = field.cos * dx + field.sin * dy, field.cos * dy - field.sin * dx
    reach, depth = reach / field.resolution, depth / field.resolution
    height, width = field.metres.shape
    tiles, count = np.empty((height // stride + 1) * columns, np.int64), 0
    bottom, left = max(0, int(row - reach) // stride), max(0, int(column - reach) // stride)
    for v in range(bottom * stride + stride // 2, min(height, int(row + reach) + 1), stride):
        for u in range(left * stride + stride // 2, min(width, int(column + reach) + 1), stride):
            length = math.sqrt((column - u) * (column - u) + (row - v) * (row - v))
            if length > reach or field.metres[v, u] <= 0:
                continue
            # March towards the landmark, as far at a time as the field says is free.
            travelled = 0.0
            while travelled < length - depth:
                share = travelled / length
                free = field.metres[
                    int(v + share * (row - v) + 0.5), int(u + share * (column - u) + 0.5)
                ]
                if free <= 0:
                    break
                travelled += max(0.7, free / field.resolution - 1.0)
            if travelled >= length - depth:
                tiles[count], count = v // stride * columns + u // stride, count + 1
    return tiles[:count]
