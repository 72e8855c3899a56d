"""Belief-space iLQG (van den Berg, Patil and Alterovitz, 2012), compiled, as a baseline.

The forest's robot knows its heading, so a belief is a position and the Cholesky factor of its
covariance: b = (x, y, l00, l10, l11). A control is a velocity. Costs are sums of squares, expanded
by Gauss-Newton with numerical Jacobians.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from slap_planner.models.geometry import Array
from slap_planner.models.motion import STEP
from slap_planner.planning.clearance import Field, clearance_at

SPACING = 0.02  # m
_EFFORT = 0.001  # per (m/s)²; at cruising speed, what rollout pays for time
_COLLISION = 1.0  # weight of -log(chance of no collision)
_ARRIVAL = 100.0  # per m² from the goal at the end
_NUDGE = 1e-6
_SETTLED = 1e-3  # relative gain of an iteration
_ITERATIONS = 100


class Problem(NamedTuple):
    """The forest, the robot and its goal."""

    field: Field
    radius: float
    beacons: Array  # (n, 2)
    motion_noise: float  # m/√s
    information: Array  # of one signal on the range, at each ``SPACING`` of distance
    goal: Array


@njit
def _filtered(problem: Problem, z: Array) -> tuple[float, float, float, float, float, float]:
    """The covariance's entries before and after the update, for z = (b, u)."""
    q = problem.motion_noise**2 * STEP
    xx, xy, yy = z[2] ** 2 + q, z[2] * z[3], z[3] ** 2 + z[4] ** 2 + q
    det = xx * yy - xy * xy
    a, b, c = yy / det, -xy / det, xx / det  # information
    for k in range(len(problem.beacons)):
        dx = problem.beacons[k, 0] - z[0] - z[5] * STEP
        dy = problem.beacons[k, 1] - z[1] - z[6] * STEP
        reach = math.hypot(dx, dy) + 1e-9
        cell = min(int(reach / SPACING), len(problem.information) - 2)
        near, far = problem.information[cell], problem.information[cell + 1]
        along = (near + (reach / SPACING - cell) * (far - near)) / reach**2
        a, b, c = a + along * dx * dx, b + along * dx * dy, c + along * dy * dy
    det = a * c - b * b
    return xx, xy, yy, c / det, -b / det, a / det


@njit
def _expand(problem: Problem, z: Array, out: Array) -> None:
    """out = the next belief (5), the cost's residuals (6), and the mean's scatter (3)."""
    before_xx, before_xy, before_yy, xx, xy, yy = _filtered(problem, z)
    out[0], out[1], out[2] = z[0] + z[5] * STEP, z[1] + z[6] * STEP, math.sqrt(xx)
    out[3] = xy / out[2]
    out[4] = math.sqrt(yy - out[3] ** 2)
    out[5], out[6], out[7] = z[2], z[3], z[4]  # their squares sum to tr(P)
    out[8], out[9] = math.sqrt(_EFFORT) * z[5], math.sqrt(_EFFORT) * z[6]
    # The paper's bound on a collision, from the standard deviations that fit in the margin.
    margin = clearance_at(problem.field, out[0], out[1]) - problem.radius
    sigmas = margin / math.sqrt((xx + yy) / 2)
    barrier = -math.log(1 - math.exp(-(max(sigmas, 0.1) ** 2) / 2) + 1e-300)
    out[10] = math.sqrt(_COLLISION * abs(barrier)) + 4 * max(0.1 - sigmas, 0.0)
    out[11], out[12], out[13] = before_xx - xx, before_xy - xy, before_yy - yy


@njit
def _roll_out(
    problem: Problem, old: Array, steps: Array, gains: Array, share: float
) -> tuple[Array, float]:
    """The trajectory (n + 1, 7) under u = u* + share l + L (b - b*), and its cost."""
    new, out, cost = old.copy(), np.empty(14), 0.0
    for t in range(len(old) - 1):
        for i in range(2):
            new[t, 5 + i] += share * steps[t, i]
            for j in range(5):
                new[t, 5 + i] += gains[t, i, j] * (new[t, j] - old[t, j])
        _expand(problem, new[t], out)
        new[t + 1, :5] = out[:5]
        cost += (out[5:11] ** 2).sum()
    return new, cost + _ARRIVAL * ((new[-1, :2] - problem.goal) ** 2).sum()


@njit
def _sweep_back(
    problem: Problem, path: Array, damping: float, stochastic: bool
) -> tuple[Array, Array]:
    """Value iteration on the local expansion: the feed-forward steps l and the gains L."""
    count = len(path) - 1
    steps, gains = np.zeros((count, 2)), np.zeros((count, 2, 5))
    hessian, slope = np.zeros((5, 5)), np.zeros(5)
    hessian[0, 0] = hessian[1, 1] = 2 * _ARRIVAL
    slope[:2] = 2 * _ARRIVAL * (path[-1, :2] - problem.goal)
    out, moved, jacobian = np.empty(14), np.empty(14), np.empty((14, 7))
    for t in range(count - 1, -1, -1):
        z = path[t].copy()
        _expand(problem, z, out)
        for j in range(7):
            z[j] += _NUDGE
            _expand(problem, z, moved)
            z[j] -= _NUDGE
            jacobian[:, j] = (moved - out) / _NUDGE
        dynamics, residuals = jacobian[:5], jacobian[5:11]
        q = 2 * residuals.T @ out[5:11] + dynamics.T @ slope
        if stochastic:  # future sightings scatter the mean, which costs ½ tr(S W Wᵀ)
            q += np.array([hessian[0, 0] / 2, hessian[0, 1], hessian[1, 1] / 2]) @ jacobian[11:]
        qq = 2 * residuals.T @ residuals + dynamics.T @ hessian @ dynamics
        uu, ub, u = qq[5:, 5:].copy(), qq[5:, :5].copy(), q[5:].copy()
        inverse = np.linalg.inv(uu + damping * np.eye(2))
        step, gain = -inverse @ u, -inverse @ ub
        steps[t], gains[t] = step, gain
        slope = q[:5] + gain.T @ (uu @ step + u) + ub.T @ step
        hessian = qq[:5, :5] + gain.T @ uu @ gain + gain.T @ ub + ub.T @ gain
        hessian = (hessian + hessian.T) / 2
    return steps, gains


def optimize(problem: Problem, belief: Array, controls: Array, stochastic: bool = True) -> Array:
    """The local optimum nearest to ``controls`` (n, 2), as rows of (b, u).

    Without ``stochastic``, every sighting is taken to be the most likely one, as in Algorithm 1.
    """
    count = len(controls)
    path = np.zeros((count + 1, 7))
    path[0, :5], path[:-1, 5:] = belief, controls
    path, cost = _roll_out(problem, path, np.zeros((count, 2)), np.zeros((count, 2, 5)), 0.0)
    damping = 1e-4
    for _ in range(_ITERATIONS):
        steps, gains = _sweep_back(problem, path, damping, stochastic)
        trials = (_roll_out(problem, path, steps, gains, 0.5**k) for k in range(8))
        better = next((trial for trial in trials if trial[1] < cost), None)
        if better is None:
            damping *= 10
            if damping > 1e3:
                break
            continue
        gain, damping = 1 - better[1] / cost, max(damping / 3, 1e-6)
        path, cost = better
        if gain < _SETTLED:
            break
    return path
