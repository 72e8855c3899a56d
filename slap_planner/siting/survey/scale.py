"""How large a floor is when nothing in it is listed. Sightings alone give only its shape."""

import math
from typing import NamedTuple

import numpy as np

from slap_planner.errors import InputError
from slap_planner.models.geometry import distance
from slap_planner.siting.survey.adjustment import Adjustment
from slap_planner.siting.survey.calibration import DISTANCE_SCALE, RANGE_SCALE
from slap_planner.siting.survey.listing import BY_TAPE

# The share by which each ruler is usually off: the wheels, the markers as printed and outlined, and
# another detector's ranges. Any may be far worse, as on carpet, so their errors follow Student's t.
_WHEELS, _PRINT, _RANGES = 0.015, 0.015, 0.01
_FREEDOM = 3  # of that t
_SCALES = np.exp(np.linspace(-0.7, 0.7, 2801))  # that are weighed
_LARGEST_CORRECTION = 0.15  # share; the rulers are never both so far off


class Tape(NamedTuple):
    """A measured distance between the centres of two markers."""

    first: int
    second: int
    metres: float


class Scale(NamedTuple):
    """What the solved lap must be multiplied by."""

    factor: float
    error: float  # a share, root mean square


def scale_of(work: Adjustment, tape: Tape | None) -> Scale:
    """By the ``tape`` if there is one, and else by the wheels and the print."""
    model, weights = work.model, np.ones(len(_SCALES))
    solved = work.unknowns[: len(model.nominal)].copy()
    if foreign := np.isnan(model.slants).all():
        solved[RANGE_SCALE] = model.as_settings(work.unknowns, work.used)[RANGE_SCALE]
    for ruler, usual in ((DISTANCE_SCALE, _WHEELS), (RANGE_SCALE, _RANGES if foreign else _PRINT)):
        errors = np.log(_SCALES * solved[ruler] / model.nominal[ruler]) / usual
        weights *= (1 + errors**2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
    factor = float(_SCALES[weights.argmax()])
    error = math.sqrt(np.average(np.log(_SCALES / factor) ** 2, weights=weights))
    return _by_tape(work, tape, factor) if tape else Scale(factor, error)


def _by_tape(work: Adjustment, tape: Tape, expected: float) -> Scale:
    places = dict(zip(work.names.tolist(), work.positions, strict=True))
    for marker in tape[:2]:
        if marker not in places:
            raise InputError(
                f"--distance: the drive did not get a steady look at marker {marker}. Choose two "
                f"of {sorted(places)}."
            )
    solved = distance(places[tape.first], places[tape.second])
    if abs(tape.metres / (expected * solved) - 1) > _LARGEST_CORRECTION:
        raise InputError(
            f"--distance: by the wheels and the camera, markers {tape.first} and {tape.second} are "
            f"{expected * solved:.2f} m apart, not {tape.metres:g} m. Check the ids."
        )
    return Scale(tape.metres / solved, BY_TAPE / tape.metres)
