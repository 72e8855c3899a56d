"""Dynamic programming on the FIRM graph, and the policy that it gives."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph, linalg

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.planning.controller import Ball, Tolerance
from slap_planner.planning.nodes import goal_ball, node_ball
from slap_planner.planning.roadmap import Edge, Roadmap
from slap_planner.settings import Settings

NO_NODE = -1  # in an array of nodes
NO_ROUTE = np.empty((0, 2))  # a route with no points
_LEAST_LOSS = 0.1  # of the failure cost; it applies where the odds are below about one in five


@dataclass(frozen=True, eq=False)
class Policy:
    """π^g, J^g and P^success, with one row for each node."""

    request_id: int  # 0 until there has been a request
    map_checksum: int  # of the map that it was solved on
    goal: int  # the goal's row, or NO_NODE
    tolerance: Array  # the goal's ``Tolerance``
    failure_cost: float  # J(B^0)
    poses: Array  # (n, 3)
    covariances: Array  # (n, 3, 3), stationary; NaN at a goal in a blind spot
    cost_to_go: Array  # (n,) infinite where no edge leads to the goal
    success: Array  # (n,)
    successors: Array  # (n,) int: the feedback tree; NO_NODE at its root and outside it
    routes: Sequence[Array]  # from each node to its successor; NO_ROUTE without one
    version: int = 0  # see ``planning_version``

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


# What a server says before it has been asked.
NO_POLICY = Policy(
    0,
    0,
    NO_NODE,
    np.zeros(3),
    0.0,
    np.empty((0, 3)),
    np.empty((0, 3, 3)),
    np.empty(0),
    np.empty(0),
    np.empty(0, int),
    (),
)


def ball_of(policy: Policy, node: int, settings: Settings) -> Ball:
    """The ball of one of a policy's nodes."""
    belief = Belief(policy.poses[node], policy.covariances[node])
    if node == policy.goal:
        return goal_ball(belief, Tolerance(*policy.tolerance.tolist()), settings)
    return node_ball(belief, settings)


def expected_cost(success: float, beyond: float, failure_cost: float) -> float:
    """p J(j) + (1 - p) J(B^0), where a failure is always dearer than going on.

    Towards a hopeless goal J(j) exceeds J(B^0), and the plain formula would favour an early crash.
    """
    return beyond + (1 - success) * max(failure_cost - beyond, _LEAST_LOSS * failure_cost)


def solve(
    edges: Iterable[Edge], goal: int, failure_cost: float, extra: Mapping[Edge, float] | None = None
) -> tuple[dict[int, float], dict[int, Edge]]:
    """J(i) = min C + p J(j) + (1 - p) J(B^0), and the edge that attains it, for each node.

    J grows away from the goal, so nodes can be settled in order, as in Dijkstra's algorithm. That
    is exact, and its policy cannot contain a loop. Some edges may have an ``extra`` cost.
    """
    incoming = defaultdict(list)
    for edge in edges:
        incoming[edge.head].append(edge)
    cost_to_go: dict[int, float] = {}
    offers = {goal: 0.0}
    choices: dict[int, Edge] = {}
    frontier = [(0.0, goal)]
    while frontier:
        cost, head = heapq.heappop(frontier)
        if head in cost_to_go:
            continue
        cost_to_go[head] = cost
        for edge in incoming[head]:
            step, success, _ = edge.outcome
            offer = step + expected_cost(success, cost, failure_cost)
            offer += extra.get(edge, 0.0) if extra else 0.0
            if edge.tail not in cost_to_go and offer < offers.get(edge.tail, math.inf):
                offers[edge.tail], choices[edge.tail] = offer, edge
                heapq.heappush(frontier, (offer, edge.tail))
    return cost_to_go, choices


def feedback_tree(
    costs: Mapping[int, float], choices: Mapping[int, Edge], goal: int, count: int
) -> tuple[Array, Array, Array, list[Array]]:
    """What ``solve`` found, as the last four fields of a policy over ``count`` nodes."""
    cost_to_go = np.array([costs.get(node, math.inf) for node in range(count)])
    edges = [choices.get(node) for node in range(count)]
    successors = np.array([edge.head if edge else NO_NODE for edge in edges])
    routes = [edge.route if edge else NO_ROUTE for edge in edges]
    return cost_to_go, success_probabilities(choices, goal, count), successors, routes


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


def costliest_route(roadmap: Roadmap) -> float:
    """The cost of the cheapest route between two far ends of the roadmap, by a double sweep."""
    cheapest_last = sorted(roadmap.edges, key=lambda edge: -edge.outcome.cost)
    costs = {(e.tail, e.head): e.outcome.cost for e in cheapest_last if e.outcome.drivable}
    if not costs:
        return 0.0
    links = sparse.csr_matrix(
        ([*costs.values()], np.transpose([*costs])), (len(roadmap.nodes),) * 2
    )
    costliest = 0.0
    for end in np.unique(csgraph.connected_components(links)[1], return_index=True)[1]:
        for _ in range(2):
            reached = np.nan_to_num(csgraph.dijkstra(links, indices=end), posinf=0.0)
            end, costliest = reached.argmax(), max(costliest, reached.max())
    return costliest
