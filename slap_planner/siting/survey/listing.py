"""A surveyed layout against the site's table, which may be rough and in places plain wrong."""

import dataclasses
import itertools

import numpy as np

from slap_planner.models.geometry import Array
from slap_planner.models.landmarks import Landmarks

MOVED = 0.1  # m; the least shift that is called a move
BY_TAPE, BY_EYE = 0.02, 0.3  # m by which a table is off when it is measured, and when it is guessed

_FEWEST_TO_JUDGE = 5  # markers; fewer can be laid on any rough table, so they hide its errors
_ROUNDS = 20  # of reweighting, after which an alignment has settled
_CLOSE_ENOUGH = 0.05  # m; nearer points all weigh the same in an alignment
_SUSPECTS = 6  # of the markers that fit worst, among which a swap is sought

Pair = tuple[int, int]


def roughness(shifts: Array) -> float:
    """How far the table is typically off, as the surveyed markers' ``shifts`` from it show."""
    return max(float(np.median(shifts)), BY_TAPE) if len(shifts) >= _FEWEST_TO_JUDGE else BY_EYE


def alignment(points: Array, targets: Array) -> Array:
    """The rigid motion that lays ``points`` on ``targets``, some of which may be far wrong."""
    factor, shift = _similarity(points @ [1, 1j], targets @ [1, 1j], rigid=True)
    return np.array([shift.real, shift.imag, np.angle(factor)])


def swapped_pairs(ids: Array, positions: Array, table: Landmarks) -> list[Pair]:
    """The ids that hang in each other's places. One of a pair may not have been surveyed."""
    surveyed = dict(zip(ids.tolist(), positions @ [1, 1j], strict=True))
    spots = dict(zip(table.ids.tolist(), table.positions @ [1, 1j], strict=True))
    surveyed = {marker: place for marker, place in surveyed.items() if marker in spots}
    pairs = []
    while pair := _likeliest_swap(surveyed, spots):
        pairs.append(pair)
        spots = _exchanged_spots(spots, pair)
    return sorted(pairs)


def exchanged(table: Landmarks, pairs: list[Pair]) -> Landmarks:
    """The table with the ids of each pair in each other's places. A size stays with its id."""
    rows = np.arange(len(table))
    for pair in pairs:
        first, second = (table.row_of[marker] for marker in pair)
        rows[[first, second]] = rows[[second, first]]
    return dataclasses.replace(table.take(rows), ids=table.ids, sizes=table.sizes)


def _likeliest_swap(surveyed: dict[int, complex], spots: dict[int, complex]) -> Pair | None:
    """The exchange that puts its markers where they were found, and most improves the whole."""
    places, shifts = _laid(surveyed, spots)
    suspects = sorted(shifts, key=shifts.__getitem__)[-_SUSPECTS:]
    nearest = [(i, min(spots, key=lambda j: abs(spots[j] - places[i]))) for i in suspects]
    best, least = None, sum(shifts.values()) - MOVED
    for first, second in [*itertools.combinations(suspects, 2), *nearest]:
        places, shifts = _laid(surveyed, _exchanged_spots(spots, (first, second)))
        usual = roughness(np.array(list(shifts.values())))
        seen = {first, second} & surveyed.keys()
        there, own = max(shifts[i] for i in seen), min(abs(places[i] - spots[i]) for i in seen)
        fits = there < max(MOVED, 3 * usual) and own > max(MOVED, 2 * usual, 2 * there)
        if fits and sum(shifts.values()) < least:
            best, least = (min(first, second), max(first, second)), sum(shifts.values())
    return best


def _exchanged_spots(spots: dict[int, complex], pair: Pair) -> dict[int, complex]:
    return spots | {pair[0]: spots[pair[1]], pair[1]: spots[pair[0]]}


def _laid(
    surveyed: dict[int, complex], spots: dict[int, complex]
) -> tuple[dict[int, complex], dict[int, float]]:
    """The layout on the table, scaled to it too, and how far each marker then is from its spot."""
    ours, theirs = np.array(list(surveyed.values())), np.array([spots[i] for i in surveyed])
    factor, shift = _similarity(ours, theirs, rigid=False)
    places = {marker: factor * place + shift for marker, place in surveyed.items()}
    return places, {marker: abs(place - spots[marker]) for marker, place in places.items()}


def _similarity(ours: Array, theirs: Array, rigid: bool) -> tuple[complex, complex]:
    """The a and b with the least summed distance from a·ours + b to theirs, all as x + iy."""
    weights = np.ones(len(ours))
    for _ in range(_ROUNDS):
        our_middle, their_middle = (weights @ each / weights.sum() for each in (ours, theirs))
        arms = ours - our_middle
        factor = weights @ ((theirs - their_middle) * np.conj(arms)) / (weights @ np.abs(arms) ** 2)
        factor = np.exp(1j * np.angle(factor)) if rigid else factor
        shift = their_middle - factor * our_middle
        weights = 1 / np.maximum(np.abs(factor * ours + shift - theirs), _CLOSE_ENOUGH)
    return factor, shift
