"""Being driven by hand. It needs neither a site nor a pose."""

from slap_planner.navigation.behaviour import Done, Running, Situation
from slap_planner.navigation.reasons import Code

_REST = 2.0  # s after the last command, so that a goal does not leap into a pause


class HandDrive:
    """Passes commands on to the guard."""

    def __init__(self) -> None:
        self._released_for = 0.0

    def step(self, now: Situation) -> Running | Done:
        """Done a little after the commands have stopped."""
        self._released_for = self._released_for + now.elapsed if now.hand is None else 0.0
        if self._released_for > _REST:
            return Done()
        code = Code.BY_HAND_WHILE_LOST if now.hazards_unplaced else Code.BY_HAND
        return Running("idle", code(), now.hand)
