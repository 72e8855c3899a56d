"""A plane sweep: how well each cell of a view matches an earlier view, at each distance."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from slap_planner.models.compiled import compiled, f32
from slap_planner.models.geometry import Array
from slap_planner.perception.vision.egomotion import Step
from slap_planner.perception.vision.level_view import CELL, SKY, LevelView, cell_means

_NEARER = 1.1 ** np.arange(1, 7)  # of the last row's ρ, for faces whose feet are out of view
_RUGS = (-0.008, 0.003, 0.014)  # m; the heights that count as floor
LOW_THING = 0.05  # m; the lowest that must be seen
_MOST_DRAG = 1.8
_SHADING = 4.0  # grey levels by which a whole cell may change, with vignetting and passing shade
_POOL = np.array([[0.25, 0.5, 0.25]])  # of neighbouring columns, so that none decides alone
_QUIETEST = 0.3  # grey levels²; no camera has less noise
_WEIGHT, _SCALE = 5.0, 1.5  # of Student's cost; fitted, as neighbouring pixels share their errors
UNMATCHED = _WEIGHT * math.log1p(_SCALE * 3.0)  # the cost of a cell that no still thing explains
_WORST = 3 * UNMATCHED


class Costs(NamedTuple):
    """Negative log-likelihoods. Face k stands on the floor at the lower edge of row SKY + k."""

    faces: Array  # (faces, rows, columns)
    floor: Array  # (rows, columns)
    any_floor: Array  # likewise, by the fitted step or by the wheels'
    raised: Array  # likewise, the top of a low thing
    edges: Array  # (rows, columns) how plain an edge lies below each cell, from 0 to 1
    compared: Array  # (rows, columns) a mask of the cells that both views show
    inverse_depths: Array  # (faces,) ascending, in 1/m


def sweep(view: LevelView, earlier: Array, present: Array, step: Step, height: float) -> Costs:
    """``earlier`` and ``present`` are level and parallel, and alike in gain."""
    rows, scale = len(present) // CELL, view.focal * height
    feet = np.arange(1, rows - SKY + 1) * CELL / scale
    faces = np.append(feet, feet[-1] * _NEARER)
    below = np.maximum(np.arange(len(present)) + 0.5 - SKY * CELL, 0.0) / view.focal
    # Mirror images can drag a fit towards too short a step, and the true floor would seem raised.
    by_wheels = np.clip(step.by_wheels / max(step.ahead, 1e-3), 1.0, _MOST_DRAG)
    surfaces = [
        *(np.full(len(present), each) for each in faces),
        *(below / (height - z) for z in _RUGS),
        *(below / height * by_wheels**share for share in (0.5, 1.0)),
        below / (height - LOW_THING),
    ]
    centre = view.centre[0], SKY * CELL - 0.5
    sums, squares = _compare(
        earlier, present, np.array(surfaces), *centre, step.right * view.focal, step.ahead
    )
    dx, dy = (cv2.Sobel(present, -1, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1)))
    detail = squares - sums**2
    least = np.fmin.reduce(detail[:, ::2, ::2])
    noise = max(1.5 * float(np.median(np.append(least[np.isfinite(least)], 0.0))), _QUIETEST)
    v, u = (np.indices(sums.shape[1:]) + 0.5) * CELL - np.reshape(centre[::-1], (2, 1, 1))
    misaligned = step.noise**2 + (np.hypot(u, v) * v / view.focal * step.floor_std) ** 2  # pixels²
    variance = noise + misaligned.astype(np.float32) * cell_means(dx * dx + dy * dy)
    misfit = detail / variance + sums**2 / (CELL**2 * _SHADING**2 + variance)
    costs = _WEIGHT * np.log(1 + _SCALE * misfit)
    # What a turn has brought into view would match only the nearest faces, and so tells nothing.
    compared = np.isfinite(costs[0] + costs[len(faces)] + costs[len(faces) - 1])
    costs[:, ~compared] = 0.0
    np.fmin(costs, _WORST, out=costs)
    costs = cv2.filter2D(costs.reshape(-1, costs.shape[2]), -1, _POOL).reshape(costs.shape)
    steepest = cv2.dilate(np.nan_to_num(np.abs(dy)), np.ones((CELL, 1)))[CELL - 1 :: CELL]
    rise = cv2.resize(steepest, variance.shape[::-1], interpolation=cv2.INTER_AREA) ** 2
    edges = rise / (rise + 16 * noise)
    upright, level = np.split(costs, [len(faces)])
    floor, any_floor = level[: len(_RUGS)].min(axis=0), level[:-1].min(axis=0)
    return Costs(upright, floor, any_floor, level[-1], edges, compared, faces)


@compiled
def _compare(
    earlier: Array,
    present: Array,
    surfaces: Array,
    middle: float,
    horizon: float,
    right: float,
    ahead: float,
) -> tuple[Array, Array]:
    """Each cell's mean difference and mean square, for ``surfaces`` (n, height) of ρ by row."""
    height, width = present.shape
    sums = np.zeros((len(surfaces), height // CELL, width // CELL), np.float32)
    squares, line = np.zeros_like(sums), np.full(width + 3, np.nan, np.float32)
    lefts, shares = np.empty(width, np.uint32), np.empty(width, np.float32)
    warped, total, square = np.empty_like(shares), np.zeros_like(shares), np.zeros_like(shares)
    # Each loop over u does one thing, so that all but the one that gathers are vectorized.
    for k in range(len(surfaces)):
        for v in range(height):
            shrink = 1 / max(1 + surfaces[k, v] * ahead, 0.1)
            if v == 0 or surfaces[k, v] != surfaces[k, v - 1]:  # a face's rows all shift alike
                first = f32(1 + middle + (surfaces[k, v] * right - middle) * shrink)
                for u in range(width):
                    x = min(max(first + f32(shrink) * f32(u), f32(0.0)), f32(width + 1))
                    lefts[u], shares[u] = np.int32(x), x - f32(np.int32(x))
            y = horizon + (v - horizon) * shrink
            top = min(max(int(y), 0), height - 2)
            down = f32(y - top if 0 <= y <= height - 1 else np.nan)
            upper, lower = earlier[top], earlier[top + 1]
            for u in range(width):
                line[u + 1] = upper[u] + down * (lower[u] - upper[u])
            for u in range(width):
                left = line[lefts[u]]
                warped[u] = left + shares[u] * (line[lefts[u] + np.uint32(1)] - left)
            for u in range(width):
                error = warped[u] - present[v, u]
                total[u], square[u] = total[u] + error, square[u] + error * error
            if v % CELL == CELL - 1:
                _average(total, sums[k, v // CELL])
                _average(square, squares[k, v // CELL])
    return sums, squares


@compiled
def _average(columns: Array, cells: Array) -> None:
    """From the sums down each column of a row of cells, which are then cleared."""
    for cell in range(len(cells)):
        total = f32(0.0)
        for u in range(CELL):
            total += columns[cell * CELL + u]
        cells[cell] = total * f32(1 / CELL**2)
    columns[:] = 0.0
