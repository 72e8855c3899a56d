"""The bare floor that has passed under the camera's view. It needs no pose, only the odometry."""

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


class SeenFloor:
    """Says whether the robot is about to drive onto ground that it has not seen to be bare."""

    def __init__(self, radius: float) -> None:
        left, ahead = np.meshgrid(np.linspace(-0.7, 0.7, 5) * radius, np.linspace(0, _LOOKAHEAD, 5))
        self._strip = np.column_stack([ahead.ravel() + radius, left.ravel()])
        self._body = np.vstack([RING * radius, RING[::2] * radius / 2])
        self._seen: dict[complex, tuple[float, int]] = {}  # when last, and in how many frames
        self._heard_at = self._swept_at = -math.inf

    def add(self, now: float, ground: Ground, odometry: Array) -> None:
        """Take what a frame showed, with the wheels' pose at its time."""
        self._heard_at = now
        if len(ground.movers) or abs(now - self._swept_at) > _MEMORY:
            movers, self._swept_at = np.array(_patches(ground.movers, odometry)[::4]), now
            self._seen = {
                patch: seen
                for patch, seen in self._seen.items()
                if self._frames(patch, now) and not (np.abs(movers - patch) < _STRIDE / PATCH).any()
            }
        for patch in set(_patches(ground.floor, odometry)):
            self._seen[patch] = now, self._frames(patch, now) + 1
        self._seen.update(dict.fromkeys(_patches(self._body, odometry), (now, _FRAMES)))

    def forget(self) -> None:
        """The robot has been moved, and its wheels do not know."""
        self._seen.clear()

    def unknown_ahead(self, now: float, odometry: Array) -> bool:
        """Without vision nothing is known of any floor, and the answer is no."""
        if abs(now - self._heard_at) > _SILENT:
            return False
        known = [self._frames(patch, now) >= _FRAMES for patch in _patches(self._strip, odometry)]
        return sum(known) < _ENOUGH * len(known)

    def _frames(self, patch: complex, now: float) -> int:
        time, frames = self._seen.get(patch, (now, 0))
        return frames if abs(now - time) < _MEMORY else 0


def _patches(points: Array, pose: Array) -> list[complex]:
    return list((np.rint(placed(points, pose) / PATCH) @ (1, 1j)).tolist())
