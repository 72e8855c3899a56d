"""The floor that has passed under the camera's view. It needs no pose, only the odometry."""

import math

import numpy as np

from slap_planner.models.geometry import RING, Array
from slap_planner.models.ground import PATCH, Ground, placed

_MEMORY = 15.0  # s, after which somebody may have put something there
_SILENT = 2.0  # s without a word from vision, after which it is taken to be off
_LOOKAHEAD = 0.2  # m beyond the body; the wheels take about half of that to slow down
_ENOUGH = 0.8  # share of that strip
_FRAMES = 3  # that must have shown a patch
_STRIDE = 1.0  # m round something that moves, within which the floor is not known to stay bare
_PRECISE = 1.0  # m within which the foot of a thing is placed to a patch
_GRAZE = 0.03  # m beside the body within which a thing counts as in its way


class _Patches:
    """Squares of the floor as complex numbers, each with when it was last seen and how often."""

    def __init__(self) -> None:
        self.seen: dict[complex, tuple[float, int]] = {}

    def add(self, now: float, patches: list[complex], frames: int = 1) -> None:
        for patch in set(patches):
            self.seen[patch] = now, self._frames(patch, now) + frames

    def shown(self, now: float, patches: list[complex]) -> Array:
        return np.array([self._frames(patch, now) >= _FRAMES for patch in patches])

    def prune(self, now: float, movers: list[complex]) -> None:
        near = np.array(movers)
        self.seen = {
            patch: seen
            for patch, seen in self.seen.items()
            if self._frames(patch, now) and not (np.abs(near - patch) < _STRIDE / PATCH).any()
        }

    def _frames(self, patch: complex, now: float) -> int:
        time, frames = self.seen.get(patch, (now, 0))
        return frames if abs(now - time) < _MEMORY else 0


class SeenFloor:
    """Says whether the robot is about to drive onto ground that it has not seen to be bare."""

    def __init__(self, radius: float) -> None:
        left, ahead = np.meshgrid(np.linspace(-0.7, 0.7, 5) * radius, np.linspace(0, _LOOKAHEAD, 5))
        self._strip = np.column_stack([ahead.ravel() + radius, left.ravel()])
        self._body = np.vstack([RING * radius, RING[::2] * radius / 2])
        bearings, ahead = np.meshgrid(np.linspace(-1.2, 1.2, 13), np.linspace(0, _LOOKAHEAD, 6))
        rim = (radius + _GRAZE) * np.exp(1j * bearings.ravel()) + ahead.ravel()
        self._front = np.column_stack([rim.real, rim.imag])
        self._bare, self._feet = _Patches(), _Patches()
        self._heard_at = self._pruned_at = -math.inf

    def add(self, now: float, ground: Ground, odometry: Array) -> None:
        """Take what a frame showed, with the wheels' pose at its time."""
        self._heard_at = now
        if len(ground.movers) or abs(now - self._pruned_at) > _MEMORY:
            self._pruned_at = now
            for each in (self._bare, self._feet):
                each.prune(now, _patches(ground.movers[::4], odometry))
        self._bare.add(now, bare := _patches(ground.floor, odometry))
        self._bare.add(now, under := _patches(self._body, odometry), _FRAMES)
        for patch in self._feet.seen.keys() & {*bare, *under}:
            del self._feet.seen[patch]
        feet = ground.obstacles
        self._feet.add(now, _patches(feet[np.hypot(*feet.T) < _PRECISE], odometry))

    def forget(self) -> None:
        """The robot has been moved, and its wheels do not know."""
        self._bare, self._feet = _Patches(), _Patches()

    def unknown_ahead(self, now: float, odometry: Array) -> bool:
        """Without vision nothing is known of any floor, and the answer is no."""
        if abs(now - self._heard_at) > _SILENT:
            return False
        bare = self._bare.shown(now, _patches(self._strip, odometry)).mean() >= _ENOUGH
        # Walls have feet too, so a pose that is off does not drive the robot fast into one.
        return not bare or bool(self._feet.shown(now, _patches(self._front, odometry)).any())


def _patches(points: Array, pose: Array) -> list[complex]:
    return list((np.rint(placed(points, pose) / PATCH) @ (1, 1j)).tolist())
