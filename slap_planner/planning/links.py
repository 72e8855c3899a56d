"""Which spots are joined, and by what routes."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import Lattice
from slap_planner.planning.routes import are_clear, straightened

Link = tuple[int, int, Array]  # two spots, and a route from the first to the second


def passage_links(lattice: Lattice, spots: Array) -> Iterator[Link]:
    """A link through every passage that the robot fits, however few ``spots`` (n, 2) there are.

    The floor is shared out to the nearest spot, by driving distance. Each stretch of border
    between two shares is one way from spot to spot, and the link crosses it where that is cheapest.
    """
    if len(spots) < 2:
        return
    sources = lattice.indices_at(spots)
    spot_at = {source: spot for spot, source in enumerate(sources.tolist()) if source >= 0}
    prices, previous, owners = lattice.search(np.array(list(spot_at), int))
    a, b, steps = lattice.steps_across(owners)
    if not len(a):
        return
    low, high = np.sort([owners[a], owners[b]], axis=0).astype(int)
    stretches = _stretches(lattice.points, a, low * len(owners) + high)
    order = np.argsort(prices[a] + steps + prices[b], kind="stable")
    best = order[np.unique(stretches[order], return_index=True)[1]]
    for one, other in zip(a[best].tolist(), b[best].tolist(), strict=True):
        i, j = spot_at[owners.item(one)], spot_at[owners.item(other)]
        trails = lattice.trail(previous, one)[::-1], lattice.trail(previous, other)
        route = np.concatenate([spots[i : i + 1], *trails, spots[j : j + 1]])
        yield i, j, straightened(lattice.space, route)


def straight_links(space: FreeSpace, spots: Array, neighbours: int) -> Iterator[Link]:
    """Links from each spot to those of its nearest ``neighbours`` that a straight line reaches."""
    if len(spots) < 2:
        return
    nearest = spatial.cKDTree(spots).query(spots, min(neighbours + 1, len(spots)))[1]
    one, other = nearest[:, 1:], np.arange(len(spots))[:, None]
    keys = np.unique(np.minimum(one, other) * len(spots) + np.maximum(one, other))
    pairs = np.column_stack(np.divmod(keys, len(spots)))
    pairs = pairs[are_clear(space, spots[pairs])]
    yield from zip(*pairs.T.tolist(), spots[pairs], strict=True)


def _stretches(points: Array, border: Array, pairs: Array) -> Array:
    """Label the ``border``'s rows of ``points``: alike if they touch, between one pair of spots."""
    pair_numbers = np.unique(pairs, return_inverse=True)[1]
    keys, rows = np.unique(pair_numbers * len(points) + border, return_inverse=True)
    # A third axis holds different pairs apart.
    places = np.column_stack([points[keys % len(points)], keys // len(points)])
    touching = spatial.cKDTree(places, balanced_tree=False).query_pairs(0.11, output_type="ndarray")
    graph = sparse.coo_matrix((np.ones(len(touching)), touching.T), shape=(len(keys),) * 2)
    return np.asarray(csgraph.connected_components(graph, directed=False)[1][rows])
