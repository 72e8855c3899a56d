"""How far the robot has turned, by the picture."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Turn:
    """Between an earlier frame and the present one. Those of successive frames overlap."""

    duration: float  # s
    angle: float  # rad, to the left, by the corners alone: the wheels have no part in it
    std: float  # less the errors that repeat

    @property
    def is_sound(self) -> bool:
        """Whether a camera can have seen it. NaN is not."""
        return 0 < self.duration < 10 and abs(self.angle) < math.pi and 1e-6 < self.std < math.pi
