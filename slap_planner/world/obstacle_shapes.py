"""Things that the floor plan does not show, and how they are drawn into it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from slap_planner.models.geometry import Array, compose, distance
from slap_planner.world.grid import OCCUPIED, Grid

Kind = Literal["door", "object", "person", "bump", "cliff", "scan", "seen"]
GRIDDED: tuple[Kind, ...] = ("bump", "scan", "seen")  # each has a layer of log-odds
_UNSEEN = ("bump", "cliff")  # found by touch
_DISC_SPACING, _MOST_DISCS = 0.05, 200  # m along a segment, unless that would take more

# Where the Create's sensors point, in rad from straight ahead.
BUMPER_BEARINGS = {"left": 0.8, "right": -0.8}
# Likewise.
CLIFF_BEARINGS = {"left": 1.15, "front_left": 0.3, "front_right": -0.3, "right": -1.15}
LIGHT_BEARINGS = {  # of the Create 2's light bumper
    **{"left": 1.15, "front_left": 0.65, "center_left": 0.2},
    **{"center_right": -0.2, "front_right": -0.65, "right": -1.15},
}
LIGHT_REACH = 0.12  # m beyond the body at which it is taken to notice a pale wall
IN_THE_WAY = 0.9  # rad; what it sees farther aside, the robot would pass


@dataclass(frozen=True, eq=False)
class Obstacle:
    """All points within ``radius`` of a segment, which may be a single point."""

    name: str  # unique, and fit to show: "door back", "object 600"
    kind: Kind
    start: Array  # (2,)
    end: Array  # (2,)
    radius: float
    seen_from: Array  # (2,) the robot's position when it last saw this
    first_seen: float
    expires: float  # infinite for a cliff

    @property
    def can_be_seen(self) -> bool:
        """Whether looking at it tells if it is still there."""
        return self.kind not in _UNSEEN

    @property
    def hides_markers(self) -> bool:
        """What a bumper or the camera finds is mostly too low or too thin for that."""
        return self.can_be_seen and self.kind != "seen"

    @property
    def centre(self) -> Array:
        """The middle of the segment."""
        centre: Array = (self.start + self.end) / 2
        return centre

    @property
    def discs(self) -> tuple[Array, float]:
        """The centres (n, 2) and the radius of discs that make up its shape."""
        count = min(math.ceil(distance(self.start, self.end) / _DISC_SPACING), _MOST_DISCS)
        return np.linspace(self.start, self.end, count + 1), self.radius

    def cells_on(self, floor: Grid) -> Array:
        """The flat indices of the cells that it covers, ascending."""
        ends, size = floor.to_cells(np.array([self.start, self.end])), floor.cells.shape[::-1]
        reach = max(self.radius / floor.resolution, math.sqrt(0.5))  # no gaps in a thin door
        low = np.clip(np.floor(ends.min(axis=0) - reach), 0, size).astype(int)
        high = np.clip(np.ceil(ends.max(axis=0) + reach), 0, size).astype(int)
        rows, columns = np.mgrid[low[1] : high[1], low[0] : high[0]]
        inside = segment_distances(np.stack([columns, rows], axis=-1) + 0.5, *ends) <= reach
        return np.asarray(rows[inside] * size[0] + columns[inside])

    def moved(self, shift: Array) -> "Obstacle":
        """In a frame in which its own lies at ``shift``."""
        points = self.start, self.end, self.seen_from
        start, end, eye = (compose(shift, np.append(each, 0.0))[:2] for each in points)
        renamed = self.kind == "cliff" and shift.any()
        name = cell_name(self.kind, (start + end) / 2, self.radius) if renamed else self.name
        return replace(self, name=name, start=start, end=end, seen_from=eye)


@dataclass(frozen=True, eq=False)
class Cluster(Obstacle):
    """Neighbouring occupied cells of a grid of log-odds. Its own disc encloses them."""

    points: Array  # (n, 2) the cells' centres
    cell_size: float
    log_odds: float  # of the surest cell, when it was last seen

    @property
    def discs(self) -> tuple[Array, float]:
        return self.points, self.cell_size / 2

    def cells_on(self, floor: Grid) -> Array:
        """On a finer floor plan than its own, each cell covers several."""
        count = math.ceil(self.cell_size / floor.resolution - 1e-6)
        steps = ((np.arange(count) + 0.5) / count - 0.5) * self.cell_size
        offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        return floor.indices_at(self.points[:, None] + offsets)

    def moved(self, shift: Array) -> "Obstacle":
        cos, sin = math.cos(shift[2]), math.sin(shift[2])
        points = self.points @ [[cos, sin], [-sin, cos]] + shift[:2]
        return Obstacle.moved(replace(self, points=points), shift)


@dataclass(frozen=True, eq=False)
class ObstacleReport:
    """What the obstacle map knows now. It is its heartbeat too."""

    obstacles: tuple[Obstacle, ...]
    people: Array  # (n, 2)
    site: int  # the version of the site that it is on
    checksum: int  # of the floor plan with these obstacles


class Scan(NamedTuple):
    """A laser scan, in the laser's frame."""

    time: float
    bearings: Array  # (n,) ascending or descending
    ranges: Array  # (n,) infinite where nothing returned, NaN where the reading is invalid


def cell_name(kind: Kind, centre: Array, radius: float) -> str:
    """For what has no name of its own. Those within about half a radius get the same."""
    return "{} {},{}".format(kind, *np.floor(centre / radius * 2).astype(int))


def segment_distances(points: Array, start: Array, end: Array) -> Array:
    """The distance from each of ``points`` (..., 2) to a segment."""
    along = end - start
    shares = np.clip((points - start) @ along / max(along @ along, 1e-12), 0.0, 1.0)
    distances: Array = np.linalg.norm(points - start - shares[..., None] * along, axis=-1)
    return distances


def painted(floor: Grid, obstacles: Sequence[Obstacle]) -> Grid:
    """The floor plan with ``obstacles`` as occupied cells."""
    if not obstacles:
        return floor
    cells, transparent = floor.cells.copy(), floor.transparent.copy()
    for opaque in (False, True):
        alike = [each for each in obstacles if each.hides_markers == opaque]
        covered = [each.cells_on(floor) for each in alike if not isinstance(each, Cluster)]
        # There may be hundreds of clusters, which were made on this floor plan's cells.
        if points := [each.points for each in alike if isinstance(each, Cluster)]:
            covered.append(floor.indices_at(np.concatenate(points)))
        for indices in covered:
            cells.ravel()[indices] = OCCUPIED
            transparent.ravel()[indices] &= not opaque
    seen = None
    if found := [each.cells_on(floor) for each in obstacles if each.kind == "seen"]:
        seen = np.zeros(cells.shape, bool)
        seen.ravel()[np.concatenate(found)] = True
    return replace(floor, cells=cells, see_through=transparent, seen=seen)
