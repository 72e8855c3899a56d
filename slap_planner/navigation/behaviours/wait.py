"""Standing still."""

from dataclasses import dataclass

from slap_planner.models.power import BaseMode
from slap_planner.navigation.behaviour import Running, Situation
from slap_planner.navigation.reasons import NO_REASON, Reason
from slap_planner.navigation.status import State


@dataclass(frozen=True)
class Wait:
    """Stand for as long as the executive finds nothing better to do."""

    reason: Reason = NO_REASON
    state: State = "paused"
    base_mode: BaseMode | None = None

    def step(self, now: Situation) -> Running:
        """It never ends by itself."""
        return Running(self.state, self.reason, base_mode=self.base_mode)
