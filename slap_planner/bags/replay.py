"""A recording through the localizer and the obstacle map, wired as the nodes wire them."""

from collections.abc import Iterable
from typing import Any

from slap_planner.bags.readings import Reading
from slap_planner.localization.history import History
from slap_planner.localization.localizer import Localizer
from slap_planner.settings import Settings
from slap_planner.world.obstacle_shapes import Obstacle
from slap_planner.world.obstacles import ObstacleMap
from slap_planner.world.site import Site


class Replay:
    """Nothing looks ahead: each pose is the one that the live node would have published."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self.history = History()
        self.mapped: dict[str, Obstacle] = {}  # every obstacle, where it was last
        self._localizer, self._obstacles = Localizer(site, settings), ObstacleMap(site, settings)
        self._present: set[str] = set()
        self._revision = self._obstacles.revision

    def run(self, readings: Iterable[Reading]) -> History:
        """Take every reading."""
        for reading in readings:
            self._take(*reading)
            if self._obstacles.revision != self._revision:
                self._follow_map(reading.time)
        return self.history

    def _take(self, name: str, time: float, value: Any) -> None:
        localizer, obstacles = self._localizer, self._obstacles
        if name == "odom":
            localizer.add_odometry(time, value)
            self.history.innovations += localizer.innovations
            estimate = localizer.estimate
            self.history.add_estimate(estimate)
            obstacles.tick(estimate.time)
            obstacles.add_estimate(estimate)
        elif name == "sightings":
            localizer.add_frame(value)
            self.history.innovations += localizer.innovations
            obstacles.add_frame(value)
        elif name == "initialpose":
            localizer.set_pose(time, value)
        elif name == "wheeldrop":
            localizer.wheel_dropped(time)
        elif name == "cmd_vel":
            localizer.add_command(time, value)
        elif name == "scan":
            obstacles.add_scan(value)
        else:
            obstacles.add_contact(time, "bump" if name == "bumper" else "cliff", value)

    def _follow_map(self, time: float) -> None:
        present = {obstacle.name: obstacle for obstacle in self._obstacles.obstacles}
        for name in sorted(present.keys() - self._present):
            self.history.note(time, "obstacle_added", name=name, at=present[name].centre.tolist())
        for name in sorted(self._present - present.keys()):
            self.history.note(time, "obstacle_removed", name=name)
        self.mapped.update(present)
        self._present, self._revision = set(present), self._obstacles.revision
        if self._obstacles.grid is not None:
            self._localizer.set_map(self._obstacles.grid)
