"""Bending a route round what has been put across it."""

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import Lattice

_DETOUR = 1.2  # m that a route may swing out around an obstacle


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
