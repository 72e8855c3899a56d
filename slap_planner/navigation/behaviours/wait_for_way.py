"""With every route shut: waiting for one to open."""

from slap_planner.navigation.behaviour import Done, Failed, Running, Situation
from slap_planner.navigation.behaviours.follow_policy import FollowPolicy
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending


class WaitForWay:
    """Stands, while ``follow`` keeps trying each new map."""

    def __init__(self, follow: FollowPolicy, seconds: float) -> None:
        self._follow, self._remaining = follow, seconds

    def step(self, now: Situation) -> Running | Done | Failed:
        """Done when there is a way, and failed when the time is up."""
        self._follow.plan(now)
        if self._follow.under_way:
            return Done()
        names = {
            each.name if each.kind in ("door", "object", "person") else each.kind
            for each in now.obstacles
        }
        reason = Code.ROUTES_SHUT(obstacles=", ".join(sorted(names)[:6]))
        if self._remaining <= 0:
            return Failed(Ending.HELD_UP, reason)
        self._remaining -= now.elapsed
        return Running("blocked", reason, success=0.0)
