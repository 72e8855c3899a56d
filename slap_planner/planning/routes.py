"""Routes: polylines (n, 2) that an edge controller follows."""

import math

import numpy as np

from slap_planner.models.compiled import compiled, hot
from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import Field, FreeSpace, clearance_at

SPACING = 0.04  # m between the points of a resampled route
PASSING_DISTANCE = 0.35  # m from what was not expected: 0.3, and a little for corners that are cut
_AMPLE_GAP = 0.45  # m; a wider gap around the robot makes a route no better
_NO_GAP_COST = 8.0  # extra cost of a metre driven with no gap at all
_LONGEST_SHORTCUT = 200  # points
_GRAZE = 0.005  # m by which interpolation may put a clear route inside the margin


@hot
def travel_cost(margin: float) -> float:
    """The price of a metre driven with a gap of ``margin`` around the robot."""
    squeeze = max(0.0, 1.0 - margin / _AMPLE_GAP)
    return 1.0 + _NO_GAP_COST * squeeze * squeeze


@compiled
def travel_costs(margins: Array) -> Array:
    """``travel_cost`` of each of ``margins`` (n,)."""
    prices = np.empty(len(margins))
    for k in range(len(margins)):
        prices[k] = travel_cost(margins[k])
    return prices


@compiled
def route_length(route: Array) -> float:
    """Metres along a route."""
    length = 0.0
    for k in range(1, len(route)):
        length += math.hypot(route[k, 0] - route[k - 1, 0], route[k, 1] - route[k - 1, 1])
    return length


@compiled
def resampled(route: Array) -> Array:
    """The same route with points at most ``SPACING`` apart. Its corners are kept."""
    points = np.empty((int(route_length(route) / SPACING) + len(route) + 1, 2))
    points[0, 0], points[0, 1] = route[0, 0], route[0, 1]
    count = 1
    for k in range(1, len(route)):
        dx, dy = route[k, 0] - route[k - 1, 0], route[k, 1] - route[k - 1, 1]
        pieces = math.ceil(math.hypot(dx, dy) / SPACING - 1e-6)
        for piece in range(1, pieces + 1):
            points[count, 0] = route[k - 1, 0] + dx * piece / pieces
            points[count, 1] = route[k - 1, 1] + dy * piece / pieces
            count += 1
    return points[:count]


def is_clear(space: FreeSpace, route: Array, field: Field | None = None) -> bool:
    """Whether the robot fits all along a route. One that starts too near a wall may leave it."""
    return bool(_is_clear(field or space.field, space.radius, resampled(route)))


def are_clear(space: FreeSpace, routes: Array) -> Array:
    """``is_clear`` of each of many ``routes``, (n, m, 2)."""
    clear = np.empty(len(routes), bool)
    _mark_clear(space.field, space.radius, routes, clear)
    return clear


def keeps_away(space: FreeSpace, route: Array) -> bool:
    """Whether it is clear, and keeps ``PASSING_DISTANCE`` from what the camera has seen."""
    points = resampled(route)
    return bool(
        _is_clear(space.field, space.radius, points)
        and _is_clear(space.seen, space.radius + PASSING_DISTANCE, points)
    )


def straightened(space: FreeSpace, route: Array) -> Array:
    """The corners that remain once every shortcut is taken that does not raise the travel cost."""
    return _corners(space.field, space.radius, route).copy()


@compiled
def _mark_clear(field: Field, radius: float, routes: Array, clear: Array) -> None:
    for k in range(len(routes)):
        clear[k] = _is_clear(field, radius, resampled(routes[k]))


@compiled
def _is_clear(field: Field, radius: float, points: Array) -> bool:
    needed = -math.inf
    for k in range(len(points)):
        clearance = clearance_at(field, points[k, 0], points[k, 1])
        if clearance < needed - _GRAZE:
            return False
        needed = min(radius, max(needed, clearance))
    return True


@hot
def _line_cost(field: Field, radius: float, start: Array, end: Array, most: float) -> float:
    dx, dy = end[0] - start[0], end[1] - start[1]
    length = math.hypot(dx, dy)
    pieces = int(length / SPACING) + 1
    needed = min(radius, clearance_at(field, start[0], start[1]))
    total = 0.0
    for piece in range(1, pieces + 1):
        share = piece / pieces
        clearance = clearance_at(field, start[0] + share * dx, start[1] + share * dy)
        total += travel_cost(clearance - radius) * length / pieces
        if clearance < needed or total > most:
            return math.inf
        needed = min(radius, max(needed, clearance))
    return total


@compiled
def _corners(field: Field, radius: float, route: Array) -> Array:
    points = resampled(route)
    paid = np.empty(len(points))
    paid[0] = 0.0
    for k in range(1, len(points)):
        step = math.hypot(points[k, 0] - points[k - 1, 0], points[k, 1] - points[k - 1, 1])
        margin = clearance_at(field, points[k, 0], points[k, 1]) - radius
        paid[k] = paid[k - 1] + step * travel_cost(margin)
    here, count = 0, 1
    while here < len(points) - 1:
        there = min(len(points) - 1, here + _LONGEST_SHORTCUT)
        while there > here + 1:
            most = (paid[there] - paid[here]) * 1.002
            if _line_cost(field, radius, points[here], points[there], most) <= most:
                break
            there -= 1 + (there - here) // 12
        points[count, 0], points[count, 1] = points[there, 0], points[there, 1]  # behind the search
        here, count = there, count + 1
    return points[:count]
