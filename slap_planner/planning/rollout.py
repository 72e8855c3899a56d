"""Choosing the edge to follow from the current belief (Algorithm 3)."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Biases
from slap_planner.models.geometry import Array, distance
from slap_planner.models.motion import STEP
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.detours import Detours
from slap_planner.planning.edges import CLOSER_LOOK, SLIGHT, EdgeSimulator, Trial
from slap_planner.planning.forecast import Forecast, forecast
from slap_planner.planning.lattice import routes_to_nearest
from slap_planner.planning.nodes import sighted
from slap_planner.planning.policy import Policy, ball_of, expected_cost
from slap_planner.planning.roadmap import departures
from slap_planner.planning.routes import SPACING, is_clear, keeps_away, route_length, straightened
from slap_planner.settings import Settings

_CLEAR_GAIN = 5  # steps that a switch must save, or the robot would dither between equals
_RETREAT_RISK = 0.01  # chance that the current edge fails, from which a step back is considered
_LINES_TRIED = 24  # nodes to which a straight line is sought
_BENDS = 2  # of those lines; each takes a search of the lattice


class Option(NamedTuple):
    """A controller μ^tj that is yet to be simulated."""

    node: int
    route: Array


class Candidate(NamedTuple):
    """An option, and what following it and then the policy comes to."""

    node: int
    route: Array
    cost: float  # C(b, μ) + Σ P(B | b, μ) J(B)
    success: float  # E[success | b, μ]
    edge_success: float  # P(B^j | b, μ)
    particle_steps: int = 0


class Decision(NamedTuple):
    """The result of one rollout step."""

    chosen: Candidate | None  # None when no edge leads to the goal
    switched: bool  # False when the current edge stays
    candidates: tuple[Candidate, ...]
    forecast: Forecast | None = None  # of a way into the graph


@dataclass(frozen=True, eq=False)
class Rollout:
    """One belief, joined to the graph as a virtual node. Nothing in it is changed by its use."""

    simulator: EdgeSimulator
    settings: Settings
    space: FreeSpace
    policy: Policy
    belief: Belief
    command: Array  # being executed
    biases: Biases | None = None
    visited: tuple[int, ...] = ()  # nodes that the robot has reached on this policy

    def step(self, current: Option, may_retreat: bool, budget: int) -> Decision:
        """Algorithm 3: the cheapest edge that is, within sampling error, as safe as the current."""
        incumbent = self.evaluate(current)
        if incumbent.cost == math.inf:
            return self.join()
        best, tried = incumbent, [incumbent]
        for option in self._options(incumbent, may_retreat, budget - 1):
            if len(tried) < budget and self._bound(option) < self._to_beat(best, incumbent):
                tried.append(rival := self.evaluate(option))
                if rival.cost < self._to_beat(best, incumbent) and self._as_safe(rival, incumbent):
                    best = rival
        if best is not incumbent and not self._wins_again(best, incumbent):
            best = incumbent
        return Decision(best, best is not incumbent, tuple(tried))

    def join(self, current: Option | None = None) -> Decision:
        """The best first edge to a nearby node, by any way around walls."""
        options = self._renewed(current) if current else []
        tried = tuple(map(self.evaluate, [*options, *self.ways_in()]))
        best = min(tried, key=lambda candidate: candidate.cost, default=None)
        if best is None or best.cost == math.inf:
            return Decision(None, True, tried)
        first = self._trial(Option(best.node, best.route))
        return Decision(
            best,
            True,
            tried,
            forecast(self.simulator, self.space, self.policy, best.node, first, self.settings),
        )

    def ways_in(self) -> list[Option]:
        """Routes to the nearest nodes from which the goal can be reached."""
        if not self.space.joins(self.belief.mean, self.policy.poses[self.policy.goal]):
            return []
        nodes = np.flatnonzero(np.isfinite(self._costs))
        found = routes_to_nearest(self.space, self.belief.mean, self.policy.poses[nodes, :2])
        return [Option(int(nodes[row]), route) for row, route in found]

    def evaluate(self, option: Option, repeats: int = 1) -> Candidate:
        """Simulate an option. All meet the same random numbers, and fresh ones with ``repeats``."""
        policy, node = self.policy, option.node
        trial = self._trial(option)._replace(seed=repeats - 1)
        cost, success, steps = self.simulator.outcome(self.space, trial, repeats)
        beyond = float(policy.cost_to_go[node])
        if beyond < math.inf:
            beyond = expected_cost(success, beyond, policy.failure_cost)
        overall = success * float(policy.success[node])
        return Candidate(*option, cost + beyond, overall, success, steps)

    def _renewed(self, option: Option) -> list[Option]:
        """The way to its node on this map. The nearest nodes may all lie behind the robot."""
        node = self.policy.poses[option.node, :2]
        if distance(option.route[-1], node) < SPACING and keeps_away(self.space, option.route):
            return [option]
        route = Detours(self.space).around(np.vstack([self.belief.mean[:2], option.route, node]))
        return [] if route is None else [Option(option.node, route)]

    def _to_beat(self, best: Candidate, incumbent: Candidate) -> float:
        return min(best.cost, incumbent.cost - _CLEAR_GAIN * self.settings.cost.time)

    def _as_safe(self, rival: Candidate, incumbent: Candidate, repeats: int = 1) -> bool:
        return rival.success >= incumbent.success - self._sampling_error(incumbent, repeats) - 1e-3

    def _sampling_error(self, candidate: Candidate, repeats: int) -> float:
        risk = 1 - candidate.edge_success
        return math.sqrt(risk * (1 - risk) / (repeats * self.settings.roadmap.particles))

    def _wins_again(self, rival: Candidate, incumbent: Candidate) -> bool:
        """One particle that fails costs as much as a long detour, so luck must not decide."""
        costs = self.policy.cost_to_go
        retreats = costs[rival.node] >= costs[incumbent.node]
        if min(rival.edge_success, incumbent.edge_success) > 1 - SLIGHT and not retreats:
            return True
        rival, incumbent = (
            self.evaluate(Option(each.node, each.route), CLOSER_LOOK) for each in (rival, incumbent)
        )
        error = math.hypot(
            *(self._sampling_error(each, CLOSER_LOOK) for each in (rival, incumbent))
        )
        cost = rival.cost + error * self.policy.failure_cost
        cost += self._optimism_at(rival.node) if retreats else 0.0
        return cost < incumbent.cost and self._as_safe(rival, incumbent, CLOSER_LOOK)

    def _optimism_at(self, node: int) -> float:
        """How much more it costs to go on from ``node`` than the policy says, by fresh particles.

        Without this the robot would turn back to a node only to take the same edge again.
        """
        policy, head = self.policy, int(self.policy.successors[node])
        stds = self.biases.stds if self.biases else cal.sizes("residual", self.settings)
        there = Belief(policy.poses[node], policy.covariances[node])
        [start], biases = departures([there], self.settings, stds)
        onward = replace(self, belief=start, command=np.zeros(3), biases=biases)
        fresh = onward.evaluate(Option(head, policy.routes[node]), CLOSER_LOOK)
        return fresh.cost - float(policy.cost_to_go[node])

    def _trial(self, option: Option) -> Trial:
        ball = ball_of(self.policy, option.node, self.settings)
        return Trial(self.belief, option.route, ball, command=self.command, biases=self.biases)

    def _options(self, current: Candidate, may_retreat: bool, count: int) -> list[Option]:
        """Options, the most promising first.

        So that arriving is not put off, each leads to a node with less cost-to-go than the current,
        except for a retreat to a nearby node.
        """
        policy, here = self.policy, self.belief.mean[:2]
        near = np.array(policy.index.query_ball_point(here, self.settings.planner.radius), int)
        gaps = np.hypot(*(policy.poses[near, :2] - here).T)
        costs = self._costs[near]
        bounds = costs + (gaps - self.settings.roadmap.node_tolerance) * self._cost_per_metre
        onward = (costs < policy.cost_to_go[current.node]) & (bounds < current.cost)
        order = np.argsort(bounds[onward], kind="stable")
        lines = self._lines(near[onward][order][:_LINES_TRIED].tolist(), count)
        options = sorted([*self._down_the_tree(current), *lines], key=self._bound)
        if may_retreat and 1 - current.edge_success > _RETREAT_RISK:
            usable = np.isfinite(costs)
            nearest = near[usable][np.argsort(gaps[usable])].tolist()
            options[1:1] = self._lines([k for k in nearest[:6] if k != current.node], 2)
        return options

    def _down_the_tree(self, current: Candidate) -> Iterator[Option]:
        """The current route carried on through its node, which goes round corners."""
        route = current.route
        routes: list[tuple[int, Array]] = []
        for node in self.policy.branch(current.node):
            if node == self.policy.goal:
                break
            route = np.vstack([route, self.policy.routes[node][1:]])
            if routes and route_length(route) > self.settings.planner.radius:
                break
            routes.append((int(self.policy.successors[node]), route))
        # A next node that is far off is looked at only once the current one is near.
        if route_length(current.route) < self.settings.planner.radius / 2:
            for node, route in routes[-2:]:
                yield Option(node, straightened(self.space, route))

    def _lines(self, nodes: Iterable[int], count: int) -> list[Option]:
        """Straight routes to the first ``count`` of ``nodes`` that have one.

        The first few that only something seen is in the way of are bent round it.
        """
        options: list[Option] = []
        space, detours, bends = self.space, Detours(self.space), 0
        for node in nodes:
            if len(options) >= count:
                break
            line = np.array([self.belief.mean[:2], self.policy.poses[node, :2]])
            if keeps_away(space, line):
                options.append(Option(node, line))
            elif bends < _BENDS and is_clear(space, line, space.placed):
                bends += 1
                if (route := detours.around(line)) is not None:
                    options.append(Option(node, route))
        return options

    def _bound(self, option: Option) -> float:
        """A cost that ``option`` cannot beat; what cannot win need not be simulated."""
        line = distance(option.route[0], option.route[-1]) - self.settings.roadmap.node_tolerance
        return max(line, 0.0) * self._cost_per_metre + float(self.policy.cost_to_go[option.node])

    @property
    def _costs(self) -> Array:
        """To go, of the nodes that are worth making for.

        A node's cost assumes that the belief converges there. It cannot where no marker shows. If
        the robot has been there and still wants to go back, it did not.
        """
        policy = self.policy
        costs = np.where(sighted(policy.covariances), policy.cost_to_go, math.inf)
        costs[policy.goal] = policy.cost_to_go[policy.goal]
        costs[list(self.visited)] = math.inf
        return costs

    @property
    def _cost_per_metre(self) -> float:
        cost, speed = self.settings.cost, self.settings.robot.speed
        return (cost.time + cost.effort * speed) / (speed * STEP)
