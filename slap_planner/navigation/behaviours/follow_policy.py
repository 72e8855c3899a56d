"""Driving edge after edge to a pose, and thinking again on the way."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from slap_planner.models.geometry import Array, between, distance, wrap
from slap_planner.navigation.behaviour import Done, Failed, Running, Situation
from slap_planner.navigation.behaviours.look_round import GLANCE
from slap_planner.navigation.evasion import evasion
from slap_planner.navigation.planner import Job, Planner
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.planning.controller import EdgeController
from slap_planner.planning.edges import SLIGHT
from slap_planner.planning.forecast import Forecast, stretches
from slap_planner.planning.nodes import sighted
from slap_planner.planning.policy import NO_ROUTE, Policy, ball_of
from slap_planner.planning.rollout import Candidate, Decision, Option, Rollout
from slap_planner.planning.routes import is_clear

IN_SIGHT = 0.5  # s since a marker was last seen

_SERVER_TIMEOUT = 2.0  # s for a policy to follow a new request or map
_JUMP = 0.4, 0.8  # m and rad by which the pose must move in one step to void the edge
_BLIND = 1.5  # s without a marker
_AT_REST = 0.05  # m/s or rad/s
_WATCH_PERIOD = 0.5  # s between rollout steps on a safe edge, which can only shorten the way
_JITTER = 0.02  # s by which a timer may be early


class _Edge(NamedTuple):
    node: int
    controller: EdgeController


class FollowPolicy:
    """Asks for a policy to ``goal``, and follows it. It fails when there is no way."""

    def __init__(
        self,
        planner: Planner,
        time: float,
        goal: Array,
        recovery: Array | None = None,
        tolerance: Sequence[float] = (),
        unseen: set[int] | None = None,
    ) -> None:
        """It adds to ``unseen`` the landmarks that it seeks in vain, and plans without them."""
        self.policy: Policy | None = None
        self.candidates: tuple[Candidate, ...] = ()  # that the last decision weighed
        self.forecast: Forecast | None = None  # made when the robot last joined the graph
        self._planner, self._space = planner, planner.space
        self._unseen = set() if unseen is None else unseen
        self._ask = partial(planner.ask, goal, recovery, tolerance, self._unseen)
        self._request = self._ask(time)
        self._edge: _Edge | None = None
        self._barred: Option | None = None  # the edge that an obstacle has just made it drop
        self._job: Job | None = None
        self._joined = False  # a way into the graph has been sought, on this policy and map
        self._retreated_at: int | None = None  # the node that it was making for at its last retreat
        self._visited: tuple[int, ...] = ()  # the nodes that it reached on this policy
        self._success = math.nan  # of the whole way
        self._safe = False  # the edge has no risk, and the last rollout step kept it
        self._pose: Array | None = None
        self._planned_at, self._unanswered_for = -math.inf, 0.0
        self._stood_for = 0.0  # in the edge's ball

    @property
    def under_way(self) -> bool:
        """Whether there is an edge to drive."""
        return self._edge is not None

    def path(self, position: Array) -> Array:
        """The most likely path (m, 2) from ``position`` to the goal."""
        if self._edge is None or self.policy is None:
            return NO_ROUTE
        beyond = self.policy.most_likely_path(self._edge.node)[1:]
        return np.vstack([self._edge.controller.route_from(position), beyond])

    def errors(self, pose: Array) -> tuple[float, float]:
        """How far ``pose`` is to the left of the edge's route, and is turned to the right of it."""
        route = self._edge.controller.route_ahead if self._edge else NO_ROUTE
        if len(route) < 2:
            return 0.0, 0.0
        k = np.linalg.norm(route[:-1] - pose[:2], axis=1).argmin()
        dx, dy = route[k + 1] - route[k]
        _, left, turn = between(np.append(route[k], math.atan2(dy, dx)), pose).tolist()
        return left, -turn

    def stretches(self, position: Array) -> list[tuple[Array, float]]:
        """That path edge by edge, each with the chance of getting through it."""
        if self._edge is None or self.policy is None:
            return []
        first, beyond = (
            self._edge.controller.route_from(position),
            partial(self._beyond, self.policy),
        )
        return stretches(self.policy, first, self._edge.node, self._success, beyond)

    def step(self, now: Situation) -> Running | Done | Failed:
        """Done when the belief is in the goal's ball."""
        self.plan(now)
        policy = self.policy
        current = policy is not None and policy.map_checksum == self._space.grid.checksum
        self._unanswered_for = 0.0 if current else self._unanswered_for + now.elapsed
        if self._unanswered_for > _SERVER_TIMEOUT:
            return Running("paused", Code.ROADMAP_SILENT())
        if policy and self._edge and self._has_arrived(policy, self._edge, now):
            self._planner.stabilizations += 1
            if self._edge.node == policy.goal:
                return Done()
            self._leave(policy, self._edge.node, now)
        elif self._edge and self._edge.controller.timed_out:
            self._drop_edge()
        if self._edge:
            controller = self._edge.controller
            command = controller.command(now.belief.mean, now.command, now.speed_limit)
            evading = evasion(now, controller.aim, self._planner.simulator.gains)
            command = command if evading is None else evading
            return Running("navigating", command=command, success=self._success, planned=True)
        if current and self._joined:
            return Failed(Ending.UNREACHABLE, Code.UNREACHABLE(cause="no edge leads to it"))
        return Running("navigating", Code.PLANNING(), success=self._success)

    def plan(self, now: Situation) -> None:
        """Take in what is new, and start any planning that is due."""
        self._catch_up(now.belief.mean)
        if self.policy:
            self._collect(self.policy)
            if self._job is None and (job := self._next_job(self.policy, now)):
                self._job, self._planned_at = job, now.time
                self._planner.submit(job)
                self._collect(self.policy)

    def _catch_up(self, pose: Array) -> None:
        policy, space, before = self._planner.policy, self._planner.space, self._pose
        if policy and policy is not self.policy and policy.request_id == self._request.id:
            self.policy, self._job, self._joined = policy, None, False
            self._visited = ()
            if self._edge and policy.cost_to_go[self._edge.node] == math.inf:
                self._drop_edge()
        if space is not self._space:
            self._space, self._job = space, None
            if self._edge is None:
                self._joined = False
            elif not is_clear(space, route := self._edge.controller.route_ahead):
                self._barred = Option(self._edge.node, route)
                self._drop_edge()
        if before is not None and (
            distance(pose, before) > _JUMP[0] or abs(wrap(pose[2] - before[2])) > _JUMP[1]
        ):
            self._drop_edge()
        self._pose = pose

    def _next_job(self, policy: Policy, now: Situation) -> Job | None:
        planner, edge = self._planner, self._edge
        rollout = Rollout(
            planner.simulator,
            planner.settings,
            self._space,
            policy,
            now.belief,
            now.command,
            now.estimate.biases,
            self._visited,
        )
        current = Option(edge.node, edge.controller.route_from(now.belief.mean)) if edge else None
        if not self._joined:
            return Job(
                partial(planner.method.join, rollout, current or self._barred), is_rollout=False
            )
        period = max(planner.settings.planner.period, _WATCH_PERIOD if self._safe else 0.0)
        due = abs(now.time - self._planned_at) > period - _JITTER
        if current and due and planner.method.rolls_out:
            # Each retreat is made from nearer the goal than the last, so there is an end to them.
            costs, last = policy.cost_to_go, self._retreated_at
            may_retreat = last is None or costs[current.node] < costs[last]
            work = partial(rollout.step, current, may_retreat, planner.budget)
            return Job(work, is_rollout=True)
        return None

    def _collect(self, policy: Policy) -> None:
        if self._job and self._job.decision:
            self._obey(policy, self._job.decision, self._job.is_rollout)

    def _obey(self, policy: Policy, decision: Decision, is_rollout: bool) -> None:
        chosen, costs = decision.chosen, policy.cost_to_go
        self._job, self._joined, self.candidates = None, True, decision.candidates
        self._barred = None
        self._safe = bool(chosen and not decision.switched and chosen.edge_success > 1 - SLIGHT)
        self.forecast = decision.forecast or self.forecast
        if decision.forecast:
            self._success = decision.forecast.success
        else:
            self._success = (
                chosen.edge_success * self._beyond(policy, chosen.node) if chosen else 0.0
            )
        if chosen is None:
            self._edge = None
        elif decision.switched:
            if is_rollout and self._edge and costs[chosen.node] >= costs[self._edge.node]:
                self._retreated_at = self._edge.node
            self._take(policy, chosen.node, chosen.route)

    def _beyond(self, policy: Policy, node: int) -> float:
        """The chance from ``node`` on: the forecast's, from where the policy meets its route."""
        known = self.forecast.beyond if self.forecast else {}
        met = next((each for each in policy.branch(node) if each in known), None)
        if met is None or not policy.success[met]:
            return float(policy.success[node])
        return float(known[met] * policy.success[node] / policy.success[met])

    def _has_arrived(self, policy: Policy, edge: _Edge, now: Situation) -> bool:
        """A node is there for its markers, and only a camera at rest is sure to read them.

        They may be hidden today, so a robot that sees none in a glance waits no longer.
        """
        ball, blind_for = edge.controller.ball, abs(now.time - now.estimate.confirmed_at)
        if not ball.holds_mean(now.belief):
            self._stood_for = 0.0
            return False
        self._stood_for += now.elapsed * (np.abs(now.command).max() < _AT_REST)
        passing = edge.node == policy.goal or not sighted(policy.covariances[edge.node])
        if ball.holds(now.belief) and (passing or blind_for < IN_SIGHT):
            return True
        return self._stood_for >= GLANCE and (edge.controller.timed_out or blind_for > _BLIND)

    def _leave(self, policy: Policy, node: int, now: Situation) -> None:
        self._success, self._safe = self._beyond(policy, node), False
        self._visited += (node,)
        if abs(now.time - now.estimate.confirmed_at) > _BLIND:
            missed = self._planner.unseen_from(policy.poses[node], now.time - _BLIND, turning=False)
            if missed - self._unseen:
                self._unseen |= missed
                self._request = self._ask(now.time)
        if is_clear(self._space, policy.routes[node]):
            self._take(policy, int(policy.successors[node]), policy.routes[node])
        else:
            self._drop_edge()

    def _take(self, policy: Policy, node: int, route: Array) -> None:
        planner = self._planner
        ball = ball_of(policy, node, planner.settings)
        self._edge = _Edge(node, planner.method.controller(planner.simulator.gains, route, ball))
        self._job = None

    def _drop_edge(self) -> None:
        """Stop, and seek a new way into the graph from wherever the robot is."""
        self._edge, self._job, self._joined = None, None, False
