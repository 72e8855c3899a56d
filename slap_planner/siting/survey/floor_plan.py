"""A floor plan from what one lap showed. All else stays unknown."""

import math
from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from slap_planner.localization.ekf import GATE
from slap_planner.models import ground
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.models.landmarks import CEILING, WALL, Landmarks
from slap_planner.siting.survey.adjustment import Adjustment
from slap_planner.siting.survey.lap import Lap, View
from slap_planner.siting.survey.seen_ground import seen_ground
from slap_planner.world.grid import FREE, OCCUPIED, UNKNOWN, Grid
from slap_planner.world.site import Site
from slap_planner.world.zones import FROM_A_LAP, Zone

PASSING_DISTANCE = 0.2  # m beside the body that count as covered: what a careful driver leaves

_RESOLUTION = 0.025  # m
_BORDER = 1.0  # m of unknown ground all round, to draw on
_WALL = 0.3, 0.1  # m; the width and the depth of what is drawn behind a marker or a bump
_POST = 0.05  # m; the radius of what carries a marker that is seen from every side
_CLIFF = 0.3  # m; the radius that is barred beyond a cliff sensor that fired
_LONGEST_STRIDE = 0.5  # m between two stations whose ground between is known too
_FRACTION_BITS = 4  # of the pixel coordinates that OpenCV draws at


def floor_plan(
    work: Adjustment, placed: Array, markers: Landmarks, lap: Lap, radius: float
) -> tuple[Grid, tuple[Zone, ...]]:
    """The map, and zones: they bar what was only seen and any cliffs, and clear the view.

    ``placed`` masks the stations whose poses are known. ``radius`` is the robot's. Of a floor plan
    that the site has already, only unknown cells change.
    """
    path, site = work.path, work.site
    points = np.vstack([path[placed, :2], markers.positions[np.isin(markers.ids, work.names)]])
    views = [view for view in lap.views if placed[view.station]]
    points = np.vstack([points, *(_bounds(view, path) for view in views)])
    blank = _grown(site.grid, points) if site.grid else _blank(points)
    body, covered, seen, open_to_view, walls, cliffs = (_Layer(blank) for _ in range(6))
    for k in np.flatnonzero(placed):
        joined = k and placed[k - 1] and distance(path[k - 1], path[k]) < _LONGEST_STRIDE
        for layer, reach in ((body, radius), (covered, radius + PASSING_DISTANCE)):
            layer.stroke(path[k - 1 if joined else k], path[k], reach)
    fitting = work.used.copy()
    fitting[work.used] = np.sum(work.terms(1.0)[0].errors(work.unknowns) ** 2, axis=1) < GATE
    markers = markers.take(np.isin(markers.ids, work.names))
    for row, marker in enumerate(markers.ids):
        stations = work.model.shot_stations[fitting & (work.labels == marker)]
        one = markers.take(np.array([row]))
        if one.surfaces[0] != CEILING:  # that line of sight may pass over any furniture
            seen.fan(one, path[stations])
        open_to_view.fan(one, path[placed & _passes(one, path, stations)])
    upright = markers.take(markers.surfaces == WALL)
    for position, yaw in zip(upright.positions, upright.yaws, strict=True):
        if math.isnan(yaw):
            walls.stroke(position, position, _POST)
        else:
            walls.fill(_wall_behind(position, yaw))
    for station, kind, bearing in (each for each in lap.touches if placed[each.station]):
        pose = path[station]
        if kind == "bumper":
            walls.fill(_wall_behind(point_at(pose, radius, bearing), pose[2] + bearing + math.pi))
        else:
            hole = point_at(pose, radius + _CLIFF / 2, bearing)
            cliffs.stroke(hole, hole, _CLIFF)

    unknown = blank.cells == UNKNOWN
    bare, stands = seen_ground(views, path, blank)
    solid = (walls.mask | stands) & ~body.mask & unknown
    open_ground = covered.mask | seen.mask | bare
    spaces = ndimage.label(open_ground & ~solid & (blank.cells != OCCUPIED))[0]
    free = np.isin(spaces, spaces[body.mask]) & (spaces > 0)  # not what lies beyond a wall
    cells = np.select([solid, free & unknown], [OCCUPIED, FREE], blank.cells).astype(np.int8)
    only_seen, edges, in_view = (_mask_named(site, name, blank) for name in FROM_A_LAP)
    masks = (
        (only_seen | (free & unknown)) & ~(covered.mask & free),
        edges | ((cells == FREE) & cliffs.mask),
        (in_view | open_to_view.mask) & (cells == UNKNOWN),
    )
    others = (z for z in site.zones if not (z.name in FROM_A_LAP and isinstance(z.shape, Grid)))
    ours = (
        Zone(name, speed, replace(blank, cells=(OCCUPIED * mask).astype(np.int8)))
        for name, speed, mask in zip(FROM_A_LAP, (0.0, 0.0, math.inf), masks, strict=True)
        if mask.any()
    )
    return replace(blank, cells=cells), (*others, *ours)


def _mask_named(site: Site, name: str, grid: Grid) -> Array:
    mask = np.zeros(grid.cells.shape, bool)
    for zone in site.zones:
        if zone.name == name and isinstance(zone.shape, Grid):
            mask[zone.cells(grid)] = True
    return mask


class _Layer:
    """Shapes in metres, drawn into a mask of a grid's cells."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._image = grid, np.zeros(grid.cells.shape, np.uint8)

    @property
    def mask(self) -> Array:
        return self._image.astype(bool)

    def stroke(self, start: Array, end: Array, radius: float) -> None:
        ends = map(tuple, self._pixels(np.array([start[:2], end[:2]])).tolist())
        # OpenCV draws one pixel more than it is asked to.
        thickness = max(1, math.floor(2 * radius / self._grid.resolution) - 1)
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


def _bounds(view: View, path: Array) -> Array:
    outline = ground.placed(view.ground.free, path[view.station])
    return np.array([outline.min(axis=0), outline.max(axis=0)])


def _blank(points: Array) -> Grid:
    low, high = np.floor(points.min(axis=0) - _BORDER), np.ceil(points.max(axis=0) + _BORDER)
    shape = np.rint((high - low) / _RESOLUTION).astype(int)[::-1]
    return Grid(np.full(shape, UNKNOWN, np.int8), _RESOLUTION, (float(low[0]), float(low[1]), 0.0))


def _grown(grid: Grid, points: Array) -> Grid:
    """With more unknown ground on each side that ``points`` lie beyond. Its cells stay put."""
    cells, border = grid.to_cells(points), _BORDER / grid.resolution
    beyond = np.array([-cells.min(axis=0), cells.max(axis=0) - grid.cells.shape[::-1]])
    (left, below), (right, above) = np.ceil(np.where(beyond > 0, beyond + border, 0)).astype(int)
    x, y = grid.to_map(-np.array([left, below])).round(6).tolist()
    padded = np.pad(grid.cells, ((below, above), (left, right)), constant_values=UNKNOWN)
    return Grid(padded, grid.resolution, (x, y, grid.origin[2]))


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
