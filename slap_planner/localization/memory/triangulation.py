"""How far off a keyframe's corners are, by the keyframes before and after it."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from slap_planner.localization.memory.trail import Trail
from slap_planner.models.belief import Belief
from slap_planner.models.features import RangedFeatures
from slap_planner.models.geometry import Array, between, compose
from slap_planner.models.motion import step_jacobian
from slap_planner.models.two_views import range_corners

_RECENT, _PARTNERS = 14, 3  # keyframes that a new one is compared with, and is ranged by
_SHORTEST, _LONGEST, _WIDEST = 0.15, 1.5, 0.7  # m between two; rad
_ASIDE, _ASIDE_PER_METRE, _TURNED = 0.005, 0.02, 0.02  # m and rad; σ of the step between them


def triangulate(trail: Trail) -> None:
    """Range the corners that the newest keyframe shares with earlier ones, in both."""
    newest = trail[-1][0].features
    for earlier, step in islice(_partners(trail[-_RECENT:]), _PARTNERS):
        range_corners(newest, earlier, _uncertain(step))
        range_corners(earlier, newest, _uncertain(between(step, np.zeros(3))))


def _partners(trail: Trail) -> Iterator[tuple[RangedFeatures, Array]]:
    """Each with its pose in the newest one's axes."""
    step = np.zeros(3)
    for (_, link, _), (keyframe, _, _) in pairwise(reversed(trail)):
        assert link  # only the first of a trail has none
        step = compose(step, link.step.mean)
        if _SHORTEST < math.hypot(*step[:2]) < _LONGEST and abs(step[2]) < _WIDEST:
            yield keyframe.features, step


def _uncertain(step: Array) -> Belief:
    """Its length is taken as exact, since nothing else gives the scale."""
    along = step_jacobian(np.array([0.0, 0.0, math.atan2(step[1], step[0])]))
    stds = np.array([0.001, _ASIDE + _ASIDE_PER_METRE * math.hypot(*step[:2]), _TURNED])
    return Belief(step, (along * stds**2) @ along.T)
