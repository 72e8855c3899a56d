"""The objects inside the nodes, on board a simulated robot."""

import time
from pathlib import Path
from typing import Any

from slap_planner.localization.localizer import Localizer
from slap_planner.memory.keeper import Keeper
from slap_planner.models.belief import Odometry
from slap_planner.models.geometry import Array
from slap_planner.models.power import Order
from slap_planner.models.sensor import Frame
from slap_planner.navigation.behaviour import REST
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Job, Planner
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.way_home import WayHome
from slap_planner.settings import Settings
from slap_planner.simulation.world import World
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

NODES = ("localizer", "obstacle_map", "roadmap_server", "rollout_planner")  # that have state

_LATCHED = ("obstacles", "request", "policy", "way_home", "docked")  # as in ROS


class Onboard(Stack):
    """All that it knows of the true robot comes through ``step``."""

    def __init__(
        self, site: Site, settings: Settings, server: RoadmapServer, state: Path | None = None
    ) -> None:
        """``server`` is copied, so that one can serve run after run. ``state`` is a folder."""
        super().__init__()
        self.replan_seconds: list[float] = []  # measured, but never acted on, so that runs repeat
        self.warnings: list[str] = []  # of the state's files
        self._site, self._settings, self._fresh_server = site, settings, server
        self._keeper = Keeper(state, site, settings, self.warnings.append)
        self._latched: dict[str, Any] = {}
        self._command, self._paused = REST, False
        self._orders: list[Order] = []
        for name in NODES:
            self.start(name)
        self.estimate = self.localizer.estimate
        self.connect(
            "robot",
            {
                "job": self._run,
                "fix": lambda _, fix: setattr(self, "estimate", fix.estimate),
                "cmd_vel": lambda _, command: setattr(self, "_command", command),
                "order": lambda _, order: self._orders.append(order),
            },
        )

    def start(self, name: str) -> None:
        """Start one of ``NODES`` afresh, with what is on the disk and what is latched."""
        site, settings, keeper = self._site, self._settings, self._keeper
        if name == "localizer":
            self.localizer = Localizer(site, settings, keeper.calibration(), keeper.pose())
            inputs = wire_localizer(self.localizer, site.floor, self.send)
        elif name == "obstacle_map":
            self.obstacle_map = ObstacleMap(site, settings)
            self.obstacle_map.restore(keeper.obstacles(self.now))
            inputs = wire_obstacle_map(self.obstacle_map, self.send)
        elif name == "roadmap_server":
            self.server = self._fresh_server.copy()
            home = WayHome.of(self.server, site, settings)
            inputs = wire_roadmap_server(self.server, home, self.send)
        else:
            self.planner = Planner(site, self._fresh_server.simulator, settings, self.send)
            self.navigator = Navigator(settings, self.planner)
            inputs = wire_navigator(self.navigator, self.send)
        self.connect(name, inputs)
        for topic in (each for each in _LATCHED if each in inputs and each in self._latched):
            inputs[topic](self.now, self._latched[topic])

    def kill(self, name: str) -> None:
        """End one of ``NODES`` with no warning."""
        self.connect(name, {})

    def send(self, topic: str, value: Any = None) -> None:
        """Deliver a message, and keep it if its topic is latched."""
        if topic in _LATCHED:
            self._latched[topic] = value
        super().send(topic, value)

    def step(self, now: float, world: World, frame: Frame | None) -> Array:
        """Deliver what the drivers would publish for one step, and return the command."""
        self.now, self._command, robot = now, REST, world.robot
        if robot.lifted and not robot.firmware.silent:
            self.send("wheeldrop")
        if frame is not None:
            self.send("sightings", frame)
        if not robot.firmware.silent:
            self.send("odom", Odometry(now, robot.odometry))
            self.send("bumper", [BUMPER_BEARINGS[side] for side in sorted(robot.bumper)])
            self.send("cliff", [CLIFF_BEARINGS[side] for side in sorted(robot.cliffs)])
            self.send("proximity", [LIGHT_BEARINGS[side] for side in sorted(robot.lights)])
            self.send("power", robot.firmware.power)
        if now < world.operator.drives_until:
            self.send("cmd_vel_manual", world.operator.command)
        if self._paused != (now < world.operator.pauses_until):
            self._paused = self.navigator.agenda.paused = not self._paused
        self.send("tick")
        while self._orders:
            robot.firmware.obey(self._orders.pop(0))
        for write in (
            *self._keeper.localizer_writes(now, self.localizer),
            *self._keeper.obstacle_writes(now, self.obstacle_map.obstacles),
        ):
            write()
        return self._command

    def _run(self, _: float, job: Job) -> None:
        started = time.perf_counter()
        self.planner.finish(job, job.run())
        if job.is_rollout or not self.replan_seconds:
            self.replan_seconds.append(time.perf_counter() - started)
