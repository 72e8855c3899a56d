"""The obstacles that are believed in now."""

import dataclasses
import math
from collections.abc import Callable

from slap_planner.models.geometry import Array, distance
from slap_planner.world.grid import Grid
from slap_planner.world.obstacle_shapes import Kind, Obstacle, painted

_MOVED = 0.08  # m; an obstacle that shifts less keeps its place, so that noise replans nothing


class ObstacleStore:
    """Obstacles by name, and the floor plan with them drawn in."""

    def __init__(self, floor: Grid | None, forget_after: float) -> None:
        self.items: dict[str, Obstacle] = {}
        self.revision = 0  # grows whenever the grid changes
        self._floor = floor
        self.forget_after = forget_after
        self._grid, self._grid_revision = floor, 0

    @property
    def grid(self) -> Grid | None:
        """The live map; None on a site without a floor plan."""
        if self._floor is not None and self._grid_revision != self.revision:
            self._grid = painted(self._floor, list(self.items.values()))
            self._grid_revision = self.revision
        return self._grid

    def set_floor(self, floor: Grid | None) -> None:
        """Draw the obstacles into another floor plan from now on."""
        self._floor = self._grid = floor
        self.revision += 1

    def see(
        self,
        name: str,
        kind: Kind,
        time: float,
        eye: Array,
        radius: float,
        start: Array,
        end: Array | None = None,
        life: float = math.inf,
    ) -> None:
        """Add an obstacle or renew it, for the usual time or for a shorter ``life``."""
        expires = math.inf if kind == "cliff" else time + min(life, self.forget_after)
        known = self.items.get(name)
        if known and distance(known.start, start) < _MOVED:
            expires = max(expires, known.expires)
            self.items[name] = dataclasses.replace(known, seen_from=eye[:2], expires=expires)
            return
        end = start if end is None else end
        first_seen = known.first_seen if known and distance(known.start, start) < radius else time
        self.put(Obstacle(name, kind, start, end, radius, eye[:2], first_seen, expires))

    def put(self, obstacle: Obstacle) -> None:
        """Add an obstacle as it is."""
        self.items[obstacle.name] = obstacle
        self.revision += 1

    def remove(self, name: str) -> None:
        """Remove an obstacle, if it is there."""
        if self.items.pop(name, None):
            self.revision += 1

    def remove_where(self, condition: Callable[[Obstacle], bool]) -> None:
        """Remove the obstacles that meet ``condition``."""
        for obstacle in [item for item in self.items.values() if condition(item)]:
            self.remove(obstacle.name)
