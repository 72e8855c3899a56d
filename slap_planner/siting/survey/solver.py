"""Robust sparse least squares: Levenberg-Marquardt on reweighted residuals.

A lap is a long chain, on which the iterative solver inside ``scipy.optimize.least_squares``
crawls. A sparse factorization takes milliseconds, and gives the covariances too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from slap_planner.models.geometry import Array

_NUDGE = 1e-6  # m or rad, of the finite differences
_RIDGE = 1e-6  # keeps an unknown that nothing measures from making the system singular
_MOST_STEPS = 40  # a fit that has not settled by then has no clear minimum
_SETTLED = 1e-4  # share of the cost; a step that saves less is lost in the noise
_DAMPINGS = (0.1, 1e6)  # the first that is tried, and the most, at which a step is nothing


@dataclass(frozen=True, eq=False)
class Terms:
    """m residuals of one kind, each of which depends on k unknowns."""

    columns: Array  # (m, k) indices of the unknowns
    function: Callable[[Array], Array]  # their values (m, k) to errors (m, d), in deviations
    tolerance: float  # of the Cauchy loss: the error at which a term's weight is halved

    def errors(self, unknowns: Array) -> Array:
        """The errors, (m, d)."""
        return self.function(unknowns[self.columns])

    def cost(self, unknowns: Array) -> float:
        """The summed loss."""
        squares = np.sum(self.errors(unknowns) ** 2, axis=1)
        return float(self.tolerance**2 * np.log1p(squares / self.tolerance**2).sum())

    def linearized(self, unknowns: Array) -> tuple[sparse.csr_matrix, Array]:
        """The weighted Jacobian and errors."""
        values = unknowns[self.columns]
        errors = self.function(values)
        weights = (1 + np.sum(errors**2, axis=1, keepdims=True) / self.tolerance**2) ** -0.5
        nudges = _NUDGE * np.eye(values.shape[1])
        slopes = [(self.function(values + nudge) - errors) * weights / _NUDGE for nudge in nudges]
        entries = np.stack(slopes, axis=-1)  # (m, d, k)
        rows = np.repeat(np.arange(errors.size), values.shape[1])
        columns = np.broadcast_to(self.columns[:, None], entries.shape).ravel()
        shape = (errors.size, len(unknowns))
        return sparse.csr_matrix((entries.ravel(), (rows, columns)), shape), (
            errors * weights
        ).ravel()


def minimize(terms: Sequence[Terms], unknowns: Array) -> Array:
    """The nearest minimum of the summed loss."""
    cost, damping = sum(each.cost(unknowns) for each in terms), 0.0
    for _ in range(_MOST_STEPS):
        information, gradient = _normal_equations(terms, unknowns)
        while True:
            trial = unknowns - _factorized(information, damping).solve(gradient)
            trial_cost = sum(each.cost(trial) for each in terms)
            if trial_cost <= cost or damping > _DAMPINGS[1]:
                break
            damping = max(10 * damping, _DAMPINGS[0])
        if not trial_cost < cost * (1 - _SETTLED):
            return trial if trial_cost <= cost else unknowns
        unknowns, cost, damping = trial, trial_cost, damping / 10
    return unknowns


def covariances(terms: Sequence[Terms], unknowns: Array, wanted: Array) -> Array:
    """Of all the unknowns with the k ``wanted``, (n, k), if the terms' errors are independent."""
    units = np.zeros((len(unknowns), len(wanted)))
    units[wanted, np.arange(len(wanted))] = 1.0
    return np.asarray(_factorized(_normal_equations(terms, unknowns)[0], 0.0).solve(units))


def _normal_equations(terms: Sequence[Terms], unknowns: Array) -> tuple[sparse.csc_matrix, Array]:
    parts = [each.linearized(unknowns) for each in terms if len(each.columns)]
    jacobian = sparse.vstack([part[0] for part in parts]).tocsr()
    return (jacobian.T @ jacobian).tocsc(), jacobian.T @ np.concatenate([part[1] for part in parts])


def _factorized(information: sparse.csc_matrix, damping: float) -> SuperLU:
    damped = information + (damping + _RIDGE) * sparse.identity(information.shape[0], format="csc")
    # The matrix is positive definite, and pivoting would undo the ordering that keeps it sparse.
    options = {"SymmetricMode": True}
    return splu(damped, "COLAMD", diag_pivot_thresh=0.0, relax=1, panel_size=1, options=options)
