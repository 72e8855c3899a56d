"""What changed cells cost the obstacle map, and each node that draws them into its floor plan."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.common import OFFICE, hardware, spread
from slap_planner.models.geometry import Array
from slap_planner.settings import Settings
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.log_odds import CERTAIN, Evidence
from slap_planner.world.obstacle_shapes import painted
from slap_planner.world.obstacle_store import ObstacleStore
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site

_REPEATS = 100


def furniture(floor: Grid, count: int, rng: np.random.Generator) -> Array:
    """The indices of ``count`` free cells, in squares of 0.4 m."""
    free, side = floor.cells == FREE, round(0.4 / floor.resolution)
    corners, taken = rng.permutation(np.argwhere(free)), np.zeros_like(free)
    for row, column in corners:
        taken[row : row + side, column : column + side] = True
        if (taken & free).sum() >= count:
            break
    return np.flatnonzero(taken & free)[:count]


def speckle(floor: Grid, count: int, rng: np.random.Generator) -> Array:
    """Likewise, each anywhere."""
    return np.sort(rng.choice(np.flatnonzero(floor.cells == FREE), count, replace=False))


def milliseconds(work: Callable[[], object]) -> float:
    """Of this thread's time on the processor."""
    started = time.thread_time()
    work()
    return 1000 * (time.thread_time() - started)


def measure(site: Site, cells: Array) -> tuple[float, float, int]:
    """From evidence to the live map, then from a report to the live map, and the clusters."""
    store = ObstacleStore(site, Settings().obstacles.forget_after)

    def update() -> object:
        store.layers["scan"].add(Evidence(cells, CERTAIN, CERTAIN), 0.0, np.zeros(2))
        store.expire(0.0)
        return store.grid

    whole = milliseconds(update)
    assert (store.grid.cells != site.floor.cells).sum() == len(cells)
    return whole, milliseconds(partial(painted, site.floor, store.obstacles)), len(store.obstacles)


def main() -> None:
    """On the shipped office floor."""
    site, rng = read_site(OFFICE / "site.yaml"), np.random.default_rng(0)
    print(f"{hardware()}; a floor plan of {site.floor.cells.size} cells")
    for layout in (furniture, speckle):
        for count in (1000, 10_000):
            runs = [measure(site, layout(site.floor, count, rng)) for _ in range(_REPEATS)]
            whole, painting, clusters = np.transpose(runs)
            print(
                f"{count} cells as {layout.__name__}, in {np.median(clusters):.0f} clusters: "
                f"update, clustering and painting {spread(whole)} ms; "
                f"painting alone {spread(painting, 2)} ms"
            )


if __name__ == "__main__":
    main()
