"""How long the drive to the dock would take, by the route that the robot would choose."""

import math

import numpy as np

from slap_planner.models.geometry import Array, compose, distance
from slap_planner.planning.lattice import routes_to_nearest
from slap_planner.planning.policy import NO_POLICY
from slap_planner.planning.routes import resampled
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.speed_limits import SpeedLimits
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_STRIDE = 1.5  # m after which the time is worked out again


def dock_approach(dock: Array, settings: Settings) -> Array:
    """The pose from which the base's own docking takes over."""
    return compose(dock, np.array([-settings.dock.approach, 0.0, 0.0]))


def driving_time(route: Array, limits: SpeedLimits, cruising: float) -> float:
    """Seconds along a route (m, 2), with its slow zones."""
    if len(route) < 2:
        return 0.0
    points = resampled(route)
    steps = np.hypot(*np.diff(points, axis=0).T)
    return float((steps / np.minimum(limits.at(points[1:]), cruising)).sum())


class WayHome:
    """Keeps a policy to the dock beside the one to the goal."""

    def __init__(self, server: RoadmapServer, dock: Array, settings: Settings) -> None:
        self._server, self._speed = server, settings.robot.speed
        self._approach = dock_approach(dock, settings)
        self._policy, self._simulator = NO_POLICY, server.simulator
        self._position = np.full(2, math.inf)

    @classmethod
    def of(cls, server: RoadmapServer, site: Site, settings: Settings) -> "WayHome | None":
        """None on a site with no dock."""
        return None if site.dock is None else cls(server, site.dock, settings)

    def seconds(self, position: Array) -> float | None:
        """None where there is no news: the robot is where it was, or every way is shut."""
        server, space = self._server, self._server.live.space
        outdated = self._policy.map_checksum != space.grid.checksum
        if outdated or self._simulator is not server.simulator:
            self._policy = server.towards(position, self._approach).policy
            self._simulator = server.simulator
        elif distance(position, self._position) < _STRIDE:
            return None
        self._position, policy = position, self._policy
        if not space.joins(position, self._approach):
            return None
        nodes = np.flatnonzero(np.isfinite(policy.cost_to_go))
        for row, route in routes_to_nearest(space, position, policy.poses[nodes, :2], 1):
            whole = np.vstack([route, policy.most_likely_path(nodes[row])])
            return driving_time(whole, server.simulator.speed_limits, self._speed)
        return None
