"""The picture's turn as a measurement, by stochastic cloning.

The state gains a copy of the heading at each recent frame. A turn is the difference of two copies,
so it tells nothing of the heading at its start, and whatever markers have told meanwhile is kept.
"""

from typing import NamedTuple

import numpy as np

from slap_planner.localization import ekf
from slap_planner.localization.tracker import SIZE, Measurement, Tracker
from slap_planner.models import calibration as cal
from slap_planner.models.geometry import Array
from slap_planner.models.motion import STEP
from slap_planner.models.visual_odometry import Turn

# The picture's errors that repeat: a share of each turn, and rad for each metre. They are not
# saved, as vision calibrates its lens and mount anew in each run.
_ERRORS = slice(SIZE, SIZE + 2)  # in the state, and likewise
KEYFRAME, _FIRST_CLONE = slice(SIZE + 2, SIZE + 5), SIZE + 5  # see ``memory.trail``
_ERROR_STDS = np.array([0.015, 0.007])
_ERRORS_LAST = 10.0  # rad and m; they change with the scene, and as that calibration settles
_MOST_CLONES = 17  # frames: as far back as vision looks


class TurnComparison(NamedTuple):
    """A turn against one tracker."""

    jacobian: Array  # (n,)
    error: float
    doubt: float  # H P Hᵀ
    noise: float  # R at the lowest level of the turn noise
    level: float  # markers raise it, for the picture and the wheels alike, if the heading is worse
    frames: int  # that it spans, and so the number of turns that overlap


def make_room(tracker: Tracker) -> None:
    """Grow the state, once. A robot without vision pays for none of this."""
    if tracker.means.shape[1] == SIZE:
        more = (0, _FIRST_CLONE + _MOST_CLONES - SIZE)
        tracker.means = np.pad(tracker.means, ((0, 0), more))
        tracker.covariances = np.pad(tracker.covariances, ((0, 0), more, more))
        tracker.covariances[0, _ERRORS, _ERRORS] = np.diag(_ERROR_STDS**2)


def clone_heading(tracker: Tracker, stamp: float, moment: Measurement) -> None:
    """Keep the heading at the capture of a frame, in place of the oldest."""
    clones = tracker.clones
    full = len(clones) == _MOST_CLONES
    clones[stamp] = at = clones.pop(next(iter(clones))) if full else _FIRST_CLONE + len(clones)
    x, p, delay = tracker.means, tracker.covariances, 3 + cal.DELAY
    _, _, rate, since = moment.motion.tolist()
    x[:, at] = x[:, 2] - rate * x[:, delay]
    x[0, at] += rate * since
    p[:, at] = p[:, 2] - rate * p[:, delay]
    p[:, :, at] = p[:, :, 2] - rate * p[:, :, delay]
    p[0, at, at] += moment.blur**2


def compare_turn(
    tracker: Tracker, stamp: float, turn: Turn, travel: Array
) -> TurnComparison | None:
    """Of the frame last cloned. None if its start is not held.

    ``travel`` is the wheels' turn and distance meanwhile. With the picture's own angle in H, the
    filter would shrink the scale to explain the wheels' noise away.
    """
    start = stamp - turn.duration
    earlier = min(tracker.clones, key=lambda each: abs(each - start))
    if earlier == stamp or abs(earlier - start) > STEP / 2:
        return None
    h = np.zeros(tracker.means.shape[1])
    h[[tracker.clones[stamp], tracker.clones[earlier]]], h[_ERRORS] = (1, -1), travel
    return TurnComparison(
        h,
        turn.angle - float(h @ tracker.means[0]),
        float(h @ tracker.covariances[0] @ h),
        turn.std**2,
        tracker.levels.item(cal.TURN_NOISE),
        sum(each > earlier for each in tracker.clones),
    )


def correct_turn(tracker: Tracker, comparison: TurnComparison) -> None:
    """Turns that overlap have nearly the same corners, so together they count as one."""
    h, error, _, noise, level, frames = comparison
    x, p = tracker.means, tracker.covariances
    noises, inlier = np.full((2, 1), noise * level * frames), np.ones((1, 3))
    ekf.correct(x, p, h[None], np.array([error]), noises, inlier, cal.TURN_NOISE)
    tracker.limit()
    kept = np.exp(-np.abs(h[_ERRORS]) / frames / _ERRORS_LAST)
    x[:, _ERRORS] *= kept
    p[:, _ERRORS] *= kept[:, None]
    p[:, :, _ERRORS] *= kept
    p[0, _ERRORS, _ERRORS] += np.diag((1 - kept**2) * _ERROR_STDS**2)
