"""The FIRM graph, and its offline construction."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Biases
from slap_planner.models.geometry import Array, wrap
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.edges import EdgeOutcome, EdgeSimulator, Trial
from slap_planner.planning.links import Link, passage_links, straight_links
from slap_planner.planning.nodes import NodeMaker, node_ball, sample_nodes, trace_limit
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_CHUNK = 32  # edges that a thread takes at a time
_BY_MARKERS = np.array([0.6, 0.6, 0.1])  # variance of x, y and heading, per m² of a marker's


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
    share = trace_limit(node.covariance, settings) / node.covariance.trace()
    lasting = settings.sensor.marker_sigma**2 * _BY_MARKERS + (0.0, 0.0, stds[cal.YAW] ** 2)
    belief = Belief(node.mean, node.covariance * (1 + share) / 2 + np.diag(lasting), lasting.sum())
    return belief, Biases(
        stds, np.array([0.0, 0.0, -(stds[cal.YAW] ** 2)]), np.ones(len(cal.NOISES))
    )


def build_roadmap(site: Site, settings: Settings, progress: bool = False) -> Roadmap:
    """Sample belief nodes, join them, and simulate each edge, on all cores."""
    space = FreeSpace.of(site.floor, settings.robot.radius)
    spots = sample_nodes(site, space, settings, NodeMaker(site, settings).around)
    nodes = [node for spot in spots for node in spot]
    positions = np.array([spot[0].mean[:2] for spot in spots]).reshape(-1, 2)
    links = list(passage_links(space, positions))
    straight = {(min(a, b), max(a, b)) for a, b, route in links if len(route) == 2}
    more = straight_links(space, positions, settings.roadmap.neighbours)
    links += [link for link in more if link[:2] not in straight]
    wanted = list(node_pairs(spots, links))
    simulator = EdgeSimulator(space, site, settings)
    balls = [node_ball(node, settings) for node in nodes]
    # A robot that has nothing to learn is calibrated from the start.
    stages = ("residual", "prior") if cal.sizes("prior", settings).any() else ("residual",)
    starts = {
        stage: [departure(node, settings, cal.sizes(stage, settings)) for node in nodes]
        for stage in stages
    }

    def simulate(work: tuple[str, int]) -> list[Edge]:
        leaving, first = starts[work[0]], work[1]
        chunk = wanted[first : first + _CHUNK]
        trials = [
            Trial(leaving[a][0], route, balls[b], seed, biases=leaving[a][1])
            for seed, (a, b, route) in enumerate(chunk, first)
        ]
        outcomes = simulator.outcomes(space, trials)
        return [Edge(*link, outcome) for link, outcome in zip(chunk, outcomes, strict=True)]

    edges: list[Edge] = []
    bar = tqdm(
        total=len(wanted) * len(stages), desc="Simulating edges", unit="edge", disable=not progress
    )
    with bar, ThreadPoolExecutor(usable_cores()) as threads:
        for chunk in threads.map(
            simulate, itertools.product(stages, range(0, len(wanted), _CHUNK))
        ):
            edges += chunk
            bar.update(len(chunk))
    return Roadmap(nodes, edges[: len(wanted)], edges[len(wanted) :])


def node_pairs(spots: Sequence[Sequence[Belief]], links: Sequence[Link]) -> Iterator[Link]:
    """Each link both ways: from every node of one spot to the other's that needs least turning."""
    first = np.cumsum([0, *map(len, spots)]).tolist()
    for a, b, forward in links:
        for tail, head, route in ((a, b, forward), (b, a, forward[::-1].copy())):
            dx, dy = route[-1] - route[-2]
            turns = [abs(wrap(node.mean[2] - math.atan2(dy, dx))) for node in spots[head]]
            for node in range(first[tail], first[tail + 1]):
                yield node, first[head] + int(np.argmin(turns)), route
