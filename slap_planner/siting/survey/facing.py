"""The way that each marker faces, from how narrow it looked, and what that says of the walls."""

import math

import numpy as np

from slap_planner.models.geometry import Array, wrap
from slap_planner.siting.survey.adjustment import Adjustment
from slap_planner.siting.survey.model import TOLERANCE

_YAWS = np.radians(np.arange(-180.0, 180.0, 0.5))[:, None]  # that are tried
_NARROWNESS_STD = 0.03  # of a marker's width over its height, in the picture
_WRONG_SIGN = 0.5  # the cost of a sighting whose perspective says otherwise; far ones often do
_SQUARE_STD = 0.03  # rad by which a sheet on a square wall, as measured, is off its axis
_TOLERANCES = (10.0, 2.0)  # deviations; lenient first, as the heading has drifted
_FEWEST, _MOST = 6, 0.7  # markers that show a building to be square, and their least share


def facings(work: Adjustment) -> Array:
    """The yaw of each point; NaN where its sightings carry no slant."""
    yaws = np.full(len(work.names), math.nan)
    for point, (name, position) in enumerate(zip(work.names, work.positions, strict=True)):
        shots = work.shots_of(name) & np.isfinite(work.model.slants)
        if shots.any():
            back = np.angle((work.unknowns[work.model.shot_from[shots, :2]] - position) @ [1, 1j])
            slants, seen = wrap(_YAWS - back), work.model.slants[shots]
            costs = np.log1p(((np.cos(slants) - np.cos(seen)) / _NARROWNESS_STD) ** 2)
            yaws[point] = _YAWS[
                np.sum(costs + _WRONG_SIGN * (slants * seen < 0), axis=1).argmin(), 0
            ]
    return yaws


def square_up(work: Adjustment) -> bool:
    """Take the walls to meet at right angles, unless the lap says that they do not.

    Between two markers the heading drifts, and nothing else sets it right until a loop is closed.
    """
    yaws, model = facings(work), work.model
    faced = np.flatnonzero(np.isfinite(yaws))
    if len(faced) < _FEWEST:
        return False
    seen_from = [model.shot_stations[work.shots_of(name)] for name in work.names[faced]]
    stations = np.array([each[len(each) // 2] for each in seen_from])
    relative, before, cost = yaws[faced] - work.path[stations, 2], work.unknowns.copy(), _cost(work)
    work.shift(np.array([0.0, 0.0, -np.angle(np.sum(np.exp(4j * yaws[faced]))) / 4]))
    for tolerance in _TOLERANCES:
        work.ties = [model.right_angle_terms(stations, relative, _SQUARE_STD, tolerance)]
        work.solve(TOLERANCE)
    square = np.abs(work.ties[0].errors(work.unknowns)) < _TOLERANCES[-1]
    # Each marker is one more constraint, which may cost the lap about one squared deviation.
    if square.mean() > _MOST and _cost(work) - cost < len(faced):
        return True
    work.unknowns, work.ties = before, []
    return False


def _cost(work: Adjustment) -> float:
    """Of the lap's own terms."""
    terms = work.terms(TOLERANCE)
    return sum(each.cost(work.unknowns) for each in terms if each not in work.ties)
