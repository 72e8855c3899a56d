"""How fast the planner is on the paper's office world, with occlusion and 64 particles."""

import dataclasses
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import OFFICE, hardware, holonomic, mean, random_pose, spread
from benchmarks.paper.worlds import office
from benchmarks.plain_edge import simulate_plainly
from slap_planner.models import calibration as cal
from slap_planner.models.geometry import distance
from slap_planner.models.landmarks import Landmarks
from slap_planner.navigation.behaviour import REST
from slap_planner.planning.edges import Trial
from slap_planner.planning.nodes import node_ball
from slap_planner.planning.request import Request
from slap_planner.planning.roadmap import Roadmap, build_roadmap, departures
from slap_planner.planning.rollout import Option, Rollout
from slap_planner.planning.routes import is_clear, route_length
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.warm_up import warm_up
from slap_planner.settings import Settings
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.grid import FREE, Grid
from slap_planner.world.obstacle_shapes import Obstacle, painted
from slap_planner.world.site import Site
from slap_planner.world.site_file import read_site

_AUTHORS_RATE = 21_500  # particle-steps a second of their C++ on one core, with a grid checker


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A result, and the seconds that it took."""
    started = time.perf_counter()
    return work(*arguments), time.perf_counter() - started


def edge_rates(site: Site, settings: Settings, roadmap: Roadmap, server: RoadmapServer) -> float:
    """Print live particle-steps a second on one core, and return the plain simulation's."""
    simulator, nodes = server.simulator, roadmap.nodes
    starts, _ = departures(nodes, settings, cal.sizes("residual", settings))
    edges = [
        (
            starts[e.tail],
            e.route,
            node_ball(nodes[e.head], settings),
        )
        for e in roadmap.edges
    ]
    rates = []
    for fifth in (edges[k::5] for k in range(5)):
        outcomes, seconds = timed(simulator.outcomes, simulator.floor, [Trial(*e) for e in fifth])
        rates.append(sum(outcome.particle_steps for outcome in outcomes) / seconds)
    sample = edges[:: len(edges) // 20]
    runs, seconds = timed(list, (simulate_plainly(site, settings, *e, 16, 0) for e in sample))
    plain = sum(particle.steps for run in runs for particle in run) / seconds
    print(
        f"Edge simulation: {mean(np.divide(rates, 1e6))} million particle-steps a second, "
        f"{np.mean(rates) / _AUTHORS_RATE:.0f} times the authors'; plain Python {plain:,.0f}"
    )
    return plain


def unpruned_step(simulation: Simulation) -> float:
    """The seconds of Algorithm 3 as printed: an edge to every node in reach is simulated."""
    navigator = simulation.stack.navigator
    planner, belief = navigator.planner, navigator.estimate.belief
    policy, here = planner.policy, belief.mean[:2]
    rollout = Rollout(planner.simulator, planner.settings, planner.space, policy, belief, REST)
    started = time.perf_counter()
    for node in policy.index.query_ball_point(here, planner.settings.planner.radius):
        if is_clear(planner.space, line := np.array([here, policy.poses[node, :2]])):
            rollout.evaluate(Option(node, line))
    return time.perf_counter() - started


def rollout_steps(site: Site, settings: Settings, server: RoadmapServer, plain: float) -> None:
    """Time every rollout step of the tour, by the distance left to drive."""
    start, *goals = site.places.values()
    near, far, work, edges, unpruned = [], [], [], [], []
    for seed in range(3):
        simulation = Simulation(Scenario(site, start, ()), settings, server, seed)
        navigator, times = simulation.stack.navigator, simulation.stack.replan_seconds
        for goal in goals:
            navigator.set_goal(simulation.now, goal)
            while navigator.trip:
                times[:] = [0.0]
                simulation.step()
                left = route_length(navigator.path)
                (near if left < 8 else far).extend(1000 * seconds for seconds in times[1:])
                tried = navigator.follow.candidates if navigator.follow else ()
                work.append(sum(each.particle_steps for each in tried))
                if times[1:] and tried:
                    edges.append(len(tried))
                    if len(edges) % 20 == 0:
                        unpruned.append(1000 * unpruned_step(simulation))
    print(f"  rollout step (ms): {spread(near + far)}")
    print(f"    {np.mean(np.equal(edges, 1)):.0%} simulate one edge; unpruned: {spread(unpruned)}")
    print(f"    within 8 m of the goal: {spread(near)}; farther: {spread(far)}")
    print(f"    plain Python would need {np.median(work) / plain:.1f} s for the median step")


def new_goals(site: Site, settings: Settings, server: RoadmapServer, plain: float) -> None:
    """From a goal at a random pose to the first command, without ROS."""
    rng, floor, home = np.random.default_rng(0), server.simulator.floor, site.places["A"]
    times, work = [], []
    for _ in range(50):
        start, goal = (random_pose(floor, rng, 0.1, home) for _ in range(2))
        simulation = Simulation(Scenario(site, start, ()), settings, server)
        simulation.step()
        navigator, started = simulation.stack.navigator, time.perf_counter()
        navigator.set_goal(simulation.now, goal)
        while not simulation.step().any() and navigator.trip:
            pass
        times.append(1000 * (time.perf_counter() - started))
        joins = simulation.stack.components["roadmap_server"].server.graph.temporary_edges
        tried = [*navigator.follow.candidates, *(edge.outcome for edge in joins)]
        work.append(sum(each.particle_steps for each in tried))
    print(f"New goal to first command (ms): {spread(times)}")
    print(f"    plain Python would need {np.median(work) / plain:.1f} s")


def closed_doors(site: Site, fresh: RoadmapServer) -> None:
    """From a map with the upper passage shut to a policy that uses the lower one."""
    ends = np.array([[14.5, 16.4], [14.5, 17.9]])
    shut = painted(site.floor, [Obstacle("door", "door", *ends, 0.03, ends[0], 0.0, 0.0)])
    times = []
    for x in np.linspace(9, 13, 20):
        server = fresh.copy()
        here = np.array([x, 17.1])
        server.set_position(here)
        server.set_request(Request(1, site.places["B"]))
        server.refresh()
        started = time.perf_counter()
        server.set_map(shut)
        policy = server.refresh()
        times.append(1000 * (time.perf_counter() - started))
        path = policy.most_likely_path(int(policy.index.query(here)[1]))
        assert path[:, 1].min() < 3.3 and distance(path[-1], site.places["B"]) < 1e-6
    print(f"Closed door to new policy (ms): {spread(times)}")


def tiled(site: Site, across: int, up: int) -> Site:
    """Copies of the office side by side, with openings in the walls between them."""
    grid, marks = site.floor, site.landmarks
    height, width = grid.cells.shape
    cells = np.tile(grid.cells, (up, across))
    wall, half = (round(metres / grid.resolution) for metres in (0.7, 1.0))
    for row, column in np.ndindex(up, across):
        middle = row * height + height // 2, column * width + width // 2
        if column:
            cells[middle[0] - half : middle[0] + half, column * width - wall :][:, : 2 * wall] = (
                FREE
            )
        if row:
            cells[row * height - wall :][: 2 * wall, middle[1] - half : middle[1] + half] = FREE
    shifts = np.array(list(np.ndindex(across, up))) * (width, height) * grid.resolution
    positions = (marks.positions + shifts[:, None]).reshape(-1, 2)
    rest = (np.tile(column, len(shifts)) for column in (marks.yaws, marks.heights, marks.sizes))
    landmarks = Landmarks(np.arange(len(positions)), positions, *rest)
    return dataclasses.replace(
        site, grid=Grid(cells, grid.resolution, grid.origin), landmarks=landmarks
    )


def measured_build(site: Site, settings: Settings) -> tuple[Roadmap, float, float]:
    """A roadmap, its seconds, and the MB by which building it raised this process's peak."""
    before = _peak_memory()
    roadmap, seconds = timed(build_roadmap, site, settings)
    return roadmap, seconds, _peak_memory() - before


def _peak_memory() -> float:
    """In MB. Unlike ``getrusage``, this leaves out the peak of the parent process."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000


def build(site: Site, settings: Settings) -> tuple[Roadmap, float, float]:
    """``measured_build``, in a new process so that each peak is its own."""
    with multiprocessing.get_context("spawn").Pool(1, warm_up) as pool:
        roadmap, seconds, memory = pool.apply(measured_build, (site, settings))
    print(
        f"{len(roadmap.nodes)} nodes, {len(roadmap.edges)} edges: {seconds:.1f} s, {memory:.0f} MB"
    )
    return roadmap, seconds, memory


def first_compile() -> None:
    """In a new process with an empty cache, less the same with a full one."""
    words = [sys.executable, "-c", "from slap_planner.planning.warm_up import *; warm_up()"]
    with tempfile.TemporaryDirectory() as cache:
        options = {"env": os.environ | {"XDG_CACHE_HOME": cache}, "capture_output": True}
        cold, warm = (timed(lambda: subprocess.run(words, check=True, **options))[1] for _ in "12")
    print(f"The first compile: {cold - warm:.1f} s")


def main() -> None:
    """Run the measurements."""
    print(hardware())
    warm_up()
    first_compile()
    site, settings = office()[0], holonomic()
    large, more = tiled(site, 5, 2), holonomic("roadmap.nodes:=5000")
    roadmap, seconds, memory = build(site, settings)
    large_roadmap, large_seconds, large_memory = build(large, more)
    print(
        f"Ten times the floor: {large_seconds / seconds:.1f} times the time, "
        f"{large_memory / memory:.1f} times the memory"
    )
    server = RoadmapServer(site, settings, roadmap)
    plain = edge_rates(site, settings, roadmap, server)
    steps = sum(edge.outcome.particle_steps for edge in roadmap.edges)
    print(f"    plain Python would need {steps / plain / 60:.0f} minutes for the 500 nodes")
    lab = read_site(OFFICE / "site_marked.yaml")
    print("With the Create and its errors of calibration, on the shipped floor")
    for_create = RoadmapServer(lab, Settings())
    edge_rates(lab, Settings(), for_create.roadmap, for_create)
    print("500 nodes")
    rollout_steps(site, settings, server, plain)
    print("5000 nodes")
    rollout_steps(large, more, RoadmapServer(large, more, large_roadmap), plain)
    new_goals(site, settings, server, plain)
    closed_doors(site, server)


if __name__ == "__main__":
    main()
