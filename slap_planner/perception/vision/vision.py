"""From frames and odometry to the ground ahead, by parallax alone."""

import math
from collections import deque
from dataclasses import dataclass, replace

import cv2
import numpy as np

from slap_planner.models.geometry import Array, between, compose
from slap_planner.models.ground import PATCH, Ground
from slap_planner.models.motion import MotionModel
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.vision.egomotion import Egomotion, Guess, Step
from slap_planner.perception.vision.free_space import free_space
from slap_planner.perception.vision.level_view import CELL, LevelView, cell_means
from slap_planner.perception.vision.matches import interior, matches
from slap_planner.perception.vision.standstill import TELLING, unmoved
from slap_planner.perception.vision.stixels import stixels
from slap_planner.perception.vision.sweep import sweep
from slap_planner.settings import Settings

_BASELINE, _SHORTEST = 0.12, 0.04  # m between the two views: as is wanted, and at least
_OLDEST = 1.6  # s
_WIDEST_TURN = 0.3  # rad between them
_DELAY = 0.15  # s by which a frame may be older than its stamp
_TURN_SCALE = 0.1  # share by which the wheels may misjudge a turn
_FEWEST, _AGREEING = 12, 0.5  # corners that can vouch for a step, and their share of all
_STILL = 0.001  # m or rad
_FLICKER = 12  # grey levels by which a cell may change with no thing moving
_FLOOR_REACH = 1.2  # m
_VAGUEST = 0.1  # m; σ that a step of doubtful length may give to an obstacle's distance


@dataclass(eq=False)
class _Shot:
    time: float
    wheels: Array  # the camera's pose by odometry
    velocity: Array  # likewise
    pose: Array  # by sight, where that has told anything
    view: Array


class Vision:
    """For one lens on one mount, which must be such that ``view.sees_floor``."""

    def __init__(self, lens: Calibration, settings: Settings, size: tuple[int, ...]) -> None:
        """``size`` is the frames' width and height."""
        self.view = view = LevelView(lens, settings.camera.mount, size)
        self.egomotion = Egomotion(max(view.position[2], 0.01), view.focal)
        self._motion, self._interior = MotionModel.of(settings), interior(view.valid)
        self._shots: deque[_Shot] = deque(maxlen=round(10 * _OLDEST))

    def see(self, time: float, grey: Array, odometry: Array) -> Ground:
        """The next frame, with the wheels' pose at its time."""
        shot = self._shot(time, grey, odometry)
        key = self._key(shot)
        self._shots.append(shot)
        if key is None:
            return Ground(time)
        wheels = self._guess(key, shot)
        standing = np.abs(wheels.step).max() < _STILL
        if standing and cv2.absdiff(cell_means(key.view), cell_means(shot.view)).max() < _FLICKER:
            return Ground(time)
        if held := self._held_since(shot):
            shot.pose = held.pose
            return Ground(time, gripped=False)
        expected = self.view.earlier(-between(shot.pose, key.pose), *self.egomotion.horizon)
        found = matches(key.view, shot.view, self._interior, expected)
        before, after = (self.view.rays(each[: 0 if standing else None]) for each in found[:2])
        step = self.egomotion.fit(before, after, wheels)
        if not standing and step.inliers < max(_FEWEST, _AGREEING * len(before)):
            return Ground(time)
        back = np.array([-step.ahead, step.right, -step.turn])
        shot.pose = compose(key.pose, between(back, np.zeros(3)))
        earlier = self.view.turned(key.view, step.before) * found.gain
        ground = self._ground(time, earlier, self.view.turned(shot.view, step.after), step)
        return replace(ground, turn=None if standing else step.seen_turn(wheels, time - key.time))

    def pixels(self, points: Array, lens: Calibration) -> Array:
        """Where points (n, 2) of the floor, in the base frame, lie in a frame."""
        ahead, left = (points - self.view.position[:2]).T
        level = np.column_stack([-left, np.full(len(left), self.egomotion.height), ahead])
        return lens.to_pixels(level @ self.egomotion.levelling @ self.view.rotation)

    def _shot(self, time: float, grey: Array, odometry: Array) -> _Shot:
        wheels = compose(odometry, self.view.position * (1, 1, 0))
        shot = _Shot(time, wheels, np.zeros(3), wheels, self.view.of(grey))
        if self._shots and 0 < time - (last := self._shots[-1]).time < _OLDEST:
            moved = between(last.wheels, wheels)
            shot.velocity, shot.pose = moved / (time - last.time), compose(last.pose, moved)
        else:
            self._shots.clear()
        return shot

    def _key(self, shot: _Shot) -> _Shot | None:
        """The earlier frame to compare with: the newest that is far enough back."""
        key = None
        for each in reversed(self._shots):
            ahead, left, turn = between(each.wheels, shot.wheels).tolist()
            if abs(turn) > _WIDEST_TURN or shot.time - each.time > _OLDEST:
                break
            key = each
            if math.hypot(ahead, left) >= _BASELINE - 1e-3:
                break
        return key

    def _held_since(self, shot: _Shot) -> _Shot | None:
        """The newest frame since which even a late picture must have changed, if it has not."""
        past = [each for each in self._shots if _DELAY < shot.time - each.time < _OLDEST]
        for each in reversed(past):
            if (np.abs(step := between(each.wheels, past[-1].wheels)) >= TELLING).any():
                still = unmoved(each.view, shot.view, self._interior, step, self.view.focal)
                return each if still else None
        return None

    def _guess(self, key: _Shot, shot: _Shot) -> Guess:
        step, seconds = -between(shot.wheels, key.wheels), shot.time - key.time
        stds = _DELAY * np.abs(shot.velocity - key.velocity)
        stds += self._motion.noise_std(step / seconds) * math.sqrt(seconds)
        stds[2] += _TURN_SCALE * abs(step[2])
        stds[1] += abs(step[0]) * stds[2]
        return Guess(step, stds, (key.velocity[2], shot.velocity[2]))

    def _ground(self, time: float, earlier: Array, present: Array, step: Step) -> Ground:
        view, height = self.view, self.egomotion.height
        costs = sweep(view, earlier, present, step, height)
        found = stixels(costs, height)
        left = (view.centre[0] + 0.5 - (np.arange(len(found.movers)) + 0.5) * CELL) / view.focal

        def points(depths: Array, columns: Array) -> Array:
            found = np.column_stack([depths, depths * left[columns]]) + view.position[:2]
            return np.asarray(found.round(3))

        moving = np.isfinite(found.movers)
        movers = points(found.movers[moving], moving)
        if step.ahead < _SHORTEST:
            return Ground(time, movers=movers)
        faces, columns = np.nonzero(
            found.floor & (costs.inverse_depths * _FLOOR_REACH > 1)[:, None]
        )
        patches = np.unique(
            np.rint(points(1 / costs.inverse_depths[faces], columns) / PATCH) @ (1, 1j)
        )
        floor = (np.column_stack([patches.real, patches.imag]) * PATCH).round(3)
        ranged = found.obstacles * step.floor_std * height / step.ahead < _VAGUEST
        feet = points(found.obstacles[ranged], ranged)
        free = points(*free_space(costs, found))
        return Ground(time, feet, floor, movers, free, gripped=bool(len(floor)) or None)


def warm_up() -> None:
    """Load the compiled code now, so that the first frames are not late."""
    lens = Calibration(64, 96, np.array([[130.0, 0, 32], [0, 130, 48], [0, 0, 1]]), np.zeros(5))
    vision = Vision(lens, Settings(), (64, 96))
    for time in (0, 1):
        vision.see(time, np.full((96, 64), 99 * time, np.uint8), np.zeros(3))
