"""The objects inside the nodes, wired together without ROS."""

import time

from slap_planner.localization.localizer import Localizer
from slap_planner.models.belief import Estimate
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame
from slap_planner.navigation.navigator import Navigator
from slap_planner.planning.policy import Request
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.world.obstacle_shapes import BUMPER_BEARINGS, CLIFF_BEARINGS
from slap_planner.world.obstacles import ObstacleMap
from slap_planner.world.site import Site


class Stack:
    """Localizer, obstacle map, roadmap server and planner. Messages arrive at once."""

    def __init__(self, site: Site, settings: Settings, server: RoadmapServer) -> None:
        server.reset()
        self.server = server
        self.localizer = Localizer(site, settings)
        self.obstacle_map = ObstacleMap(site, settings)
        self.navigator = Navigator(site, settings, server.simulator)
        self.estimate: Estimate = self.localizer.estimate
        self.replan_seconds: list[float] = []  # measured, but never acted on, so that runs repeat
        self._revision: int | None = None
        self._request: Request | None = None

    def step(self, now: float, robot: SimulatedCreate, frame: Frame | None) -> Array:
        """Deliver the robot's messages for one step, plan, and return the command."""
        self._localize(now, robot, frame)
        self._map(now, robot, frame)
        navigator = self.navigator
        navigator.add_odometry(now, now, robot.odometry)
        if frame is not None:
            navigator.add_frame(now, frame.time)
        navigator.add_estimate(now, self.estimate)
        navigator.set_bumper(now, bool(robot.bumper))
        navigator.set_cliff(now, bool(robot.cliffs))
        if robot.lifted:
            navigator.wheel_dropped(now)
        self._plan(now)
        command = navigator.tick(now)
        self.localizer.add_command(now, command)
        return command

    def _localize(self, now: float, robot: SimulatedCreate, frame: Frame | None) -> None:
        self.localizer.add_odometry(now, robot.odometry)
        if robot.lifted:
            self.localizer.wheel_dropped(now)
        if frame is not None:
            self.localizer.add_frame(frame)
        self.estimate = self.localizer.estimate

    def _map(self, now: float, robot: SimulatedCreate, frame: Frame | None) -> None:
        obstacle_map = self.obstacle_map
        obstacle_map.tick(now)
        obstacle_map.add_estimate(self.estimate)
        if frame is not None:
            obstacle_map.add_frame(frame)
        obstacle_map.add_contact(now, "bump", [BUMPER_BEARINGS[k] for k in sorted(robot.bumper)])
        obstacle_map.add_contact(now, "cliff", [CLIFF_BEARINGS[k] for k in sorted(robot.cliffs)])
        if obstacle_map.revision != self._revision and obstacle_map.grid is not None:
            self._revision = obstacle_map.revision
            for listener in (self.localizer, self.server, self.navigator):
                listener.set_map(obstacle_map.grid)
        self.navigator.set_obstacles(now, obstacle_map.obstacles, obstacle_map.people)

    def _plan(self, now: float) -> None:
        navigator, request = self.navigator, self.navigator.request
        if request is not None and request is not self._request:
            self._request = request
            self.server.set_request(request)
        if self.estimate.belief is not None:
            self.server.set_position(self.estimate.belief.mean)
        if policy := self.server.refresh():
            navigator.set_policy(policy)
        if job := navigator.next_job(now):
            started = time.perf_counter()
            navigator.finish_job(job, job.run())
            if job.is_rollout or not self.replan_seconds:
                self.replan_seconds.append(time.perf_counter() - started)
