"""The office tour from A to E: its roadmap, rollout against plain FIRM, and roadmap density."""

import itertools

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from benchmarks.common import half_width, holonomic, mean, proportion
from benchmarks.paper.experiment import COLOURS, Options, column, draw_policy, floors
from benchmarks.paper.worlds import office
from slap_planner.models.geometry import Array, distance
from slap_planner.pictures.floor import draw_ellipse
from slap_planner.planning.roadmap import Roadmap
from slap_planner.planning.routes import resampled
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.record import Run
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.site import Site

_METHODS = ("rollout", "firm")
_FIGURES = {
    "uncertainty": "summed covariance trace",
    "stabilizations": "stabilizations",
    "steps": "steps",
}
_DENSITIES = (65, 145, 225, 385, 545)  # nodes


def roadmap(options: Options) -> None:
    """The belief nodes and their edges, and the feedback trees for B and for C."""
    site, _ = office(options.authors)
    server = RoadmapServer(site, holonomic())
    figure, (first, *others) = floors(site, ["Roadmap, with 3σ", "Policy for B", "Policy for C"])
    routes = [edge.route for edge in server.roadmap.edges if edge.tail < edge.head]
    first.add_collection(LineCollection(routes, colors="0.8", linewidths=0.4))
    for node in server.roadmap.nodes:
        draw_ellipse(first, node, color=COLOURS["rollout"], linewidth=0.6, zorder=3)
    for axes, leg in zip(others, ("AB", "BC"), strict=True):
        start, goal = (site.places[name] for name in leg)
        draw_policy(axes, server.towards(start, goal).policy, start)
    print(f"{len(site.landmarks)} landmarks, {len(server.roadmap.edges)} edges")
    options.save(figure, "roadmap")


def rollout_against_firm(options: Options) -> None:
    """On the same roadmap and seeds: with the authors' node ball, and with a Create's."""
    site, _ = office(options.authors)
    results = _compare(site, holonomic().roadmap.node_tolerance, options.runs(50))
    _compare(site, Settings().roadmap.node_tolerance, options.runs(10))
    figure, panels = floors(site, [" to ".join(leg) for leg in itertools.pairwise("ABCDE")], 3.6)
    for method, (goal, axes) in itertools.product(_METHODS, enumerate(panels, 1)):
        x, y, goals = column(results[method][0], "x", "y", "goal")
        axes.plot(x[goals == goal], y[goals == goal], color=COLOURS[method], label=method)
    panels[0].legend(loc="lower left")
    options.save(figure, "tour_paths")
    figure = Figure(figsize=(9, 3.2), constrained_layout=True)
    by_cost, by_stops = figure.subplots(1, 2)
    for method, runs in results.items():
        for number, run in enumerate(runs):
            trace, stops = column(run, "trace", "stabilizations")
            style = {"color": COLOURS[method], "lw": 0.6, "label": None if number else method}
            by_cost.plot(np.nancumsum(trace), **style)
            by_stops.plot(stops, **style)
    by_cost.set(xlabel="step", ylabel=_FIGURES["uncertainty"])
    by_stops.set(xlabel="step", ylabel="stabilizations")
    by_cost.legend()
    options.save(figure, "tour_costs")


def density(options: Options) -> None:
    """Each pair of runs has a roadmap of its own."""
    (site, passages), seeds = office(options.authors), range(options.runs(6) // 2)
    counts = _DENSITIES[:: 4 if options.quick else 1]
    figure = Figure(figsize=(10, 2.8), constrained_layout=True)
    panels = figure.subplots(1, 3)
    for method in _METHODS:
        results = []
        for nodes in counts:
            runs, complete = [], 0
            for seed in seeds:
                changes = f"roadmap.nodes:={nodes}", f"roadmap.seed:={seed}"
                server = RoadmapServer(
                    site, settings := holonomic(*changes, f"planner.method:={method}")
                )
                complete += all(crosses(server.roadmap, passage) for passage in passages)
                runs += _tours(site, settings, server, 2, seed)
            results.append(runs)
            means = ", ".join(f"{name} {mean(_figures(runs, name), 2)}" for name in _FIGURES)
            print(
                f"{method}, {nodes} nodes: {sum(run.succeeded for run in runs)} of {len(runs)} "
                f"succeed; both passages in {complete} of {len(seeds)} roadmaps; {means}"
            )
        for axes, (name, label) in zip(panels, _FIGURES.items(), strict=True):
            values = [_figures(runs, name) for runs in results]
            shown = counts, list(map(np.mean, values)), list(map(half_width, values))
            axes.errorbar(*shown, marker="o", capsize=3, color=COLOURS[method], label=method)
            axes.set(xlabel="roadmap nodes", ylabel=label)
    panels[0].legend()
    options.save(figure, "density")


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


def _tours(
    site: Site, settings: Settings, server: RoadmapServer, count: int, seed: int
) -> list[Run]:
    start, *goals = (site.places[name] for name in "ABCDE")
    given = Scenario(site, start, tuple(goals)), settings, server
    return in_parallel(lambda k: Simulation(*given, (seed, k), keep_steps=True).run(), count, False)


def _figures(runs: list[Run], name: str) -> list[float]:
    """One figure of each run that succeeded."""
    return [getattr(run, name) for run in runs if run.succeeded]


def _compare(site: Site, tolerance: float, count: int) -> dict[str, list[Run]]:
    print(f"With 500 nodes and a node ball of {tolerance} m")
    results = {}
    for method in _METHODS:
        settings = holonomic(f"planner.method:={method}", f"roadmap.node_tolerance:={tolerance}")
        results[method] = runs = _tours(site, settings, RoadmapServer(site, settings), count, 0)
        print(f"  {method}: {proportion(sum(run.succeeded for run in runs), count)} succeed")
    for name, label in _FIGURES.items():
        ours, base = (_figures(results[method], name) for method in _METHODS)
        digits = 3 if name == "uncertainty" else 1
        print(
            f"  {label}: rollout {mean(ours, digits)}, FIRM {mean(base, digits)}, "
            f"ratio {np.mean(ours) / np.mean(base):.2f}",
            flush=True,
        )
    return results
