"""How far the robot still has to go."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slap_planner.models.geometry import Array, distance
from slap_planner.navigation.navigator import Navigator
from slap_planner.planning.routes import route_length
from slap_planner.planning.way_home import driving_time


class Remaining(NamedTuple):
    """At cruising speed, with slow zones but no turns."""

    metres: float
    seconds: float


def has_plan(navigator: Navigator) -> bool:
    """Whether the robot is following a way that leads all the way to its next stop."""
    trip, goal = navigator.trip, navigator.agenda.goal
    ours = goal is not None and navigator.agenda.task is goal.task
    return ours and trip is not None and trip.doing is trip.follow and trip.follow.under_way


def remaining(navigator: Navigator, poses: list[Array]) -> Remaining | None:
    """By the plan to the first of ``poses``, and straight on to the others.

    None while the robot is lost, or if one of them is nowhere on the map.
    """
    belief, planner, goal = navigator.estimate.belief, navigator.planner, navigator.agenda.goal
    if belief is None or planner is None or not all(map(planner.floor.grid.contains, poses)):
        return None
    path, speed = navigator.path, planner.settings.robot.speed
    if len(path) < 2 or goal is None or navigator.agenda.task is not goal.task:
        path = np.array([belief.mean[:2], poses[0][:2]])
    beyond = sum(distance(*pair) for pair in pairwise([path[-1], *poses]))
    seconds = driving_time(path, planner.simulator.speed_limits, speed) + beyond / speed
    return Remaining(route_length(path) + beyond, seconds)
