"""What behaviours may ask of planning: policies from the roadmap server, and rollout steps.

Both come back later, from another process or thread, so a behaviour asks and then polls.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slap_planner.models.belief import Estimate
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame, SensorModel
from slap_planner.navigation.hazards import Hazards
from slap_planner.navigation.itinerary import Visit
from slap_planner.planning.conditions import Conditions
from slap_planner.planning.edges import EdgeSimulator
from slap_planner.planning.methods import method_of
from slap_planner.planning.policy import Policy
from slap_planner.planning.request import Request, planning_version
from slap_planner.planning.rollout import Decision
from slap_planner.settings import Settings
from slap_planner.world.grid import visible_from
from slap_planner.world.obstacle_shapes import ObstacleReport, painted
from slap_planner.world.site import Site

_FEWEST_CANDIDATES = 2  # the current edge, and one rival


@dataclass(eq=False)
class Job:
    """One planning step. ``run`` changes nothing, so it may run in another thread."""

    run: Callable[[], Decision]
    is_rollout: bool  # or else a search for a way into the graph
    decision: Decision | None = None  # once it has run


class Planner:
    """The live map, the newest policy, and the means to ask for more."""

    def __init__(
        self,
        site: Site,
        simulator: EdgeSimulator,
        settings: Settings,
        send: Callable[[str, Any], None],
    ) -> None:
        self.site, self.settings = site, settings
        self.simulator, self.method = simulator, method_of(settings)
        self.floor = self.space = simulator.floor
        self.hazards, self.version = (
            Hazards(self.floor, site.zones),
            planning_version(site, settings),
        )
        self.policy: Policy | None = None
        self.budget = settings.planner.candidates  # edges per rollout step that there is time for
        self.stabilizations = 0
        self.door_chances: Callable[[], Sequence[tuple[str, float]]] = tuple  # see ``Request``
        self._conditions = Conditions()
        self._seen_at: dict[int, float] = {}
        self._send, self._requests = send, 0

    def ask(
        self,
        goal: Array,
        recovery: Array | None,
        tolerance: Sequence[float],
        unseen: Collection[int],
        time: float,
    ) -> Request:
        """Ask the roadmap server for a policy."""
        # From the clock, so that a policy latched before a restart answers nothing.
        self._requests = max(self._requests + 1, int(time * 1000))
        known = self.version, sorted(unseen), self.door_chances()
        request = Request(self._requests, goal, recovery, tolerance, *known)
        self._set_conditions(replace(self._conditions, unseen=frozenset(unseen)))
        self._send("request", request)
        return request

    def submit(self, job: Job) -> None:
        """Have ``job`` run, and passed to ``finish``."""
        self._send("job", job)

    def tell(self, visit: Visit) -> None:
        """A stop is over."""
        self._send("visit", visit)

    def set_policy(self, policy: Policy) -> None:
        """Take the roadmap server's answer, unless that is for another site."""
        if policy.version == self.version:
            self.policy = policy

    def set_estimate(self, estimate: Estimate) -> None:
        """Take what the localizer has learned."""
        self._set_conditions(self._conditions.after(estimate))

    def add_frame(self, now: float, frame: Frame) -> None:
        """Note which landmarks are in view."""
        known = self.site.landmarks.row_of
        self._seen_at.update({each.id: now for each in frame.sightings if each.id in known})

    def unseen_from(self, pose: Array, since: float, turning: bool) -> set[int]:
        """The landmarks that ``pose`` should show, or a turn there, unless seen ``since``."""
        landmarks, sensor = self.site.landmarks, SensorModel.of(self.settings)
        rows, _ = visible_from(pose, landmarks, sensor, self.floor.grid, turning=turning)
        return {k for k in landmarks.ids[rows].tolist() if self._seen_at.get(k, -math.inf) < since}

    def set_obstacles(self, report: ObstacleReport) -> None:
        """Take what the obstacle map knows, unless that is of another site."""
        if report.site == self.site.version:
            if report.checksum != self.space.grid.checksum:
                self.space = self.floor.with_obstacles(painted(self.floor.grid, report.obstacles))
            self.hazards.update(self.space, report.obstacles)

    def finish(self, job: Job, decision: Decision, seconds: float = 0.0) -> None:
        """Take what ``job.run()`` returned. A step of too many ``seconds`` shrinks the next."""
        job.decision, limits = decision, self.settings.planner
        if not job.is_rollout:
            return
        if seconds > limits.deadline:
            self.budget = max(_FEWEST_CANDIDATES, int(self.budget * limits.deadline / seconds))
        elif seconds * (self.budget + 1) < limits.deadline:  # even if only one edge was simulated
            self.budget = min(limits.candidates, self.budget + 1)

    def _set_conditions(self, now: Conditions) -> None:
        if now != self._conditions:
            self._conditions = now
            self.simulator = self.simulator.given(now.lacking, np.array(now.levels))
