"""The roadmap's edges on the live map: bent round obstacles, shut, or restored."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import spatial

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.edges import SHUT, EdgeOutcome
from slap_planner.planning.lattice import Lattice
from slap_planner.planning.roadmap import Edge
from slap_planner.planning.routes import is_clear, resampled
from slap_planner.world.grid import Grid

_INFLUENCE = 0.5  # m beyond the robot's edge at which an obstacle stops mattering to an edge
_DETOUR = 1.2  # m that a route may swing out around an obstacle
_PROBE = 5  # every fifth point of a route stands for it


class LiveEdges:
    """Each edge keeps its place in ``edges``, which is its key."""

    def __init__(self, edges: Sequence[Edge], floor: FreeSpace) -> None:
        self.space, self.edges = floor, list(edges)
        self.stale: dict[Edge, int] = {}  # those whose outcome may no longer hold, with their keys
        self._floor, self._originals, self._index = floor, edges, EdgeIndex(edges)
        self._hindered: set[int] = set()  # the keys of those near an obstacle
        self._suspect: set[int] = set()  # and of those that were simulated under other conditions

    def copy(self) -> "LiveEdges":
        """One that can be changed apart from this."""
        twin = copy.copy(self)
        twin.edges, twin.stale = list(self.edges), dict(self.stale)
        return twin

    def renewed(self, edges: Sequence[Edge], suspect: Array, reach: float) -> "LiveEdges":
        """With other outcomes, of which those within ``reach`` of a ``suspect`` point are stale."""
        twin = copy.copy(self)
        twin.space, twin.edges, twin._originals, twin._hindered = (
            self._floor,
            list(edges),
            edges,
            set(),
        )
        twin._suspect = (
            self._index.near(suspect, reach) if reach < math.inf else set(range(len(edges)))
        )
        twin.stale = {edges[key]: key for key in twin._suspect}
        twin.set_map(self.space.grid)
        return twin

    def set_map(self, grid: Grid) -> Array:
        """Take the live map, and return points (n, 2) that cover what has changed."""
        changed = differences(grid, self.space.grid)
        if not len(changed):
            return changed
        self.space, radius = self._floor.with_obstacles(grid), self._floor.radius
        hindered = self._index.near(differences(grid, self._floor.grid), radius)
        # A detour leaves its edge's line, so any change may be in its way.
        touched = self._index.near(changed, radius) | set(filter(self._bent, self._hindered))
        detours = Detours(self.space)
        for key in sorted(touched | (self._hindered - hindered)):
            self.stale.pop(self.edges[key], None)
            self.edges[key] = self._originals[key]
            if key in hindered and self.edges[key].outcome.drivable:
                self._bend(key, detours)
            elif key in self._suspect:
                self.stale[self.edges[key]] = key
        self._hindered = hindered
        return changed

    def settle(self, edge: Edge, outcome: EdgeOutcome) -> None:
        """Take the true outcome of a stale edge."""
        self.edges[self.stale.pop(edge)] = replace(edge, outcome=outcome)

    def _bend(self, key: int, detours: "Detours") -> None:
        edge = self.edges[key]
        route = edge.route if is_clear(self.space, edge.route) else detours.around(edge.route)
        if route is None:
            self.edges[key] = replace(edge, outcome=SHUT)
        else:
            self.edges[key] = replace(edge, route=route)
            self.stale[self.edges[key]] = key

    def _bent(self, key: int) -> bool:
        edge = self.edges[key]
        return edge.route is not self._originals[key].route or not edge.outcome.drivable


class EdgeIndex:
    """Finds the edges that pass near some points."""

    def __init__(self, edges: Sequence[Edge]) -> None:
        probes = [np.vstack([resampled(e.route)[::_PROBE], e.route[-1]]) for e in edges]
        self._owners = np.repeat(np.arange(len(edges)), [len(points) for points in probes])
        self._tree = spatial.cKDTree(np.vstack([np.empty((0, 2)), *probes]))

    def near(self, points: Array, radius: float) -> set[int]:
        """The edges that a robot of ``radius`` drives near enough to ``points`` to be affected."""
        hits = self._tree.query_ball_point(points, radius + _INFLUENCE) if len(points) else []
        return {edge for probes in hits for edge in self._owners[probes].tolist()}


def differences(one: Grid, other: Grid) -> Array:
    """Points (n, 2), about 0.2 m apart, that cover the cells in which two maps differ."""
    if one is other:
        return np.empty((0, 2))
    rows, columns = np.divmod(np.flatnonzero(one.cells != other.cells), one.cells.shape[1])
    block = max(1, round(0.2 / one.resolution))
    blocks = np.column_stack([columns, rows]) // block
    return one.to_map(((np.unique(blocks, axis=0) if len(blocks) else blocks) + 0.5) * block)


class Detours:
    """Ways around what has been put across some routes. Neighbouring routes share the search."""

    def __init__(self, space: FreeSpace) -> None:
        self._space = space
        self._boxes: list[tuple[Array, Lattice]] = []
        self._found: dict[bytes, Array | None] = {}

    def around(self, route: Array) -> Array | None:
        """A route between the same ends that stays nearby, or None if the way is shut."""
        ends = route[[0, -1]]
        if ends[::-1].tobytes() in self._found:
            back = self._found[ends[::-1].tobytes()]
            return None if back is None else back[::-1].copy()
        if ends.tobytes() not in self._found:
            self._found[ends.tobytes()] = self._search(route)
        return self._found[ends.tobytes()]

    def _search(self, route: Array) -> Array | None:
        if self._space.margins(route[[0, -1]]).min() <= 0:
            return None
        lattice = self._lattice_for(np.array([route.min(axis=0), route.max(axis=0)]))
        first, last = lattice.indices_at(route[[0, -1]])
        if min(first, last) < 0 or lattice.components[first] != lattice.components[last]:
            return None
        return next((found for _, found in lattice.routes(route[0], route[-1:])), None)

    def _lattice_for(self, box: Array) -> Lattice:
        outwards = np.array([[-1.0], [1.0]])
        for known, lattice in self._boxes:
            if ((known - box) * outwards >= _DETOUR).all():
                return lattice
        wider = box + 1.6 * _DETOUR * outwards
        self._boxes.append((wider, Lattice(self._space, wider)))
        return self._boxes[-1][1]
