"""The objects inside the nodes, on board a simulated robot."""

import time

from slap_planner.localization.localizer import Localizer
from slap_planner.models.belief import Odometry
from slap_planner.models.geometry import Array
from slap_planner.models.sensor import Frame
from slap_planner.navigation.behaviour import REST
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Job, Planner
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.robot import SimulatedCreate
from slap_planner.stack import (
    Stack,
    wire_localizer,
    wire_navigator,
    wire_obstacle_map,
    wire_roadmap_server,
)
from slap_planner.world.obstacle_shapes import BUMPER_BEARINGS, CLIFF_BEARINGS, LIGHT_BEARINGS
from slap_planner.world.obstacles import ObstacleMap
from slap_planner.world.site import Site


class Onboard(Stack):
    """All that it knows of the true robot comes through ``step``."""

    def __init__(self, site: Site, settings: Settings, server: RoadmapServer) -> None:
        """``server`` is copied, so that one can serve run after run."""
        super().__init__()
        self.localizer, self.obstacle_map = Localizer(site, settings), ObstacleMap(site, settings)
        self.server = server.copy()
        self.navigator = Navigator(Planner(server.simulator, settings, self.send))
        self.estimate, self._command = self.localizer.estimate, REST
        self.replan_seconds: list[float] = []  # measured, but never acted on, so that runs repeat
        self.connect(wire_localizer(self.localizer, site.floor, self.send))
        self.connect(wire_obstacle_map(self.obstacle_map, self.send))
        self.connect(wire_roadmap_server(self.server, site.floor, self.send))
        self.connect(wire_navigator(self.navigator, site.floor, self.send))
        self.connect(
            {
                "job": self._run,
                "fix": lambda _, fix: setattr(self, "estimate", fix.estimate),
                "cmd_vel": lambda _, command: setattr(self, "_command", command),
            }
        )

    def step(self, now: float, robot: SimulatedCreate, frame: Frame | None) -> Array:
        """Deliver what the drivers would publish for one step, and return the command."""
        self.now = now
        if robot.lifted:
            self.send("wheeldrop")
        if frame is not None:
            self.send("sightings", frame)
        self.send("odom", Odometry(now, robot.odometry))
        self.send("bumper", [BUMPER_BEARINGS[side] for side in sorted(robot.bumper)])
        self.send("cliff", [CLIFF_BEARINGS[side] for side in sorted(robot.cliffs)])
        self.send("proximity", [LIGHT_BEARINGS[side] for side in sorted(robot.lights)])
        self.send("tick")
        return self._command

    def _run(self, _: float, job: Job) -> None:
        started = time.perf_counter()
        self.navigator.planner.finish(job, job.run())
        if job.is_rollout or not self.replan_seconds:
            self.replan_seconds.append(time.perf_counter() - started)
