"""Standing still."""

from dataclasses import dataclass

from slap_planner.navigation.behaviour import Running, Situation


@dataclass(frozen=True)
class Wait:
    """Stand for as long as the executive finds nothing better to do."""

    reason: str = ""

    def step(self, now: Situation) -> Running:
        """It never ends by itself."""
        return Running("paused", self.reason)
