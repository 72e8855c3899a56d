"""Hand driving over a link that may stall or drop."""

import asyncio
from collections.abc import Hashable

from slap_planner.console.freshness import Freshness
from slap_planner.console.robot import Robot
from slap_planner.errors import InputError

HOLD = 0.15  # s for which one command is obeyed; a page sends one every 0.05 s


class DeadMan:
    """One finger at a time holds the robot. Each touch is a ``grip`` with a name of its own."""

    def __init__(self, robot: Robot, fresh: Freshness) -> None:
        self._robot, self._fresh, self._loop = robot, fresh, asyncio.get_running_loop()
        self._grip: Hashable | None = None
        self._timer: asyncio.TimerHandle | None = None

    def drive(
        self, grip: Hashable, began: float, heard: float, forward: float, turn: float
    ) -> None:
        """``began`` and ``heard`` date the touch, and this command."""
        if self._grip not in (None, grip):
            raise InputError("Somebody else is driving.")
        try:
            self._fresh.check_driving(began, heard)
        except InputError:
            self.release(grip)
            raise
        if self._timer:
            self._timer.cancel()
        else:
            self._robot.pause_any_trip()  # or it would set off again when the finger lifts
        self._grip, self._timer = grip, self._loop.call_later(HOLD, self.release, grip)
        self._robot.drive(forward, turn)

    def release(self, grip: Hashable) -> None:
        """Stop the wheels, if this is what holds them."""
        if self._timer and grip == self._grip:
            self._timer.cancel()
            self._grip = self._timer = None
            self._robot.drive(0.0, 0.0)

    def stop(self) -> None:
        """Stop the wheels, whoever holds them."""
        self.release(self._grip)
