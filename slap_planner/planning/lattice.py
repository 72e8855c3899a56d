"""Ways around walls, found on a fine lattice over the free space."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.routes import is_clear, straightened, tolls

_PITCH = 0.05  # m; a passage that leaves the robot this much room is found
_ESCAPE = 0.4  # m from which a point outside the free space joins the lattice
_JOINS = 8  # nodes by which a pose is joined to the graph


class Lattice:
    """The points in a box at which the robot fits, each linked to its eight neighbours."""

    def __init__(self, space: FreeSpace, box: Array | None = None) -> None:
        """``box`` is the lower and the upper corner, (2, 2); the default is the whole floor."""
        self._space = space
        floor = floor_box(space)
        low, high = floor if box is None else np.clip(box, floor[0], floor[1])
        self._first = np.floor(low / _PITCH).astype(int)
        counts = np.ceil(high / _PITCH).astype(int) - self._first + 1
        everywhere = (np.indices(counts).reshape(2, -1).T + self._first) * _PITCH
        margins = space.margins(everywhere)
        fits = margins > 0.0
        self.points: Array = everywhere[fits]
        self.margins: Array = margins[fits]
        self._index = np.where(fits, np.cumsum(fits) - 1, -1).astype(np.int32).reshape(counts)
        self.links = self._links()

    @cached_property
    def components(self) -> Array:
        """For each point, a label that it shares with those it is linked to."""
        labels: Array = csgraph.connected_components(self.links, directed=False)[1]
        return labels

    def nearest(self, point: Array) -> int | None:
        """The lattice point at which a route from ``point`` joins, if any is near."""
        reach = round(_ESCAPE / _PITCH)
        x, y = np.rint(point[:2] / _PITCH).astype(int) - self._first
        window = self._index[
            max(x - reach, 0) : max(x + reach + 1, 0), max(y - reach, 0) : max(y + reach + 1, 0)
        ]
        near = window[window >= 0]
        for index in near[np.argsort(np.hypot(*(self.points[near] - point[:2]).T))[:12]]:
            if is_clear(self._space, np.array([point[:2], self.points[index]])):
                return int(index)
        return None

    def indices_at(self, points: Array) -> Array:
        """For each of ``points`` (n, 2), a corner of its lattice square; -1 where none fits."""
        found = np.full(len(points), -1)
        corner = np.floor(points / _PITCH + 1e-6).astype(int) - self._first
        for offset in ((1, 1), (0, 1), (1, 0), (0, 0)):
            cells = corner + offset
            inside = np.flatnonzero(((cells >= 0) & (cells < self._index.shape)).all(axis=1))
            index = self._index[tuple(cells[inside].T)]
            found[inside[index >= 0]] = index[index >= 0]
        return found

    def routes(self, start: Array, targets: Array) -> Iterator[tuple[int, Array]]:
        """The row of each of ``targets`` (n, 2) that can be reached, and its route. Near first."""
        source = self.nearest(start)
        if source is None:
            return
        prices, previous = csgraph.dijkstra(
            self.links, directed=False, indices=source, return_predecessors=True
        )
        ends = self.indices_at(targets)
        prices = np.where(ends >= 0, prices[ends], math.inf)
        for row in np.argsort(prices, kind="stable")[: np.isfinite(prices).sum()]:
            trail = self.trail(previous, ends[row])[::-1]
            yield int(row), straightened(self._space, np.vstack([start[:2], trail, targets[row]]))

    def trail(self, previous: Array, index: int) -> Array:
        """The points from ``index`` back to the source of a search."""
        indices = [index]
        while (index := previous.item(index)) >= 0:
            indices.append(index)
        return self.points[indices]

    def _links(self) -> sparse.csr_matrix:
        index, prices = self._index, tolls(self.margins)
        pairs = (
            (index[:-1], index[1:], 1.0),
            (index[:, :-1], index[:, 1:], 1.0),
            (index[:-1, :-1], index[1:, 1:], math.sqrt(2)),
            (index[:-1, 1:], index[1:, :-1], math.sqrt(2)),
        )
        links = []
        for one, other, length in pairs:
            both = (one >= 0) & (other >= 0)
            a, b = one[both], other[both]
            links.append((a, b, (prices[a] + prices[b]) * (length * _PITCH / 2)))
        tails, heads, weights = map(np.concatenate, zip(*links, strict=True))
        return sparse.csr_matrix((weights, (tails, heads)), shape=(max(len(prices), 1),) * 2)


def floor_box(space: FreeSpace) -> Array:
    """The lower and the upper corner of a box around all free floor."""
    height, width = space.field.metres.shape
    cells = np.array([[0, 0], [width, 0], [0, height], [width, height]]) + space.corner[::-1]
    corners = space.grid.to_map(cells)
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def routes_to_nearest(
    space: FreeSpace, start: Array, targets: Array, count: int = _JOINS
) -> list[tuple[int, Array]]:
    """Routes from ``start`` to the ``count`` nearest of ``targets``, or to as many as are near.

    The search starts small and widens only while it finds none, so a large floor costs no more.
    """
    if not len(targets):
        return []
    distances = np.sort(np.abs(targets - start[:2]).max(axis=1))
    reach = max(2.0, distances[0] + 0.5, min(distances[:count][-1] + 0.3, 3.5))
    widest = np.abs(floor_box(space) - start[:2]).max()
    while True:
        lattice = Lattice(space, start[:2] + np.array([[-reach], [reach]]))
        found = list(islice(lattice.routes(start, targets), count))
        if found or reach > widest:
            return found
        reach *= 2.5
