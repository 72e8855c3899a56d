"""Commands that were held up on their way, or that a Stop has overtaken, are never obeyed.

A page's clock means nothing here. So it dates a command by the server's time that it last heard.
"""

import asyncio
from collections import deque

from slap_planner.errors import InputError

_OLDEST_COMMAND, _OLDEST_DRIVING = 1.5, 0.4  # s


class Freshness:
    """Shared by all pages."""

    def __init__(self) -> None:
        self._now = asyncio.get_running_loop().time
        self._stopped_at, self._stops = self._now(), deque[str](maxlen=64)

    def note_stop(self, key: str | None) -> bool:
        """Whether it is news. A second copy must not void what was asked for after the first."""
        if key in self._stops:
            return False
        self._stops.extend(filter(None, [key]))
        self._stopped_at = self._now()
        return True

    def check_command(self, heard: float) -> None:
        """Raises InputError unless it may be obeyed."""
        if heard < self._stopped_at:
            raise InputError("Stop was pressed meanwhile, so that was dropped.")
        if not 0 <= self._now() - heard < _OLDEST_COMMAND:
            raise InputError("The network delayed that command, so it was dropped. Try again.")

    def check_driving(self, began: float, heard: float) -> None:
        """Likewise for a finger that came down at ``began``."""
        if began < self._stopped_at:
            raise InputError("Stopped. Let go, and press again.")
        if not 0 <= self._now() - heard < _OLDEST_DRIVING:
            raise InputError("The link is too slow to drive by.")
