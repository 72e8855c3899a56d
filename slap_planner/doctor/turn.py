"""What one turn to the left tells of the wheels and the camera."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slap_planner.doctor.findings import Finding
from slap_planner.models.geometry import Array, distance, wrap

_WANDER = 0.1  # m that a turn on the spot may move the robot, by its odometry
_SCALE = 0.15  # error of the turn that the localizer learns with ease
_EVIDENT = 0.1  # rad that markers must move in the picture, for their direction to count


class Moment(NamedTuple):
    """When one frame came."""

    turned: float  # rad by the odometry, so far
    bearings: dict[int, float]  # by marker


def turn_findings(start: Array, end: Array, moments: Sequence[Moment]) -> Iterator[Finding]:
    """The first and the last of the ``moments`` are at rest."""
    turned, moved = float(moments[-1].turned), distance(start, end)
    if turned < 0.9 * math.tau:
        text = f"Asked for a full turn to the left, the odometry says {math.degrees(turned):.0f}°."
        cure = "Its sign is wrong." if turned < -1 else "See what 'slap status' says."
        yield Finding("turn", "failed", f"{text} {cure}")
        return
    text = f"{math.degrees(turned):.0f}° by the odometry, which moved {moved:.2f} m."
    wandered = " One wheel may slip or drag." * (moved > _WANDER)
    yield Finding("turn", "warning" if wandered else "ok", text + wandered)
    drift = sum(_shift(*pair) or 0.0 for pair in pairwise(moments))
    if drift > _EVIDENT:
        text = "The markers moved to the left too. The picture is mirrored or upside down, or the "
        yield Finding("turn by the camera", "failed", text + "wheels turn the other way.")
    elif (shift := _shift(moments[0], moments[-1])) is None:
        text = "No marker was in view both before and after. Face one, and try again."
        yield Finding("turn by the camera", "skipped", text)
    else:
        scale = (math.tau - shift) / turned
        text = f"The robot truly turned {scale:.3f} times as far as its odometry says."
        far_off = " Check the wheels and the floor." * (abs(scale - 1) > _SCALE)
        yield Finding("turn by the camera", "warning" if far_off else "ok", text + far_off)


def _shift(before: Moment, after: Moment) -> float | None:
    """Of the markers that both show, to the left."""
    shared = before.bearings.keys() & after.bearings.keys()
    shifts = [wrap(after.bearings[k] - before.bearings[k]) for k in shared]
    return float(np.median(shifts)) if shifts else None
