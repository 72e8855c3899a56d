"""What two views of the same corners give: the step between them, or how far off the corners are.

In both, the corners that are distinct give a rough fit. That tells many of the others apart.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from slap_planner.models.belief import Belief, merged
from slap_planner.models.features import Features, Pairs, RangedFeatures
from slap_planner.models.geometry import Array
from slap_planner.models.reprojection import INLIER, SIZE, corner_table, linearized

_FEWEST, _SEEDS = 14, 7  # corners that must agree; and before the rest have been sought
_NOISE = 0.0035  # rad; σ of a corner's shift between two views
_ANNEALING = 10.0, 5.0, 2.5, 1.5, 1.0  # times that, in each round of a rough fit
_REFINING = 1.5, 1.0, 1.0, 1.0
# rad²; of each camera's pitch and roll. The mount's error is in both, and the rocking in each.
_TILTS = np.kron(np.ones((2, 2)), np.eye(2)) * 0.025**2 + np.eye(4) * 0.01**2
_SKEW = 0.1  # σ; see ``reprojection``
_OVERCONFIDENCE = 2.0  # of a fit's χ², as neighbouring corners share their errors
_GRID, _COARSE, _FINEST = np.arange(-6, 7), 0.25, 0.04  # of the steps that are tried; m apart


class Alignment(NamedTuple):
    """Of a second view with a first."""

    pose: Belief  # of the second, in the axes of the first
    corners: int  # that agree


class _Fits(NamedTuple):
    """Several, to the same k pairs."""

    states: Array  # (s, SIZE)
    covariances: Array
    weights: Array  # (s,) they add up to 1
    agree: Array  # (k,) with the best
    nearness: Array  # (k, 2) likewise

    @property
    def pose(self) -> Belief:
        within = _OVERCONFIDENCE * self.covariances[:, :3, :3]
        return merged(self.states[:, :3], within, self.weights)


def range_corners(first: RangedFeatures, second: Features, step: Belief) -> None:
    """Improve the nearnesses of the ``first`` in place, given the ``step`` to the second."""
    alike, start = Pairs.of(first, second), _states(step.mean[None])
    prior = start, linalg.block_diag(step.covariance, _TILTS, 1e-9)
    seeds = _plausible(first, second, alike, start, _ANNEALING[0]).distinct()
    rough = _fitted(first, second, seeds, start, prior, _ANNEALING)
    if rough.agree.sum() >= _SEEDS:
        pairs = _plausible(first, second, alike, rough.states, _REFINING[0]).distinct()
        fit = _fitted(first, second, pairs, rough.states, prior, _REFINING)
        if fit.agree.sum() >= _FEWEST:
            first.nearness[pairs.rows[fit.agree]] = fit.nearness[fit.agree]


def align(first: RangedFeatures, second: Features, near: Array | None = None) -> Alignment | None:
    """None unless enough corners agree. The step may be some metres, or ``near`` a pose.

    Before a flat wall, a step aside looks much like a turn, and one fit would stick wherever it
    began. So a row of such steps is fitted, and the answer is the moments of them all.
    """
    alike = Pairs.of(first, second)
    if near is not None:
        alike = _plausible(first, second, alike, _states(near[None]), _ANNEALING[0])
    if len((seeds := alike.distinct()).rows) < _SEEDS:
        return None
    starts = _voted(first.rays[seeds.rows], first.nearness[seeds.rows], second.rays[seeds.others])
    rough = _fitted(first, second, seeds, starts, _row_prior(starts, _COARSE), _ANNEALING)
    if rough.agree.sum() < _SEEDS:
        return None
    likely = rough.states[rough.weights > 0.01]
    pairs, pose = _plausible(first, second, alike, likely, _REFINING[0]).distinct(), rough.pose
    spacing = max(_FINEST, pose.covariance[1, 1] ** 0.5 / 2)
    asides, known = pose.mean[1] + spacing * _GRID, rough.states[np.argsort(rough.states[:, 1])]
    starts = np.column_stack([np.interp(asides, known[:, 1], each) for each in known.T])
    starts[:, 1] = asides  # also beyond the rough ones
    fit = _fitted(first, second, pairs, starts, _row_prior(starts, spacing), _REFINING)
    return Alignment(fit.pose, corners) if (corners := int(fit.agree.sum())) >= _FEWEST else None


def _row_prior(starts: Array, spacing: float) -> tuple[Array, Array]:
    """It holds each fit near its own step aside."""
    means = starts * np.eye(SIZE)[1]
    return means, linalg.block_diag(np.diag([2.0, spacing / 2, 2.0]) ** 2, _TILTS, _SKEW**2)


def _corners(
    first: RangedFeatures, second: Features, pairs: Pairs, count: int
) -> tuple[Array, Array]:
    nearness = first.nearness[pairs.rows]
    table = corner_table(first.rays[pairs.rows], nearness, second.rays[pairs.others])
    return table, np.tile(nearness[:, 0], (count, 1))


def _plausible(
    first: RangedFeatures, second: Features, pairs: Pairs, states: Array, looseness: float
) -> Pairs:
    """Those that any of the ``states`` allows."""
    corners = _corners(first, second, pairs, len(states))
    misfits = linearized(states, *corners, looseness * _NOISE).misfits
    return pairs.take(misfits.min(axis=0) < INLIER)


def _fitted(
    first: RangedFeatures,
    second: Features,
    pairs: Pairs,
    states: Array,
    prior: tuple[Array, Array],
    rounds: tuple[float, ...],
) -> _Fits:
    """Gauss and Newton's method. The ``prior`` has a mean for each state, and one covariance."""
    corners, nearness = _corners(first, second, pairs, len(states))
    known, step = np.linalg.inv(prior[1]), 0.0
    for looseness in rounds:
        states = states + step
        lower, gradient, misfits, stds = linearized(states, corners, nearness, looseness * _NOISE)
        covariances = np.linalg.inv(lower + np.tril(lower, -1).swapaxes(1, 2) + known)
        pull = (prior[0] - states) @ known
        step = np.einsum("sij,sj->si", covariances, gradient + pull)
    costs = (misfits / (1 + misfits / INLIER)).sum(axis=1)
    costs += (pull * (prior[0] - states)).sum(axis=1)
    best, weights = costs.argmin(), special.softmax(-costs / (2 * _OVERCONFIDENCE))
    ranged = np.column_stack([nearness[best], stds[best]])
    return _Fits(states + step, covariances, weights, misfits[best] < INLIER, ranged)


def _voted(rays: Array, ranged: Array, seen: Array) -> Array:
    """For each step aside, the state with the step ahead after which most agree on the turn."""
    nearness, stds = ranged.T
    steps = _COARSE * (_GRID + 1j * _GRID[:, None])[:, :, None]
    offsets = np.exp(1j * rays[:, 0]) - nearness * steps  # (aside, ahead, k)
    turns = np.angle(offsets) - seen[:, 0]
    turn = np.median(turns, axis=2, keepdims=True)
    rises = rays[:, 1] / np.maximum(np.abs(offsets), 0.1) - seen[:, 1]
    slack = 0.02**2 + (0.3 * stds * np.abs(steps)) ** 2
    votes = 1 / (1 + ((turns - turn) ** 2 + 2 * rises**2) / slack) / slack**0.25
    best = np.arange(len(_GRID)), votes.sum(axis=2).argmax(axis=1), 0
    return _states(np.column_stack([steps[best].real, steps[best].imag, turn[best]]))


def _states(poses: Array) -> Array:
    return np.pad(poses, ((0, 0), (0, SIZE - 3)))
