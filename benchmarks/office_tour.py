"""The paper's tour from A to E: rollout against plain FIRM, and against roadmap density."""

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from benchmarks.common import COLOURS, half_width, holonomic, mean, proportion, publish, shared
from slap_planner.models.geometry import Array, distance
from slap_planner.planning.cache import load_roadmap
from slap_planner.planning.roadmap import Roadmap
from slap_planner.planning.routes import resampled
from slap_planner.settings import Settings
from slap_planner.simulation.batch import run_all
from slap_planner.simulation.record import Run
from slap_planner.simulation.scenario import Scenario, read_scenario

_FIGURES = {
    "uncertainty": "summed covariance trace",
    "stabilizations": "stabilizations",
    "steps": "steps",
}
_PASSAGES = np.array([[15.43, 18.11], [15.43, 1.31]])
_DENSITIES = (65, 225, 385, 545)


def figures(runs: list[Run], name: str) -> list[float]:
    """One figure of each run that succeeded."""
    return [getattr(run, name) for run in runs if run.succeeded]


def compare(tour: Scenario, count: int, tolerance: float) -> None:
    """Both planners, on the same roadmap and seeds."""
    print(f"Tour with 500 nodes and a node ball of {tolerance} m")
    results = {}
    for method in COLOURS:
        settings = holonomic(f"planner.method:={method}", f"roadmap.node_tolerance:={tolerance}")
        results[method] = runs = run_all([tour] * count, settings, progress=True)
        print(f"  {method}: {proportion(sum(run.succeeded for run in runs), count)} succeed")
    for name, label in _FIGURES.items():
        ours, base = (figures(results[method], name) for method in COLOURS)
        digits = 3 if name == "uncertainty" else 1
        print(
            f"  {label}: rollout {mean(ours, digits)}, FIRM {mean(base, digits)}, "
            f"ratio {np.mean(ours) / np.mean(base):.2f}"
        )


def crosses(roadmap: Roadmap, passage: Array) -> bool:
    """Whether an edge through ``passage`` is drivable, and joined to most of the roadmap."""
    tails, heads = np.array([(e.tail, e.head) for e in roadmap.edges if e.outcome.success > 0.5]).T
    graph = coo_matrix((np.ones(len(tails)), (tails, heads)), shape=(len(roadmap.nodes),) * 2)
    _, labels = connected_components(graph, connection="strong")
    core = set(np.flatnonzero(labels == np.bincount(labels).argmax()).tolist())
    return any(
        min(distance(point, passage) for point in resampled(edge.route)) < 0.3
        for edge in roadmap.edges
        if edge.outcome.success > 0.5 and edge.tail in core and edge.head in core
    )


def density(tour: Scenario, count: int) -> None:
    """The paper's three plots. Each pair of runs has a roadmap of its own."""
    results = []
    for nodes in _DENSITIES:
        runs, complete = [], 0
        for seed in range(count // 2):
            settings = holonomic(f"roadmap.nodes:={nodes}", f"roadmap.seed:={seed}")
            roadmap = load_roadmap(tour.site, settings)
            complete += all(crosses(roadmap, passage) for passage in _PASSAGES)
            runs += run_all([tour] * 2, settings, seed)
        results.append(runs)
        means = ", ".join(f"{name} {mean(figures(runs, name), 2)}" for name in _FIGURES)
        print(
            f"{nodes} nodes: {sum(run.succeeded for run in runs)} of {len(runs)} succeed; "
            f"both passages in {complete} of {count // 2} roadmaps; {means}"
        )
    figure = Figure(figsize=(10, 2.8), constrained_layout=True)
    for axes, (name, label) in zip(figure.subplots(1, 3), _FIGURES.items(), strict=True):
        values = [figures(runs, name) for runs in results]
        errors = list(map(half_width, values))
        axes.errorbar(_DENSITIES, list(map(np.mean, values)), errors, marker="o", capsize=3)
        axes.set(xlabel="roadmap nodes", ylabel=label)
    publish(figure, "density.png")


def main() -> None:
    """Run the experiments."""
    tour = read_scenario(shared("office/tour.yaml"))
    compare(tour, 10, Settings().roadmap.node_tolerance)
    compare(tour, 10, 0.00675)  # the authors' ball, in which FIRM is slow to settle
    density(tour, 4)


if __name__ == "__main__":
    main()
