"""The doorways that routes pass through: a site's doors, and any other narrow passage."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slap_planner.models.geometry import Array, distance
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.routes import resampled
from slap_planner.world.grid import OCCUPIED
from slap_planner.world.site import Door

_WIDEST = 1.3  # m; a wider gap is not shut by one door, or by one thing left standing in it
_APART = 1.0  # m; narrow points that are nearer to each other belong to one doorway


class Legs(NamedTuple):
    """The straight parts of some routes."""

    starts: Array  # (n, 2)
    ends: Array  # (n, 2)
    owners: Array  # (n,) the number of each leg's route

    @classmethod
    def of(cls, routes: Sequence[Array]) -> "Legs":
        """The routes are numbered from 0."""
        starts = np.vstack([np.empty((0, 2)), *(route[:-1] for route in routes)])
        ends = np.vstack([np.empty((0, 2)), *(route[1:] for route in routes)])
        return cls(starts, ends, np.repeat(np.arange(len(routes)), [len(r) - 1 for r in routes]))

    def through(self, door: Door) -> set[int]:
        """The numbers of the routes that pass through a door."""
        before, after = ((points - door.start) @ door.normal for points in (self.starts, self.ends))
        crosses = (before > 0) != (after > 0)
        share = before / np.where(crosses, before - after, 1.0)
        offsets = self.starts + share[:, None] * (self.ends - self.starts) - door.middle
        return set(self.owners[crosses & (np.hypot(*offsets.T) <= door.width / 2)].tolist())


def doorways(space: FreeSpace, doors: Sequence[Door], routes: Iterable[Array]) -> list[Door]:
    """``doors``, and then the other doorways on ``routes``, narrowest first and with no name."""
    found = list(doors)
    gaps = [gap for route in routes for gap in _gaps(space, resampled(route))]
    for gap in sorted(gaps, key=lambda gap: gap.width):
        if all(distance(gap.middle, door.middle) > _APART for door in found):
            found.append(gap)
    return found


def with_closed(space: FreeSpace, door: Door) -> FreeSpace:
    """The free space that is left while a door is closed."""
    grid, cells = space.grid, space.grid.cells.copy()
    leaf = np.linspace(door.start, door.end, math.ceil(2 * door.width / grid.resolution) + 1)
    columns, rows = grid.to_cells(leaf[[grid.contains(point) for point in leaf]]).astype(int).T
    cells[rows, columns] = OCCUPIED
    return space.with_obstacles(replace(grid, cells=cells))


def _gaps(space: FreeSpace, points: Array) -> list[Door]:
    """From wall to wall and square to a route, at each of its points where that is narrow."""
    narrow = space.margins(points[1:]) + space.radius < _WIDEST / 2
    steps, points = np.diff(points, axis=0)[narrow], points[1:][narrow]
    across = steps[:, ::-1] * (1, -1) / np.hypot(*steps.T)[:, None]
    reaches = np.arange(0.0, _WIDEST, space.grid.resolution / 2)
    sides = []
    for way in (across, -across):
        rays = points[:, None] + way[:, None] * reaches[:, None]
        walled = space.margins(rays.reshape(-1, 2)).reshape(rays.shape[:2]) + space.radius <= 0
        sides.append(np.where(walled.any(axis=1), reaches[walled.argmax(axis=1)], math.inf))
    return [
        Door("", point + way * right, point - way * left, ())
        for point, way, right, left in zip(points, across, *sides, strict=True)
        if 0 < right + left <= _WIDEST
    ]
