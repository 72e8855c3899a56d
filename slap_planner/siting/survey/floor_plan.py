"""A floor plan from what one lap showed. All else stays unknown."""

import math
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from slap_planner.localization.ekf import GATE
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.models.sensor import Landmarks
from slap_planner.siting.survey.adjustment import Adjustment
from slap_planner.siting.survey.lap import Touch
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN, Grid
from slap_planner.world.zones import ONLY_SEEN, Zone

BERTH = 0.2  # m beside the body that count as covered: the room that a careful driver leaves

_RESOLUTION = 0.025  # m
_BORDER = 1.0  # m of unknown ground all round, to draw on
_WALL = 0.3, 0.1  # m; the width and the depth of what is drawn behind a marker or a bump
_POST = 0.05  # m; the radius of what carries a marker that is seen from every side
_CLIFF = 0.3  # m; the radius that is barred beyond a cliff sensor that fired
_LONGEST_STRIDE = 0.5  # m between two stations whose ground between is known too
_FRACTION_BITS = 4  # of the pixel coordinates that OpenCV draws at


def floor_plan(
    work: Adjustment, placed: Array, markers: Landmarks, touches: Sequence[Touch], radius: float
) -> tuple[Grid, tuple[Zone, ...]]:
    """The map, and zones: they bar what was only seen and any cliffs, and clear the view.

    ``placed`` masks the stations whose poses are known. ``radius`` is the robot's.
    """
    path = work.path
    blank = _blank(np.vstack([path[placed, :2], markers.positions]))
    body, covered, seen, open_to_view, walls, cliffs = (_Layer(blank) for _ in range(6))
    for k in np.flatnonzero(placed):
        joined = k and placed[k - 1] and distance(path[k - 1], path[k]) < _LONGEST_STRIDE
        for layer, reach in ((body, radius), (covered, radius + BERTH)):
            layer.stroke(path[k - 1 if joined else k], path[k], reach)
    fitting = work.used.copy()
    fitting[work.used] = np.sum(work.terms(1.0)[0].errors(work.unknowns) ** 2, axis=1) < GATE
    for row, marker in enumerate(markers.ids):
        stations = work.model.shot_stations[fitting & (work.labels == marker)]
        one = markers.take(np.array([row]))
        seen.fan(one, path[stations])
        open_to_view.fan(one, path[placed & _passes(one, path, stations)])
    for position, yaw in zip(markers.positions, markers.yaws, strict=True):
        if math.isnan(yaw):
            walls.stroke(position, position, _POST)
        else:
            walls.fill(_wall_behind(position, yaw))
    for station, kind, bearing in (each for each in touches if placed[each.station]):
        pose = path[station]
        if kind == "bumper":
            walls.fill(_wall_behind(point_at(pose, radius, bearing), pose[2] + bearing + math.pi))
        else:
            hole = point_at(pose, radius + _CLIFF / 2, bearing)
            cliffs.stroke(hole, hole, _CLIFF)

    solid = walls.mask & ~body.mask
    free = (covered.mask | seen.mask) & ~solid
    cells = np.select([solid, free], [OCCUPIED, FREE], UNKNOWN).astype(np.int8)
    zones = (
        (ONLY_SEEN, 0.0, free & ~covered.mask),
        ("cliffs", 0.0, free & cliffs.mask),
        ("before the markers", math.inf, open_to_view.mask & (cells == UNKNOWN)),
    )
    return replace(blank, cells=cells), tuple(
        Zone(name, speed, replace(blank, cells=(OCCUPIED * mask).astype(np.int8)))
        for name, speed, mask in zones
        if mask.any()
    )


class _Layer:
    """Shapes in metres, drawn into a mask of a grid's cells."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._image = grid, np.zeros(grid.cells.shape, np.uint8)

    @property
    def mask(self) -> Array:
        return self._image.astype(bool)

    def stroke(self, start: Array, end: Array, radius: float) -> None:
        ends = map(tuple, self._pixels(np.array([start[:2], end[:2]])).tolist())
        thickness = max(1, math.floor(2 * radius / _RESOLUTION) - 1)  # OpenCV draws one more
        cv2.line(self._image, next(ends), next(ends), [1], thickness, shift=_FRACTION_BITS)

    def fill(self, corners: Array) -> None:
        hull = cv2.convexHull(self._pixels(corners))
        cv2.fillConvexPoly(self._image, hull, [1], shift=_FRACTION_BITS)

    def fan(self, marker: Landmarks, eyes: Array) -> None:
        """The ground between one marker and a run of viewpoints."""
        along = np.nan_to_num([-math.sin(marker.yaws[0]), math.cos(marker.yaws[0])])
        edges = marker.positions + np.outer([-0.5, 0.5], along * marker.sizes[0])
        for before, eye in zip([*eyes[:1, :2], *eyes[:, :2]], eyes[:, :2], strict=False):
            joined = distance(before, eye) < _LONGEST_STRIDE
            self.fill(np.vstack([edges, eye, before if joined else eye]))

    def _pixels(self, points: Array) -> Array:
        return np.rint((self._grid.to_cells(points) - 0.5) * 2**_FRACTION_BITS).astype(np.int32)


def _blank(points: Array) -> Grid:
    low, high = np.floor(points.min(axis=0) - _BORDER), np.ceil(points.max(axis=0) + _BORDER)
    shape = np.rint((high - low) / _RESOLUTION).astype(int)[::-1]
    return Grid(np.full(shape, UNKNOWN, np.int8), _RESOLUTION, (float(low[0]), float(low[1]), 0.0))


def _passes(marker: Landmarks, path: Array, seen_from: Array) -> Array:
    """A mask of the stations from which a marker was in reach, on the passes that saw it.

    A camera that looks ahead loses a marker before the robot is abreast of it. On the way back it
    will be in view from the other side, which nothing but this can tell the planner.
    """
    rays = (path[:, :2] - marker.positions) @ [1, 1j]
    in_front = ~(np.cos(np.angle(rays) - marker.yaws) < 0)  # also with no yaw
    runs = ndimage.label(in_front & (np.abs(rays) <= np.abs(rays[seen_from]).max(initial=0)))[0]
    return np.isin(runs, runs[seen_from]) & (runs > 0)


def _wall_behind(position: Array, yaw: float) -> Array:
    """Its corners. Half a cell is left in front, which drawing adds again."""
    ahead = np.array([math.cos(yaw), math.sin(yaw)])
    along = np.array([-ahead[1], ahead[0]]) * _WALL[0] / 2
    depths = (_RESOLUTION / 2, _WALL[1])
    return np.array([position + side * along - d * ahead for side in (-1, 1) for d in depths])
