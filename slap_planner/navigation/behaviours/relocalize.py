"""Being lost: the robot turns to look, and never drives."""

from slap_planner.navigation.behaviour import Done, Running, Situation
from slap_planner.navigation.behaviours.look_round import LookRound
from slap_planner.settings import Settings

_CURE = "Move the robot to where it can see two markers, or set its pose"


class Relocalize:
    """Wait for ``delay`` seconds, look round ``turns`` times, and then wait for help."""

    def __init__(self, settings: Settings, turns: float = 2.0, delay: float = 0.0) -> None:
        self._look, self._delay = LookRound(settings, turns), delay

    def step(self, now: Situation) -> Running | Done:
        """Done as soon as the localizer has a pose."""
        if now.estimate.belief:
            return Done()
        self._delay -= now.elapsed
        if self._delay > 0 or now.command[:2].any():  # it stops at once, and only then turns
            return Running("relocalizing", now.estimate.reason, abrupt=True)
        if isinstance(looking := self._look.step(now), Running):
            return Running("relocalizing", now.estimate.reason, looking.command)
        return Running("relocalizing", f"{now.estimate.reason}. {_CURE}")
