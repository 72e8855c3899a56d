"""The paper's decoupled baseline: the shortest path on a medial-axis PRM, tracked with LQG."""

import math
from dataclasses import replace

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, between, compose, wrap
from slap_planner.models.motion import STEP, pose_jacobian, step_jacobian
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.controller import Ball, EdgeController, Gains, ramp
from slap_planner.planning.edges import EdgeOutcome
from slap_planner.planning.lattice import Lattice
from slap_planner.planning.links import passage_links
from slap_planner.planning.roadmap import Edge, Roadmap, node_pairs
from slap_planner.planning.rollout import Candidate, Decision, Option, Rollout
from slap_planner.planning.routes import route_length
from slap_planner.planning.sampling import sample_nodes
from slap_planner.settings import Settings
from slap_planner.world.site import Site

# Bryson's rule: one over the square of the largest error, or correction, that is acceptable.
_STATE_WEIGHTS = np.diag(np.array([0.05, 0.05, 0.2]) ** -2.0)
# Likewise, in m/s and rad/s.
_CONTROL_WEIGHTS = np.diag(np.array([0.1, 0.1, 0.5]) ** -2.0)
_LAG = 0.05  # m by which the robot may trail the nominal run, before that waits for it


def by_length(route: Array) -> EdgeOutcome:
    """An edge as a planner sees it that ignores uncertainty."""
    return EdgeOutcome(route_length(route), 1.0)


def build_roadmap(site: Site, settings: Settings, progress: bool = False) -> Roadmap:
    """Nodes on the medial axis, whether or not a marker is in sight, joined to their neighbours."""
    space = FreeSpace.of(site.floor, settings.robot.radius)

    def anywhere(positions: Array, traffic: Array) -> list[list[Belief]]:
        return [[Belief(pose, 1e-6 * np.eye(3))] for pose in np.column_stack([positions, traffic])]

    spots = sample_nodes(site, space, settings.changed({"roadmap.nodes": 0}), anywhere, True)
    nodes = [spot[0] for spot in spots]
    links = list(passage_links(Lattice(space), np.array([node.mean[:2] for node in nodes])))
    edges = [Edge(a, b, route, by_length(route)) for a, b, route in node_pairs(spots, links)]
    return Roadmap(nodes, edges)


def shortest_way(rollout: Rollout, current: Option | None = None) -> Decision:
    """The whole way to the goal, as one edge. Nothing is predicted of it."""
    policy = rollout.policy
    ways = [
        np.vstack([route, policy.most_likely_path(node)[1:]]) for node, route in rollout.ways_in()
    ]
    way = min(ways, key=route_length, default=None)
    if way is None:
        return Decision(None, True, ())
    return Decision(Candidate(policy.goal, way, route_length(way), math.nan, math.nan), True, ())


class LqgTracker(EdgeController):
    """Time-varying LQR on the EKF's mean, about the noise-free run of the edge controller.

    Once that run has ended, the edge controller's stabilizer finishes the job.
    """

    def __init__(self, gains: Gains, route: Array, ball: Ball) -> None:
        super().__init__(gains, route, replace(ball, trace_limit=math.inf))
        self._corners = route
        self._schedule: list[tuple[Array, Array, Array]] = []  # pose, command, gain; last first

    def _solve(self, pose: Array, last: Array, speed_limit: float) -> None:
        gains, run = self._gains, []
        nominal = EdgeController(gains, self._corners, self.ball)
        while not nominal.timed_out and nominal.route_from(pose)[1:].shape[0] > 1:
            last = nominal.command(pose, last, speed_limit)
            run.append((pose, last))
            pose = compose(pose, last * STEP)
        cost_to_go = _STATE_WEIGHTS
        for pose, command in reversed(run):
            a, b = pose_jacobian(pose, command * STEP), step_jacobian(pose) * STEP
            b[:, 1] *= gains.holonomic
            gain = np.linalg.solve(_CONTROL_WEIGHTS + b.T @ cost_to_go @ b, b.T @ cost_to_go @ a)
            cost_to_go = _STATE_WEIGHTS + a.T @ cost_to_go @ (a - b @ gain)
            self._schedule.append((pose, command, gain))

    def command(self, mean: Array, last: Array, speed_limit: float = math.inf) -> Array:
        """u = u* - L (x̂ - x*)."""
        if not self._steps:
            self._solve(mean, last, speed_limit)
        finishing = super().command(mean, last, speed_limit)  # also keeps track of progress
        if not self._schedule:
            return finishing
        pose, nominal, gain = self._schedule[-1]
        # The guard may slow the robot. A run that went on without it would lead it across corners.
        if between(pose, mean)[:2] @ nominal[:2] >= -_LAG * math.hypot(*nominal[:2]):
            self._schedule.pop()
        error = np.array([*(mean - pose)[:2], wrap(mean[2] - pose[2])])
        return ramp(self._gains, last, nominal - gain @ error)
