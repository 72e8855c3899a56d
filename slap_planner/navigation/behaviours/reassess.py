"""With the pose in doubt: looking round until the localizer has decided."""

from slap_planner.navigation.behaviour import Done, Running, Situation
from slap_planner.navigation.behaviours.look_round import LookRound
from slap_planner.navigation.reasons import Code
from slap_planner.settings import Settings


class Reassess:
    """A glance ahead settles most doubts, so the look begins with one."""

    def __init__(self, settings: Settings) -> None:
        self._look = LookRound(settings, turns=1.5)  # the wheels may turn less than they are told

    def step(self, now: Situation) -> Running | Done:
        """Done when the doubt is over, one way or the other."""
        if now.estimate.state != "doubtful":
            return Done()
        if now.estimate.slipping:  # it tries again once they may have found their grip
            return Running("paused", Code.SLIPPING())
        looking = self._look.step(now)
        command = looking.command if isinstance(looking, Running) else None
        return Running("paused", Code.IN_DOUBT(cause=now.estimate.reason), command)
