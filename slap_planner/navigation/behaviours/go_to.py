"""The task of reaching one pose: what comes after each behaviour that it is made of."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from slap_planner.models.belief import SURE_ENOUGH
from slap_planner.models.geometry import Array, wrap
from slap_planner.navigation.behaviour import (
    Behaviour,
    Done,
    Failed,
    Result,
    Running,
    Situation,
    Task,
)
from slap_planner.navigation.behaviours.follow_policy import IN_SIGHT, FollowPolicy
from slap_planner.navigation.behaviours.inspect import Inspect, places_to_look
from slap_planner.navigation.behaviours.look_round import LookRound
from slap_planner.navigation.behaviours.relocalize import Relocalize
from slap_planner.navigation.behaviours.take_bearings import TakeBearings
from slap_planner.navigation.behaviours.wait_for_way import WaitForWay
from slap_planner.navigation.detour import Detour
from slap_planner.navigation.goals import route_fault
from slap_planner.navigation.patience import Patience
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import Code
from slap_planner.navigation.status import Ending
from slap_planner.planning.controller import Tolerance
from slap_planner.planning.forecast import RISKY, Forecast
from slap_planner.planning.nodes import goal_tolerance

_PAST_THE_RISK = (1 + RISKY) / 2  # chance of success that ends a warning, clear of its noise
_THERE = 0.995  # chance of having arrived, below which the robot looks round
_UNSHOVED = 3e-4  # chance of an upset that no marker has ruled out, above which it does too
_APPROACHES = 3  # to a goal that the robot cannot vouch for having reached


class GoTo(Task):
    """Follows the policy. With no way it waits and inspects; when unsure it looks round."""

    def __init__(
        self, planner: Planner, time: float, pose: Array, tolerance: Tolerance | None = None
    ) -> None:
        """A yaw of NaN is any heading."""
        self._planner, self._settings = planner, planner.settings
        self._tolerance = tolerance or goal_tolerance(planner.settings)
        if math.isnan(pose[2]):
            pose, self._tolerance = np.nan_to_num(pose), self._tolerance._replace(heading=math.pi)
        self.pose = np.append(pose[:2], wrap(pose[2]))
        self.recoveries = 0  # how often the robot has found itself again
        self._unseen: set[int] = set()  # the markers that it has sought in vain
        self.doing: Behaviour = self._follow(time)
        self._patience = Patience(planner.settings.goal)
        self._looked_for: set[Ending] = set()  # the endings that a look round was to avert
        self._inspections: Counter[str] = Counter()
        self._approaches, self._looked_at = 1, time
        self._detour, self._space = Detour(planner.settings.robot.radius), planner.space
        self._outlived: Forecast | None = None  # a poor one, whose risk is behind the robot

    @property
    def steering(self) -> FollowPolicy | None:
        """What drives the robot, or is about to."""
        doing = self.doing
        if isinstance(doing, (Inspect, TakeBearings)):
            return doing.follow
        return doing if isinstance(doing, FollowPolicy) else None

    def step(self, now: Situation) -> Running | Done | Failed:
        """Run the current behaviour, or whichever follows it."""
        self._note_obstacles(now)
        while not isinstance(answer := self.doing.step(now), Running):
            following = self._after(now, answer)
            if isinstance(following, (Done, Failed)):
                return following
            self.doing = following
        if self.doing is not self.follow:
            return answer
        heeded = self._heed_risk(now, answer)
        if isinstance(heeded, Running) and not heeded.reason and self._detour.reason:
            return heeded._replace(reason=self._detour.reason)
        return heeded

    def spend(self, now: Situation, running: Running) -> Failed | None:
        """See ``Patience``."""
        return self._patience.spend(now, running)

    def resume(self, now: Situation, after: Behaviour) -> None:
        """Plan afresh. A robot that has found itself adds a node there, as in the paper."""
        found = isinstance(after, Relocalize)
        self.recoveries += found
        self._note_obstacles(now)
        self.doing = self._follow(now.time, recovery=now.belief.mean if found else None)

    def _note_obstacles(self, now: Situation) -> None:
        if self._space is not self._planner.space and now.estimate.belief:
            self._space = self._planner.space
            self._detour.update(now.obstacles, self.follow.path(now.belief.mean))

    def _heed_risk(self, now: Situation, running: Running) -> Running | Failed:
        forecast, least = self.follow.forecast, self._settings.goal.min_success
        if running.success >= max(_PAST_THE_RISK, least):
            self._outlived = forecast
        if forecast is None or forecast is self._outlived or forecast.success >= max(RISKY, least):
            return running
        # A turn that begins and ends on a marker calibrates the wheels, and may better the odds.
        in_sight = now.time - now.estimate.confirmed_at < IN_SIGHT
        learns = self._settings.localizer.learn_odometry
        if in_sight and learns and (look := self._look_round_once(Ending.TOO_RISKY)):
            self.doing = look
            return running._replace(command=None)
        (x0, y0), (x1, y1) = forecast.riskiest[[0, -1]]
        chance = f"{math.floor(100 * forecast.success)}% chance of success"
        where = f"the riskiest stretch is from ({x0:.1f}, {y0:.1f}) to ({x1:.1f}, {y1:.1f})"
        if forecast.success < least:
            return Failed(Ending.TOO_RISKY, Code.TOO_RISKY(chance=chance, where=where))
        return running._replace(reason=running.reason or Code.RISKY(chance=chance, where=where))

    def _after(self, now: Situation, result: Result) -> Behaviour | Result:
        if self.doing is self.follow:
            return self._on_arrival(now) if isinstance(result, Done) else self._with_no_way(now)
        if isinstance(self.doing, WaitForWay):
            return self.follow if isinstance(result, Done) else self._inspection(now)
        if isinstance(self.doing, Inspect):
            self._inspections[self.doing.name] += not self.doing.interrupted
            return self._wait(self._follow(now.time))
        if isinstance(self.doing, TakeBearings) and isinstance(result, Done):
            self._unseen |= self._planner.unseen_from(
                now.belief.mean, self._looked_at, turning=True
            )
        return self._follow(now.time)

    def _on_arrival(self, now: Situation) -> Behaviour | Result:
        belief, accuracy = now.belief, self._tolerance.accuracy
        chance = now.estimate.chance_within(self.pose, accuracy) if accuracy < math.inf else 1.0
        policy = self.follow.policy
        # A real filter's errors have heavier tails than it thinks, and a look costs only seconds.
        can_look = self._planner.unseen_from(self.pose, now.time - IN_SIGHT, turning=True)
        in_doubt = not self._beyond_doubt(now) if can_look else chance < SURE_ENOUGH
        if in_doubt and (look := self._look_round_once(Ending.UNCERTAIN, self._beyond_doubt)):
            self._looked_at = now.time
            return look
        if chance >= SURE_ENOUGH:
            return Done(Code.ARRIVED(spread=belief.spread), chance)
        if (
            news := self._planner.unseen_from(self.pose, self._looked_at, turning=True)
            - self._unseen
        ):
            self._unseen |= news
            return self._follow(now.time)  # there may be a better way in, by other markers
        if policy and policy.goal and self._approaches < _APPROACHES:
            self._approaches += 1
            self._looked_for = {Ending.TOO_RISKY}  # it will look round there, and here again
            return TakeBearings(self._planner, now.time, policy, self._unseen)
        shown = math.floor(100 * chance) / 100  # or 94.6 % would read as enough
        return Failed(Ending.UNCERTAIN, Code.UNCERTAIN(chance=shown, accuracy=accuracy))

    def _beyond_doubt(self, now: Situation) -> bool:
        """Whether a look round would add nothing to the knowledge of having arrived."""
        accuracy, estimate = self._tolerance.accuracy, now.estimate
        return accuracy == math.inf or (
            estimate.upset_chance < _UNSHOVED
            and estimate.chance_within(self.pose, accuracy) > _THERE
        )

    def _with_no_way(self, now: Situation) -> Behaviour | Result:
        floor, space, here = self._planner.floor, self._planner.space, now.belief.mean
        # With room for a route, or none for the robot itself, it may be the belief that is wrong.
        suspect = space.joins(here, self.pose) or floor.margin(here) < 0
        if suspect and (look := self._look_round_once(Ending.UNREACHABLE)):
            return look
        if fault := route_fault(floor, here, self.pose):
            return Failed(Ending.UNREACHABLE, fault)
        if space.grid.checksum != floor.grid.checksum:
            return self._wait(self.follow)
        cause = "every route is too narrow, or too poor in markers, to drive without a collision"
        return Failed(Ending.UNREACHABLE, Code.UNREACHABLE(cause=cause))

    def _inspection(self, now: Situation) -> Behaviour:
        """Of the obstacles that may be in the way: the least inspected, then the longest unseen."""
        axis = self._settings.camera.mount[5]
        places = places_to_look(
            now.obstacles, self._planner.space, now.belief.mean, self.pose, axis
        )
        if not now.obstacles:
            return self._follow(now.time)
        if not places:
            return self._wait(self._follow(now.time))
        expiry = {obstacle.name: obstacle.expires for obstacle in now.obstacles}
        name = min(places, key=lambda name: (self._inspections[name], expiry[name]))
        return Inspect(self._planner, now, name, places[name])

    def _follow(self, time: float, recovery: Array | None = None) -> FollowPolicy:
        """The latest attempt."""
        wish = self.pose, recovery, self._tolerance, self._unseen
        self.follow = FollowPolicy(self._planner, time, *wish)
        return self.follow

    def _wait(self, follow: FollowPolicy) -> WaitForWay:
        return WaitForWay(follow, self._settings.goal.blocked_wait)

    def _look_round_once(
        self, to_avert: Ending, until: Callable[[Situation], bool] | None = None
    ) -> LookRound | None:
        if to_avert in self._looked_for:
            return None
        self._looked_for.add(to_avert)
        return LookRound(self._settings, until=until)
