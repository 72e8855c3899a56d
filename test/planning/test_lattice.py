import numpy as np
import pytest
from rooms import floor, office
from scipy.sparse import csgraph

from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import Lattice


@pytest.mark.parametrize("count", [1, 40])
@pytest.mark.parametrize("site", [office, lambda: floor([(0, 0, 3, 0.5), (4, 0, 6, 2)], [])])
def test_the_compiled_search_agrees_with_dijkstra(site, count):
    lattice = Lattice(FreeSpace.of(site().floor, 0.174))
    sources = np.random.default_rng(0).choice(len(lattice.points), count, replace=False)
    prices, previous, owners = lattice.search(sources)
    assert prices == pytest.approx(csgraph.dijkstra(lattice.links, False, sources, min_only=True))
    for point in np.flatnonzero(np.isfinite(prices))[::97]:
        assert (lattice.trail(previous, point)[-1] == lattice.points[owners[point]]).all()
