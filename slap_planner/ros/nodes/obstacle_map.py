"""The node that keeps the floor plan, with doors and obstacles."""

from collections.abc import Iterator
from typing import Any

from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import MarkerArray

from slap_planner.models.belief import Fix, Odometry
from slap_planner.models.geometry import Array
from slap_planner.ros.nav2.costmaps import serve_costmaps
from slap_planner.ros.runtime.component_node import ComponentNode
from slap_planner.ros.runtime.diagnostics import Problem
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.topics.messages import grid_message
from slap_planner.ros.topics.mounts import find_scan_mount
from slap_planner.ros.topics.qos import RELIABLE
from slap_planner.ros.views import rviz
from slap_planner.stack.component import then
from slap_planner.stack.obstacle_map import ObstacleMapComponent
from slap_planner.world.obstacle_shapes import ObstacleReport

_PERIOD = 0.2  # s


class ObstacleMapNode(ComponentNode):
    """Publishes ``map`` when it changes, and a report five times a second."""

    component: ObstacleMapComponent
    polls = ("sightings", "internal/ground", "internal/fix")  # these carry their own time

    def __init__(self, **options: Any) -> None:
        super().__init__("obstacle_map", "obstacles", "report", **options)
        self.component = ObstacleMapComponent(self, self.site, self.settings)
        self._map, self._base_frame = self.component.map, Odometry.base_frame
        self._position: Array | None = None
        self._send_map = self.latched(OccupancyGrid, "map")
        self._send_obstacles, self.outputs["obstacles"] = self.outputs["obstacles"], self._publish
        self._show_zones = self.latched(MarkerArray, "view/zones")
        self._view = self.create_publisher(MarkerArray, "view/obstacles", RELIABLE)
        self.offer("clear_obstacles", self._clear)
        serve_costmaps(self, self._map, lambda: self._position)
        inputs = self.component.inputs
        self.wire(inputs | {"fix": then(inputs["fix"], self._on_fix)})
        find_scan_mount(self, lambda: self._base_frame)
        self.control_timer(_PERIOD, lambda: self.component.tick(self.now()))
        self.every(1.0, self._draw)
        self.site_changed()

    def site_changed(self) -> None:
        super().site_changed()
        self.component.tick(self.now())
        self._show_zones(rviz.zones(self.map_header(), self.site))
        for warning in self.site.warnings:
            self.get_logger().warning(warning)

    def problems(self) -> Iterator[Problem]:
        if not self.hears(channel("fix").topic):
            yield Problem("fix", "The localizer is silent. See what it reports, or start it.")
        if self.count_publishers(self.resolve_topic_name("map")) > 1:
            yield Problem("map", "Another node publishes map. Stop it, or remap it.", serious=False)

    def figures(self) -> dict[str, Any]:
        return {"obstacles": len(self._map.obstacles)}

    def _on_fix(self, _: float, fix: Fix) -> None:
        self._base_frame = fix.odometry.base_frame
        self._position = fix.estimate.belief.mean if fix.estimate.belief else None

    def _publish(self, report: ObstacleReport) -> None:
        self._send_obstacles(report)
        if grid := self._map.grid:
            self._send_map(grid_message(self.map_header(), grid))

    def _clear(self) -> str:
        count = len(self._map.obstacles)
        self._map.clear()
        return f"{count} forgotten, cliffs included."

    def _draw(self) -> None:
        if self._view.get_subscription_count():
            shown = (self.site.doors, self._map.obstacles, self._map.people)
            self._view.publish(rviz.obstacles(self.map_header(), self.now(), *shown))
