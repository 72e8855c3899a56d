"""Hand driving over a link that may stall or drop."""

import asyncio
from collections.abc import Hashable

from slap_planner.console.robot import Robot
from slap_planner.errors import InputError

HOLD = 0.15  # s for which one command is obeyed; a page sends one every 0.05 s
_OLDEST = 0.4  # s since the page last heard the server, beyond which its commands are stale


class DeadMan:
    """One finger at a time holds the robot. Each touch is a ``grip`` with a name of its own."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._loop = robot, asyncio.get_running_loop()
        self._grip: Hashable | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._stopped_at = self._loop.time()

    def drive(
        self, grip: Hashable, began: float, heard: float, forward: float, turn: float
    ) -> None:
        """``began`` and ``heard`` are the server's times that the page last knew: at the touch,
        and now. So a command that was held up on its way is never obeyed late.
        """
        if began < self._stopped_at:
            raise InputError("Stopped. Let go, and press again.")
        if self._grip not in (None, grip):
            raise InputError("Somebody else is driving.")
        if not 0 <= self._loop.time() - heard < _OLDEST:
            self.release(grip)
            raise InputError("The link is too slow to drive by.")
        if self._timer:
            self._timer.cancel()
        self._grip, self._timer = grip, self._loop.call_later(HOLD, self.release, grip)
        self._robot.drive(forward, turn)

    def release(self, grip: Hashable) -> None:
        """Stop the wheels, if this is what holds them."""
        if self._timer and grip == self._grip:
            self._timer.cancel()
            self._grip = self._timer = None
            self._robot.drive(0.0, 0.0)

    def stop(self) -> None:
        """Void every grip that there is now, on any page."""
        self.release(self._grip)
        self._stopped_at = self._loop.time()
