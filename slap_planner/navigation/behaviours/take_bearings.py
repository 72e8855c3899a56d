"""With too little to see from where the robot is: going to where markers are, and looking round."""

import math

import numpy as np

from slap_planner.navigation.behaviour import Done, Failed, Running, Situation
from slap_planner.navigation.behaviours.follow_policy import FollowPolicy
from slap_planner.navigation.behaviours.look_round import LookRound
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import Code
from slap_planner.planning.controller import Tolerance
from slap_planner.planning.nodes import sighted
from slap_planner.planning.policy import Policy

_REASON = Code.GOING_TO_MARKERS()
_ANY_HEADING = Tolerance(0.1, math.pi, math.inf)


class TakeBearings:
    """At the node from which ``policy`` finds its goal easiest to reach."""

    def __init__(self, planner: Planner, time: float, policy: Policy, unseen: set[int]) -> None:
        blind = ~sighted(policy.covariances[: policy.goal])
        viewpoint = policy.poses[np.lexsort((policy.cost_to_go[: policy.goal], blind))[0]]
        self.follow = FollowPolicy(planner, time, viewpoint, None, _ANY_HEADING, unseen)
        self._look: LookRound | None = None
        self._settings = planner.settings

    def step(self, now: Situation) -> Running | Done | Failed:
        """The drive and the turn both calibrate the robot, so its next try is a better one."""
        if self._look is None:
            answer = self.follow.step(now)
            if not isinstance(answer, Done):
                return answer._replace(reason=_REASON) if isinstance(answer, Running) else answer
            self._look = LookRound(self._settings)
        return self._look.step(now)
