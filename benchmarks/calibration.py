"""Can the success probability be believed? Predicted against observed, over many trips."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import COLOURS, OFFICE, holonomic, publish, random_pose, shared, wilson
from slap_planner.models.geometry import distance
from slap_planner.planning.routes import route_length
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.batch import run_all
from slap_planner.simulation.record import Run
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site

_EDGES = np.array([0.3, 0.45, 0.6, 0.75, 0.9, 1.0 + 1e-9])
_PAIRS_PER_BIN = 5  # in each world
_DRAWS = 600
_LONGEST = 10.0  # m of route
_RUNS = {"rollout": 4}  # of each pair
_WELL_FILLED = 100  # runs


def noisier(settings: Settings, motion: float, sensor: float) -> Settings:
    """Both the true and the believed noise, scaled."""
    factors = {"motion": motion, "sensor": sensor}
    return settings.changed(
        {
            name: value * factors[name.split(".")[0]]
            for name, value, _ in settings.entries()
            if name.split(".")[0] in factors and "noise" in name
        }
    )


def worlds() -> Iterator[tuple[Site, Settings]]:
    """Three sites, each at two noise levels that are high enough for trips to fail."""
    hrbb, ours = read_site(shared("hrbb/site.yaml")), read_site(OFFICE / "site.yaml")
    office = read_site(shared("office/site.yaml"))
    paper = holonomic("roadmap.nodes:=200", "roadmap.node_tolerance:=0.1", "cost.time:=0.1")
    yield hrbb, noisier(Settings(), 5, 2)
    yield hrbb, noisier(Settings(), 8, 3)
    yield ours, noisier(Settings(), 4, 2)
    yield ours, noisier(Settings(), 8, 3)
    yield office, noisier(paper, 5, 4)
    yield office, noisier(paper, 7, 5)


def pairs(site: Site, settings: Settings, seed: int) -> list[Scenario]:
    """Random trips, kept by their prediction alone until each bin has its share."""
    server, rng = RoadmapServer(site, settings), np.random.default_rng(seed)
    floor, home = server.simulator.floor, next(iter(site.places.values()))
    kept, filled = [], Counter[int]()
    for _ in range(_DRAWS):
        start, goal = (random_pose(floor, rng, 0.15, home) for _ in range(2))
        if not 1.5 < distance(start, goal) < 6:
            continue
        trial = Simulation(Scenario(site, start, (goal,)), settings, server)
        trial.stack.navigator.set_goal(0.0, goal)
        for _ in range(3):
            trial.step()
        navigator = trial.stack.navigator
        bin_ = int(np.digitize(np.nan_to_num(navigator.status.success_probability), _EDGES))
        if bin_ > 0 and route_length(navigator.path) < _LONGEST and filled[bin_] < _PAIRS_PER_BIN:
            filled[bin_] += 1
            kept.append(Scenario(site, start, (goal,)))
    return kept


def table(runs: list[Run]) -> list[tuple[float, float, float, float, int]]:
    """For each bin: predicted, observed, the interval of the observed, and the count."""
    predicted = np.array([run.predicted_success for run in runs])
    observed, bins = np.array([run.succeeded for run in runs]), np.digitize(predicted, _EDGES)
    rows = []
    for inside in (bins == k for k in range(1, len(_EDGES))):
        if count := int(inside.sum()):
            hits = int(observed[inside].sum())
            rows.append((predicted[inside].mean(), hits / count, *wilson(hits, count), count))
    return rows


def main() -> None:
    """Run the experiment."""
    results: dict[str, list[Run]] = {method: [] for method in _RUNS}
    count = 0
    for seed, (site, settings) in enumerate(worlds()):
        trips = pairs(site, settings, seed)
        count += len(trips)
        for method, repeats in _RUNS.items():
            planner = settings.changed({"planner.method": method})
            results[method] += run_all(trips * repeats, planner, seed, progress=True)
    print(f"{count} start and goal pairs")
    figure = Figure(figsize=(4.6, 4.4), constrained_layout=True)
    axes = figure.add_subplot(xlabel="predicted success", ylabel="observed success", aspect=1)
    axes.fill_between([0.3, 1], [0.25, 0.95], [0.35, 1.05], color="0.9", label="within 5 points")
    for method, runs in results.items():
        rows = table(runs)
        for predicted, observed, low, high, size in rows:
            print(
                f"  {method}: predicted {predicted:.1%}, observed {observed:.1%} "
                f"({low:.1%} to {high:.1%}) in {size} runs"
                + ("" if size >= _WELL_FILLED else "; thinly filled")
            )
        x, y, lows, highs, _ = np.array(rows).T
        errors = np.abs([y - lows, highs - y])
        axes.errorbar(x, y, errors, marker="o", capsize=3, color=COLOURS[method], label=method)
    axes.legend()
    publish(figure, "calibration.png")


if __name__ == "__main__":
    main()
