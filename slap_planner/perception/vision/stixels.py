"""Each column of cells as a stack of upright faces, floor, and things that move.

It is a hidden Markov model down the column. A face mostly ends where it meets the floor, and one
thing gives way to another mostly at an edge. So a blank door is placed by its foot.
"""

from typing import NamedTuple

import cv2
import numpy as np

from slap_planner.models.compiled import compiled
from slap_planner.models.geometry import Array
from slap_planner.perception.vision.level_view import SKY
from slap_planner.perception.vision.sweep import LOW_THING, UNMATCHED, Costs

_CHANGE = 0.002  # chance of a change to each other state, at an edge
_NEARER, _FARTHER = 0.2, 0.02  # and to the next distance, as down the top of a box
_NO_EDGE = 0.02  # of a change where the picture shows no edge
_PLAINER = 4  # power of an edge's odds at a foot, or a blank wall would run on down to any floor
_MIRRORED = 1.0  # the cost of a cell of floor that mirrors something farther off
_LOWEST, _HIGHEST = 0.03, 0.13  # m. A face that ends higher up is mostly a false match
_EDGE_ROWS = 3  # rows at the bottom of the view. What shows only in these is too little to go by
# A face with no foot in view could run on down any plain floor, so it needs parallax of its own:
_FOOTLESS, _BEYOND = 15.0, 1.5  # this log-likelihood, against things so many times as far off
_SURE = 0.95
_REACH, _VAGUEST = 2.0, 0.12  # m; and σ of a distance, as a share of it
_SHOWN = 4.0  # log-likelihood against a low thing, for each cell's width, from which floor is shown
_PATCH = 5  # columns over which that is taken


class Stixels(NamedTuple):
    """For each column. Distances are along the view's axis, and infinite where there is nothing."""

    obstacles: Array  # (columns,) m to the nearest
    movers: Array  # (columns,) m
    floor: Array  # (faces, columns) a mask of where each face's foot is shown to be bare floor
    chances: Array  # (faces + 2, rows, columns) of each face, of floor, and of a mover


def stixels(costs: Costs, height: float) -> Stixels:
    """Read the columns of one sweep."""
    faces, rows, _ = costs.faces.shape
    depths = 1 / costs.inverse_depths
    # The height above the floor of each face, in the middle of each row.
    heights = height * (1 - np.outer(depths / depths[0], np.arange(rows) + 0.5 - SKY))
    buried = (heights < 0)[..., None]
    farther = costs.faces.min(axis=0, where=buried, initial=np.inf)
    floor = np.minimum(costs.any_floor, farther + _MIRRORED)
    floor[:SKY] = np.inf
    states = np.concatenate([costs.faces, [floor, np.full_like(floor, UNMATCHED)]])
    likelihoods = np.exp(-states)
    likelihoods[:faces] *= ~buried
    edges = _NO_EDGE + costs.edges
    feet = edges**_PLAINER / (edges**_PLAINER + (1 - edges) ** _PLAINER)
    chances = _posterior(likelihoods, edges, feet)
    counts = (heights > _LOWEST) & (heights < _HIGHEST) & (depths < _REACH)[:, None]
    counts[:, -_EDGE_ROWS:] = False
    obstacles = _nearest(chances[:faces] * costs.compared, counts, depths)
    brink = depths[rows - SKY - _EDGE_ROWS]
    obstacles[(obstacles < brink) & (_parallax(costs, chances, brink) < _FOOTLESS)] = np.inf
    low = ((heights > 0) & (heights < LOW_THING)).astype(np.float32)
    # The floor is the best of three heights, so a face is the best of three distances.
    best = cv2.erode(costs.faces.reshape(faces, -1), np.ones((3, 1))).reshape(costs.faces.shape)
    against = np.minimum(np.einsum("kr,krc->kc", low, best), low @ costs.raised) - low @ costs.floor
    shown = cv2.blur(np.minimum(against, 3 * _SHOWN), (_PATCH, 1)) > _SHOWN
    shown[: rows - SKY] &= chances[faces, SKY:] > _SURE
    shown[rows - SKY :] = False
    shown &= depths[:, None] < obstacles - LOW_THING
    return Stixels(obstacles, _movers(chances[-1], depths), shown, chances)


def _nearest(chances: Array, counts: Array, depths: Array) -> Array:
    moments = counts * depths[:, None] ** np.arange(3)[:, None, None]
    by_row = moments.transpose(2, 0, 1).astype(np.float32) @ chances.swapaxes(0, 1)
    mass, first, second = by_row.swapaxes(0, 1)
    means = first / (mass + 1e-9)
    stds = np.sqrt(np.maximum(second / (mass + 1e-9) - means**2, 0.0))
    means[(mass < _SURE) | (stds > _VAGUEST * means)] = np.inf
    return np.asarray(means.min(axis=0))


def _parallax(costs: Costs, chances: Array, brink: float) -> Array:
    """By how much each column's faces nearer than ``brink`` match better than what is far off."""
    near, far = costs.inverse_depths * brink > 1, costs.inverse_depths * brink * _BEYOND < 1
    gains = np.minimum(costs.any_floor, costs.faces[far].min(axis=0)) - costs.faces[near]
    return np.asarray(np.einsum("krc,krc->c", chances[:-2][near], gains))


def _movers(chances: Array, depths: Array) -> Array:
    """What moves is wide, and reaches from the horizon down to its feet."""
    moving = cv2.morphologyEx((chances > 0.5).view(np.uint8), cv2.MORPH_OPEN, np.ones((11, 5)))
    _, parts = cv2.connectedComponents(moving)
    tall = np.isin(parts, parts[SKY - 1][parts[SKY - 1] > 0])
    feet = np.arange(len(chances))[:, None] * tall
    distances = depths[np.maximum(feet.max(axis=0) - SKY, 0)]
    return np.where(distances < _REACH, distances, np.inf)


@compiled
def _posterior(likelihoods: Array, edges: Array, feet: Array) -> Array:
    """Forward and backward over (states, rows, columns). The last states are floor and mover."""
    states, rows, columns = likelihoods.shape
    floor, chances = states - 2, np.empty_like(likelihoods)
    belief, passed = (
        np.empty((states, columns), np.float32),
        np.empty((states, columns), np.float32),
    )
    total = np.empty(columns, np.float32)
    for backward in (False, True):
        belief[:] = 1.0
        for step in range(rows):
            row = rows - 1 - step if backward else step
            total[:] = 1e-30
            for k in range(states):
                for c in range(columns):
                    passed[k, c] = belief[k, c] * likelihoods[k, row, c]
                    chances[k, row, c] = (
                        chances[k, row, c] * belief[k, c] if backward else passed[k, c]
                    )
                    total[c] += passed[k, c]
            gap = max(row - backward, 0)  # the row above the boundary that is crossed
            for k in range(states):
                nearer, farther = max(k - 1, 0), min(k + 1, floor - 1)  # whence it would come
                nearer, farther = (farther, nearer) if backward else (nearer, farther)
                down, up = np.float32(_NEARER * (k < floor)), np.float32(_FARTHER * (k < floor))
                stay = np.float32(1) - down - up
                for c in range(columns):
                    near = stay * passed[k, c] + down * passed[nearer, c] + up * passed[farther, c]
                    belief[k, c] = near / total[c] + np.float32(_CHANGE) * edges[gap, c]
            if gap >= SKY:
                start, end = (floor, gap - SKY) if backward else (gap - SKY, floor)
                for c in range(columns):
                    belief[end, c] += feet[gap, c] * passed[start, c] / total[c]
    for row in range(rows):
        total[:] = 1e-30
        for k in range(states):
            for c in range(columns):
                total[c] += chances[k, row, c]
        for k in range(states):
            for c in range(columns):
                chances[k, row, c] /= total[c]
    return chances
