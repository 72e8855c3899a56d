"""Edges, from the cliff sensors. They never expire, so each must be real and in its place."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slap_planner.models.belief import Estimate
from slap_planner.models.geometry import Array, between, compose, distance, point_at
from slap_planner.models.timing import LANDED_AFTER
from slap_planner.world.obstacle_shapes import CLIFF_BEARINGS, cell_name
from slap_planner.world.obstacle_store import ObstacleStore

LIFTING = 2.0  # s from the first sensor that a lift sets off to its wheel drop, at most
_RADIUS = 0.15  # m
_CORRECTION = 0.05  # m or rad in one step, which no error of the odometry explains
_RESET = 0.5  # m or rad in one step; the driver has started again
_NEARBY = 1.5  # m within which a cliff shares the error of the present pose


@dataclass(eq=False)
class _Cliff:
    time: float
    pose: Array  # the robot's
    bearing: float
    sure: bool  # of that pose
    name: str = ""  # in the store, unless it is not there, or another had that spot first


class CliffWatch:
    """A cliff is felt from the robot. So it follows the pose's corrections, until a marker
    has confirmed that pose.
    """

    def __init__(self, store: ObstacleStore, radius: float) -> None:
        self._store, self._reach = store, radius + _RADIUS
        self._estimate = Estimate(-math.inf, "lost", None)
        self._pose = self._odometry = np.zeros(3)  # while it is lost, by dead reckoning
        self._unsettled: deque[_Cliff] = deque(maxlen=200)
        self._firing: deque[_Cliff] = deque(maxlen=200)  # since the sensors were last clear
        self._all_fire, self._dropped_at = False, -math.inf

    def add_estimate(self, estimate: Estimate, odometry: Array) -> None:
        """Take the localizer's report, with the odometry that it answers."""
        reckoned = self._pose
        if self._unsettled or estimate.belief is None:
            step = between(self._odometry, odometry)
            reckoned = compose(self._pose, step) if np.abs(step).max() < _RESET else self._pose
        pose, found = reckoned, self._estimate.belief is None and estimate.belief is not None
        if estimate.belief:
            pose = estimate.belief.mean
        self._estimate, self._pose, self._odometry = estimate, pose, odometry
        if self._unsettled and (found or np.abs(between(reckoned, pose)).max() > _CORRECTION):
            for cliff in self._unsettled:
                self._erase(cliff)
                cliff.pose = compose(pose, between(reckoned, cliff.pose))
            for cliff in self._unsettled:
                self._draw(cliff)
        for cliff in list(self._unsettled):
            cliff.sure |= estimate.state == "localized"
            confirmed = estimate.state == "localized" and estimate.confirmed_at > cliff.time
            if confirmed or distance(cliff.pose, pose) > _NEARBY:
                self._settle(cliff)

    def add_bearings(self, time: float, bearings: Sequence[float]) -> None:
        """Take those of the sensors that fire."""
        self._all_fire = len(bearings) == len(CLIFF_BEARINGS)
        if not bearings:
            self._firing.clear()
        if abs(time - self._dropped_at) < LANDED_AFTER:
            self._retract_if_lifted(time)
        # An edge is driven up to, and meets some sensors first. Otherwise it is a hand that lifts.
        elif (
            not (self._estimate.standing or self._all_fire) and abs(time - self._estimate.time) < 1
        ):
            for bearing in bearings:
                cliff = _Cliff(time, self._pose, bearing, self._estimate.state == "localized")
                self._draw(cliff)
                self._unsettled.append(cliff)
                self._firing.append(cliff)

    def wheel_dropped(self, time: float) -> None:
        """What the robot learns of its pose after this says nothing of where it was."""
        self._dropped_at = time
        self._retract_if_lifted(time)
        for cliff in list(self._unsettled):
            self._settle(cliff)

    def forget(self) -> None:
        """The cliffs have been cleared, or their frame has changed."""
        self._unsettled.clear()
        self._firing.clear()

    def _retract_if_lifted(self, time: float) -> None:
        """A robot that is lifted tilts first. One with a wheel over an edge still sees floor."""
        for cliff in self._firing if self._all_fire else ():
            if time - cliff.time < LIFTING:
                self._erase(cliff)

    def _settle(self, cliff: _Cliff) -> None:
        self._unsettled.remove(cliff)
        if not cliff.sure:
            self._erase(cliff)

    def _draw(self, cliff: _Cliff) -> None:
        centre = point_at(cliff.pose, self._reach, cliff.bearing)
        name = cell_name("cliff", centre, _RADIUS)
        if self._estimate.belief and name not in self._store.items:
            self._store.see(name, "cliff", cliff.time, cliff.pose, _RADIUS, centre)
            cliff.name = name

    def _erase(self, cliff: _Cliff) -> None:
        self._store.remove(cliff.name)
        cliff.name = ""
