"""Ways around walls, found on a fine lattice over the free space."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from slap_planner.models.compiled import compiled
from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.routes import is_clear, straightened, travel_costs

_PITCH = 0.05  # m; a passage that leaves the robot this much room is found
_ESCAPE = 0.4  # m from which a point outside the free space joins the lattice
_BUCKETS = 16  # more than the dearest step has pitches
_NEIGHBOURS = (  # two windows on the lattice, and the pitches between them
    (np.s_[:-1], np.s_[1:], 1.0),
    (np.s_[:, :-1], np.s_[:, 1:], 1.0),
    (np.s_[:-1, :-1], np.s_[1:, 1:], math.sqrt(2)),
    (np.s_[:-1, 1:], np.s_[1:, :-1], math.sqrt(2)),
)
_JOINS = 8  # nodes by which a pose is joined to the graph


class Lattice:
    """The points in a box at which the robot fits, each linked to its eight neighbours."""

    def __init__(self, space: FreeSpace, box: Array | None = None) -> None:
        """``box`` is the lower and the upper corner, (2, 2); the default is the whole floor."""
        self.space = space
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
        self._travel_costs = travel_costs(self.margins)

    @cached_property
    def links(self) -> sparse.csr_matrix:
        """The price of the step between each two neighbours, one way."""
        tails, heads, prices = self.steps_across(np.arange(len(self.points)))
        return sparse.csr_matrix((prices, (tails, heads)), shape=(max(len(self.points), 1),) * 2)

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
            if is_clear(self.space, np.array([point[:2], self.points[index]])):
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
        prices, previous, _ = self.search(np.array([source]))
        ends = self.indices_at(targets)
        prices = np.where(ends >= 0, prices[ends], math.inf)
        for row in np.argsort(prices, kind="stable")[: np.isfinite(prices).sum()]:
            trail = self.trail(previous, ends[row])[::-1]
            yield int(row), straightened(self.space, np.vstack([start[:2], trail, targets[row]]))

    def search(self, sources: Array) -> tuple[Array, Array, Array]:
        """For each point: the price from the nearest source, the point before, and that source."""
        index, count = np.pad(self._index, 1, constant_values=-1), len(self.points)
        cells = np.flatnonzero(index >= 0)
        found = np.full(count, math.inf), np.full(count, -1, np.int32), np.full(count, -1, np.int32)
        _search(index.ravel(), index.shape[1], cells, self._travel_costs, sources, *found)
        return found

    def steps_across(self, labels: Array) -> tuple[Array, Array, Array]:
        """The neighbours whose ``labels`` differ, and the price of the step between them."""
        index, steps = self._index, []
        marks = np.append(labels, -1)[index]
        for one, other, length in _NEIGHBOURS:
            both = (index[one] >= 0) & (index[other] >= 0) & (marks[one] != marks[other])
            a, b = index[one][both], index[other][both]
            steps.append(
                (a, b, (self._travel_costs[a] + self._travel_costs[b]) * (length * _PITCH / 2))
            )
        tails, heads, prices = map(np.concatenate, zip(*steps, strict=True))
        return tails, heads, prices

    def trail(self, previous: Array, index: int) -> Array:
        """The points from ``index`` back to the source of a search."""
        return _trail(self.points, previous, int(index))


@compiled
def _search(
    index: Array,
    width: int,
    cells: Array,
    travel_cost: Array,
    sources: Array,
    prices: Array,
    previous: Array,
    owners: Array,
) -> None:
    """Dial's algorithm, which is four times as fast here as SciPy's Dijkstra.

    No step costs less than the pitch, so points whose prices are within one pitch cannot improve
    each other. They wait together in one of a ring of buckets, each a linked list of entries.
    """
    newest, entries = np.full(_BUCKETS, -1), np.empty((8 * len(cells) + len(sources), 2), np.int32)
    count = waiting = bucket = 0
    for source in sources:
        prices[source], owners[source] = 0.0, source
        entries[count, 0], entries[count, 1], newest[0] = source, newest[0], count
        count, waiting = count + 1, waiting + 1
    while waiting:
        while newest[bucket % _BUCKETS] < 0:
            bucket += 1
        entry = newest[bucket % _BUCKETS]
        here, newest[bucket % _BUCKETS], waiting = entries[entry, 0], entries[entry, 1], waiting - 1
        if int(prices[here] / _PITCH + 1e-9) < bucket:  # it has been reached more cheaply since
            continue
        for row in range(-1, 2):
            for column in range(-1, 2):
                there = index[cells[here] + row * width + column]
                length = _PITCH * math.sqrt(2) if row and column else _PITCH
                price = prices[here] + (travel_cost[here] + travel_cost[there]) / 2 * length
                if there >= 0 and price < prices[there]:
                    prices[there], previous[there], owners[there] = price, here, owners[here]
                    slot = int(price / _PITCH + 1e-9) % _BUCKETS
                    entries[count, 0], entries[count, 1], newest[slot] = there, newest[slot], count
                    count, waiting = count + 1, waiting + 1


@compiled
def _trail(points: Array, previous: Array, index: int) -> Array:
    count, at = 0, index
    while at >= 0:
        count, at = count + 1, previous[at]
    trail = np.empty((count, 2))
    for k in range(count):
        trail[k, 0], trail[k, 1], index = points[index, 0], points[index, 1], previous[index]
    return trail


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
