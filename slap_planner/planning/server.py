"""The roadmap online: it keeps a policy true to the latest request and the live map."""

import copy
import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np

from slap_planner.models.belief import Belief, Biases, Estimate
from slap_planner.models.geometry import Array, distance
from slap_planner.models.sensor import SensorModel
from slap_planner.planning.conditions import Conditions, without_markers
from slap_planner.planning.controller import Tolerance
from slap_planner.planning.edges import EdgeSimulator
from slap_planner.planning.graph import Graph
from slap_planner.planning.live_edges import LiveEdges
from slap_planner.planning.methods import method_of
from slap_planner.planning.nodes import NodeMaker, blind_node, goal_tolerance
from slap_planner.planning.policy import NO_POLICY, Policy, costliest_route, feedback_tree
from slap_planner.planning.request import Request, planning_version
from slap_planner.planning.roadmap import Edge, Roadmap
from slap_planner.planning.rollout import Decision, Rollout
from slap_planner.planning.turning_back import solve_with_doors
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.site import Site

_STRIDE = 0.25  # m; the same edges lie ahead of a robot that has moved less
_LEAST_ROUTE = 300  # steps; on a tiny roadmap, failing must still cost more than driving


class RoadmapServer:
    """The roadmap never grows: each request's nodes take the place of the last one's."""

    def __init__(
        self, site: Site, settings: Settings, roadmap: Roadmap | None = None, progress: bool = False
    ) -> None:
        """Without a ``roadmap``, it is loaded from the cache or built."""
        self._settings, self._method = settings, method_of(settings)
        self.roadmap = roadmap or self._method.roadmap(site, settings, progress)
        self.simulator = EdgeSimulator.of(site, settings)
        self.live = LiveEdges(self.roadmap.edges, self.simulator.floor)
        self.graph: Graph | None = None  # once there is a request
        self.version = planning_version(site, settings)
        self._site, self._conditions = site, Conditions()
        self._maker, self._nodes = NodeMaker(site, settings), self.roadmap.nodes
        costliest = max(costliest_route(self.roadmap), _LEAST_ROUTE * settings.cost.time)
        self._failure_cost = settings.cost.failure * costliest
        self._position: Array | None = None
        self._moved = False  # since the edges ahead were last looked over
        self._solution: tuple[Policy, dict[int, Edge]] | None = None  # with each node's edge

    def copy(self) -> "RoadmapServer":
        """A server that shares this one's roadmap, and whose use changes nothing here."""
        twin = copy.copy(self)
        twin.live = self.live.copy()
        return twin

    def set_request(self, request: Request) -> None:
        """Join a new goal to the graph."""
        self._set_conditions(replace(self._conditions, unseen=frozenset(request.unseen)))
        evaluate = partial(self._method.evaluate, self.simulator)
        nodes = list(self._nodes)
        for node, spot in self.live.moved.items():
            pose = np.append(spot, nodes[node].mean[2])
            nodes[node] = self._maker.nearest(pose) or blind_node(pose)
        self.graph = Graph(
            nodes,
            request,
            self.live.space,
            self._maker,
            evaluate,
            self._settings,
            self._conditions.calibrated,
        )
        self._solution = None

    def set_position(self, pose: Array) -> None:
        """Say where the robot is, and so which edges lie ahead."""
        if self._position is None or distance(pose, self._position) > _STRIDE:
            self._position, self._moved = pose[:2], True

    def set_estimate(self, estimate: Estimate) -> None:
        """Take the localizer's report: where the robot is, and what it has learned."""
        if estimate.belief:
            self.set_position(estimate.belief.mean)
        if self._set_conditions(self._conditions.after(estimate)) and self.graph:
            self.set_request(self.graph.request)

    def set_map(self, grid: Grid) -> None:
        """Take the live map."""
        moved, graph = self.live.moved, self.graph
        if len(changed := self.live.set_map(grid)):
            self._solution = None
            if graph and (moved != self.live.moved or graph.outdated(self.live.space, changed)):
                self.set_request(graph.request)

    def refresh(self) -> Policy | None:
        """A new policy, or None while the last one still holds."""
        before = self._solution
        if self.graph and (before is None or self._moved):
            self._solution, self._moved = self._evaluate_lazily(self.graph), False
        self._solution = self._solution or (replace(NO_POLICY, version=self.version), {})
        return None if self._solution is before else self._solution[0]

    @property
    def policy(self) -> Policy:
        """That of the last ``refresh``."""
        return self._solution[0] if self._solution else NO_POLICY

    def towards(
        self, start: Array, goal: Array, tolerance: Tolerance | None = None
    ) -> "RoadmapServer":
        """A copy that has been solved for another goal. A yaw of NaN is any heading."""
        twin = self.copy()
        tolerance = tolerance or goal_tolerance(self._settings)
        if np.isnan(goal[2]):
            tolerance = tolerance._replace(heading=math.pi)
        twin.set_request(Request(1, np.nan_to_num(goal), None, tolerance))
        twin.set_position(start)
        twin.refresh()
        return twin

    def set_out(self, policy: Policy, start: Belief, biases: Biases | None = None) -> Decision:
        """How a robot at rest would set out on ``policy``."""
        rollout = Rollout(
            self.simulator, self._settings, self.live.space, policy, start, np.zeros(3), biases
        )
        return self._method.join(rollout, None)

    def _set_conditions(self, now: Conditions) -> bool:
        """Returns whether they are news."""
        before, self._conditions = self._conditions, now
        if now == before:
            return False
        roadmap, landmarks = self.roadmap, self._site.landmarks
        self.simulator = self.simulator.given(now.lacking, np.array(now.levels))
        if now.lacking != before.lacking:
            self._maker, self._nodes = without_markers(
                roadmap, self._site, self._settings, now.lacking
            )
        edges = roadmap.edges if now.calibrated else roadmap.uncalibrated or roadmap.edges
        farthest = SensorModel.of(self._settings).farthest(landmarks)
        reach = farthest if now.levels == Conditions.levels else math.inf
        self.live = self.live.renewed(
            edges, landmarks.positions[np.isin(landmarks.ids, list(now.lacking))], reach
        )
        return True

    def _evaluate_lazily(self, graph: Graph) -> tuple[Policy, dict[int, Edge]]:
        """Algorithm 4: simulate the edges ahead again, and solve again while any is off by α."""
        solution, surprised = self._solution, False
        while True:
            if solution is None or surprised:
                solution, surprised = self._solve(graph), False
            for edge in self._stale_edges_ahead(*solution):
                seed = self.live.stale[edge]
                outcome = graph.simulate(self.live.space, edge.tail, edge.head, edge.route, seed)
                self.live.settle(edge, outcome)
                change = (
                    abs(outcome.success - edge.outcome.success) if outcome.drivable else math.inf
                )
                surprised |= change > self._settings.roadmap.lazy_threshold
            if not surprised:
                return solution

    def _solve(self, graph: Graph) -> tuple[Policy, dict[int, Edge]]:
        edges = [*self.live.edges, *graph.temporary_edges]
        doors = {door.name: door for door in self._site.doors}
        chances = [(doors[name], chance) for name, chance in graph.request.doors if name in doors]
        costs, choices = solve_with_doors(edges, graph.goal, self._failure_cost, chances)
        tree = feedback_tree(costs, choices, graph.goal, len(graph.nodes))
        asked = graph.request.id, self.live.space.grid.checksum
        goal = graph.goal, np.array(graph.tolerance)
        nodes = graph.poses, graph.covariances
        return Policy(*(*asked, *goal, self._failure_cost, *nodes, *tree, self.version)), choices

    def _stale_edges_ahead(self, policy: Policy, choices: dict[int, Edge]) -> list[Edge]:
        """Among the policy's next l edges from each node that rollout may choose."""
        if not self.live.stale or self._position is None:
            return []
        near = policy.index.query_ball_point(self._position, self._settings.planner.radius)
        nearest = np.atleast_1d(policy.index.query(self._position, min(4, len(policy.poses)))[1])
        horizon = self._settings.roadmap.lazy_horizon
        nodes = {
            node
            for first in {*near, *nearest.tolist()}
            for node in itertools.islice(policy.branch(first), horizon)
        }
        return [choices[node] for node in sorted(nodes) if choices.get(node) in self.live.stale]
