"""How well the robot could find its position, all over a floor, with one turn on the spot."""

import math
from typing import NamedTuple

import numpy as np
from scipy import spatial

from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import SensorModel, sighting_jacobian
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid, visible_from
from slap_planner.world.site import Site

_PITCH = 0.2  # m, or more on a large floor
_MOST_SAMPLES = 8000  # points, which bounds the time
_NEAREST = 40  # markers; more add little


class ErrorMap(NamedTuple):
    """Square blocks of cells, from the grid's cell (0, 0)."""

    errors: Array  # m RMS; infinite with no view and under two markers in sight, NaN off the floor
    step: int  # cells along a block's side

    @property
    def blind_share(self) -> float:
        """Of the floor."""
        return float(np.isinf(self.errors).sum() / max((~np.isnan(self.errors)).sum(), 1))

    @property
    def median(self) -> float | None:
        """The median error outside the blind spots."""
        finite = self.errors[np.isfinite(self.errors)]
        return float(np.median(finite)) if len(finite) else None


def error_map(site: Site, settings: Settings) -> ErrorMap:
    """The position error of a fit to one sighting of each marker: more would repeat its error."""
    grid = site.floor
    free_cells = np.count_nonzero(grid.drivable)
    step = math.ceil(max(_PITCH / grid.resolution, math.sqrt(free_cells / _MOST_SAMPLES)))
    free = grid.drivable[step // 2 :: step, step // 2 :: step]
    points = grid.to_map(np.argwhere(free)[:, ::-1] * step + step // 2 + 0.5)
    sensor = SensorModel.of(settings)
    index = spatial.cKDTree(site.landmarks.positions)
    reach = sensor.farthest(site.landmarks)
    nearby = index.query(points, _NEAREST, distance_upper_bound=reach)[1]
    errors = np.full(free.shape, math.nan)
    errors[free] = [
        _error_at(point, site.landmarks.take(rows[rows < index.n]), sensor, grid)
        for point, rows in zip(points, nearby, strict=True)
    ]
    by_sight = math.sqrt(2) * site.familiar.errors(points, turning=True)[:, 0]
    errors[free] = np.where(np.isinf(errors[free]), by_sight, errors[free])
    return ErrorMap(errors, step)


def _error_at(point: Array, landmarks: Landmarks, sensor: SensorModel, grid: Grid) -> float:
    pose = np.append(point, 0.0)
    rows, view = visible_from(pose, landmarks, sensor, grid, turning=True)
    if len(rows) < 2:
        return math.inf
    stds = np.column_stack(sensor.view_noise(view))[rows]
    jacobians = np.array([sighting_jacobian(pose, each) for each in landmarks.positions[rows]])
    whitened = (jacobians / stds[:, :, None]).reshape(-1, 3)
    covariance = np.linalg.inv(whitened.T @ whitened + 1e-6 * np.eye(3))
    return math.sqrt(covariance[0, 0] + covariance[1, 1])
