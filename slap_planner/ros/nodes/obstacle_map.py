"""The node that keeps the floor plan, with doors and obstacles."""

import random
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import MarkerArray

from slap_planner.messages import wire
from slap_planner.messages.stamps import StampCheck
from slap_planner.ros.support import views
from slap_planner.ros.support.channels import FIX, KEPT, SURROUNDINGS, Surroundings
from slap_planner.ros.support.inputs import create_messages, listen_to_contacts, listen_to_sightings
from slap_planner.ros.support.messages import grid_message
from slap_planner.ros.support.node import LATCHED, NEWEST, RELIABLE, Problem, StackNode
from slap_planner.world.obstacles import ObstacleMap

_PERIOD = 0.2  # s
_SCAN_DELAY = 0.5  # s


class ObstacleMapNode(StackNode):
    """Publishes ``map`` when it changes, and the ``Surroundings`` five times a second."""

    def __init__(self) -> None:
        super().__init__("obstacle_map")
        self._obstacles = ObstacleMap(self.site, self.settings)
        self._run, self._restored_from = random.getrandbits(62) + 1, 0
        self._scan_stamps = StampCheck(_SCAN_DELAY)
        self._revision = -1
        self._named: set[str] = set()
        self._map = self.create_publisher(OccupancyGrid, "map", LATCHED)
        self._view = self.create_publisher(MarkerArray, "view/obstacles", RELIABLE)
        self._send = SURROUNDINGS.sender(self)
        self.offer("clear_obstacles", self._clear)
        FIX.listen(self, lambda fix: self._obstacles.add_estimate(fix.estimate))
        KEPT.listen(self, self._restore)
        listen_to_sightings(self, self._obstacles.add_frame)
        self.listen(LaserScan, "scan", self._on_scan, NEWEST)
        if create_messages():  # the planner says so if they are missing
            listen_to_contacts(self, self._on_contact)
        self.create_timer(_PERIOD, self._report)
        self.every(1.0, self._draw)
        self._report()
        for warning in self.site.warnings:
            self.get_logger().warning(warning)

    def problems(self) -> Iterator[Problem]:
        yield from self.silence(FIX.topic, "See what localizer reports.")
        if self.count_publishers(self.resolve_topic_name("map")) > 1:
            yield Problem("map", "Another node publishes map. Stop it, or remap it.", serious=False)

    def figures(self) -> dict[str, Any]:
        return {"obstacles": len(self._obstacles.obstacles)}

    def _report(self) -> None:
        self._obstacles.tick(self.now())
        grid, obstacles = self._obstacles.grid, self._obstacles.obstacles
        if self._revision != self._obstacles.revision and grid is not None:
            self._revision = self._obstacles.revision
            self._map.publish(grid_message(self.map_header(), grid))
            self._announce({each.name for each in obstacles if each.kind != "scan"})
        checksum, people = grid.checksum if grid else 0, self._obstacles.people
        self._send(Surroundings(self._run, self._restored_from, checksum, obstacles, people))

    def _announce(self, named: set[str]) -> None:
        for name in sorted(named ^ self._named):
            self.get_logger().info(f"{'mapped' if name in named else 'cleared'}: {name}")
        self._named = named

    def _restore(self, kept: Surroundings) -> None:
        if kept.run not in (self._run, self._restored_from):
            self._obstacles.restore(kept.obstacles)
            self._restored_from = kept.run

    def _on_scan(self, message: LaserScan) -> None:
        scan = wire.scan_of(message)
        time = self._scan_stamps.corrected(scan.time, self.now())
        self._obstacles.add_scan(scan._replace(time=time))

    def _on_contact(self, kind: Literal["bump", "cliff"], bearings: Sequence[float]) -> None:
        self._obstacles.add_contact(self.now(), kind, bearings)

    def _clear(self) -> str:
        count = len(self._obstacles.obstacles)
        self._obstacles.clear()
        return f"{count} forgotten, cliffs included."

    def _draw(self) -> None:
        if self._view.get_subscription_count():
            shown = (self.site.doors, self._obstacles.obstacles, self._obstacles.people)
            self._view.publish(views.obstacles(self.map_header(), *shown))
