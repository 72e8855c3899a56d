"""Dynamic programming on the FIRM graph, and the policy that it gives."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from scipy import sparse, spatial
from scipy.sparse import linalg

from slap_planner.models.geometry import Array
from slap_planner.planning.roadmap import Edge
from slap_planner.planning.routes import route_length

NO_NODE = -1
NO_ROUTE = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Request:
    """What the planner asks of the roadmap server."""

    id: int  # positive, and different for each request, even after a restart
    goal: Array
    recovery: Array | None = None  # where the robot has just found itself after being lost


@dataclass(frozen=True, eq=False)
class Policy:
    """π^g, J^g and P^success, with one row for each node."""

    request_id: int  # 0 until there has been a request
    map_checksum: int  # of the map that it was solved on
    goal: int  # the goal's row, or NO_NODE
    failure_cost: float  # J(B^0)
    poses: Array  # (n, 3)
    covariances: Array  # (n, 3, 3), stationary; NaN at a goal in a blind spot
    cost_to_go: Array  # (n,) infinite where no edge leads to the goal
    success: Array  # (n,)
    successors: Array  # (n,) int: the feedback tree; NO_NODE at its root and outside it
    routes: Sequence[Array]  # from each node to its successor; NO_ROUTE without one

    @cached_property
    def index(self) -> spatial.cKDTree:
        """A search tree over the nodes' positions."""
        return spatial.cKDTree(self.poses[:, :2])

    def branch(self, node: int) -> Iterator[int]:
        """The nodes from ``node`` down the feedback tree to the goal."""
        while node != NO_NODE:
            yield node
            node = int(self.successors[node])

    def most_likely_path(self, node: int) -> Array:
        """The route (m, 2) that the policy takes from ``node`` if there is no noise."""
        return np.vstack([self.poses[node, :2], *(self.routes[k][1:] for k in self.branch(node))])

    def metres_to_go(self, node: int) -> float:
        """The length of ``most_likely_path``."""
        if node not in self._lengths:
            self._lengths[node] = route_length(self.most_likely_path(node))
        return self._lengths[node]

    @cached_property
    def _lengths(self) -> dict[int, float]:
        return {}


def solve(
    graph: nx.MultiDiGraph, goal: int, failure_cost: float
) -> tuple[dict[int, float], dict[int, Edge]]:
    """J(i) = min C + p J(j) + (1 - p) J(B^0), and the edge that attains it, for each node.

    No route costs as much as a failure, so J grows away from the goal and nodes can be settled in
    order, as in Dijkstra's algorithm. That is exact, and its policy cannot contain a loop.
    """
    cost_to_go: dict[int, float] = {}
    offers = {goal: 0.0}
    choices: dict[int, Edge] = {}
    frontier = [(0.0, goal)]
    while frontier:
        cost, head = heapq.heappop(frontier)
        if head in cost_to_go:
            continue
        cost_to_go[head] = cost
        for tail in graph.predecessors(head):
            if tail in cost_to_go:
                continue
            for attributes in graph.get_edge_data(tail, head).values():
                step, success, _ = attributes["edge"].outcome
                offer = step + success * cost + (1 - success) * failure_cost
                if offer < offers.get(tail, math.inf):
                    offers[tail], choices[tail] = offer, attributes["edge"]
                    heapq.heappush(frontier, (offer, tail))
    return cost_to_go, choices


def success_probabilities(choices: Mapping[int, Edge], goal: int, count: int) -> Array:
    """(I - Q)⁻¹ R, where Q[i, j] is the chance of going from i to j. It is 1 at the goal."""
    tails = list(choices)
    heads = [edge.head for edge in choices.values()]
    chances = [edge.outcome.success for edge in choices.values()]
    transitions = sparse.csc_matrix((chances, (tails, heads)), shape=(count, count))
    arrived = np.zeros(count)
    arrived[goal] = 1.0
    solution = linalg.spsolve(sparse.identity(count, format="csc") - transitions, arrived)
    return np.clip(np.atleast_1d(solution), 0.0, 1.0)


def dearest_route(graph: nx.MultiDiGraph) -> float:
    """The cost of the cheapest route between two far ends of the roadmap, by a double sweep."""

    def cost(tail: int, head: int, parallel: Mapping[int, Mapping[str, Edge]]) -> float | None:
        least = min(attributes["edge"].outcome.cost for attributes in parallel.values())
        return least if least < math.inf else None

    dearest = 0.0
    for component in nx.weakly_connected_components(graph):
        end = min(component)
        for _ in range(2):
            costs = nx.single_source_dijkstra_path_length(graph, end, weight=cost)
            end = max(costs, key=costs.get)
            dearest = max(dearest, costs[end])
    return dearest
