"""The FIRM graph, and its offline construction."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Biases
from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.edges import EdgeOutcome, EdgeSimulator, Trial
from slap_planner.planning.links import Link, passage_links, straight_links
from slap_planner.planning.nodes import NodeMaker, node_ball, sample_nodes, sighted, trace_limit
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_CHUNK = 128  # edges that a thread takes at a time
_BY_MARKERS = np.array([0.6, 0.6, 0.1])  # variance of x, y and heading, per m² of a marker's
_VAGUE = np.diag([0.1, 0.1, 0.08]) ** 2  # m², rad²; at a node whose markers have gone


@dataclass(frozen=True, eq=False)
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
    uncalibrated: Sequence[
        Edge
    ] = ()  # the same for one that has not, unless there is no difference


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def departure(node: Belief, settings: Settings, stds: Array) -> tuple[Belief, Biases]:
    """How an edge is taken to leave ``node``: midway to the rim of its ball.

    To that come the errors that repeat: those of the markers there, and ``stds`` of calibration.
    """
    node = node if sighted(node.covariance) else Belief(node.mean, _VAGUE)
    limit = trace_limit(node.covariance, settings)
    share = limit / node.covariance.trace() if limit < math.inf else 1.0
    lasting = settings.sensor.marker_sigma**2 * _BY_MARKERS + (0.0, 0.0, stds[cal.YAW] ** 2)
    belief = Belief(node.mean, node.covariance * (1 + share) / 2 + np.diag(lasting), lasting.sum())
    return belief, Biases(
        stds, np.array([0.0, 0.0, -(stds[cal.YAW] ** 2)]), np.ones(len(cal.NOISES))
    )


def build_roadmap(site: Site, settings: Settings, progress: bool = False) -> Roadmap:
    """Sample belief nodes, join them, and simulate each edge, on all cores."""
    space = FreeSpace.of(site.floor, settings.robot.radius)
    with ThreadPoolExecutor(usable_cores()) as threads:
        simulator = threads.submit(EdgeSimulator, space, site, settings)
        spots = sample_nodes(site, space, settings, NodeMaker(site, settings).around)
        nodes = [node for spot in spots for node in spot]
        balls = [node_ball(node, settings) for node in nodes]
        # A robot that has nothing to learn is calibrated from the start.
        stages = ("residual", "prior") if cal.sizes("prior", settings).any() else ("residual",)
        errors = [cal.sizes(stage, settings) for stage in stages]
        starts = [[departure(node, settings, stds) for node in nodes] for stds in errors]

        def simulate(first: int, chunk: list[Link]) -> list[list[Edge]]:
            """For each stage."""
            trials = [
                Trial(leaving[a][0], route, balls[b], seed, biases=leaving[a][1])
                for leaving in starts
                for seed, (a, b, route) in enumerate(chunk, first)
            ]
            outcomes = iter(simulator.result().outcomes(space, trials))
            return [[Edge(*link, next(outcomes)) for link in chunk] for _ in stages]

        # The threads simulate the first links while this one is still finding the others.
        wanted = node_pairs(spots, _links(space, spots, settings))
        chunks: list[Future[list[list[Edge]]]] = []
        while chunk := list(itertools.islice(wanted, _CHUNK)):
            chunks.append(threads.submit(simulate, _CHUNK * len(chunks), chunk))
        done = [each.result() for each in tqdm(chunks, "Simulating edges", disable=not progress)]
    return Roadmap(
        nodes, *([edge for each in done for edge in each[k]] for k in range(len(stages)))
    )


def _links(
    space: FreeSpace, spots: Sequence[Sequence[Belief]], settings: Settings
) -> Iterator[Link]:
    positions, straight = np.array([spot[0].mean[:2] for spot in spots]).reshape(-1, 2), set()
    for link in straight_links(space, positions, settings.roadmap.neighbours):
        straight.add(link[:2])
        yield link
    for a, b, route in passage_links(space, positions):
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
