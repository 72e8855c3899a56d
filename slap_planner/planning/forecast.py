"""The chance of success of a chosen route, from particles that had no part in choosing it.

A policy prefers the edges whose particles were lucky, so its own figure is too hopeful.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slap_planner.models.geometry import RING, Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.edges import CLOSER_LOOK, EdgeSimulator, Trial
from slap_planner.planning.outcomes import MARGIN, failure_probability
from slap_planner.planning.policy import Policy, ball_of
from slap_planner.planning.routes import resampled
from slap_planner.settings import Settings

RISKY = 0.9  # chance of success below which the user is warned

# The share of rare collisions that a light bumper averts. Where most particles collide, errors are
# so large that it averts few. Both were fitted to simulated trips with typical flaws.
_AVERTED = 0.75
_NEAR = 0.7  # m from a route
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
    """Drive the same particles along ``first`` to ``node``, and then along the policy's edges.

    So an error that no marker mends is carried from edge to edge, as on the robot.
    """
    nodes, legs = list(policy.branch(node)), [first._replace(seed=_FRESH)]
    legs += [
        first._replace(route=policy.routes[tail], ball=ball_of(policy, head, settings))
        for tail, head in pairwise(nodes)
    ]
    if settings.planner.method == "rollout":  # it does not wait at nodes
        legs = [leg._replace(ball=replace(leg.ball, trace_limit=math.inf)) for leg in legs]
    ends = simulator.ends(space, legs, CLOSER_LOOK, chained=True)
    risks = np.maximum.accumulate([failure_probability(each[MARGIN]) for each in ends])
    felt = [settings.robot.light_bumper and not _near_a_zone(space, leg.route) for leg in legs]
    contacts = risks * (1 - _AVERTED * (1 - risks**2))
    added = np.where(felt, np.diff(contacts, prepend=0.0), np.diff(risks, prepend=0.0))
    through = np.maximum(1 - added.cumsum(), 1e-6)  # the chance of getting through each leg
    through[-1] *= simulator.arrival(ends[-1], legs[-1].ball)
    riskiest = legs[int(np.argmin(through / np.append(1.0, through[:-1])))].route
    beyond = dict(zip(nodes, (through[-1] / through).tolist(), strict=True))
    return Forecast(float(through[-1]), beyond, riskiest)


def _near_a_zone(space: FreeSpace, route: Array) -> bool:
    """Whether what the particles hit may be a keep-out zone or a cliff, which nothing feels."""
    around = np.vstack([RING, RING / 2]) * _NEAR
    return bool(space.grid.bars(resampled(route)[:, None] + around).any())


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
