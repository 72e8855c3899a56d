"""Inside the node ``obstacle_map``."""

import math
from collections.abc import Sequence

from slap_planner.models.belief import Fix
from slap_planner.models.ground import Ground
from slap_planner.models.sensor import Frame
from slap_planner.settings import Settings
from slap_planner.stack.component import Component, Host
from slap_planner.stack.topics import MAP
from slap_planner.state.on_the_map import load_obstacles, save_obstacles
from slap_planner.world.obstacle_shapes import Obstacle, ObstacleReport, Scan
from slap_planner.world.obstacles import ObstacleMap
from slap_planner.world.site import Site

_SAVE_PERIOD = 5.0  # s; a memory card wears with each write
_FLEETING = ("scan", "seen")  # kinds whose clusters come and go too often to be logged


class ObstacleMapComponent(Component):
    """At each tick, sends ``obstacles`` if they have changed, and a ``report`` in any case."""

    name = MAP

    def __init__(self, host: Host, site: Site, settings: Settings) -> None:
        super().__init__(host, site, settings)
        self.map = ObstacleMap(site, settings)
        self.map.restore(self._load(site) if len(site.landmarks) else ())
        self._revision: int | None = None
        self._saved, self._saved_at = self.map.obstacles, -math.inf

    def set_site(self, site: Site, settings: Settings) -> None:
        if (site.version, settings) != (self.site.version, self.settings):
            self.map.set_site(site, settings)
        if site.frame != self.site.frame:
            saved = self._load(site)  # another building's are set aside, and so not lost
            self.map.restore(() if len(self.site.landmarks) else saved)
        super().set_site(site, settings)

    def on_fix(self, now: float, fix: Fix) -> None:
        self.map.add_estimate(fix.estimate, fix.odometry.pose)

    def on_sightings(self, now: float, frame: Frame) -> None:
        self.map.add_frame(frame)

    def on_ground(self, now: float, ground: Ground) -> None:
        self.map.add_reading(ground)

    def on_scan(self, now: float, scan: Scan) -> None:
        self.map.add_reading(scan)

    def on_bumper(self, now: float, bearings: Sequence[float]) -> None:
        self.map.add_bump(now, bearings)

    def on_cliff(self, now: float, bearings: Sequence[float]) -> None:
        self.map.add_cliff(now, bearings)

    def on_proximity(self, now: float, bearings: Sequence[float]) -> None:
        self.map.add_proximity(now, bearings)

    def on_wheeldrop(self, now: float, _: None) -> None:
        self.map.wheel_dropped(now)

    def on_blocked(self, now: float, blocked: bool) -> None:
        self.map.set_blocked(now, blocked)

    def tick(self, now: float) -> None:
        """A new cliff or door is saved at once. A laser's returns and renewals can wait."""
        self.map.tick(now)
        grid, obstacles = self.map.grid, self.map.obstacles
        checksum = grid.checksum if grid else 0
        report = ObstacleReport(obstacles, self.map.people, self.site.version, checksum)
        before, after = (
            {o.name for o in each if o.kind not in _FLEETING} for each in (self._saved, obstacles)
        )
        if before != after or abs(now - self._saved_at) >= _SAVE_PERIOD:
            self.close(now)
        for name in sorted(before ^ after):
            self.host.log(f"{'mapped' if name in after else 'cleared'}: {name}")
        if self._revision != self.map.revision:
            self._revision = self.map.revision
            self.host.send("obstacles", report)
        self.host.send("report", report)

    def close(self, now: float) -> None:
        if (obstacles := self.map.obstacles) != self._saved:
            self._saved, self._saved_at = obstacles, now
            self.host.store.write(save_obstacles, self.site, obstacles, now, self.host.epoch)

    def _load(self, site: Site) -> Sequence[Obstacle]:
        host = self.host
        return host.store.read(load_obstacles, site, host.now(), host.epoch) or ()
