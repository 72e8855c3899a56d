"""Obstacles from laser returns that the floor plan does not explain."""

import math

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, compose, wrap
from slap_planner.settings import Settings
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.obstacle_shapes import Scan
from slap_planner.world.obstacle_store import ObstacleStore

_CELL = 0.1  # m; returns are pooled into squares of this side
_PERSISTENCE = 1.5  # s for which a square must keep returning; less is somebody passing
_GAP = 0.6  # s without a return that starts the count again
_IN_THE_WAY = 0.45  # m ahead of the body within which a return pauses the robot until it is mapped
_DISC = np.array(  # points that cover a disc of radius 1
    [(0.0, 0.0)]
    + [
        (share * math.cos(angle), share * math.sin(angle))
        for share in (0.2, 0.4, 0.6, 0.8, 1.0)
        for angle in np.arange(12) * math.tau / 12
    ]
)


def near_walls(floor: Grid, points: Array, tolerances: Array) -> Array:
    """A mask of ``points`` (n, 2) that lie within their tolerance of something on the plan."""
    probes = points[:, None] + tolerances[:, None, None] * _DISC
    return np.asarray((floor.values_at(probes) != FREE).any(axis=1))


class ScanWatch:
    """Maps returns that stay, and clears those that beams pass through."""

    def __init__(self, floor: Grid, settings: Settings, store: ObstacleStore) -> None:
        self._floor, self._store = floor, store
        self._mount = np.array(settings.obstacles.scan_mount)
        self._handedness = -1.0 if settings.obstacles.scan_upside_down else 1.0
        self._reach = settings.obstacles.scan_range
        self._radius = settings.robot.radius
        self._pending: dict[tuple[int, int], tuple[float, float]] = {}  # first and last return
        self._in_the_way: tuple[float, list[Array]] = (-math.inf, [])

    def passers(self, now: float) -> list[Array]:
        """Returns just ahead that have not stayed long enough to be mapped."""
        time, points = self._in_the_way
        return points if abs(now - time) < _GAP else []

    def add_scan(self, scan: Scan, belief: Belief) -> None:
        """Take a scan, with the belief at its time."""
        laser, scan = (
            compose(belief.mean, self._mount),
            scan._replace(bearings=self._handedness * scan.bearings),
        )
        self._clear(scan, laser)
        self._pending = {
            cell: times for cell, times in self._pending.items() if abs(scan.time - times[1]) < _GAP
        }
        heading = np.array([math.cos(belief.mean[2]), math.sin(belief.mean[2])])
        in_the_way = []
        for x, y in self._unexplained(scan, laser, belief):
            name, centre = f"scan {x},{y}", (np.array([x, y]) + 0.5) * _CELL
            first = self._pending.get((x, y), (scan.time,))[0]
            self._pending[x, y] = (first, scan.time)
            offset = centre - belief.mean[:2]
            if name in self._store.items or scan.time - first >= _PERSISTENCE:
                self._store.see(name, "scan", scan.time, belief.mean, 0.7 * _CELL, centre)
            elif (
                0 < offset @ heading < self._radius + _IN_THE_WAY
                and abs(offset @ [-heading[1], heading[0]]) < self._radius + _CELL / 2
            ):
                in_the_way.append(centre)
        self._in_the_way = scan.time, in_the_way

    def _unexplained(self, scan: Scan, laser: Array, belief: Belief) -> set[tuple[int, int]]:
        valid = (scan.ranges > 0) & (scan.ranges <= self._reach) & np.isfinite(scan.bearings)
        ranges, angles = scan.ranges[valid], scan.bearings[valid] + laser[2]
        points = laser[:2] + ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        tolerances = 0.1 + 2 * belief.spread + 2 * math.sqrt(belief.covariance[2, 2]) * ranges
        off_the_robot = np.hypot(*(points - belief.mean[:2]).T) > self._radius
        points = points[off_the_robot & ~near_walls(self._floor, points, tolerances)]
        return {(x, y) for x, y in np.floor(points / _CELL).astype(int).tolist()}

    def _clear(self, scan: Scan, laser: Array) -> None:
        for obstacle in [item for item in self._store.items.values() if item.kind == "scan"]:
            dx, dy = obstacle.centre - laser[:2]
            reach = math.hypot(dx, dy)
            if reach > self._reach:
                continue
            off_axis = np.abs(wrap(scan.bearings + laser[2] - math.atan2(dy, dx)))
            beams = scan.ranges[off_axis < math.atan2(_CELL, reach)]
            if len(beams) and (beams > reach + 1.5 * _CELL).all():
                self._store.remove(obstacle.name)
