"""What a touch says about the pose: a wall is that near, unless the thing is unmapped."""

from collections.abc import Sequence

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.world.grid import Grid
from slap_planner.world.obstacle_scans import near_walls

_UNMAPPED = 0.03  # likelihood of a touch with no wall near, against 1 with a wall
_HALF = np.random.default_rng(0).standard_normal((200, 3))
_WHITENING = np.linalg.inv(np.linalg.cholesky(_HALF.T @ _HALF / len(_HALF)).T)
_DRAWS = np.vstack([_HALF, -_HALF]) @ _WHITENING  # their mean is exactly 0, their covariance 1


class Touch:
    """Something is within ``reach`` of the body, at each of ``bearings``."""

    ANYWHERE = 0.3  # its likelihood at a pose that is not known

    def __init__(self, grid: Grid, radius: float, reach: float, bearings: Sequence[float]) -> None:
        self._grid, self._bearings = grid, np.array(bearings)
        self._range, self._tolerance = radius + reach / 2, reach / 2 + grid.resolution

    def explained(self, poses: Array) -> Array:
        """For each of ``poses`` (n, 3), whether the robot would stand free and feel a wall."""
        angles = poses[:, 2:] + self._bearings
        points = poses[:, None, :2] + self._range * np.stack([np.cos(angles), np.sin(angles)], -1)
        felt = near_walls(self._grid, points.reshape(-1, 2), np.full(angles.size, self._tolerance))
        sunk = near_walls(
            self._grid, poses[:, :2], np.full(len(poses), self._range - self._tolerance)
        )
        return np.asarray(felt.reshape(angles.shape).all(axis=1) & ~sunk)

    def posterior(self, prior: Belief) -> tuple[float, Belief]:
        """Its likelihood, and the Gaussian with the moments of Bayes's rule."""
        poses = prior.mean + _DRAWS @ np.linalg.cholesky(prior.covariance).T
        weights = _UNMAPPED + self.explained(poses)
        mean = np.average(poses, axis=0, weights=weights)
        return weights.mean(), Belief(mean, np.cov(poses.T, aweights=weights, bias=True))
