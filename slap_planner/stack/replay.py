"""A recording through the localizer and the obstacle map, wired as in the nodes."""

from collections.abc import Iterable

import numpy as np

from slap_planner.bags.readings import Reading
from slap_planner.localization.history import History
from slap_planner.models.belief import Fix, Odometry
from slap_planner.models.geometry import Array
from slap_planner.models.ground import PATCH, placed
from slap_planner.settings import Settings
from slap_planner.stack.bus import Bus
from slap_planner.stack.localizer import LocalizerComponent
from slap_planner.stack.obstacle_map import ObstacleMapComponent
from slap_planner.world.obstacle_shapes import Obstacle, ObstacleReport
from slap_planner.world.site import Site


class Replay:
    """Nothing looks ahead: each pose is the one that the live node would have published."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self.history = History()
        self.mapped: dict[str, Obstacle] = {}  # every obstacle, where it was last
        self._bare: set[complex] = set()  # patches of the map
        self._present: set[str] = set()
        bus = self._bus = Bus()
        bus.add(localizer := LocalizerComponent(bus, site, settings))
        bus.add(ObstacleMapComponent(bus, site, settings))
        bus.connect("history", {"fix": self._note_fix, "obstacles": self._note_obstacles})
        self.localizer = localizer.localizer

    @property
    def bare_floor(self) -> Array:
        """Points (n, 2) on all that vision has shown to be bare."""
        return np.reshape([(each.real, each.imag) for each in self._bare], (-1, 2)) * PATCH

    def run(self, readings: Iterable[Reading]) -> History:
        """Take every reading."""
        bus = self._bus
        for topic, bus.time, value in readings:
            bus.send(topic, Odometry(bus.time, value) if topic == "odom" else value)
            if topic in ("odom", "sightings"):
                self.history.innovations += self.localizer.innovations
            if topic == "ground" and (belief := self.localizer.estimate.belief):
                self._bare.update(np.rint(placed(value.floor, belief.mean) / PATCH) @ (1, 1j))
            if topic == "odom":
                bus.tick()
        return self.history

    def _note_fix(self, _: float, fix: Fix) -> None:
        self.history.add_estimate(fix.estimate)

    def _note_obstacles(self, time: float, report: ObstacleReport) -> None:
        present = {obstacle.name: obstacle for obstacle in report.obstacles}
        for name in sorted(present.keys() - self._present):
            self.history.note(time, "obstacle_added", name=name, at=present[name].centre.tolist())
        for name in sorted(self._present - present.keys()):
            self.history.note(time, "obstacle_removed", name=name)
        self.mapped.update(present)
        self._present = set(present)
