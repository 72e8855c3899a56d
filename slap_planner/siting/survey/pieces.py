"""Where a solved lap is broken: by a lift, or torn apart to make sightings agree."""

import networkx as nx
import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.siting.survey.adjustment import Adjustment

_TORN = 20.0  # deviations by which a leg differs from its odometry; a slip makes a few


def pieces(work: Adjustment) -> Array:
    """For each station, the number of the unbroken run that it is in."""
    return np.cumsum([False, *(_tears(work) | work.model.lifts)])


def tearing(work: Adjustment) -> Array:
    """A mask of the shots in each torn piece of the one marker that holds it where it is.

    Either the marker was moved or the robot was, unnoticed. Only a second marker could say that it
    was the robot.
    """
    piece_of, tears, shown = pieces(work), np.flatnonzero(_tears(work)), _shown(work)
    shared = shown & (shown.sum(axis=0) > 1)
    torn = np.isin(np.arange(len(shown)), piece_of[[*tears, *(tears + 1)]])
    alone = shared & (torn & (shared.sum(axis=1) == 1))[:, None]
    shots = np.zeros_like(work.used)
    shots[work.used] = alone[piece_of[work.model.shot_stations[work.used]], work.points]
    return shots


def placed(work: Adjustment) -> Array:
    """A mask of the stations in the largest group of pieces that pairs of markers tie together."""
    shown, piece_of = _shown(work).astype(int), pieces(work)
    sightings = piece_of[work.model.shot_stations[work.used]]
    groups = map(list, nx.connected_components(nx.from_numpy_array(shown @ shown.T >= 2)))
    return np.isin(piece_of, max(groups, key=lambda group: np.isin(sightings, group).sum()))


def _tears(work: Adjustment) -> Array:
    errors = work.model.odometry_terms(1.0).errors(work.unknowns)
    return np.asarray(np.linalg.norm(errors, axis=1) > _TORN)


def _shown(work: Adjustment) -> Array:
    """A mask (pieces, points) of what each piece has seen."""
    piece_of = pieces(work)
    shown = np.zeros((piece_of[-1] + 1, len(work.names)), bool)
    shown[piece_of[work.model.shot_stations[work.used]], work.points] = True
    return shown
