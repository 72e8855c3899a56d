"""Ground that the robot keeps out of or crosses slowly, and walls that the camera sees through."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.world.grid import OCCUPIED, Grid
from slap_planner.world.obstacle_shapes import segment_distances

ONLY_SEEN = "only seen"  # the zone over ground that a survey has seen across, but not driven on
FROM_A_LAP = ONLY_SEEN, "cliffs", "before the markers"  # the masks that a survey makes


@dataclass(frozen=True, eq=False)
class Zone:
    """A polygon, or the marked cells of a mask."""

    name: str  # may be empty
    speed: float | None  # m/s; 0 keeps out, None is the mask's, and infinity only clears the view
    shape: Array | Grid  # corners (n, 2), or a mask

    @property
    def keeps_out(self) -> bool:
        """Whether it bars the way."""
        return self.speed == 0

    @property
    def kind(self) -> str:
        """As a site file says it."""
        return "keep_out" if self.keeps_out else "see_through" if self.speed == math.inf else "slow"

    @property
    def limit(self) -> float | None:
        """The speed, if it is a slow zone that states one."""
        return self.speed if self.kind == "slow" else None

    @property
    def title(self) -> str:
        """What it is called in a sentence."""
        kind = f"{self.kind.replace('_', '-')} zone"
        return f"the {kind} {self.name!r}" if self.name else f"a {kind}"

    def covers(self, points: Array) -> Array:
        """A mask of the ``points`` (..., 2) that lie in it."""
        if isinstance(self.shape, Grid):
            return self._marked(self.shape.values_at(points))
        inside, x, y = np.zeros(points.shape[:-1], bool), points[..., 0], points[..., 1]
        for (x0, y0), (x1, y1) in zip(self.shape, np.roll(self.shape, 1, axis=0), strict=True):
            if y0 != y1:  # count the sides that a ray to the right crosses
                inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return inside

    def cells(self, floor: Grid) -> tuple[Array, Array]:
        """The rows and columns of ``floor`` that it covers. However thin, it leaves no gap."""
        marks = self._marks()
        if not len(marks):
            return np.empty(0, int), np.empty(0, int)
        ends, size = floor.to_cells(marks), floor.cells.shape[::-1]
        pad = 1 + (self.shape.resolution / floor.resolution if isinstance(self.shape, Grid) else 0)
        low = np.clip(ends.min(axis=0) - pad, 0, size).astype(int)
        high = np.clip(ends.max(axis=0) + pad + 1, 0, size).astype(int)
        rows, columns = np.mgrid[low[1] : high[1], low[0] : high[0]]
        centres = np.stack([columns, rows], axis=-1) + 0.5
        inside = self.covers(floor.to_map(centres))
        if isinstance(self.shape, Grid):
            hit = ends[((ends >= low) & (ends < high)).all(axis=1)].astype(int) - low
            inside[hit[:, 1], hit[:, 0]] = True
        else:
            for start, end in zip(ends, np.roll(ends, 1, axis=0), strict=True):
                inside |= segment_distances(centres, start, end) < 0.499
        return rows[inside], columns[inside]

    def _marks(self) -> Array:
        """The polygon's corners, or the centres of the mask's marked cells."""
        if isinstance(self.shape, Grid):
            return self.shape.to_map(np.argwhere(self._marked(self.shape.cells))[:, ::-1] + 0.5)
        return self.shape

    def _marked(self, values: Array) -> Array:
        if self.speed is None:  # 100 would be a limit of nothing, which Nav2 reads as no limit
            return np.asarray((values > 0) & (values < OCCUPIED))
        return np.asarray(values == OCCUPIED if self.keeps_out else values > 0)


def with_zones(floor: Grid, zones: Sequence[Zone]) -> Grid:
    """``floor``, with the keep-out zones barred and the see-through ones clear."""
    masks: dict[str, Array] = {}
    for zone in (each for each in zones if each.kind != "slow"):
        masks.setdefault(zone.kind, np.zeros(floor.cells.shape, bool))[zone.cells(floor)] = True
    return replace(floor, keep_out=masks.get("keep_out"), see_through=masks.get("see_through"))


def speed_limits(floor: Grid, zones: Sequence[Zone], cruising: float) -> Array:
    """The limit in each cell, in m/s; infinite outside the slow zones."""
    limits = np.full(floor.cells.shape, math.inf, np.float32)
    for zone in (each for each in zones if each.kind == "slow"):
        rows, columns = zone.cells(floor)
        speed: float | Array | None = zone.speed
        if speed is None and isinstance(zone.shape, Grid):
            # As in Nav2's sample: the value is the percentage that is taken off the speed.
            values = zone.shape.values_at(floor.to_map(np.column_stack([columns, rows]) + 0.5))
            speed = np.where(values < OCCUPIED, cruising * (1 - values / OCCUPIED), math.inf)
        limits[rows, columns] = np.minimum(limits[rows, columns], np.asarray(speed))
    return limits


def keep_out_at(zones: Sequence[Zone], point: Array) -> Zone | None:
    """The keep-out zone that ``point`` lies in."""
    return next((zone for zone in zones if zone.keeps_out and zone.covers(point[:2])), None)
