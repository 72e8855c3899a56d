"""With too little to see from where the robot is: going to where markers are, and looking round."""

from dataclasses import replace

import numpy as np

from slap_planner.navigation.behaviour import Done, Failed, Running, Situation
from slap_planner.navigation.behaviours.follow_policy import FollowPolicy
from slap_planner.navigation.behaviours.look_round import LookRound
from slap_planner.navigation.planner import Planner
from slap_planner.planning.policy import Policy

_REASON = "going to markers, to try again from there"


class TakeBearings:
    """At the node from which ``policy`` finds its goal easiest to reach."""

    def __init__(self, planner: Planner, time: float, policy: Policy) -> None:
        vantage = np.argmin(policy.cost_to_go[: policy.goal])
        self.follow = FollowPolicy(planner, time, policy.poses[vantage])
        self._look: LookRound | None = None
        self._settings = planner.settings

    def step(self, now: Situation) -> Running | Done | Failed:
        """The drive and the turn both calibrate the robot, so its next try is a better one."""
        if self._look is None:
            answer = self.follow.step(now)
            if not isinstance(answer, Done):
                return replace(answer, reason=_REASON) if isinstance(answer, Running) else answer
            self._look = LookRound(self._settings)
        return self._look.step(now)
