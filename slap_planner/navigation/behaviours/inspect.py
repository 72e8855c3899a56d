"""With every route shut: going to see whether an obstacle is still there."""

import math
from collections.abc import Iterable

import numpy as np

from slap_planner.models.geometry import RING, Array, distance, point_at
from slap_planner.navigation.behaviour import Done, Failed, Running, Situation
from slap_planner.navigation.behaviours.follow_policy import FollowPolicy
from slap_planner.navigation.planner import Planner
from slap_planner.navigation.reasons import Code
from slap_planner.planning.clearance import FreeSpace
from slap_planner.world.obstacle_shapes import Obstacle

_STAND_OFF = (0.9, 1.2, 0.7, 1.6)  # m from the obstacle's edge, in order of preference
_SIDE_STEPS = (0.0, 0.3, -0.3, 0.6, -0.6)  # rad around it
_ROOM = 0.08  # m around the robot at a viewpoint
_LOOK_TIME = 2.5  # s
_APPROACH = 0.35  # m towards what vision has mapped, since a camera at rest has no parallax


class Inspect:
    """Drive to ``viewpoint``, and look at the obstacle ``name``."""

    def __init__(self, planner: Planner, now: Situation, name: str, viewpoint: Array) -> None:
        self.follow = FollowPolicy(planner, now.time, viewpoint)
        self.name, self._mapped = name, {each.name for each in now.obstacles}
        self.interrupted = False  # some obstacle went before it had had its look
        self._planner, self._looked_for, self._nearer = planner, 0.0, list[Array]()
        if any(each.name == name and each.kind == "seen" for each in now.obstacles):
            axis = planner.settings.camera.mount[5]
            self._nearer.append(np.append(point_at(viewpoint, _APPROACH, axis), viewpoint[2]))

    def step(self, now: Situation) -> Running | Done | Failed:
        """Done after a good look, or as soon as any obstacle has gone."""
        self.interrupted = bool(self._mapped - {each.name for each in now.obstacles})
        if self.interrupted or self._looked_for >= _LOOK_TIME:
            return Done()
        answer = Done() if self._looked_for else self.follow.step(now)
        if isinstance(answer, Failed):
            return answer
        if isinstance(answer, Done) and self._nearer:
            self.follow = FollowPolicy(self._planner, now.time, self._nearer.pop())
            return self.step(now)
        self._looked_for += now.elapsed if isinstance(answer, Done) else 0.0
        command = answer.command if isinstance(answer, Running) else None
        return Running("blocked", Code.INSPECTING(obstacle=self.name), command, 0.0, planned=True)


def places_to_look(
    obstacles: Iterable[Obstacle], space: FreeSpace, position: Array, goal: Array, axis: float
) -> dict[str, Array]:
    """By name, a pose from which to see each obstacle that may be what shuts the way.

    ``axis`` is the bearing along which the camera looks. Bumps and cliffs cannot be seen.
    """
    home = space.region(position, slack=space.radius)
    parting: dict[str, Array] = {}
    narrowing: dict[str, Array] = {}
    for obstacle in obstacles:
        pose = _viewpoint(obstacle, space, home) if obstacle.can_be_seen else None
        if pose is not None:
            reach = obstacle.radius + space.radius + 0.3
            beyond = {space.region(point) for point in obstacle.centre + reach * RING} - {0, home}
            parts = beyond or distance(obstacle.centre, goal) < reach
            (parting if parts else narrowing)[obstacle.name] = pose - (0.0, 0.0, axis)
    return parting or narrowing


def _viewpoint(obstacle: Obstacle, space: FreeSpace, home: int) -> Array | None:
    if obstacle.kind == "door":
        dx, dy = obstacle.end - obstacle.start
        sides = [math.atan2(dx, -dy), math.atan2(-dx, dy)]
    else:
        dx, dy = obstacle.seen_from - obstacle.centre
        sides = [math.atan2(dy, dx)]
    for step in _SIDE_STEPS:
        for stand_off in _STAND_OFF:
            for angle in (side + step for side in sides):
                outwards = np.array([math.cos(angle), math.sin(angle)])
                point = obstacle.centre + (obstacle.radius + stand_off) * outwards
                if space.margin(point) > _ROOM and space.region(point) == home:
                    return np.array([*point, math.atan2(-outwards[1], -outwards[0])])
    return None
