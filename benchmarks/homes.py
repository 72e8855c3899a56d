"""Seeded floor plans of furnished houses and shops, of 130 to 200 m², each with five places."""

import math
from pathlib import Path

import numpy as np

from benchmarks.common import random_pose
from slap_planner.models.geometry import Array, distance
from slap_planner.planning.clearance import FreeSpace
from slap_planner.world.grid import FREE, OCCUPIED, Grid
from slap_planner.world.site import MarkerStyle, Site

_CELL, _WALL = 0.05, 0.1  # m
_SMALLEST_ROOM = 2.8  # m across
_WALKWAY = 0.8  # m that furniture leaves free
_PLACES, _APART, _ROOM = 5, 3.5, 0.2  # how many; m between them; m around the robot at each
Box = tuple[float, float, float, float]  # left, bottom, right and top, in m


def home(seed: int) -> Site:
    """A house for an even ``seed``, and a shop for an odd one. It has no markers."""
    rng = np.random.default_rng((20, seed))
    area, shape = rng.uniform(130, 200), rng.uniform(1.1, 1.6)
    width, depth = math.sqrt(area * shape), math.sqrt(area / shape)
    plan = _Plan(width, depth, rng)
    if seed % 2:
        plan.shop(width, depth)
    else:
        plan.rooms((0.0, 0.0, width, depth))
    plan.furnish(width, depth, round(area / 9))
    grid = Grid(plan.cells, _CELL, (-0.5, -0.5, 0.0))
    bare = MarkerStyle().hung_at(np.zeros((0, 3)))
    return Site(Path(f"home{seed}.yaml"), grid, bare, places=_places(grid, plan.doorways[0], rng))


class _Plan:
    def __init__(self, width: float, depth: float, rng: np.random.Generator) -> None:
        shape = round((depth + 1) / _CELL), round((width + 1) / _CELL)
        self.cells, self._rng = np.full(shape, OCCUPIED, np.int8), rng
        self.cells[_window((0.0, 0.0, width, depth))] = FREE
        self.doorways: list[Array] = []
        self._taken = np.zeros(shape, bool)  # by furniture, or by the way to a doorway

    def rooms(self, box: Box) -> None:
        """Split ``box`` across its length by a wall with a doorway, and each part likewise."""
        axis = int(box[3] - box[1] > box[2] - box[0])
        low, high = box[axis], box[axis + 2]
        for at in self._rng.uniform(low, high, 40) if high - low > 6.2 else ():
            clear = all(abs(doorway[axis] - at) > 0.8 for doorway in self.doorways)
            if clear and min(at - low, high - at) > _SMALLEST_ROOM:
                self._wall(axis, at, box[1 - axis], box[3 - axis])
                self.rooms(_with(box, axis + 2, at))
                self.rooms(_with(box, axis, at + _WALL))
                return

    def shop(self, width: float, depth: float) -> None:
        """A back room, and rows of shelves with one way across."""
        self._wall(0, width - 3.2, 0.0, depth)
        y = self._rng.uniform(1.4, 2.0)
        while y < depth - 2.0:
            gap = self._rng.uniform(3.5, width - 8.0)
            for shelf in ((1.6, y, gap, y + 0.6), (gap + 1.2, y, width - 4.8, y + 0.6)):
                self._stand(shelf)
            y += self._rng.uniform(1.9, 2.6)

    def furnish(self, width: float, depth: float, count: int) -> None:
        """Each piece touches a wall or keeps a walkway from it, so that none shuts a way."""
        for _ in range(150 * count):
            x, y = self._rng.uniform(0, (width, depth))
            size = self._rng.permutation([self._rng.uniform(0.4, 0.9), self._rng.uniform(0.5, 2.0)])
            box = (x, y, x + size[0], y + size[1])
            if count and self._fits(box):
                self._stand(box)
                count -= 1

    def _fits(self, box: Box) -> bool:
        if (self.cells[_window(box)] != FREE).any() or self._taken[_window(box, 0.4)].any():
            return False
        for side, outwards in enumerate((-1, -1, 1, 1)):
            near, far = (
                self.cells[_window(_with(box, side, box[side] + outwards * reach))] != FREE
                for reach in (0.15, _WALKWAY)
            )
            if far.any() and not near.any():
                return False
        return True

    def _stand(self, box: Box) -> None:
        self.cells[_window(box)] = OCCUPIED
        self._taken[_window(box, 0.4)] = True

    def _wall(self, axis: int, at: float, start: float, end: float) -> None:
        def box(first: float, last: float) -> Box:
            return (first, at, last, at + _WALL) if axis else (at, first, at + _WALL, last)

        self.cells[_window(box(start, end))] = OCCUPIED
        for part in np.array_split(np.arange(start, end, _CELL), 1 + (end - start > 7)):
            middle = self._rng.uniform(part[0] + 0.8, part[-1] - 0.8)
            half = self._rng.uniform(0.4, 0.5)
            self.cells[_window(box(middle - half, middle + half))] = FREE
            self._taken[_window(box(middle - half, middle + half), 0.5)] = True
            self.doorways.append(np.array([middle, at] if axis else [at, middle]))


def _places(grid: Grid, inside: Array, rng: np.random.Generator) -> dict[str, Array]:
    space, poses = FreeSpace.of(grid, 0.174), list[Array]()
    while len(poses) < _PLACES:
        pose = random_pose(space, rng, _ROOM, inside)
        poses += [pose] * all(distance(pose, other) > _APART for other in poses)
    return {f"place{k}": pose for k, pose in enumerate(poses, 1)}


def _with(box: Box, side: int, value: float) -> Box:
    left, bottom, right, top = (value if k == side else each for k, each in enumerate(box))
    return left, bottom, right, top


def _window(box: Box, margin: float = 0.0) -> tuple[slice, slice]:
    widened = np.add(box, (-margin, -margin, margin, margin)) + 0.5
    left, bottom, right, top = np.maximum(np.rint(widened / _CELL), 0).astype(int)
    return np.s_[bottom:top, left:right]
