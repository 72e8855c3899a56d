"""The objects inside the nodes, on board a simulated robot."""

from pathlib import Path

from slap_planner.localization.localizer import Localizer
from slap_planner.models.belief import Odometry
from slap_planner.models.geometry import Array
from slap_planner.models.power import Order
from slap_planner.models.sensor import Frame
from slap_planner.models.stamps import StampCheck
from slap_planner.models.timing import ODOMETRY_DELAY
from slap_planner.navigation.behaviour import REST
from slap_planner.navigation.navigator import Navigator
from slap_planner.navigation.planner import Job
from slap_planner.perception.vision.watch import GroundWatch
from slap_planner.planning.request import planning_version
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.world import World
from slap_planner.stack.bus import Bus
from slap_planner.stack.component import Component
from slap_planner.stack.localizer import LocalizerComponent
from slap_planner.stack.obstacle_map import ObstacleMapComponent
from slap_planner.stack.roadmap_server import RoadmapServerComponent
from slap_planner.stack.rollout_planner import RolloutPlannerComponent
from slap_planner.stack.topics import LOCALIZER, MAP, PLANNER, SERVER
from slap_planner.world.obstacle_shapes import BUMPER_BEARINGS, CLIFF_BEARINGS, LIGHT_BEARINGS
from slap_planner.world.obstacles import ObstacleMap
from slap_planner.world.site import Site

# Each node, with the latched topics that end with it.
NODES = {
    LOCALIZER: ("familiar",),
    MAP: ("obstacles",),
    SERVER: ("policy", "way_home"),
    PLANNER: ("request", "docked", "blocked", "board"),
}


class Onboard(Bus):
    """All that it knows of the true robot comes through ``step``."""

    localizer: Localizer
    obstacle_map: ObstacleMap
    rollout_planner: RolloutPlannerComponent

    def __init__(
        self, site: Site, settings: Settings, server: RoadmapServer, state: Path | None = None
    ) -> None:
        """``server`` is copied, so that one can serve run after run. ``state`` is a folder."""
        super().__init__(state)
        self.replan_seconds: list[float] = []  # measured, but never acted on, so that runs repeat
        self.site, self.settings, self._servers = site, settings, {server.version: server}
        self._command, self._paused = REST, False
        self._orders: list[Order] = []
        self._stamps = StampCheck(ODOMETRY_DELAY, queued=True)
        for name in NODES:
            self.start(name)
        self.estimate = self.localizer.estimate
        self.connect(
            "robot",
            {
                "fix": lambda _, fix: setattr(self, "estimate", fix.estimate),
                "cmd_vel": lambda _, command: setattr(self, "_command", command),
                "order": lambda _, order: self._orders.append(order),
            },
        )

    @property
    def navigator(self) -> Navigator:
        """The newest planner's."""
        return self.rollout_planner.navigator

    def start(self, name: str) -> None:
        """Start one of ``NODES`` afresh, with what is on the disk and what is latched."""
        self.kill(name)
        given = self, self.site, self.settings
        component: Component
        if name == LOCALIZER:
            component = LocalizerComponent(*given)
            self.localizer = component.localizer
        elif name == MAP:
            component = ObstacleMapComponent(*given)
            self.obstacle_map = component.map
        elif name == SERVER:
            component = RoadmapServerComponent(*given, lambda *site: self._server(*site).copy())
        else:
            component = self.rollout_planner = RolloutPlannerComponent(
                *given, lambda *site: self._server(*site).simulator, self._note_job
            )
        self.add(component)
        self.components = {each: self.components[each] for each in NODES if each in self.components}

    def kill(self, name: str) -> None:
        """End one of ``NODES`` with no warning."""
        self.components.pop(name, None)
        self.connect(name, {})
        for topic in NODES[name]:
            self._latched.pop(topic, None)

    def set_site(self, site: Site, settings: Settings | None = None) -> None:
        """As when the site is saved, or TF gives a mount."""
        self.site, self.settings = site, settings or self.settings
        for component in self.components.values():
            component.set_site(self.site, self.settings)

    def step(
        self, now: float, world: World, frame: Frame | None, watch: GroundWatch | None = None
    ) -> Array:
        """Deliver what the drivers would publish for one step, and return the command."""
        self.time, self._command, robot = now, REST, world.robot
        if robot.lifted and not robot.firmware.silent:
            self.send("wheeldrop")
        if frame is not None:
            self.send("sightings", frame)
        if watch and watch.ground:
            self.send("ground", watch.ground)
        if watch and watch.features:
            self.send("features", watch.features)
        if not robot.firmware.silent:
            time = self._stamps.corrected(now + self.epoch, now, self.epoch)
            self.send("odom", Odometry(time, robot.odometry))
            self.send("bumper", [BUMPER_BEARINGS[side] for side in sorted(robot.bumper)])
            self.send("cliff", [CLIFF_BEARINGS[side] for side in sorted(robot.cliffs)])
            self.send("proximity", [LIGHT_BEARINGS[side] for side in sorted(robot.lights)])
            self.send("power", robot.firmware.power)
        if now < world.operator.drives_until:
            self.send("cmd_vel_manual", world.operator.command)
        if world.operator.confirms and (work := self.navigator.work) and work.asking:
            world.operator.confirms = False
            self.send("button")
        if self._paused != (now < world.operator.pauses_until):
            self._paused = not self._paused
            self.rollout_planner.pause(self._paused)
        self.tick()
        while self._orders:
            robot.firmware.obey(self._orders.pop(0))
        return self._command

    def _server(self, site: Site, settings: Settings) -> RoadmapServer:
        if (version := planning_version(site, settings)) not in self._servers:
            self._servers[version] = RoadmapServer(site, settings)
        return self._servers[version]

    def _note_job(self, job: Job, seconds: float) -> float:
        if job.is_rollout or not self.replan_seconds:
            self.replan_seconds.append(seconds)
        return 0.0
