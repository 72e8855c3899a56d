"""The clock that control runs on: a steady one, or ``/clock`` in simulated time."""

import math
import time

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from slap_planner.jobs import wall_clock

_SET = 0.05  # s; a smaller change of the wall clock is the time between two readings


class ControlClock:
    """A computer with no clock of its own sets its wall clock by hours, and while it drives."""

    def __init__(self, node: Node) -> None:
        self.simulated = bool(node.get_parameter("use_sim_time").value)
        self.steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.for_timers = node.get_clock() if self.simulated else self.steady
        self._epoch, self._is_set, self._asked_at = 0.0, False, -math.inf

    def now(self) -> float:
        """In seconds."""
        return self.for_timers.now().nanoseconds * 1e-9 if self.simulated else time.monotonic()

    @property
    def is_set(self) -> bool:
        """Whether the wall clock has been set. A simulated one reads zero until it is heard."""
        if self.simulated:
            return self.now() > 0
        if not self._is_set and (now := time.monotonic()) > self._asked_at + 1.0:
            self._is_set, self._asked_at = wall_clock.is_set(), now
        return self._is_set

    @property
    def epoch(self) -> float:
        """What must be added to ``now`` to make a message's stamp."""
        if (
            not self.simulated
            and abs((epoch := time.time() - time.monotonic()) - self._epoch) > _SET
        ):
            self._epoch = epoch
        return self._epoch
