"""How long a doubt about the pose is worth looking into."""

import math

from slap_planner.localization.odometry import Odometer

_LONGEST = 25.0  # s; a look all round takes less
_FARTHEST = 0.5  # m that somebody else may drive a robot in doubt


class Doubt:
    """One spell of it."""

    def __init__(self, reason: str, time: float) -> None:
        self.reason = reason
        self.since = self._time = time
        self._turned = self._driven = 0.0

    def exhausted(self, odometer: Odometer, turn_scale: float) -> bool:
        """Whether the robot has seen all that there is to see from here."""
        for step in odometer.steps(self._time, odometer.time):
            self._turned += step.turn * turn_scale
            self._driven += abs(step.ahead)
        self._time = odometer.time
        waited = abs(self._time - self.since) > _LONGEST
        return abs(self._turned) >= math.tau or self._driven >= _FARTHEST or waited
