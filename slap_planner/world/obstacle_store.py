"""The obstacles that are believed in now."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from slap_planner.models.geometry import Array, distance
from slap_planner.world.clusters import Clustering
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.log_odds import CERTAIN, LogOddsGrid
from slap_planner.world.obstacle_shapes import GRIDDED, Cluster, Kind, Obstacle, painted
from slap_planner.world.site import Site

MOVED = 0.08  # m; an obstacle that shifts less keeps its place, so that noise replans nothing
_OPEN_SIDE, _OPEN_CELL = 2**15, 0.05  # cells and m, of the floor that stands in for a missing plan


class ObstacleStore:
    """Doors, objects, people and cliffs by name, and all else as layers of log-odds.

    A laser's beam passes over a low box, so what is felt, scanned and seen has a layer each.
    """

    def __init__(self, site: Site, forget_after: float) -> None:
        self.items: dict[str, Obstacle] = {}
        self.layers = {kind: LogOddsGrid(forget_after) for kind in GRIDDED}
        self.forget_after = forget_after
        self._clusterings = [Clustering(kind, layer) for kind, layer in self.layers.items()]
        self.floor = site.grid or _open_floor(site)  # whose cells the layers have
        self._grid, self._grid_revision, self._changes = site.grid, 0, 0

    @property
    def revision(self) -> int:
        """Grows whenever ``grid`` changes."""
        return self._changes + sum(layer.revision for layer in self.layers.values())

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        """The named ones, and the clusters of occupied cells."""
        clusters = (each for one in self._clusterings for each in one.clusters(self.floor))
        return (*self.items.values(), *clusters)

    @property
    def grid(self) -> Grid | None:
        """The live map; None on a site without a floor plan."""
        if self._grid is not None and self._grid_revision != self.revision:
            self._grid, self._grid_revision = painted(self.floor, self.obstacles), self.revision
        return self._grid

    def set_site(self, site: Site) -> None:
        """Start afresh on another floor plan."""
        self.clear()
        self._grid, self.floor = site.grid, site.grid or _open_floor(site)
        self._changes += 1

    def expire(self, now: float) -> None:
        """Forget what has not been seen for too long."""
        self.remove_where(lambda obstacle: obstacle.expires <= now)
        for layer in self.layers.values():
            layer.tick(now)

    def shift_times(self, seconds: float) -> None:
        """Move to a clock that is ahead by ``seconds``."""
        for name, old in self.items.items():
            self.items[name] = dataclasses.replace(
                old, first_seen=old.first_seen + seconds, expires=old.expires + seconds
            )
        for layer in self.layers.values():
            layer.shift_times(seconds)

    def see(
        self,
        name: str,
        kind: Kind,
        time: float,
        eye: Array,
        radius: float,
        start: Array,
        end: Array | None = None,
    ) -> None:
        """Add a named obstacle, or renew it."""
        expires = math.inf if kind == "cliff" else time + self.forget_after
        known = self.items.get(name)
        if known and distance(known.start, start) < MOVED:
            expires = max(expires, known.expires)
            self.items[name] = dataclasses.replace(known, seen_from=eye[:2], expires=expires)
            return
        end = start if end is None else end
        first_seen = known.first_seen if known and distance(known.start, start) < radius else time
        self.put(Obstacle(name, kind, start, end, radius, eye[:2], first_seen, expires))

    def put(self, obstacle: Obstacle) -> None:
        """Add an obstacle as it is."""
        if (layer := self.layers.get(obstacle.kind)) is None:
            self.items[obstacle.name] = obstacle
            self._changes += 1
            return
        log_odds = obstacle.log_odds if isinstance(obstacle, Cluster) else CERTAIN
        history = obstacle.expires, obstacle.first_seen, obstacle.seen_from
        layer.restore(obstacle.cells_on(self.floor), log_odds, *history)

    def remove(self, name: str) -> None:
        """Remove a named obstacle, if it is there."""
        if self.items.pop(name, None):
            self._changes += 1

    def remove_where(self, condition: Callable[[Obstacle], bool]) -> None:
        """Remove the named obstacles that meet ``condition``."""
        for obstacle in [item for item in self.items.values() if condition(item)]:
            self.remove(obstacle.name)

    def clear(self) -> None:
        """Forget everything."""
        self.remove_where(lambda _: True)
        for layer in self.layers.values():
            layer.remove(np.ones(len(layer.cells), bool))


def _open_floor(site: Site) -> Grid:
    """Free cells round the markers, which take no memory."""
    middle = site.landmarks.positions[0] if len(site.landmarks) else np.zeros(2)
    x, y = (np.round(middle) - _OPEN_SIDE * _OPEN_CELL / 2).tolist()
    return Grid(np.broadcast_to(np.int8(FREE), (_OPEN_SIDE, _OPEN_SIDE)), _OPEN_CELL, (x, y, 0.0))
