"""Markers that are printed at another size than the rest, so that all their ranges are scaled."""

import numpy as np

from slap_planner.siting.survey.adjustment import FEWEST_IF_NEW, Adjustment
from slap_planner.siting.survey.model import PLAIN, TOLERANCE, scatter_of
from slap_planner.siting.survey.solver import Terms, covariances, minimize

_PRIOR_STD = 0.5  # of the logarithm of a marker's true size over its stated one
_ALIKE = 0.08  # likewise; prints, lenses and light differ by less
_PER_SLANT = 0.03  # error per rad; blur biases a narrow marker's range, and more so from afar
_CERTAIN = 4.0  # deviations by which a size must differ


def measure_sizes(work: Adjustment) -> bool:
    """Correct the ranges of any such markers. The robot's approach shows their true distance."""
    model = work.model
    ids, markers = np.unique(model.ids[work.used], return_inverse=True)
    by_size = np.bincount(markers, np.isfinite(model.slants[work.used])) >= FEWEST_IF_NEW
    if by_size.sum() < 2:  # another detector's ranges are taken as they are given
        return False
    columns = len(work.unknowns) + np.arange(len(ids))
    sightings = model.sighting_terms(work.used, work.points, TOLERANCE, columns[markers])
    prior = Terms(columns[:, None], lambda logs: logs / _PRIOR_STD, PLAIN)
    terms = [sightings, model.odometry_terms(PLAIN), work.terms(TOLERANCE)[2], prior]
    unknowns = minimize(terms, np.append(work.unknowns, np.zeros(len(ids))))
    scatter = scatter_of(sightings.errors(unknowns))
    terms[0] = Terms(sightings.columns, lambda at: sightings.function(at) / scatter, TOLERANCE)
    unknowns = minimize(terms, unknowns)

    logs, covariance = unknowns[columns], covariances(terms, unknowns, columns)[columns]
    stated = by_size & (np.abs(logs) < _ALIKE)
    alike = stated if stated.sum() > 1 else by_size & (np.abs(logs - np.median(logs)) < _ALIKE)
    if not alike.any():
        return False
    weights = alike / covariance.diagonal()
    against_the_rest = np.eye(len(ids)) - weights / weights.sum()
    logs = against_the_rest @ logs
    stds = np.sqrt(np.abs(np.diag(against_the_rest @ covariance @ against_the_rest.T)))
    slants = np.bincount(markers, np.abs(np.nan_to_num(model.slants[work.used])))
    stds = np.hypot(stds, _PER_SLANT * slants / np.bincount(markers))
    odd = by_size & ~alike & (np.abs(logs) > np.maximum(_ALIKE, _CERTAIN * stds))
    odd |= np.isin(ids, list(work.resized))
    for marker, log, std in zip(ids[odd].tolist(), logs[odd], stds[odd], strict=True):
        model.resize(marker, factor := float(np.exp(log)))
        work.resized[marker] = factor * work.resized.get(marker, (1.0,))[0], float(std)
    return bool(odd.any())
