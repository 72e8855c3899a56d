"""The FIRM graph, and its offline construction."""

import gc
import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Biases
from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.edges import Batch, EdgeOutcome, EdgeSimulator
from slap_planner.planning.lattice import Lattice
from slap_planner.planning.links import Link, passage_links, straight_links
from slap_planner.planning.nodes import NodeMaker, node_balls, sighted, trace_limit
from slap_planner.planning.sampling import sample_nodes
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_CHUNK = 256  # edges that a thread takes at a time
_BY_MARKERS = np.array([0.6, 0.6, 0.1])  # variance of x, y and heading, per m² of a marker's
_VAGUE = np.diag([0.1, 0.1, 0.08]) ** 2  # m², rad²; at a node whose markers have gone


@dataclass(frozen=True, eq=False, slots=True)
class Edge:
    """A controller μ^ij, which follows ``route`` and stabilizes at node ``head``."""

    tail: int
    head: int
    route: Array
    outcome: EdgeOutcome


@dataclass(frozen=True, eq=False)
class Roadmap:
    """Belief nodes and the edges between them, on the floor plan with every door open."""

    nodes: Sequence[Belief]
    edges: Sequence[Edge]  # for a robot that has calibrated itself
    uncalibrated: Sequence[Edge] = ()  # the same for one that has not, if those differ


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def departures(
    nodes: Sequence[Belief], settings: Settings, stds: Array
) -> tuple[list[Belief], Biases]:
    """How an edge is taken to leave each node: midway to the rim of its ball.

    To that come the errors that repeat: those of the markers there, and ``stds`` of calibration.
    """
    settled = np.reshape([node.covariance for node in nodes], (-1, 3, 3))
    settled[~sighted(settled)] = _VAGUE
    limits = trace_limit(settled, settings)
    shares = np.where(limits < math.inf, limits / np.einsum("kii->k", settled), 1.0)
    lasting = settings.sensor.marker_sigma**2 * _BY_MARKERS + (0.0, 0.0, stds[cal.YAW] ** 2)
    leaving, total = settled * (1 + shares[:, None, None]) / 2 + np.diag(lasting), sum(lasting)
    beliefs = [Belief(node.mean, each, total) for node, each in zip(nodes, leaving, strict=True)]
    with_yaw = np.array([0.0, 0.0, -(stds[cal.YAW] ** 2)])
    return beliefs, Biases(stds, with_yaw, np.ones(len(cal.NOISES)))


def build_roadmap(site: Site, settings: Settings, progress: bool = False) -> Roadmap:
    """Sample belief nodes, join them, and simulate each edge, on all cores."""
    space = FreeSpace.of(site.floor, settings.robot.radius)
    with _no_collection(), ThreadPoolExecutor(usable_cores()) as threads:
        simulator = threads.submit(EdgeSimulator, space, site, settings)
        lattice = threads.submit(Lattice, space)
        spots = sample_nodes(site, space, settings, NodeMaker(site, settings).around)
        nodes = [node for spot in spots for node in spot]
        edges_of = _edge_maker(simulator.result(), nodes, settings)
        # The threads simulate the first links while this one is still finding the others.
        wanted = node_pairs(spots, _links(lattice.result(), spots, settings))
        chunks: list[Future[list[list[Edge]]]] = []
        while chunk := list(itertools.islice(wanted, _CHUNK)):
            chunks.append(threads.submit(edges_of, _CHUNK * len(chunks), chunk))
        done = [each.result() for each in tqdm(chunks, "Simulating edges", disable=not progress)]
    stages = [list(itertools.chain(*stage)) for stage in zip(*done, strict=True)]
    return Roadmap(nodes, *(stages or [[]]))


@contextmanager
def _no_collection() -> Iterator[None]:
    """Edges form no cycles, and each search for some would hold up every thread."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _edge_maker(
    simulator: EdgeSimulator, nodes: Sequence[Belief], settings: Settings
) -> Callable[[int, list[Link]], list[list[Edge]]]:
    """From a first seed and some links: the edges of a calibrated robot, and of a new one."""
    # A robot that has nothing to learn is calibrated from the start.
    stages = ("residual", "prior") if cal.sizes("prior", settings).any() else ("residual",)
    balls, at_rest = node_balls(nodes, settings), np.zeros(3)
    targets, starts = np.array([simulator.target_row(ball) for ball in balls]), []
    for stds in (cal.sizes(stage, settings) for stage in stages):
        beliefs, biases = departures(nodes, settings, stds)
        starts.append(simulator.start_rows(beliefs, at_rest, biases))

    def edges_of(first: int, links: list[Link]) -> list[list[Edge]]:
        tails, heads, routes = map(list, zip(*links, strict=True))
        rest = np.column_stack([targets[heads], np.arange(first, first + len(links))])
        ends = [balls[head] for head in heads]
        batches = (Batch(np.hstack([each[tails], rest]), routes, ends) for each in starts)
        outcomes = (simulator.outcomes(simulator.floor, batch) for batch in batches)
        return [list(map(Edge, tails, heads, routes, each)) for each in outcomes]

    return edges_of


def _links(
    lattice: Lattice, spots: Sequence[Sequence[Belief]], settings: Settings
) -> Iterator[Link]:
    positions, straight = np.array([spot[0].mean[:2] for spot in spots]).reshape(-1, 2), set()
    for link in straight_links(lattice.space, positions, settings.roadmap.neighbours):
        straight.add(link[:2])
        yield link
    for a, b, route in passage_links(lattice, positions):
        if len(route) > 2 or (min(a, b), max(a, b)) not in straight:
            yield a, b, route


def node_pairs(spots: Sequence[Sequence[Belief]], links: Iterable[Link]) -> Iterator[Link]:
    """Each link both ways: from every node of one spot to the other's that needs least turning."""
    first = np.cumsum([0, *map(len, spots)]).tolist()
    yaws = [[float(node.mean[2]) for node in spot] for spot in spots]
    for a, b, forward in links:
        for tail, head, route in ((a, b, forward), (b, a, forward[::-1].copy())):
            best = 0
            if len(yaws[head]) > 1:
                (x0, y0), (x1, y1) = route[-2:].tolist()
                turns = [-math.cos(yaw - math.atan2(y1 - y0, x1 - x0)) for yaw in yaws[head]]
                best = turns.index(min(turns))
            for node in range(first[tail], first[tail + 1]):
                yield node, first[head] + best, route
