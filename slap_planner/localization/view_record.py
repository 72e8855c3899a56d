"""Whether the picture's turns can be believed, and how much they have helped."""

import math
from collections.abc import Sequence
from dataclasses import replace

from slap_planner.localization.clones import TurnComparison
from slap_planner.localization.odometry import Step
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Biases
from slap_planner.models.motion import MotionModel

_MISLED, _RECOVERS = 0.01, 0.05  # chances in each frame that a view starts to mislead, and stops
_DRAG = 0.3  # rad/s; σ of the false turn that a moving thing or a stuck picture gives
_BELIEVED = 0.95  # chance from which a turn is used
_MEMORY = 20.0  # m and rad of travel over which the help is averaged
_LEAST_LEFT = 0.1  # share of the variance; the picture's errors that repeat are not in the account
_AT_FIRST = 1e-3  # rad²; as if the wheels had been alone for a quarter turn


class ViewRecord:
    """A hidden Markov model of whether the view shows a still room, and a running account."""

    def __init__(self) -> None:
        self._sound = 1.0  # that chance
        self._added, self._removed = _AT_FIRST, 0.0  # rad², by the wheels and by the views

    def credited(self, biases: Biases) -> Biases:
        """With only that share of the wheels' turn noise which the views have lately left."""
        if not self._removed:
            return biases
        levels = biases.levels.copy()
        levels[cal.TURN_NOISE] *= max(1 - self._removed / self._added, _LEAST_LEFT)
        return replace(biases, levels=levels)

    def add_steps(self, steps: Sequence[Step], motion: MotionModel) -> None:
        """Note the wheels' noise."""
        for step in (each for each in steps if not each.rested):
            kept = math.exp(-(math.hypot(step.ahead, step.left) + abs(step.turn)) / _MEMORY)
            self._added = kept * self._added + step.variances(motion)[2]
            self._removed *= kept

    def believes(self, comparison: TurnComparison, duration: float, wheels: float) -> bool:
        """Weigh a turn, during which the wheels' noise had the variance ``wheels``."""
        prior = self._sound * (1 - _MISLED) + (1 - self._sound) * _RECOVERS
        spread = comparison.doubt + comparison.noise * comparison.level
        sound = prior * _density(comparison.error, spread)
        misled = (1 - prior) * _density(comparison.error, spread + (_DRAG * duration) ** 2)
        self._sound = sound / (sound + misled + 1e-100)
        if self._sound < _BELIEVED:
            return False
        self._removed += wheels**2 / (wheels + comparison.noise) / comparison.frames
        return True


def _density(error: float, variance: float) -> float:
    return math.exp(-error * error / variance / 2) / math.sqrt(variance)
