"""Things that the floor plan does not show, and how they are drawn into it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from slap_planner.models.geometry import Array, compose
from slap_planner.world.grid import OCCUPIED, Grid

Kind = Literal["door", "object", "person", "bump", "cliff", "scan"]
_UNSEEN = ("bump", "cliff")  # found by touch: too low, or too clear, to hide a marker

# Where the Create's sensors point, in rad from straight ahead.
BUMPER_BEARINGS = {"left": 0.8, "right": -0.8}
# Likewise.
CLIFF_BEARINGS = {"left": 1.15, "front_left": 0.3, "front_right": -0.3, "right": -1.15}
LIGHT_BEARINGS = {  # of the Create 2's light bumper
    **{"left": 1.15, "front_left": 0.65, "center_left": 0.2},
    **{"center_right": -0.2, "front_right": -0.65, "right": -1.15},
}
LIGHT_REACH = 0.12  # m beyond the body at which it is taken to notice a pale wall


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
    def centre(self) -> Array:
        """The middle of the segment."""
        centre: Array = (self.start + self.end) / 2
        return centre

    def moved(self, shift: Array) -> "Obstacle":
        """In a frame in which its own lies at ``shift``."""
        points = self.start, self.end, self.seen_from
        start, end, eye = (compose(shift, np.append(each, 0.0))[:2] for each in points)
        renamed = self.kind in _UNSEEN and shift.any()
        name = cell_name(self.kind, (start + end) / 2, self.radius) if renamed else self.name
        return replace(self, name=name, start=start, end=end, seen_from=eye)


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
    for obstacle in obstacles:
        ends = floor.to_cells(np.array([obstacle.start, obstacle.end]))
        reach = max(obstacle.radius / floor.resolution, math.sqrt(0.5))  # no gaps in a thin door
        low = np.clip(np.floor(ends.min(axis=0) - reach), 0, cells.shape[::-1]).astype(int)
        high = np.clip(np.ceil(ends.max(axis=0) + reach), 0, cells.shape[::-1]).astype(int)
        rows, columns = np.mgrid[low[1] : high[1], low[0] : high[0]]
        inside = segment_distances(np.stack([columns, rows], axis=-1) + 0.5, *ends) <= reach
        cells[rows[inside], columns[inside]] = OCCUPIED
        transparent[rows[inside], columns[inside]] &= not obstacle.can_be_seen
    return replace(floor, cells=cells, see_through=transparent)
