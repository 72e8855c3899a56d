"""Steering clear of what the light bumper feels. It needs no pose, so a poor one will do."""

import math
from collections.abc import Sequence

import numpy as np

from slap_planner.models.geometry import Array, between
from slap_planner.navigation.behaviour import Situation
from slap_planner.navigation.hazards import WALL
from slap_planner.planning.controller import Gains, ramp, steer
from slap_planner.world.obstacle_shapes import IN_THE_WAY, LIGHT_REACH

_CLEAR_OF_HAZARDS = 1.0  # m from zones and cliffs; nearer to them, only the plan is trusted


def evasion(now: Situation, aim: Array, gains: Gains) -> Array | None:
    """The command that slides along what is felt; None if the way to the point ``aim`` is free."""
    if not now.felt or now.hazards is None:
        return None
    pose = now.belief.mean
    if now.hazards.gaps(pose[None, :2])[0, :WALL].min() < _CLEAR_OF_HAZARDS:
        return None
    ahead, left, _ = between(pose, np.append(aim, 0.0)).tolist()
    course = clear_course(math.atan2(left, ahead), now.felt)
    if course is None or math.hypot(ahead, left) < LIGHT_REACH:
        return None
    wanted = steer(gains, float(gains.speed), math.cos(course), math.sin(course), 0.0, False)
    return ramp(gains, now.command, np.array(wanted))


def clear_course(wanted: float, felt: Sequence[float]) -> float | None:
    """A bearing that closes on nothing ``felt``, or None if the ``wanted`` one will do."""
    if min(felt) < -IN_THE_WAY and max(felt) > IN_THE_WAY:  # in a passage, the sides balance
        felt = [bearing for bearing in felt if abs(bearing) < IN_THE_WAY]
    if not felt:
        return None
    right, left = min(felt) - math.pi / 2, max(felt) + math.pi / 2
    if not right < wanted < left:
        return None
    return min(left, right, key=lambda course: abs(course) + abs(course - wanted))
