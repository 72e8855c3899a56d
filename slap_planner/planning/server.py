"""The roadmap online: goals join it, and it follows the changing map (Algorithm 4)."""

import dataclasses
import itertools
import math
from collections.abc import Iterable

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance
from slap_planner.planning.changes import Detours, EdgeIndex, differences
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.controller import Ball
from slap_planner.planning.edges import SHUT, EdgeSimulator, Outcome, Trial
from slap_planner.planning.lattice import routes_to_nearest
from slap_planner.planning.medial_axis import by_length
from slap_planner.planning.nodes import NodeMaker, goal_ball, node_ball
from slap_planner.planning.policy import (
    NO_NODE,
    NO_ROUTE,
    Policy,
    Request,
    dearest_route,
    solve,
    success_probabilities,
)
from slap_planner.planning.roadmap import Edge, Roadmap, departure
from slap_planner.planning.routes import is_clear
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.site import Site

_JOINS = 8  # edges by which a goal, or a robot that has found itself, joins the graph
_REJOIN = 6.0  # m; a change of the map this near to such a node joins it anew
_LEAST_ROUTE = 300  # steps; on a tiny roadmap, failing must still cost more than driving


class RoadmapServer:
    """Keeps the policy true to the latest request and map.

    The roadmap never grows: the goal and the recovery node each have one slot.
    """

    def __init__(self, site: Site, settings: Settings, roadmap: Roadmap) -> None:
        self._settings = settings
        self._roadmap = roadmap
        self.simulator = EdgeSimulator.of(site, settings)
        self._floor = self.simulator.floor
        self._maker = NodeMaker(site, settings)
        self._index = EdgeIndex(roadmap.edges)
        self._poses = np.array([node.mean for node in roadmap.nodes]).reshape(-1, 3)
        self._covariances = np.array([n.covariance for n in roadmap.nodes]).reshape(-1, 3, 3)
        self.graph = roadmap.graph()
        dearest = max(dearest_route(self.graph), _LEAST_ROUTE * settings.cost.time)
        self._failure_cost = settings.cost.failure * dearest
        self._goal, self._recovery = len(roadmap.nodes), len(roadmap.nodes) + 1
        self._space: FreeSpace = self._floor
        self._altered: set[int] = set()  # edges near an obstacle
        self._stale: dict[Edge, int] = {}  # those of them that await simulation, with their keys
        self._request: Request | None = None
        self._guests: dict[int, Belief] = {}  # the nodes in the two slots
        self._position: Array | None = None
        self._choices: dict[int, Edge] = {}
        self._policy: Policy | None = None

    def reset(self) -> None:
        """Forget the request, the robot's position and the obstacles."""
        self._request = self._position = self._policy = None
        self._join_guests()
        self.set_map(self._floor.grid)

    def set_request(self, request: Request) -> None:
        """Join a new goal to the graph."""
        self._request = request
        self._join_guests()
        self._policy = None

    def set_position(self, pose: Array) -> None:
        """Say where the robot is, and so which edges lie ahead."""
        self._position = pose[:2]

    def set_map(self, grid: Grid) -> None:
        """Take the live map: bend or shut the edges that it cuts, and restore those it frees."""
        changed = differences(grid, self._space.grid)
        if not len(changed):
            return
        self._space = self._floor.with_obstacles(grid)
        radius = self._space.radius
        hindered = self._index.near(differences(grid, self._floor.grid), radius)
        # A detour leaves its edge's line, so any change may be in its way.
        touched = self._index.near(changed, radius) | {k for k in self._altered if self._bent(k)}
        detours = Detours(self._space)
        for key in sorted(touched | (self._altered - hindered)):
            edge = self._roadmap.edges[key]
            self._stale.pop(self._edge(key), None)
            if key in hindered and edge.outcome.drivable:
                route = edge.route if is_clear(self._space, edge.route) else None
                route = detours.around(edge.route) if route is None else route
                if route is None:
                    edge = dataclasses.replace(edge, outcome=SHUT)
                else:
                    edge = dataclasses.replace(edge, route=route)
                    self._stale[edge] = key
            self.graph.add_edge(edge.tail, edge.head, key, edge=edge)
        self._altered = hindered
        if any(self._needs_rejoining(node, changed) for node in self._guests):
            self._join_guests()
        self._policy = None

    def refresh(self) -> Policy | None:
        """A new policy, or None while the last one still holds."""
        policy = self._policy or self._solve()
        while self._evaluate_lazily(policy):
            policy = self._solve()
        fresh, self._policy = policy is not self._policy, policy
        return policy if fresh else None

    def preview(self, start: Array, goal: Array) -> Policy:
        """The policy for another goal. The one being followed is left as it is."""
        kept = self._request, self._position, self._choices
        self.set_request(Request(1, goal))
        self.set_position(start)
        try:
            policy = self.refresh()
            assert policy is not None  # a new request always has a new policy
            return policy
        finally:
            self._request, self._position, self._choices = kept
            self._join_guests()
            self._policy = None

    def _evaluate_lazily(self, policy: Policy) -> bool:
        """Algorithm 4: simulate the edges ahead again. Has any probability moved by over α?"""
        moved = False
        for edge in self._edges_ahead(policy):
            key = self._stale.pop(edge, None)
            if key is None:
                continue
            outcome = self._simulate(edge.tail, edge.route, self._ball(edge.head), key)
            self.graph.add_edge(
                edge.tail, edge.head, key, edge=dataclasses.replace(edge, outcome=outcome)
            )
            change = abs(outcome.success - edge.outcome.success)
            moved |= change > self._settings.roadmap.lazy_threshold or not outcome.drivable
        return moved

    def _edges_ahead(self, policy: Policy) -> Iterable[Edge]:
        """The policy's next l edges from each node that rollout may choose."""
        if not self._stale or self._position is None or not self._choices:
            return ()
        near = policy.index.query_ball_point(self._position, self._settings.planner.radius)
        nearest = np.atleast_1d(policy.index.query(self._position, min(4, len(policy.poses)))[1])
        horizon = self._settings.roadmap.lazy_horizon
        nodes = {
            node
            for first in {*near, *nearest.tolist()}
            for node in itertools.islice(policy.branch(first), horizon)
        }
        return [self._choices[node] for node in sorted(nodes) if node in self._choices]

    def _solve(self) -> Policy:
        guests = list(self._guests.values())
        count = len(self._poses) + len(guests)
        cost_to_go, success = np.full(count, math.inf), np.zeros(count)
        successors, routes = np.full(count, NO_NODE), [NO_ROUTE] * count
        self._choices = {}
        if guests:
            costs, self._choices = solve(self.graph, self._goal, self._failure_cost)
            cost_to_go[list(costs)] = list(costs.values())
            success = success_probabilities(self._choices, self._goal, count)
        for node, edge in self._choices.items():
            successors[node], routes[node] = edge.head, edge.route
        return Policy(
            request_id=self._request.id if self._request else 0,
            map_checksum=self._space.grid.checksum,
            goal=self._goal if guests else NO_NODE,
            failure_cost=self._failure_cost,
            poses=np.vstack([self._poses, *(guest.mean for guest in guests)]),
            covariances=np.vstack([self._covariances, *(g.covariance[None] for g in guests)]),
            cost_to_go=cost_to_go,
            success=success,
            successors=successors,
            routes=routes,
        )

    def _join_guests(self) -> None:
        self.graph.remove_nodes_from([self._goal, self._recovery])
        self._guests = {}
        if self._request is None:
            return
        goal, found = self._request.goal, self._request.recovery
        self._guests[self._goal] = self._maker.at(goal) or Belief(goal, np.full((3, 3), math.nan))
        self.graph.add_node(self._goal)
        if self._space.margin(goal) > 0:
            for node, route in routes_to_nearest(self._space, goal, self._poses[:, :2], _JOINS):
                self._add_edge(node, self._goal, route[::-1].copy())
        # The paper's extra node: the robot can sharpen its belief before it drives off.
        recovery = None if found is None else self._maker.nearest(found)
        if recovery is not None:
            self._guests[self._recovery] = recovery
            targets = np.vstack([self._poses, goal])[:, :2]
            for node, route in routes_to_nearest(self._space, recovery.mean, targets, _JOINS):
                self._add_edge(self._recovery, node, route)

    def _needs_rejoining(self, node: int, changed: Array) -> bool:
        if node not in self.graph or self.graph.degree(node) == 0:
            return True
        edges = [*self.graph.in_edges(node, "edge"), *self.graph.out_edges(node, "edge")]
        return any(distance(self._guests[node].mean, point) < _REJOIN for point in changed) or any(
            not is_clear(self._space, edge.route) for *_, edge in edges
        )

    def _add_edge(self, tail: int, head: int, route: Array) -> None:
        outcome = self._simulate(tail, route, self._ball(head), 0)
        self.graph.add_edge(tail, head, edge=Edge(tail, head, route, outcome))

    def _simulate(self, tail: int, route: Array, ball: Ball, seed: int) -> Outcome:
        if self._settings.planner.method == "medial-axis":
            return by_length(route)
        start = departure(self._guests.get(tail) or self._roadmap.nodes[tail], self._settings)
        return self.simulator.outcomes(self._space, [Trial(start, route, ball, seed)])[0]

    def _ball(self, node: int) -> Ball:
        if node == self._goal:
            return goal_ball(self._guests[node], self._settings)
        return node_ball(self._roadmap.nodes[node], self._settings)

    def _edge(self, key: int) -> Edge:
        original = self._roadmap.edges[key]
        edge: Edge = self.graph.get_edge_data(original.tail, original.head, key)["edge"]
        return edge

    def _bent(self, key: int) -> bool:
        edge = self._edge(key)
        return edge.route is not self._roadmap.edges[key].route or not edge.outcome.drivable
