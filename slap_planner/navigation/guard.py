"""The one guard on motion. Behaviours ask, and it decides what the base is told."""

import math
from typing import NamedTuple

import numpy as np

from slap_planner.models.geometry import Array, distance
from slap_planner.models.motion import MotionModel
from slap_planner.models.power import BaseMode
from slap_planner.navigation.behaviour import REST, Running, Situation
from slap_planner.navigation.hazards import WALL
from slap_planner.navigation.reasons import NO_REASON, Code, Reason
from slap_planner.navigation.trail import Trail
from slap_planner.planning.controller import Gains, ramp
from slap_planner.planning.speed_limits import stopping_speed
from slap_planner.settings import Settings

_IN_THE_WAY = Code.ZONE_IN_THE_WAY, Code.CLIFF_IN_THE_WAY, Code.NO_ROOM  # by kind of hazard
_PROBE = 0.02  # m between the points ahead that are tested
_SLOWEST = 0.04  # m/s; slower wheels may not turn at all
_WIDEST_MARGIN = 0.3  # m that are allowed for the pose's error
_OUTWARDS = 0.3  # share of a step that must lead out of a zone or a cliff that the body overlaps
_GRAZING = 0.2  # share of a step that may lead towards a wall that is near already
_CLIFF_SLACK = 0.05  # m; a cliff is mapped with room to spare, and the sensors look ahead
_EDGE_GOES_ON = 0.5  # m beyond where it was felt, for a robot that reverses and so cannot feel it
_BASE_MARGIN = 0.1  # m from zones and cliffs, at least, while the base moves by itself
_TRAVEL_LIMITS = {"dock": 0.5, "undock": 0.5, "charge": 0.1}  # m; docking adds its approach


class Motion(NamedTuple):
    """What the base is told."""

    command: Array = REST  # finite, and within the wheels' limits
    base_mode: BaseMode = "drive"
    refusal: Reason = NO_REASON  # why that is not what was asked for


class Guard:
    """Every command passes ``check``, and so does every order that lets the base move by itself."""

    def __init__(self, settings: Settings, trail: Trail) -> None:
        self._settings, self._trail = settings, trail
        self._model, self._gains = MotionModel.of(settings), Gains.of(settings.robot)
        self._top_speed = min(settings.robot.speed, stopping_speed(settings))
        self._took_over_at = REST  # the odometry's pose when the base's mode last changed

    def check(self, wish: Running, now: Situation) -> Motion:
        """As much of ``wish`` as is safe. A stop never waits for the ramp."""
        rest = Motion(REST, "charge" if now.power.charging else "drive")
        if now.fault or (now.hold and now.hand is None):
            motion = rest
        elif wish.command is None and wish.base_mode not in (None, "drive"):
            motion = Motion(REST, wish.base_mode or "drive")
        else:
            motion = self._driving(wish, now)
            if not (motion.command.any() or (wish.base_mode and not motion.refusal)):
                motion = motion._replace(base_mode=rest.base_mode)
        if motion.base_mode != now.base_mode:
            self._took_over_at = now.odometry
        if motion.base_mode != "drive" and (
            refusal := self._self_driving_fault(motion.base_mode, now)
        ):
            return Motion(
                REST, "drive" if motion.base_mode == rest.base_mode else rest.base_mode, refusal
            )
        return motion

    def _driving(self, wish: Running, now: Situation) -> Motion:
        wanted = REST if wish.command is None else self._slowed(wish, wish.command, now)
        if not (wanted.any() or now.command.any()):
            return Motion()
        command = self._slowed(wish, ramp(self._gains, now.command, wanted), now)
        speed, course = math.hypot(*command[:2]), math.atan2(command[1], command[0])
        by_hand, reach = now.hand is not None, self._settings.safety.back_off + 3 * _PROBE
        retracing = not (by_hand or wish.planned or command[0] > 0 or not speed) and (
            self._trail.leads(course, reach)
        )
        advancing = (command[0] > 0 or command[1]) and not retracing
        if now.contact and (advancing or now.command[0] > 0):
            command, refusal = REST, now.contact
        elif speed and not (now.sure_of_pose or by_hand or retracing):
            command, refusal = REST, Code.GROUND_UNKNOWN()
        elif speed:
            allowed, refusal = self._speed_allowed(speed, course, wish.planned or retracing, now)
            command = command * (allowed / speed, allowed / speed, 1.0)  # a disc can always turn
        else:
            refusal = NO_REASON
        asked_for_it = wanted[:2].any() and wanted[:2] @ (math.cos(course), math.sin(course)) > 0
        return Motion(command, "drive", refusal if asked_for_it else NO_REASON)

    def _slowed(self, wish: Running, command: Array, now: Situation) -> Array:
        """Along the same arc, to every speed limit that holds."""
        safety, command = self._settings.safety, self._model.limited(command)
        limit = min(self._top_speed, now.speed_limit)
        if now.wary or now.hazards_unplaced:
            limit = min(limit, safety.wary_speed)
        if command[0] < 0 and not wish.planned:
            limit = min(limit, safety.reverse_speed)
        turning = abs(command[2]) / self._settings.robot.turn_rate
        return np.asarray(command / max(1.0, math.hypot(*command[:2]) / limit, turning))

    def _speed_allowed(
        self, speed: float, course: float, cleared: bool, now: Situation
    ) -> tuple[float, Reason]:
        """So that the robot stops short of what is mapped. If it is too near, it may only leave.

        A ``cleared`` move follows the trail, or a plan that has weighed the pose's error. Any other
        keeps that error as a margin.
        """
        if now.hazards is None or not (now.hazards.exist or not cleared):
            return speed, NO_REASON
        # Twice the time to stop, or wheels that lag would overshoot as the speed tapers off.
        horizon, belief = 2 * self._settings.safety.stopping_time, now.belief
        steps = np.arange(0.0, max(speed * horizon, _PROBE) + _PROBE, _PROBE)[:, None]
        angle = belief.mean[2] + course
        ahead = belief.mean[:2] + steps * (math.cos(angle), math.sin(angle))
        # A lap adds floor by covering it, with a person watching and the cliff sensors in front.
        gaps = now.hazards.gaps(ahead, exploring=now.hand is not None and math.cos(course) > 0)
        if cleared:
            margins, slopes = np.array([0.0, -_CLIFF_SLACK, -math.inf]), np.zeros(3)
        else:
            error = min(2 * belief.spread, _WIDEST_MARGIN)
            wall = error / 2 if now.hand is None else -math.inf  # a hand may park against one
            margins = np.array([error, error + _EDGE_GOES_ON * (math.cos(course) < 0), wall])
            slopes = np.append(_OUTWARDS * (gaps[0, :WALL] < 0), -_GRAZING)
        too_near = gaps < np.minimum(margins, gaps[0] + slopes * steps) - 1e-4
        if not too_near.any():
            return speed, NO_REASON
        first, kind = np.argwhere(too_near)[0]
        if first <= 1:
            return 0.0, _IN_THE_WAY[kind]()
        return min(speed, max(steps[first - 1, 0] / horizon, _SLOWEST)), NO_REASON

    def _self_driving_fault(self, base_mode: BaseMode, now: Situation) -> Reason:
        """Why the base may not drive itself. It knows no map, so it must start from a known pose,
        stay near it, and keep clear of zones and cliffs.
        """
        length = _TRAVEL_LIMITS[base_mode] + self._settings.dock.approach * (base_mode == "dock")
        if distance(now.odometry, self._took_over_at) > length:
            return Code.STRAYED()
        if base_mode == "charge" and now.power.charging:
            return NO_REASON
        if base_mode == "undock":  # it leaves the way it came
            known = now.dock_state == "docked" or now.base_mode == base_mode
        else:
            known = now.hazards is not None and (now.sure_of_pose or now.base_mode == base_mode)
        if not known:
            return Code.GROUND_UNKNOWN()
        if now.hazards is None:
            return NO_REASON
        gaps = now.hazards.gaps(now.belief.mean[None, :2])[0, :WALL]
        near = gaps.min() < np.clip(2 * now.belief.spread, _BASE_MARGIN, _WIDEST_MARGIN)
        return _IN_THE_WAY[gaps.argmin()]() if near else NO_REASON
