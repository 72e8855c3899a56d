"""The roadmap's edges on the live map: bent round obstacles, shut, or restored."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import spatial

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.detours import Detours
from slap_planner.planning.edges import SHUT, EdgeOutcome
from slap_planner.planning.roadmap import Edge
from slap_planner.planning.routes import (
    PASSING_DISTANCE,
    is_clear,
    keeps_away,
    resampled,
    travel_costs,
)
from slap_planner.world.grid import Grid

_INFLUENCE = 0.5  # m beyond the robot's edge at which an obstacle stops mattering to an edge
_ASIDE = 0.8  # m that a node may be moved out of the way
_ASIDE_TOLL = 2.0  # for each metre of that
_PROBE = 5  # every fifth point of a route stands for it


class LiveEdges:
    """Each edge keeps its place in ``edges``, which is its key."""

    def __init__(self, edges: Sequence[Edge], floor: FreeSpace) -> None:
        self.space, self.edges = floor, list(edges)
        self.stale: dict[Edge, int] = {}  # those whose outcome may no longer hold, with their keys
        self.moved: dict[int, tuple[float, float]] = {}  # nodes, each out of a seen thing's way
        self._floor, self._originals, self._index = floor, edges, EdgeIndex(edges)
        self._spots = {edge.tail: edge.route[0] for edge in edges}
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
        twin.moved = {}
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
        before, self.moved = self.moved, self._moved_nodes()
        shifted = {node for node, _ in before.items() ^ self.moved.items()}
        touched |= {key for key in hindered if self.edges[key].tail in shifted}
        touched |= {key for key in hindered if self.edges[key].head in shifted}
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

    def _bend(self, key: int, detours: Detours) -> None:
        edge = self.edges[key]
        route = edge.route
        if edge.tail in self.moved or edge.head in self.moved:
            first, last = self.moved.get(edge.tail, route[0]), self.moved.get(edge.head, route[-1])
            route = np.vstack([first, route[1:-1], last])
        if not keeps_away(self.space, route) and (other := detours.around(route)) is not None:
            route = other
        elif not is_clear(self.space, route):
            self.edges[key] = replace(edge, outcome=SHUT)
            return
        self.edges[key] = replace(edge, route=route)
        self.stale[self.edges[key]] = key

    def _moved_nodes(self) -> dict[int, tuple[float, float]]:
        """A node that a thing stands on would shut every edge through it."""
        spots = np.reshape(list(self._spots.values()), (-1, 2))
        crowded = self.space.margins(spots, self.space.seen) < PASSING_DISTANCE
        found = {node: self._roomiest(self._spots[node]) for node in compress(self._spots, crowded)}
        return {node: (spot[0], spot[1]) for node, spot in found.items() if spot}

    def _roomiest(self, spot: Array) -> list[float]:
        """The best point near ``spot``, on its side of any wall; nothing if there is no room."""
        steps = np.linspace(-_ASIDE, _ASIDE, 33)
        offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        margins = self.space.margins(points := spot + offsets)
        prices = travel_costs(margins) + _ASIDE_TOLL * np.hypot(*offsets.T)
        best = points[margins > 0][np.argsort(prices[margins > 0], kind="stable")]
        reachable = (each for each in best if is_clear(self._floor, np.array([spot, each])))
        return list(next(reachable, ()))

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
