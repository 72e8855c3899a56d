"""Trips across a floor, and their risk as a function of what the camera sees on the way.

Along a fixed route, a Kalman filter's covariance depends on the markers but not on the noise. So
one pass of the filter judges a choice of markers, where simulation would take thousands of runs.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from slap_planner.models.compiled import compiled
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.motion import MotionModel
from slap_planner.models.sensor import ABSENT_SHARE
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.lattice import Lattice
from slap_planner.planning.routes import SPACING, resampled, route_length, straightened
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_STRIDE = 8  # route points to a step, which makes it about 0.3 m
_FRAMES = 3.0  # independent sightings of a marker in a step; the others repeat their errors
GROUPS = 8  # into which the markers are dealt, to try each trip without one group
_GLANCES = 8  # of a look round
_PLACES_WEIGHT = 6.0  # of the trips between a site's places, against 1 for random ones
# Of the risk at a place, against that on the way there, where a bumper mends a miss. A light bumper
# does so without a contact.
_GOAL_WEIGHT, _WITH_LIGHT_BUMPER = 5.0, 25.0
_MOST_PAIRS = 150  # of those trips
_START = 0.05**2  # variance of each axis at a trip's start
_TIGHTEST = 0.06  # m; no marker makes a narrower gap safe, so none is spent on it
_STEP_WEIGHT = 0.2  # a step's error is mostly that of the step before
_TRIPS_PER_AREA = 3.0  # per m²
_MOST_TRIPS = 3000  # which bounds the time
_SEARCHED_POINTS = 8_000_000  # lattice points times starts, which bounds the time


class Trip(NamedTuple):
    """One that the robot may be asked to make."""

    route: Array
    heading: float  # at its end
    accuracy: float  # m
    weight: float  # its share of the risk
    named: bool = False  # it ends at a place of the site
    lacks: int = -1  # which of the ``GROUPS`` of markers has fallen off


class Trips:
    """The steps of all trips, end to end. Symmetric matrices are (xx, xy, xθ, yy, yθ, θθ)."""

    def __init__(self, space: FreeSpace, wanted: Sequence[Trip], settings: Settings) -> None:
        trips = [_steps(trip.route, trip.heading) for trip in wanted]
        self.poses = np.vstack(trips)
        lengths = [len(trip) for trip in trips]
        ends = np.cumsum(lengths) - 1
        weights = np.repeat([trip.weight for trip in wanted], lengths)
        at_place = _WITH_LIGHT_BUMPER if settings.robot.light_bumper else _GOAL_WEIGHT
        weights[ends] *= [at_place if trip.named else 1.0 for trip in wanted]
        self.lacks = np.repeat([trip.lacks for trip in wanted], lengths)  # for each pose
        moves = np.diff(self.poses, axis=0, prepend=self.poses[:1])
        moves[ends[:-1] + 1] = 0.0
        first = np.zeros(len(moves))
        first[np.append(0, ends[:-1] + 1)] = 1.0
        gaps = np.maximum(space.margins(self.poses), _TIGHTEST)
        gaps[ends] = [0.8 * trip.accuracy for trip in wanted]
        at_goal = np.isin(np.arange(len(moves)), ends)
        headings = np.column_stack([np.cos(self.poses[:, 2]), np.sin(self.poses[:, 2])])
        noise = _motion_variances(moves, settings)
        self._steps = np.column_stack(
            [first, moves[:, :2], headings, noise, gaps, at_goal, weights]
        )
        self._information = np.zeros((len(moves), 6))
        self._beliefs = np.zeros((len(moves), 7))  # the covariance, and the step's risk
        self.add(np.arange(len(moves), dtype=np.int32), self._information.astype(np.float32))

    @property
    def risk(self) -> float:
        """Roughly, the chance that a trip bumps or ends off its goal."""
        return float(self._beliefs[:, 6].sum())

    def gain(self, steps: Array, information: Array) -> float:
        """The fall in ``risk`` if each of the sorted ``steps`` had this much more Hᵀ R⁻¹ H."""
        state = self._steps, self._information, self._beliefs
        return float(_refilter(*state, steps, information, False))

    def add(self, steps: Array, information: Array) -> None:
        """Make it so. Negative information takes a marker away again."""
        _refilter(self._steps, self._information, self._beliefs, steps, information, True)
        self._information[steps] += _FRAMES * information.astype(float)


def random_trips(
    space: FreeSpace, lattice: Lattice, floor: Array, area: float, accuracy: float
) -> Iterator[Trip]:
    """By the planner's routes, between random ones of the lattice points ``floor``."""
    rng = np.random.default_rng(0)
    starts = int(np.clip(_SEARCHED_POINTS / len(lattice.points), 6, 60))
    each = int(np.clip(_TRIPS_PER_AREA * area, _MOST_TRIPS / 2, _MOST_TRIPS) / starts)
    for start in rng.choice(floor, starts):
        prices, previous, _ = lattice.search(np.array([start], int))
        for end in rng.choice(floor[np.isfinite(prices[floor])], each):
            route = straightened(space, lattice.trail(previous, end)[::-1].copy())
            yield Trip(route, rng.uniform(-math.pi, math.pi), accuracy, 1 / (starts * each))


def named_trips(site: Site, lattice: Lattice, accuracy: float) -> list[Trip]:
    """Between the site's places, its routes' stops and its dock, with and without each marker."""
    stops = [*{each.title: each for stops in site.targets.values() for each in stops}.values()]
    if len(stops) < 2:
        return []
    points, rng = np.array([stop.pose[:2] for stop in stops]), np.random.default_rng(0)
    starts = rng.permutation(len(stops))[: max(_MOST_PAIRS // len(stops), 2)]
    found = [
        (route, stops[end])
        for start in starts
        for end, route in lattice.routes(points[start], points)
        if route_length(route) > _STRIDE * SPACING
    ]
    return [
        Trip(
            route,
            np.nan_to_num(stop.pose[2]),
            stop.accuracy or accuracy,
            _PLACES_WEIGHT * share / len(found),
            True,
            k,
        )
        for route, stop in found
        for k, share in enumerate([1 - GROUPS * ABSENT_SHARE, *[ABSENT_SHARE] * GROUPS], -1)
    ]


def _steps(route: Array, last_heading: float) -> Array:
    """Poses along a route, then those of a look round that ends at the goal's heading."""
    points = resampled(route)[::-_STRIDE][::-1]
    dx, dy = np.diff(points, axis=0, prepend=points[:1]).T
    headings = np.arctan2(dy, dx)
    turn = last_heading + np.arange(1, _GLANCES + 1) * math.tau / _GLANCES
    poses = np.column_stack([np.vstack([points, [points[-1]] * _GLANCES]), [*headings, *turn]])
    return poses[1:]


def _motion_variances(moves: Array, settings: Settings) -> Array:
    """The variance that each move adds: ahead, sideways and in heading."""
    motion, robot = MotionModel.of(settings), settings.robot
    driving = np.hypot(moves[:, 0], moves[:, 1]) / robot.speed
    turning = np.abs(wrap(moves[:, 2])) / robot.turn_rate
    rates = [motion.noise_std(u) ** 2 for u in np.diag([robot.speed, 0, robot.turn_rate])[::2]]
    return np.outer(driving, rates[0]) + np.outer(turning, rates[1])


@compiled
def _refilter(
    steps: Array, information: Array, beliefs: Array, rows: Array, extra: Array, keep: bool
) -> float:
    """Filter again from each of ``rows`` until the change has died away. Returns the risk saved."""
    saved, j = 0.0, 0
    p, total = np.empty(6), np.empty(6)
    while j < len(rows):
        k = rows[j]
        for i in range(6):
            p[i] = beliefs[k - 1, i]
        while k < len(steps):
            seen = j < len(rows) and rows[j] == k
            for i in range(6):
                total[i] = information[k, i] + (_FRAMES * extra[j, i] if seen else 0.0)
            j += seen
            _predict(p, steps[k])
            _invert(p)
            for i in range(6):
                p[i] += total[i]
            _invert(p)
            risk = _risk(p, steps[k])
            saved += beliefs[k, 6] - risk
            change = abs(p[0] + p[3] - beliefs[k, 0] - beliefs[k, 3]) / (p[0] + p[3])
            change += abs(p[5] - beliefs[k, 5]) / p[5]
            if keep:
                for i in range(6):
                    beliefs[k, i] = p[i]
                beliefs[k, 6] = risk
            k += 1
            if change < (1e-6 if keep else 0.02):
                break
    return saved


@compiled
def _predict(p: Array, step: Array) -> None:
    """P = A P Aᵀ + G Q Gᵀ."""
    if step[0]:
        p[0], p[1], p[2], p[3], p[4], p[5] = _START, 0.0, 0.0, _START, 0.0, _START
    dx, dy, cos, sin, ahead, aside = step[1], step[2], step[3], step[4], step[5], step[6]
    xt, yt = p[2] - dy * p[5], p[4] + dx * p[5]
    p[0] += -dy * (p[2] + xt) + cos * cos * ahead + sin * sin * aside
    p[1] += dx * p[2] - dy * yt + cos * sin * (ahead - aside)
    p[3] += dx * (p[4] + yt) + sin * sin * ahead + cos * cos * aside
    p[2], p[4], p[5] = xt, yt, p[5] + step[7]


@compiled
def _invert(m: Array) -> None:
    a, b, c, d, e, f = m[0], m[1], m[2], m[3], m[4], m[5]
    aa, bb, cc = d * f - e * e, c * e - b * f, b * e - c * d
    scale = 1.0 / (a * aa + b * bb + c * cc)
    m[0], m[1], m[2] = aa * scale, bb * scale, cc * scale
    m[3], m[4], m[5] = (a * f - c * c) * scale, (b * c - a * e) * scale, (a * d - b * b) * scale


@compiled
def _risk(p: Array, step: Array) -> float:
    """The chance that the error exceeds the gap, with tails as heavy as real errors have."""
    cos, sin, gap, at_goal = step[3], step[4], step[8], step[9]
    variance = p[0] + p[3]
    if not at_goal:  # under way, it is mostly the sideways error that hits a wall
        variance = 0.2 * variance + 0.8 * (sin * sin * p[0] - 2 * sin * cos * p[1] + cos**2 * p[3])
    share = variance / (variance + gap * gap / 4)
    return step[10] * (1.0 if at_goal else _STEP_WEIGHT) * share**3
