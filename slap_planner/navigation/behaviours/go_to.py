"""The task of reaching one pose: what comes after each behaviour that it is made of."""

from collections import Counter

from slap_planner.models.belief import SURE_ENOUGH
from slap_planner.models.geometry import Array
from slap_planner.navigation.behaviour import Behaviour, Done, Failed, Result, Running, Situation
from slap_planner.navigation.behaviours.back_off import BackOff
from slap_planner.navigation.behaviours.follow_policy import FollowPolicy
from slap_planner.navigation.behaviours.inspect import Inspect, places_to_look
from slap_planner.navigation.behaviours.look_round import LookRound
from slap_planner.navigation.behaviours.wait_for_way import WaitForWay
from slap_planner.navigation.goals import route_fault
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.safety import BUMP
from slap_planner.navigation.status import Ending

_RECENT = 1.5  # s; a bump this soon after a marker agreed says nothing against the pose


class GoTo:
    """Follows the policy. With no way it waits and inspects; when unsure it looks round."""

    def __init__(self, planner: Planner, time: float, pose: Array) -> None:
        self.pose = pose
        self.recoveries = 0  # how often the robot has found itself again
        self.follow = FollowPolicy(planner, time, pose)  # the latest attempt
        self.doing: Behaviour = self.follow
        self._planner, self._settings = planner, planner.settings
        self._looked_for: set[Ending] = set()  # the endings that a look round was to avert
        self._inspections: Counter[str] = Counter()

    def step(self, now: Situation) -> Running | Done | Failed:
        """Run the current behaviour, or whichever follows it."""
        while not isinstance(answer := self.doing.step(now), Running):
            following = self._after(now, answer)
            if isinstance(following, (Done, Failed)):
                return following
            self.doing = following
        return answer

    def resume(self, now: Situation, after: Behaviour) -> None:
        """Plan afresh. A bump that no marker explains may mean that the pose is wrong."""
        if not isinstance(after, BackOff):
            self.recoveries += 1
            self.doing = self._follow(now, recovery=now.belief.mean)
        elif after.cause == BUMP and now.estimate.time - now.estimate.confirmed_at > _RECENT:
            self.doing = LookRound(self._settings)
        else:
            self.doing = self._follow(now)

    def _after(self, now: Situation, result: Result) -> Behaviour | Result:
        if self.doing is self.follow:
            return self._on_arrival(now) if isinstance(result, Done) else self._with_no_way(now)
        if isinstance(self.doing, WaitForWay):
            return self.follow if isinstance(result, Done) else self._inspection(now)
        if isinstance(self.doing, Inspect):
            return self._wait(self._follow(now))
        return self._follow(now)

    def _on_arrival(self, now: Situation) -> Behaviour | Result:
        belief, goal = now.belief, self._settings.goal
        known = f"position known to {belief.spread:.2f} m"
        if (chance := belief.chance_within(self.pose, goal.accuracy)) >= SURE_ENOUGH:
            return Done(known, chance)
        return self._look_round_once(Ending.UNCERTAIN) or Failed(
            Ending.UNCERTAIN,
            f"at the goal, but with its {known}, which does not support goal.accuracy "
            f"({goal.accuracy:g} m): hang markers in sight of it, or raise that setting",
        )

    def _with_no_way(self, now: Situation) -> Behaviour | Result:
        floor, space, here = self._planner.floor, self._planner.space, now.belief.mean
        if fault := route_fault(floor, here, self.pose):
            return Failed(Ending.UNREACHABLE, fault)
        # Where there is room, it may be the belief that is too vague.
        if space.joins(here, self.pose) and (look := self._look_round_once(Ending.UNREACHABLE)):
            return look
        if space.grid.checksum != floor.grid.checksum:
            return self._wait(self.follow)
        return Failed(
            Ending.UNREACHABLE,
            "the goal is unreachable: every route is too narrow, or too poor in markers, "
            "to drive without a collision",
        )

    def _inspection(self, now: Situation) -> Behaviour:
        """Of the obstacles that may be in the way: the least inspected, then the longest unseen."""
        axis = self._settings.camera.mount[5]
        places = places_to_look(
            now.obstacles, self._planner.space, now.belief.mean, self.pose, axis
        )
        if not now.obstacles:
            return self._follow(now)
        if not places:
            return self._wait(self._follow(now))
        expiry = {obstacle.name: obstacle.expires for obstacle in now.obstacles}
        name = min(places, key=lambda name: (self._inspections[name], expiry[name]))
        self._inspections[name] += 1
        return Inspect(self._planner, now, name, places[name])

    def _follow(self, now: Situation, recovery: Array | None = None) -> FollowPolicy:
        self.follow = FollowPolicy(self._planner, now.time, self.pose, recovery)
        return self.follow

    def _wait(self, follow: FollowPolicy) -> WaitForWay:
        return WaitForWay(follow, self._settings.goal.blocked_wait)

    def _look_round_once(self, to_avert: Ending) -> LookRound | None:
        if to_avert in self._looked_for:
            return None
        self._looked_for.add(to_avert)
        return LookRound(self._settings)
