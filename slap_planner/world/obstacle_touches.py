"""The inverse models of the bumper and the light bumper.

Either tells where a thing begins, and nothing of its size. So each marks a box's worth of cells.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, distance, point_at
from slap_planner.settings import Settings
from slap_planner.world.log_odds import CERTAIN, Evidence
from slap_planner.world.obstacle_scans import near_walls
from slap_planner.world.obstacle_shapes import IN_THE_WAY, LIGHT_REACH, Obstacle
from slap_planner.world.obstacle_store import MOVED, ObstacleStore


class _Sensor(NamedTuple):
    gap: float  # m from the body to what sets it off
    doubt: float  # share of its bearing by which that may be off
    log_odds: float  # that it gives a cell. Its errors repeat, so more readings add nothing


_BUMPER = _Sensor(0.0, 0.375, CERTAIN)  # each side is one long arc
_LIGHT_BUMPER = _Sensor(LIGHT_REACH / 2, 0.0, 2.9)  # p = 0.95: sunlight and passing feet set it off
_BOX = 0.3  # m; radius of what is taken to be there
_PERSON = 0.35  # m; radius of somebody who is passing
_LATELY, _NEARBY = 60.0, 1.5  # s and m within which a touch shares the error of the present pose


class _Touch(NamedTuple):
    sensor: _Sensor
    time: float
    pose: Array  # the robot's
    bearing: float


class TouchModel:
    """Maps what is felt and is not on the map already. ``people`` gives those who pass, (n, 2)."""

    def __init__(
        self, store: ObstacleStore, settings: Settings, people: Callable[[], Array]
    ) -> None:
        self.blocked_since = math.inf  # when the robot found every way to its goal shut
        self._store, self._layer, self._people = store, store.layers["bump"], people
        self._radius, self._wait = settings.robot.radius, settings.goal.blocked_wait
        self._recent: deque[_Touch] = deque(maxlen=100)
        self._retries: deque[float] = deque(maxlen=20)  # their times

    def add_bumper(self, time: float, belief: Belief, bearings: Sequence[float]) -> None:
        """While it is not pressed, the floor under the body is free."""
        if bearings:  # both halves mean one thing straight ahead
            self._add(_Touch(_BUMPER, time, belief.mean, sum(bearings) / len(bearings)), belief)
        elif len(cells := self._layer.cells["index"]):
            gaps = np.hypot(*(self._store.floor.centres(cells) - belief.mean[:2]).T)
            if len(under := cells[gaps < self._radius - belief.spread]):
                self._layer.add(Evidence(under, -CERTAIN, 0.0), time, belief.mean[:2])

    def add_light_bumper(self, time: float, belief: Belief, bearings: Sequence[float]) -> None:
        """It misses dark and thin things, so its silence says nothing."""
        if not (ahead := [bearing for bearing in bearings if abs(bearing) < IN_THE_WAY]):
            return
        touch = _Touch(_LIGHT_BUMPER, time, belief.mean, sum(ahead) / len(ahead))
        # As the robot turns away, each beam in turn meets the same thing, which must not grow.
        mapped = self._store.floor.centres(self._layer.cells["index"][self._layer.occupied])
        if not (np.hypot(*(mapped - self._point(touch)).T) < LIGHT_REACH / 2).any():
            self._add(touch, belief)

    def correct(self, time: float, before: Array, belief: Belief) -> None:
        """What was felt is known from the robot, so it moves with a correction of the pose."""
        shift = np.append(belief.mean[:2] - before, 0.0)
        touches = [
            touch
            for touch in self._recent
            if time - touch.time < _LATELY and distance(touch.pose, before) < _NEARBY
        ]
        self.forget()
        for touch in touches:
            marked = np.isin(self._layer.cells["index"], self._cells(touch))
            self._layer.remove(marked & (self._layer.cells["since"] >= touches[0].time))
        for touch in touches:
            self._add(touch._replace(pose=touch.pose + shift), belief)

    def retry_if_due(self, now: float) -> None:
        """With every way shut, forget the cells that are not certain: trying them costs no bump.

        Each recent retry doubles the wait.
        """
        if now < self.blocked_since:
            return
        retries = sum(now - time < self._store.forget_after for time in self._retries)
        unsure = self._layer.occupied & (self._layer.cells["log_odds"] < CERTAIN)
        if now - self.blocked_since >= self._wait * 2**retries and unsure.any():
            self._layer.remove(unsure)
            self._retries.append(now)
            self.blocked_since = now
            self.forget()

    def retract(self, time: float) -> None:
        """Drop what was first felt after ``time``."""
        self._layer.remove(self._layer.cells["since"] > time)
        self.forget()

    def forget(self) -> None:
        """Let no correction bring back the touches so far."""
        self._recent.clear()

    def _add(self, touch: _Touch, belief: Belief) -> None:
        if self._is_explained(touch, belief):
            return
        last = self._recent[-1] if self._recent else None
        if (
            last
            and last.sensor is touch.sensor
            and distance(*map(self._point, (last, touch))) < MOVED
        ):
            marked = last
        else:
            self._recent.append(marked := touch)
        evidence = Evidence(self._cells(marked), 2 * CERTAIN, touch.sensor.log_odds)
        self._layer.add(evidence, touch.time, touch.pose[:2])
        self._layer.threshold(touch.time)

    def _point(self, touch: _Touch) -> Array:
        return point_at(touch.pose, self._radius + touch.sensor.gap, touch.bearing)

    def _cells(self, touch: _Touch) -> Array:
        doubt = touch.sensor.doubt * touch.bearing
        reach = (self._radius + touch.sensor.gap + _BOX) / math.cos(doubt)
        start, end = (point_at(touch.pose, reach, touch.bearing + b) for b in (-doubt, doubt))
        return Obstacle("", "bump", start, end, _BOX, start, 0.0, 0.0).cells_on(self._store.floor)

    def _is_explained(self, touch: _Touch, belief: Belief) -> bool:
        """A wall, a door or a person that was mapped a second time could shut a way for long."""
        point, tolerance = self._point(touch), 0.05 + touch.sensor.gap + 2 * belief.spread
        shapes = [each.discs for each in self._store.obstacles if each.hides_markers]
        for centres, radius in [*shapes, (self._people(), _PERSON)]:
            if (np.hypot(*(centres - point).T) < radius + tolerance).any():
                return True
        return bool(near_walls(self._store.floor, point[None], np.array([tolerance]))[0])
