"""The sensor's noise, tabulated from ``SensorModel``, so that the particles need no copy of it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from slap_planner.models.compiled import HALF, f32, hot, unsigned
from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks
from slap_planner.models.sensor import SensorModel

_DISTANCES, _INCIDENCES = 128, 32  # cells; distances go by squares, so near ones are finest
_RISE_STEP = 0.05  # m; markers at about one height share a layer
_LAST_ROW, _LAST_COLUMN = f32(_DISTANCES - 1), f32(_INCIDENCES - 1)
_PER_RADIAN = f32((_INCIDENCES - 1) / math.pi)


class NoiseTable(NamedTuple):
    """1/σ of a range, a bearing, a heading and a slant; 0 for what the sensor does not report."""

    weights: Array  # (layers, distances, incidences, 4) float32
    per_root: float  # cells per root of a metre


def noise_table(landmarks: Landmarks, sensor: SensorModel) -> tuple[NoiseTable, Array]:
    """The table, and the layer of each landmark."""
    steps = np.rint((landmarks.heights - sensor.height) / _RISE_STEP)
    rises, layers = np.unique(steps, return_inverse=True)
    farthest = max(sensor.farthest(landmarks), sensor.settings.min_range)
    weights = np.zeros((len(rises), _DISTANCES, _INCIDENCES, 4), np.float32)
    for layer, rise in enumerate(rises.tolist()):
        weights[layer] = _layer(sensor, farthest, rise * _RISE_STEP)
    return NoiseTable(weights, f32(_DISTANCES / math.sqrt(farthest))), layers


@hot
def weights_at(
    table: NoiseTable, layer: int, distance: float, incidence: float
) -> tuple[float, float, float, float]:
    """Those of the nearest cell."""
    row, column = math.sqrt(distance) * table.per_root, incidence * _PER_RADIAN + HALF
    i = unsigned(row if row < _LAST_ROW else _LAST_ROW)  # NaN goes to the last cell too
    j = unsigned(column if column < _LAST_COLUMN else _LAST_COLUMN)
    weights, k = table.weights, unsigned(layer)
    return weights[k, i, j, 0], weights[k, i, j, 1], weights[k, i, j, 2], weights[k, i, j, 3]


@lru_cache(maxsize=128)
def _layer(sensor: SensorModel, farthest: float, rise: float) -> Array:
    roots = (np.arange(_DISTANCES) + 0.5) / _DISTANCES
    distances, incidences = np.meshgrid(
        farthest * roots**2, np.linspace(0, math.pi, _INCIDENCES), indexing="ij"
    )
    stds = (
        *sensor.noise_std(distances, incidences, rise),
        sensor.heading_std(distances, incidences, rise),
        sensor.slant_std(incidences),
    )
    return np.asarray(1 / np.stack(stds, axis=-1), np.float32)
