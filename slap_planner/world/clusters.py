"""Occupied cells, grouped into obstacles that can be named, shown, saved and inspected."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from slap_planner.models.geometry import Array
from slap_planner.world.grid import Grid
from slap_planner.world.log_odds import LogOddsGrid
from slap_planner.world.obstacle_shapes import Cluster, Kind

_BLOCK = 0.15  # m; cells in adjoining squares of this side belong together: no robot fits between


class Clustering:
    """A cluster keeps its name while it grows and shrinks. Two that merge keep the older."""

    def __init__(self, kind: Kind, layer: LogOddsGrid) -> None:
        self._kind, self._layer = kind, layer
        self._numbers = itertools.count(1)
        self._clusters: list[Cluster] = []
        self._updates = layer.updates

    def clusters(self, floor: Grid) -> list[Cluster]:
        """Those of the layer as it is now. The same objects, while it does not change."""
        if self._updates != self._layer.updates:
            self._updates, rows = self._layer.updates, np.flatnonzero(self._layer.occupied)
            self._clusters = self._group(rows, floor) if len(rows) else []
        return self._clusters

    def _group(self, rows: Array, floor: Grid) -> list[Cluster]:
        labels = _components(self._layer.cells["index"][rows], floor)
        rows, sizes = rows[np.argsort(labels, kind="stable")], np.bincount(labels)
        cells, firsts = self._layer.cells.take(rows), np.cumsum(sizes) - sizes
        numbers = self._inherited(cells["cluster"], firsts)
        self._layer.cells["cluster"][rows] = np.repeat(numbers, sizes)
        points = floor.centres(cells["index"]).round(4)  # shorter in messages and on the disk
        least, most = np.minimum, np.maximum
        centres = (least.reduceat(points, firsts) + most.reduceat(points, firsts)) / 2
        dx, dy = (points - np.repeat(centres, sizes, axis=0)).T
        fields = zip(
            numbers,
            centres,
            (np.sqrt(most.reduceat(dx * dx + dy * dy, firsts)) + floor.resolution / 2).tolist(),
            np.add.reduceat(cells["seen_from"], firsts) / sizes[:, None],
            least.reduceat(cells["since"], firsts).tolist(),
            most.reduceat(cells["expires"], firsts).tolist(),
            [points[first : first + size] for first, size in zip(firsts, sizes, strict=True)],
            itertools.repeat(floor.resolution),
            most.reduceat(cells["log_odds"], firsts).tolist(),
        )
        return [Cluster(f"{self._kind} {k}", self._kind, at, at, *rest) for k, at, *rest in fields]

    def _inherited(self, before: Array, firsts: Array) -> list[int]:
        """A number for each group of cells. Of the parts of a cluster that split, one keeps it."""
        none = np.iinfo(np.int64).max
        numbers, taken = [], {none}
        for oldest in np.minimum.reduceat(np.where(before > 0, before, none), firsts).tolist():
            numbers.append(next(self._numbers) if oldest in taken else oldest)
            taken.add(oldest)
        return numbers


def _components(indices: Array, floor: Grid) -> Array:
    """A label for each cell, from 0 up. As a graph, so that far-flung cells cost no more."""
    side, width = max(1, round(_BLOCK / floor.resolution)), floor.cells.shape[1]
    rows, columns = np.divmod(indices, width)
    stride = width + 1  # with a spare column, so that no row adjoins the next one's start
    blocks, block_of = np.unique(rows // side * stride + columns // side, return_inverse=True)
    neighbours = blocks[:, None] + (1, stride - 1, stride, stride + 1)
    found = np.minimum(np.searchsorted(blocks, neighbours), len(blocks) - 1)
    adjoin = blocks[found] == neighbours
    links = np.ones(adjoin.sum()), (adjoin.nonzero()[0], found[adjoin])
    graph = sparse.csr_matrix(links, shape=(len(blocks), len(blocks)))
    return np.asarray(connected_components(graph, directed=False)[1][block_of])
