"""Inside the node ``roadmap_server``."""

from collections.abc import Callable
from functools import partial

from slap_planner.models.belief import Fix
from slap_planner.planning.request import Request, planning_version
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.way_home import WayHome
from slap_planner.settings import Settings
from slap_planner.stack.component import Host, PlanningComponent
from slap_planner.stack.topics import SERVER
from slap_planner.world.obstacle_shapes import ObstacleReport, painted
from slap_planner.world.site import Site


class RoadmapServerComponent(PlanningComponent):
    """Sends a ``policy`` whenever the last one no longer holds, and the ``way_home``."""

    name = SERVER

    def __init__(
        self,
        host: Host,
        site: Site,
        settings: Settings,
        load: Callable[[Site, Settings], RoadmapServer | None],
    ) -> None:
        super().__init__(host, site, settings)
        self.server: RoadmapServer | None = None  # None until the site's roadmap is ready
        self.fix: Fix | None = None  # the newest on this site
        self._load, self._version = load, 0
        self._home: WayHome | None = None
        self._request: Request | None = None
        self._report: ObstacleReport | None = None
        self.set_site(site, settings)

    def set_site(self, site: Site, settings: Settings) -> None:
        super().set_site(site, settings)
        if self._version != (version := planning_version(self.site, settings)):
            self._version, self.server, self.fix = version, None, None
            self.host.defer(partial(self._load, self.site, settings), self._open)

    def on_request(self, now: float, request: Request) -> None:
        self._request = request
        if self.server and request.version == self._version:
            self.server.set_request(request)
            self._refresh(self.server)

    def on_obstacles(self, now: float, report: ObstacleReport) -> None:
        self._report = report
        if self.server and report.site == self.site.version:
            self.server.set_map(painted(self.site.floor, report.obstacles))
            self._refresh(self.server)

    def on_fix(self, now: float, fix: Fix) -> None:
        if fix.estimate.frame != self.site.frame:
            return
        self.fix, belief = fix, fix.estimate.belief
        if self.server:
            self.server.set_estimate(fix.estimate)
            self._refresh(self.server)
            if self._home and belief and (seconds := self._home.seconds(belief.mean)) is not None:
                self.host.send("way_home", seconds)

    def _open(self, server: RoadmapServer | None) -> None:
        if server is None or server.version != self._version:  # or the site has changed again
            return
        self.server, self._home = server, WayHome.of(server, self.site, self.settings)
        self.host.log(
            f"ready: {len(server.roadmap.nodes)} nodes, {len(server.roadmap.edges)} edges"
        )
        if self.fix:
            server.set_estimate(self.fix.estimate)
        if self._report:
            self.on_obstacles(self.host.now(), self._report)
        if self._request:
            self.on_request(self.host.now(), self._request)
        self._refresh(server)

    def _refresh(self, server: RoadmapServer) -> None:
        if policy := server.refresh():
            self.host.send("policy", policy)
