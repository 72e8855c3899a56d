"""The errors of corners that one view has ranged, as another sees them. It is compiled.

A state holds the second camera's pose in the first's axes, each one's pitch and roll, and a skew:
the share by which the first's nearnesses err for each radian of bearing.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from slap_planner.models.compiled import compiled
from slap_planner.models.compiling import compiling
from slap_planner.models.geometry import Array

SIZE = 8  # of a state
INLIER = 9.0  # χ² of a corner, and the most that an outlier costs
_FARTHEST, _NEAREST = -0.2, 3.0  # 1/m


class Linearized(NamedTuple):
    """Of s states and k corners. Each corner's nearness has been eliminated."""

    information: Array  # (s, SIZE, SIZE), its lower triangle
    gradient: Array  # (s, SIZE)
    misfits: Array  # (s, k) χ²
    stds: Array  # (s, k) of each nearness, in the light of both views


def corner_table(rays: Array, nearness: Array, seen: Array) -> Array:
    """(k, 10), from the two views' rays (k, 2) and the first's nearness with its σ."""
    sides = [(*each.T, np.cos(each[:, 0]), np.sin(each[:, 0])) for each in (rays, seen)]
    return np.ascontiguousarray(np.column_stack([*sides[0], *sides[1], nearness]))


@cache
@compiling("matcher", 10)
def warm_up() -> None:
    """Make the compiled code ready."""
    linearized(np.zeros((1, SIZE)), corner_table(*np.ones((3, 1, 2))), np.ones((1, 1)), 1.0)


@compiled
def linearized(states: Array, corners: Array, nearness: Array, noise: float) -> Linearized:
    """With Geman and McClure's weights. ``nearness`` (s, k) is improved in place."""
    information, gradient = np.zeros((len(states), SIZE, SIZE)), np.zeros(states.shape)
    misfits, stds, rows = np.empty(nearness.shape), np.empty(nearness.shape), np.zeros((2, SIZE))
    for s in range(len(states)):
        for k in range(len(corners)):
            usual, std = corners[k, 8] * (1 + states[s, 7] * corners[k, 0]), corners[k, 9]
            error, slope = _reprojected(states[s], corners[k], nearness[s, k], rows)
            error += slope * (nearness[s, k] - usual)
            skewed = slope * corners[k, 8] * corners[k, 0]
            # The doubt of the nearness becomes noise along the corner's epipolar line.
            length = max(abs(slope), 1e-9)
            line, wide = (slope + 1e-12) / length, noise**2 + (length * std) ** 2
            turned = error * line.conjugate()
            misfits[s, k] = turned.real**2 / wide + turned.imag**2 / noise**2
            weight = 1 / (1 + misfits[s, k] / INLIER) ** 2
            rows[0, 7], rows[1, 7] = skewed.real, skewed.imag
            for i in range(SIZE):
                row = complex(rows[0, i], rows[1, i]) * line.conjugate()
                rows[0, i], rows[1, i] = row.real, row.imag
                along, across = weight * row.real / wide, weight * row.imag / noise**2
                gradient[s, i] += along * turned.real + across * turned.imag
                for j in range(i + 1):
                    information[s, i, j] += along * rows[0, j] + across * rows[1, j]
            pulled = usual + turned.real * length * std**2 / wide
            nearness[s, k] = min(max(pulled, _FARTHEST), _NEAREST)
            stds[s, k] = std * noise / math.sqrt(wide)
    return Linearized(information, gradient, misfits, stds)


@compiled
def _reprojected(
    state: Array, corner: Array, nearness: float, rows: Array
) -> tuple[complex, complex]:
    """The seen ray less its prediction, and that one's slope by the nearness: bearing + i rise.

    ``rows`` (2, SIZE) is given its slopes by the state, but for the skew.
    """
    pitch, roll = _by_tilt(corner[1], corner[2], corner[3])
    second_pitch, second_roll = _by_tilt(corner[5], corner[6], corner[7])
    tilted = pitch * state[3] + roll * state[4]
    shift = complex(state[0], state[1])
    # To the corner, in units of its first distance.
    offset = complex(corner[2], corner[3]) * complex(1, tilted.real) - nearness * shift
    ratio = 1 / max(math.sqrt(offset.real**2 + offset.imag**2), 0.1)
    rise, back = (corner[1] + tilted.imag) * ratio, -offset.conjugate() * ratio**2
    slopes = (
        _change(nearness * back, rise),
        _change(1j * nearness * back, rise),
        complex(-1, 0),
        pitch * ratio,
        roll * ratio,
        -second_pitch,
        -second_roll,
    )
    for i, each in enumerate(slopes):
        rows[0, i], rows[1, i] = each.real, each.imag
    seen = complex(corner[4], corner[5]) + second_pitch * state[5] + second_roll * state[6]
    error = seen - complex(math.atan2(offset.imag, offset.real) - state[2], rise)
    return error, _change(shift * back, rise)


@compiled
def _change(relative: complex, rise: float) -> complex:
    """Of a ray, when the offset to its corner changes by that share."""
    return complex(relative.imag, -rise * relative.real)


@compiled
def _by_tilt(rise: float, cos: float, sin: float) -> tuple[complex, complex]:
    """How a ray changes with the pitch, and with the roll."""
    steep = 1 + rise * rise
    return complex(rise * sin, steep * cos), complex(-rise * cos, steep * sin)
