"""Following a policy: which edge is being driven, and when to think again."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.controller import Ball, EdgeController
from slap_planner.planning.edges import EdgeSimulator
from slap_planner.planning.medial_axis import LqgTracker, shortest_way
from slap_planner.planning.policy import NO_NODE, NO_ROUTE, Policy
from slap_planner.planning.rollout import Candidate, Decision, Option, Rollout, ball_of
from slap_planner.planning.routes import is_clear, route_length
from slap_planner.settings import Settings

_FEWEST_CANDIDATES = 2


@dataclass(frozen=True, eq=False)
class Job:
    """One planning step. ``run`` changes nothing, so it may run in another thread."""

    run: Callable[[], Decision]
    is_rollout: bool  # or else a search for a way into the graph
    epoch: int
    belief: Belief
    command: Array


class Follower:
    """Drives edge after edge to a policy's goal."""

    def __init__(self, simulator: EdgeSimulator, space: FreeSpace, settings: Settings) -> None:
        self.space = space
        self.policy: Policy | None = None
        self.arrived = self.no_way = False
        self.success = math.nan  # of reaching the goal, as last estimated
        self.candidates: tuple[Candidate, ...] = ()
        self.stabilizations = 0
        self.budget = settings.planner.candidates  # edges per rollout step that there is time for
        self._simulator, self._settings = simulator, settings
        self._controller: EdgeController | None = None
        self._node = NO_NODE
        self._retreated: set[int] = set()
        self._must_join = False
        self._epoch = 0  # a decision made for an earlier epoch is out of date
        self._planned_at = -math.inf

    @property
    def under_way(self) -> bool:
        """Whether there is an edge to drive."""
        return self._controller is not None

    def follow(self, policy: Policy | None) -> None:
        """Take a new policy, or None to stop following."""
        old, self.policy = self.policy, policy
        self._retreated.clear()
        self.arrived = False
        if policy and old and policy.request_id == old.request_id:
            self.think_again()
            if self._controller and policy.cost_to_go[self._node] == math.inf:
                self.drop_edge()
        else:
            self.drop_edge()
            self.success, self.candidates = math.nan, ()

    def set_space(self, space: FreeSpace) -> None:
        """Take the live map. An edge that it cuts is dropped at once."""
        self.space = space
        if self._controller is None or not is_clear(space, self._controller.route_ahead):
            self.drop_edge()
        self._epoch += 1

    def drop_edge(self) -> None:
        """Stop, and find a new way into the graph from wherever the robot is."""
        self._controller = None
        self.think_again()

    def think_again(self) -> None:
        """Weigh the current edge against every way into the graph."""
        self._must_join, self.no_way = True, False
        self._epoch += 1

    def path(self, position: Array) -> Array:
        """The most likely path (m, 2) from ``position`` to the goal."""
        if self._controller is None or self.policy is None:
            return NO_ROUTE
        beyond = self.policy.most_likely_path(self._node)[1:]
        return np.vstack([self._controller.route_from(position), beyond])

    def metres_to_go(self, position: Array) -> float:
        """The length of ``path``; NaN without one."""
        if self._controller is None or self.policy is None:
            return math.nan
        ahead = route_length(self._controller.route_from(position))
        return ahead + self.policy.metres_to_go(self._node)

    def next_job(self, now: float, belief: Belief, command: Array) -> Job | None:
        """The planning that is due, if any."""
        if self.policy is None or self.arrived:
            return None
        planner = self._settings.planner
        rollout = Rollout(self._simulator, self._settings, self.space, self.policy, belief, command)
        controller = self._controller
        current = Option(self._node, controller.route_from(belief.mean)) if controller else None
        run: Callable[[], Decision]
        if self._must_join:
            decoupled = planner.method == "medial-axis"
            run = partial(shortest_way, rollout) if decoupled else partial(rollout.join, current)
        elif (
            current
            and planner.method == "rollout"
            and abs(now - self._planned_at) > planner.period - 0.02  # timers jitter
        ):
            run = partial(rollout.step, current, frozenset(self._retreated), self.budget)
        else:
            return None
        self._planned_at = now
        return Job(run, not self._must_join, self._epoch, belief, command)

    def finish_job(self, job: Job, decision: Decision, seconds: float) -> None:
        """Act on a job's decision. A step that took too many ``seconds`` shrinks the next."""
        if job.is_rollout:
            self._pace(seconds)
        if job.epoch != self._epoch or self.policy is None:
            return
        chosen, self.candidates = decision.chosen, decision.candidates
        self._must_join, self.no_way = False, chosen is None
        self.success = chosen.success if chosen else 0.0
        if chosen is None:
            self._controller = None
        elif decision.switched:
            costs = self.policy.cost_to_go
            if job.is_rollout and costs[chosen.node] >= costs[self._node]:
                self._retreated.add(chosen.node)
            self._take(self.policy, chosen.node, chosen.route, job.belief, job.command)

    def command(self, belief: Belief, last: Array) -> Array | None:
        """The next command, or None when there is no edge to drive."""
        controller, policy = self._controller, self.policy
        if controller is None or policy is None:
            return None
        # Markers may be hidden today, so the robot does not wait on its covariance for ever.
        if controller.ball.holds(belief) or (
            controller.timed_out and controller.ball.holds_mean(belief)
        ):
            self._leave_node(policy, belief, last)
        elif controller.timed_out:
            self.drop_edge()
        return self._controller.command(belief.mean, last) if self._controller else None

    def _leave_node(self, policy: Policy, belief: Belief, last: Array) -> None:
        self.stabilizations += 1
        self.success = float(policy.success[self._node])
        route = policy.routes[self._node]
        if self._node == policy.goal:
            self._controller, self.arrived = None, True
            self._epoch += 1
        elif is_clear(self.space, route):
            self._take(policy, int(policy.successors[self._node]), route, belief, last)
        else:
            self.drop_edge()

    def _take(self, policy: Policy, node: int, route: Array, belief: Belief, last: Array) -> None:
        gains, ball = self._simulator.gains, ball_of(policy, node, self._settings)
        if self._settings.planner.method == "medial-axis":
            blind = Ball(ball.pose, ball.position_tolerance, ball.heading_tolerance, math.inf)
            self._controller = LqgTracker(gains, route, blind, belief.mean, last)
        else:
            self._controller = EdgeController(gains, route, ball)
        self._node = node
        self._epoch += 1

    def _pace(self, seconds: float) -> None:
        planner = self._settings.planner
        if seconds > planner.deadline:
            affordable = int(self.budget * planner.deadline / seconds)
            self.budget = max(_FEWEST_CANDIDATES, affordable)
        elif seconds * (self.budget + 1) < planner.deadline:  # even if only one edge was simulated
            self.budget = min(planner.candidates, self.budget + 1)
