"""The bare floor that has passed under the camera's view. It needs no pose, only the odometry."""

import math

import numpy as np

from slap_planner.models.geometry import RING, Array
from slap_planner.models.ground import PATCH, Ground, placed

_MEMORY = 15.0  # s, after which somebody may have put something there
_SILENT = 2.0  # s without a word from vision, after which it is taken to be off
_LOOKAHEAD = 0.2  # m beyond the body; the wheels take about half of that to slow down
_ENOUGH = 0.7  # share of that strip. Any thing that could hide in the rest is thin, and so is tall
_STRIDE = 1.0  # m round something that moves, within which the floor is not known to stay bare


class SeenFloor:
    """Says whether the robot is about to drive onto ground that it has not seen to be bare."""

    def __init__(self, radius: float) -> None:
        left, ahead = np.meshgrid(np.linspace(-0.7, 0.7, 5) * radius, np.linspace(0, _LOOKAHEAD, 5))
        self._strip = np.column_stack([ahead.ravel() + radius, left.ravel()])
        self._body = np.vstack([RING * radius, RING[::2] * radius / 2])
        self._seen_at: dict[complex, float] = {}  # by patch
        self._heard_at = self._swept_at = -math.inf

    def add(self, now: float, ground: Ground, odometry: Array) -> None:
        """Take what a frame showed, with the wheels' pose at its time."""
        self._heard_at = now
        if len(ground.movers) or abs(now - self._swept_at) > _MEMORY:
            movers = np.array(_patches(placed(ground.movers, odometry))[::4])
            self._swept_at, self._seen_at = (
                now,
                {
                    patch: time
                    for patch, time in self._seen_at.items()
                    if now - time < _MEMORY and not (np.abs(movers - patch) < _STRIDE / PATCH).any()
                },
            )
        bare = placed(np.vstack([ground.floor.reshape(-1, 2), self._body]), odometry)
        self._seen_at.update(dict.fromkeys(_patches(bare), now))

    def forget(self) -> None:
        """The robot has been moved, and its wheels do not know."""
        self._seen_at.clear()

    def unknown_ahead(self, now: float, odometry: Array) -> bool:
        """Without vision nothing is known of any floor, and the answer is no."""
        if abs(now - self._heard_at) > _SILENT:
            return False
        times = [self._seen_at.get(k, -math.inf) for k in _patches(placed(self._strip, odometry))]
        return sum(now - time < _MEMORY for time in times) < _ENOUGH * len(times)


def _patches(points: Array) -> list[complex]:
    return list((np.rint(points / PATCH) @ (1, 1j)).tolist())
