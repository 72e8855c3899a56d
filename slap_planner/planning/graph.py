"""The roadmap with a request's temporary nodes joined to it."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.controller import Ball, Tolerance
from slap_planner.planning.edges import EdgeOutcome, Trial
from slap_planner.planning.lattice import routes_to_nearest
from slap_planner.planning.nodes import (
    NodeMaker,
    blind_node,
    goal_ball,
    goal_tolerance,
    node_ball,
    sighted,
)
from slap_planner.planning.request import Request
from slap_planner.planning.roadmap import Edge, departures
from slap_planner.planning.routes import is_clear
from slap_planner.settings import Settings

_REJOIN = 6.0  # m; a change of the map this near to a temporary node joins it anew


class Graph:
    """The roadmap's nodes, then the goal, then any node where a lost robot has found itself."""

    def __init__(
        self,
        nodes: Sequence[Belief],
        request: Request,
        space: FreeSpace,
        maker: NodeMaker,
        evaluate: Callable[[FreeSpace, Trial], EdgeOutcome],
        settings: Settings,
        calibrated: bool,
    ) -> None:
        self.request, self.goal = request, len(nodes)
        self.tolerance = Tolerance(*(request.tolerance or goal_tolerance(settings)))
        self._evaluate, self._settings = evaluate, settings
        self._stds = cal.sizes("residual" if calibrated else "prior", settings)
        goal = maker.at(request.goal) or blind_node(request.goal)
        # The paper's extra node: the robot can sharpen its belief before it drives off.
        recovery = None if request.recovery is None else maker.nearest(request.recovery)
        self.nodes = [*nodes, goal, *([recovery] if recovery else [])]
        self.poses = np.array([node.mean for node in self.nodes])
        self.covariances = np.array([node.covariance for node in self.nodes])
        self.temporary_edges = [
            Edge(tail, head, route, self.simulate(space, tail, head, route))
            for tail, head, route in self._links(space)
        ]

    def simulate(
        self, space: FreeSpace, tail: int, head: int, route: Array, seed: int = 0
    ) -> EdgeOutcome:
        """What driving ``route`` from one node to another comes to."""
        [start], biases = departures([self.nodes[tail]], self._settings, self._stds)
        return self._evaluate(space, Trial(start, route, self._ball(head), seed, biases=biases))

    def outdated(self, space: FreeSpace, changed: Array) -> bool:
        """Whether a change of the map at the points ``changed`` bears on the temporary edges."""
        edges, temporary = self.temporary_edges, range(self.goal, len(self.nodes))
        return (
            not {end for edge in edges for end in (edge.tail, edge.head)}.issuperset(temporary)
            or any(distance(self.poses[k], point) < _REJOIN for k in temporary for point in changed)
            or not all(is_clear(space, edge.route) for edge in edges)
        )

    def _ball(self, node: int) -> Ball:
        if node == self.goal:
            return goal_ball(self.nodes[node], self.tolerance, self._settings)
        return node_ball(self.nodes[node], self._settings)

    def _links(self, space: FreeSpace) -> Iterable[tuple[int, int, Array]]:
        goal, positions = self.goal, self.poses[:, :2]
        if space.margin(positions[goal]) > 0:
            # The last edge decides on the arrival, so it starts where the pose is truly known.
            tails = np.flatnonzero(sighted(self.covariances[:goal]))
            for row, route in routes_to_nearest(space, positions[goal], positions[tails]):
                yield int(tails[row]), goal, route[::-1].copy()
        for recovery in range(goal + 1, len(positions)):
            for node, route in routes_to_nearest(space, positions[recovery], positions[:recovery]):
                yield recovery, node, route
