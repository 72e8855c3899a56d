"""Where one view was taken from, in the axes of another: a robust fit to their shared corners.

Beside the pose, the unknowns are each corner's nearness, and the pitch and roll of both cameras.
"""

from typing import NamedTuple

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.features import Features, matched
from slap_planner.models.geometry import Array, wrap

FEWEST = 12  # corners that must agree
_NOISE = 0.0035  # rad; σ of a corner's shift between two views
_TILT = 0.015  # rad; σ of a pitch or a roll
_INLIER = 9.0  # χ² of a corner
_ANNEALING = (10.0, 5.0, 2.5, 1.5, 1.0, 1.0)  # times the noise, in each round of the fit
_FARTHEST, _NEAREST = -0.2, 3.0  # 1/m
_STEPS = np.indices((13, 13)).reshape(2, -1).T * 0.25 - 1.5  # m; where a fit may start


class Alignment(NamedTuple):
    """Of a second view with a first."""

    pose: Belief  # of the second, in the axes of the first
    rows: Array  # (k,) of the first's corners that agree
    nearness: Array  # (k, 2) their mean and σ, in the light of both views


def align(first: Features, second: Features, guess: Belief | None = None) -> Alignment | None:
    """None unless enough corners agree. With no ``guess``, the two may be some metres apart."""
    rows, others = matched(first, second)
    if len(rows) < FEWEST:
        return None
    rays, (usual, stds), seen = first.rays[rows], first.nearness[rows].T, second.rays[others]
    guess = guess or Belief(_voted(rays, usual, stds, seen), np.eye(3))
    prior = np.diag([0.0, 0.0, 0.0, *[_TILT**-2] * 4])
    prior[:3, :3] = np.linalg.inv(guess.covariance)
    state = start = np.append(guess.mean, np.zeros(4))
    nearness = usual
    for looseness in _ANNEALING:
        errors, by_state, by_nearness = _linearized(state, rays, nearness, seen)
        # Each nearness is eliminated: its doubt becomes noise along the corner's epipolar line.
        errors += by_nearness * (nearness - usual)[:, None]
        along = by_nearness * stds[:, None]
        noise = (looseness * _NOISE) ** 2
        gains = along / (noise + (along * along).sum(axis=1))[:, None]
        weights = (np.eye(2) - gains[:, :, None] * along[:, None]) / noise
        misfits = np.einsum("ka,kab,kb->k", errors, weights, errors)
        weighted = (weights / (1 + misfits / _INLIER)[:, None, None] ** 2 @ by_state).reshape(-1, 7)
        information = weighted.T @ by_state.reshape(-1, 7) + prior
        step = np.linalg.solve(information, errors.ravel() @ weighted + prior @ (start - state))
        state = state + step
        pulls = ((errors - by_state @ step) * gains).sum(axis=1)
        nearness = np.clip(usual + pulls * stds, _FARTHEST, _NEAREST)
    if (agree := misfits < _INLIER).sum() < FEWEST:
        return None
    ranged = np.column_stack([nearness, stds * np.sqrt(1 - (gains * along).sum(axis=1))])
    pose = Belief(state[:3], np.linalg.inv(information)[:3, :3])
    return Alignment(pose, rows[agree], ranged[agree])


def _linearized(state: Array, rays: Array, nearness: Array, seen: Array) -> tuple[Array, ...]:
    """``seen`` less its prediction (k, 2), and that one's derivatives (k, 2, 7) and (k, 2)."""
    first_tilt, second_tilt = _by_tilt(rays), _by_tilt(seen)
    bearings, rises = (rays + first_tilt @ state[3:5]).T
    shift = complex(*state[:2])
    offsets = np.exp(1j * bearings) - nearness * shift  # to each corner, in its first distance
    ratios = 1 / np.maximum(np.abs(offsets), 0.1)
    predicted = np.column_stack([np.angle(offsets) - state[2], rises * ratios])

    def change(by: Array | complex) -> Array:
        relative = by * offsets.conj() * ratios**2
        return np.column_stack([relative.imag, -predicted[:, 1] * relative.real])

    by_state = np.zeros((len(rays), 2, 7))
    by_state[:, :, 0], by_state[:, :, 1] = change(-nearness), change(-1j * nearness)
    by_state[:, 0, 2] = -1.0
    by_state[:, :, 3:5], by_state[:, :, 5:] = first_tilt * ratios[:, None, None], -second_tilt
    errors = seen + second_tilt @ state[5:] - predicted
    errors[:, 0] = wrap(errors[:, 0])
    return errors, by_state, change(-shift)


def _by_tilt(rays: Array) -> Array:
    """How rays (k, 2) change with the pitch and the roll: (k, 2, 2)."""
    cos, sin, rises = np.cos(rays[:, 0]), np.sin(rays[:, 0]), rays[:, 1]
    steep = 1 + rises * rises
    return np.array([[rises * sin, -rises * cos], [steep * cos, steep * sin]]).transpose(2, 0, 1)


def _voted(rays: Array, nearness: Array, stds: Array, seen: Array) -> Array:
    """Of a grid of steps, the one after which most corners agree on the turn."""
    offsets = np.exp(1j * rays[:, 0]) - nearness * (_STEPS @ (1, 1j))[:, None]  # (steps, k)
    turns = np.angle(offsets) - seen[:, 0]
    turn = np.median(turns, axis=1)
    rises = rays[:, 1] / np.maximum(np.abs(offsets), 0.1) - seen[:, 1]
    slack = 0.02**2 + (0.3 * stds * np.hypot(*_STEPS.T)[:, None]) ** 2
    votes = 1 / (1 + ((turns - turn[:, None]) ** 2 + 2 * rises**2) / slack) / slack**0.25
    best = votes.sum(axis=1).argmax()
    return np.append(_STEPS[best], turn[best])
