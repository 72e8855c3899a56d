"""The chance of success of a chosen route, from particles that had no part in choosing it.

A policy prefers the edges whose particles were lucky, so its own figure is too hopeful.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief, Biases
from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.edges import CLOSER_LOOK, EdgeSimulator, Trial, outcome_of
from slap_planner.planning.outcomes import UNLEARNED, UNLEARNED_TURNS
from slap_planner.planning.policy import Policy, ball_of
from slap_planner.planning.roadmap import departure
from slap_planner.settings import Settings

RISKY = 0.9  # chance of success below which the user is warned
PLAINLY_SAFE = 0.999  # and above which an edge needs no closer look

_FRESH = 1_000_000  # a seed beyond those of any roadmap's edges


class Forecast(NamedTuple):
    """Of the whole way to the goal."""

    success: float
    beyond: dict[int, float]  # the chance from each node of the way on
    riskiest: Array  # the route of the edge that is likeliest to fail


def forecast(
    simulator: EdgeSimulator,
    space: FreeSpace,
    policy: Policy,
    node: int,
    first: Trial,
    settings: Settings,
) -> Forecast:
    """Simulate ``first``, which leads to ``node``, and then the policy's edges from there."""
    nodes, trial = list(policy.branch(node)), first
    chances, routes = [], []
    for k, head in enumerate(nodes):
        for repeats in (1, CLOSER_LOOK):
            [ends] = simulator.ends(space, [trial._replace(seed=_FRESH * repeats + k)], repeats)
            if (chance := outcome_of(ends, trial.ball).success) > PLAINLY_SAFE:
                break
        chances.append(chance)
        routes.append(trial.route)
        if head != policy.goal:
            stds = _learned(trial.biases, ends, settings)
            start, biases = departure(
                Belief(policy.poses[head], policy.covariances[head]), settings, stds
            )
            trial = Trial(
                start, policy.routes[head], ball_of(policy, nodes[k + 1], settings), biases=biases
            )
    beyond = {head: math.prod(chances[k + 1 :]) for k, head in enumerate(nodes)}
    return Forecast(math.prod(chances), beyond, routes[int(np.argmin(chances))])


def stretches(
    policy: Policy, first: Array, node: int, success: float, beyond: Callable[[int], float]
) -> list[tuple[Array, float]]:
    """The route ``first`` to ``node`` and the policy's from there, each with its own chance."""
    nodes = list(policy.branch(node))
    routes = [first, *(policy.routes[each] for each in nodes[:-1])]
    chances = [success, *map(beyond, nodes)]
    return [
        (route, min(1.0, before / after) if after else 1.0)
        for route, (before, after) in zip(routes, pairwise(chances), strict=True)
    ]


def _learned(before: Biases | None, ends: Array, settings: Settings) -> Array:
    """The errors of calibration that are left after an edge."""
    least = cal.sizes("residual", settings)
    unlearned = np.full(len(least), ends[UNLEARNED].mean())
    unlearned[cal.TURN] = ends[UNLEARNED_TURNS].mean()
    return least + unlearned * np.maximum(before.stds - least, 0.0) if before else least
