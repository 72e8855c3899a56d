"""The inverse model of a laser: occupied where a beam ends, and free where beams pass."""

import math

import numpy as np
from scipy import ndimage

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, compose, wrap
from slap_planner.settings import Settings
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.log_odds import CERTAIN, LIKELY, Evidence
from slap_planner.world.obstacle_shapes import Scan
from slap_planner.world.obstacle_store import ObstacleStore

# Successive scans are far from independent, so evidence is counted by the second, not by the scan.
_HIT = LIKELY / 1.5  # 1/s; what returns for less than 1.5 s is somebody passing
_MISS = -CERTAIN / 1.0  # 1/s; a second of beams clears any cell
_GAP = 0.5  # s that one scan speaks for, at most
_NOISE = 0.05  # m by which a return strays from scan to scan, with the pose that it is placed by
_IN_THE_WAY = 0.45  # m ahead of the body within which a return pauses the robot until it is mapped


def near_walls(floor: Grid, points: Array, tolerances: Array) -> Array:
    """A mask of ``points`` (n, 2) that lie within their tolerance of something on the plan."""
    if not len(points):
        return np.zeros(0, bool)
    # Distances are measured in a window round the points, so a large map costs no more.
    size, reach = np.array(floor.cells.shape), math.ceil(tolerances.max() / floor.resolution) + 1
    cells = np.clip(np.floor(floor.to_cells(points)[:, ::-1]), -1, size).astype(int)
    low, high = np.maximum(cells.min(axis=0) - reach, 0), cells.max(axis=0) + reach + 1
    free = np.pad(floor.cells[low[0] : high[0], low[1] : high[1]] == FREE, 1)
    gaps = ndimage.distance_transform_edt(free)[tuple((cells - low + 1).T)] - 0.5
    return np.asarray(gaps * floor.resolution <= tolerances)


class LaserModel:
    """Maps the returns that the floor plan does not explain."""

    def __init__(self, floor: Grid, settings: Settings, store: ObstacleStore) -> None:
        self._floor, self._layer = floor, store.layers["scan"]
        self._mount = np.array(settings.obstacles.scan_mount)
        self._handedness = -1.0 if settings.obstacles.scan_upside_down else 1.0
        self._reach = settings.obstacles.scan_range
        self._radius = settings.robot.radius
        self._time, self._passers = -math.inf, np.empty((0, 2))
        count = math.ceil(_NOISE / floor.resolution - 1e-6)
        steps = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1).T
        self._footprint = steps[np.hypot(*steps.T) <= count] * _NOISE / count  # of one return

    def passers(self, now: float) -> Array:
        """Returns (n, 2) just ahead that have not stayed long enough to be mapped."""
        return self._passers if abs(now - self._time) <= _GAP else self._passers[:0]

    def add_scan(self, scan: Scan, belief: Belief) -> None:
        """Take a scan, with the belief at its time."""
        laser, valid = compose(belief.mean, self._mount), np.isfinite(scan.bearings)
        angles, ranges = laser[2] + self._handedness * scan.bearings[valid], scan.ranges[valid]
        seconds, self._time = min(abs(scan.time - self._time), _GAP), scan.time
        returns = self._unexplained(laser, angles, ranges, belief)
        hit = self._floor.indices_at(returns[:, None] + self._footprint)
        # Only down to the prior: floor that was free a moment ago may hold somebody now.
        miss = Evidence(self._passed(laser, angles, ranges), _MISS * seconds, 0.0, seconds)
        for evidence in (miss, Evidence(hit, _HIT * seconds, CERTAIN, seconds)):
            self._layer.add(evidence, scan.time, belief.mean[:2])
        if len(self._passers):  # the robot is waiting to learn whether they stay
            self._layer.threshold(scan.time)
        self._passers = self._unmapped_ahead(returns, belief.mean)

    def _unexplained(self, laser: Array, angles: Array, ranges: Array, belief: Belief) -> Array:
        valid = (ranges > 0) & (ranges <= self._reach)
        ranges, angles = ranges[valid], angles[valid]
        points = laser[:2] + ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        tolerances = 2 * (_NOISE + belief.spread + math.sqrt(belief.covariance[2, 2]) * ranges)
        off_the_robot = np.hypot(*(points - belief.mean[:2]).T) > self._radius
        return np.asarray(points[off_the_robot & ~near_walls(self._floor, points, tolerances)])

    def _passed(self, laser: Array, angles: Array, ranges: Array) -> Array:
        """The cells with evidence that every beam near them goes beyond.

        One beam is not enough: it may pass beside a chair's leg, or be lost on dark cloth.
        """
        cells = self._layer.cells["index"]
        dx, dy = (self._floor.centres(cells) - laser[:2]).T
        reach, bearing = np.hypot(dx, dy), np.arctan2(dy, dx)
        margin = _NOISE + self._floor.resolution  # from a return to a centre of its footprint
        near = np.flatnonzero(reach <= self._reach + margin)
        order = np.argsort(angles := wrap(angles))
        around = np.concatenate([angles[order] + turn for turn in (-math.tau, 0.0, math.tau)])
        half = np.arcsin(margin / np.maximum(reach[near], margin))
        bounds = np.searchsorted(
            around, np.column_stack([bearing[near] + s * half for s in (-1, 1)])
        )
        beams = np.append(np.tile(ranges[order], 3), 0.0)  # a NaN among them clears nothing
        shortest = np.minimum.reduceat(beams, bounds.ravel())[::2]
        passed = (bounds[:, 0] < bounds[:, 1]) & (shortest > reach[near] + margin + _NOISE)
        return np.asarray(cells[near[passed]])

    def _unmapped_ahead(self, returns: Array, pose: Array) -> Array:
        cos, sin = math.cos(pose[2]), math.sin(pose[2])
        ahead, left = ((returns - pose[:2]) @ [[cos, -sin], [sin, cos]]).T
        in_the_way = (ahead > 0) & (ahead < self._radius + _IN_THE_WAY)
        points = returns[in_the_way & (np.abs(left) < self._radius + _NOISE)]
        if not len(points):
            return np.asarray(points)
        mapped = self._floor.centres(self._layer.cells["index"][self._layer.occupied])
        mapped = mapped[np.hypot(*(mapped - pose[:2]).T) < 2 * (self._radius + _IN_THE_WAY)]
        gaps = np.linalg.norm(points[:, None] - mapped, axis=2).min(axis=1, initial=math.inf)
        return np.asarray(points[gaps > _NOISE + self._floor.resolution])
