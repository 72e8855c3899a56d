"""The life of a goal, for a robot that is safe to drive and knows where it is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array, wrap
from slap_planner.models.motion import STEP
from slap_planner.navigation.errands import places_to_look
from slap_planner.navigation.follower import Follower
from slap_planner.navigation.goals import Mission, State, Status, goal_fault, route_fault
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.edges import EdgeSimulator
from slap_planner.planning.policy import Policy, Request
from slap_planner.settings import Settings
from slap_planner.world.grid import Grid
from slap_planner.world.obstacle_shapes import Obstacle

_SERVER_TIMEOUT = 2.0  # s for a policy to follow a new request or map
_LOOK_TIME = 2.5  # s of looking at an obstacle


class Order(NamedTuple):
    """What the pilot wants for the next step."""

    status: Status
    command: Array | None = None  # None to come to rest
    look_round: bool = False


class Pilot:
    """Asks for policies, follows them, and waits or looks again when every route is shut."""

    def __init__(self, floor: FreeSpace, simulator: EdgeSimulator, settings: Settings) -> None:
        self.follower = Follower(simulator, floor, settings)
        self.mission: Mission | None = None
        self.request: Request | None = None
        self.outcome = Status("idle")  # of the last goal
        self._floor, self._settings = floor, settings
        self._obstacles: Sequence[Obstacle] = ()
        self._requests = 0
        self._unanswered_for = 0.0
        self._looked_round = False

    def begin(self, now: float, goal: Array) -> None:
        """Replace any goal with ``goal``."""
        if fault := goal_fault(self._floor, goal):
            self.end("failed", fault)
            return
        self.mission = Mission(np.array([*goal[:2], wrap(goal[2])]), self._settings.goal)
        self._looked_round = False
        self._ask(now, self.mission.goal)

    def end(self, state: State, reason: str) -> None:
        """End any goal."""
        chance = {"reached": 1.0, "failed": 0.0}.get(state, math.nan)
        self.mission, self.outcome = None, Status(state, reason, chance)
        self.follower.follow(None)

    def lose(self) -> None:
        """The robot is lost. Its goal is kept."""
        self.follower.drop_edge()
        if self.mission:
            self.mission.was_lost = True

    def set_policy(self, policy: Policy) -> None:
        """Take a policy, if it answers the current request."""
        if self.mission and self.request and policy.request_id == self.request.id:
            self.follower.follow(policy)
            self.mission.new_route()
            self._unanswered_for = 0.0

    def set_map(self, grid: Grid) -> None:
        """Take the live map."""
        if grid.checksum != self.follower.space.grid.checksum:
            self.follower.set_space(self._floor.with_obstacles(grid))

    def set_obstacles(self, now: float, obstacles: Sequence[Obstacle]) -> None:
        """Take the obstacles that the map holds."""
        mission, before, self._obstacles = self.mission, self._obstacles, obstacles
        if mission and mission.errand and {o.name for o in before} - {o.name for o in obstacles}:
            self._resume(now, mission)  # a way may have opened

    def order(self, now: float, mission: Mission, belief: Belief, last: Array) -> Order:
        """One control step."""
        follower = self.follower
        if mission.was_lost:
            mission.was_lost = mission.checked = False
            mission.recoveries += 1
            self._resume(now, mission, recovery=belief.mean)
        if not mission.checked:
            mission.checked = True
            if fault := route_fault(self._floor, belief.mean, mission.goal):
                return self._ended("failed", fault)
        policy = follower.policy
        current = policy is not None and policy.map_checksum == follower.space.grid.checksum
        self._unanswered_for = 0.0 if current else self._unanswered_for + STEP
        if self._unanswered_for > _SERVER_TIMEOUT:
            return Order(Status("paused", "roadmap_server is not answering"))
        command = follower.command(belief, last)
        if mission.errand:
            return self._run_errand(now, mission, command)
        if follower.arrived:
            return self._ended("reached", f"position known to {belief.spread:.2f} m")
        if follower.no_way and current:
            return self._without_a_way(now, mission, belief)
        if command is None:
            state: State = "blocked" if mission.shut_out else "navigating"
            return Order(Status(state, "planning", follower.success))
        mission.has_driven, mission.shut_out, mission.blocked_for = True, False, 0.0
        mission.note_distance(follower.metres_to_go(belief.mean))
        return Order(Status("navigating", "", follower.success), command)

    def _without_a_way(self, now: float, mission: Mission, belief: Belief) -> Order:
        space = self.follower.space
        if mission.has_driven and not self._looked_round and space.joins(belief.mean, mission.goal):
            # There is room, so it may be the belief that is too vague.
            self._looked_round = True
            return Order(Status("navigating", "looking round for markers"), look_round=True)
        if space.grid.checksum == self._floor.grid.checksum:
            return self._ended(
                "failed",
                "the goal is unreachable: every route is too narrow, or too poor in markers, "
                "to drive without a collision",
            )
        mission.shut_out = True
        mission.blocked_for += STEP
        if mission.blocked_for >= self._settings.goal.blocked_wait:
            mission.blocked_for = 0.0
            self._start_errand(now, mission, belief)
        names = [
            o.name if o.kind in ("door", "object", "person") else o.kind for o in self._obstacles
        ]
        reason = "every route is shut; in the map: " + ", ".join(sorted(set(names))[:6])
        return Order(Status("blocked", reason, 0.0))

    def _start_errand(self, now: float, mission: Mission, belief: Belief) -> None:
        axis = self._settings.camera.mount[5]
        places = places_to_look(
            self._obstacles, self.follower.space, belief.mean, mission.goal, axis
        )
        if not places:
            self.follower.think_again()
            return
        expiry = {obstacle.name: obstacle.expires for obstacle in self._obstacles}
        # The least visited, and of those the longest unseen.
        name = min(places, key=lambda name: (mission.visits.get(name, 0), expiry[name]))
        mission.visits[name] = mission.visits.get(name, 0) + 1
        mission.errand, mission.looked_for = name, 0.0
        self._ask(now, places[name])

    def _run_errand(self, now: float, mission: Mission, command: Array | None) -> Order:
        status = Status("blocked", f"going to look at {mission.errand}", 0.0)
        mission.looked_for += STEP * self.follower.arrived
        if mission.looked_for >= _LOOK_TIME or self.follower.no_way:
            self._resume(now, mission)
        return Order(status, command)

    def _resume(self, now: float, mission: Mission, recovery: Array | None = None) -> None:
        mission.errand = ""
        self._ask(now, mission.goal, recovery)

    def _ask(self, now: float, goal: Array, recovery: Array | None = None) -> None:
        # From the clock, so that a policy latched before a restart answers nothing.
        self._requests = max(self._requests + 1, int(now * 1000))
        self.request = Request(self._requests, goal, recovery)
        self._unanswered_for = 0.0
        self.follower.follow(None)

    def _ended(self, state: State, reason: str) -> Order:
        self.end(state, reason)
        return Order(self.outcome)
