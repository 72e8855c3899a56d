"""Which spots are joined, and by what routes."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import Lattice
from slap_planner.planning.routes import is_clear, straightened

Link = tuple[int, int, Array]  # two spots, and a route from the first to the second


def passage_links(space: FreeSpace, spots: Array) -> Iterator[Link]:
    """A link through every passage that the robot fits, however few ``spots`` (n, 2) there are.

    The floor is shared out to the nearest spot, by driving distance. Each stretch of border
    between two shares is one way from spot to spot, and the link crosses it where that is cheapest.
    """
    if len(spots) < 2:
        return
    lattice = Lattice(space)
    sources = lattice.indices_at(spots)
    spot_at = {source: spot for spot, source in enumerate(sources.tolist()) if source >= 0}
    prices, previous, owners = csgraph.dijkstra(
        lattice.links, False, list(spot_at), return_predecessors=True, min_only=True
    )
    links = lattice.links.tocoo()
    crossing = owners[links.row] != owners[links.col]
    a, b = links.row[crossing], links.col[crossing]
    if not len(a):
        return
    pairs = np.minimum(owners[a], owners[b]).astype(int) * len(owners) + np.maximum(
        owners[a], owners[b]
    )
    stretches = _stretches((lattice.points[a] + lattice.points[b]) / 2, pairs)
    order = np.argsort(prices[a] + links.data[crossing] + prices[b], kind="stable")
    for k in order[np.unique(stretches[order], return_index=True)[1]]:
        first, second = spot_at[owners[a[k]]], spot_at[owners[b[k]]]
        trails = lattice.trail(previous, a[k])[::-1], lattice.trail(previous, b[k])
        yield first, second, straightened(space, np.vstack([spots[first], *trails, spots[second]]))


def straight_links(space: FreeSpace, spots: Array, neighbours: int) -> Iterator[Link]:
    """Links from each spot to those of its nearest ``neighbours`` that a straight line reaches."""
    if len(spots) < 2:
        return
    nearest = spatial.cKDTree(spots).query(spots, min(neighbours + 1, len(spots)))[1]
    pairs = {(min(a, b), max(a, b)) for a, row in enumerate(nearest.tolist()) for b in row[1:]}
    for a, b in sorted(pairs):
        if is_clear(space, route := spots.take((a, b), axis=0)):
            yield a, b, route


def _stretches(points: Array, pairs: Array) -> Array:
    """Label border ``points`` so that touching ones between the same pair of spots are alike."""
    pair_numbers = np.unique(pairs, return_inverse=True)[1]
    # A third axis holds different pairs apart.
    tree = spatial.cKDTree(np.column_stack([points, pair_numbers]), balanced_tree=False)
    touching = tree.query_pairs(0.11, output_type="ndarray")
    graph = sparse.coo_matrix((np.ones(len(touching)), touching.T), shape=(len(points),) * 2)
    labels: Array = csgraph.connected_components(graph, directed=False)[1]
    return labels
