"""Where one site's frame lies in another's. The markers tell, since the robot goes by them."""

from collections.abc import Mapping

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks

_UNTOUCHED = 0.005  # m
_SAME_SPOT = 0.3  # m that a new survey may move a marker among its neighbours


def frame_shift(before: Landmarks | Mapping[int, Array], after: Landmarks) -> Array | None:
    """The pose that takes points from the frame of ``before`` to that of ``after``.

    It is None for another building, in which most of the markers that both list do not fit.
    """
    if isinstance(before, Landmarks):
        before = dict(zip(before.ids.tolist(), before.positions, strict=True))
    common = [marker for marker in before if marker in after.row_of]
    if not common:
        return None if before else np.zeros(3)
    old = np.array([before[marker] for marker in common]) @ (1, 1j)
    new = after.positions[[after.row_of[marker] for marker in common]] @ (1, 1j)
    turn, move = 1 + 0j, 0j
    if len(common) > 2 and np.median(abs(new - old)) > _UNTOUCHED:
        fitting = np.ones(len(common), bool)
        for _ in range(3):  # less the markers that were moved
            a, b = old[fitting], new[fitting]
            turn = np.exp(1j * np.angle(np.vdot(a - a.mean(), b - b.mean())))
            move = b.mean() - turn * a.mean()
            errors = abs(new - turn * old - move)
            fitting = errors <= 1.5 * np.median(errors) + _UNTOUCHED
    if np.median(abs(new - turn * old - move)) > _SAME_SPOT:
        return None
    return np.array([move.real, move.imag, np.angle(turn)])
