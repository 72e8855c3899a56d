"""What a change of the map does to the shape of the roadmap's edges."""

from collections.abc import Sequence

import numpy as np
from scipy import spatial

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import Lattice
from slap_planner.planning.roadmap import Edge
from slap_planner.planning.routes import resampled
from slap_planner.world.grid import Grid

_INFLUENCE = 0.5  # m beyond the robot's edge at which an obstacle stops mattering to an edge
_DETOUR = 1.2  # m that a route may swing out around an obstacle
_PROBE = 5  # every fifth point of a route stands for it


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
