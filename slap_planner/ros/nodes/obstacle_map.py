"""The node that keeps the floor plan, with doors and obstacles."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import MarkerArray

from slap_planner.models.belief import Fix, Odometry
from slap_planner.models.geometry import Array
from slap_planner.ros.nav2.costmaps import serve_costmaps
from slap_planner.ros.support import views
from slap_planner.ros.support.channels import FIX, KEPT, OBSTACLES, REPORT
from slap_planner.ros.support.diagnostics import Problem
from slap_planner.ros.support.inputs import subscribe, tapped
from slap_planner.ros.support.messages import grid_message
from slap_planner.ros.support.mounts import find_scan_mount, follow_camera_mount
from slap_planner.ros.support.node import RELIABLE, StackNode
from slap_planner.ros.support.state import State
from slap_planner.stack import wire_obstacle_map
from slap_planner.world.obstacle_shapes import Obstacle, ObstacleReport
from slap_planner.world.obstacles import ObstacleMap
from slap_planner.world.site import NO_SITE

_PERIOD = 0.2  # s


class ObstacleMapNode(StackNode):
    """Publishes ``map`` when it changes, and a report five times a second."""

    def __init__(self, **options: Any) -> None:
        super().__init__("obstacle_map", **options)
        follow_camera_mount(self)
        self._obstacles = ObstacleMap(self.site, self.settings)
        self._state = State(self)
        self._obstacles.restore(self.inherited.get("obstacles", ()))
        self._obstacles.restore(
            self._state.obstacles(self.now()) if self.site is not NO_SITE else ()
        )
        self._position: Array | None = None
        self._run, self._restored_from = random.getrandbits(62) + 1, 0
        self._named: set[str] = set()
        self._send_map = self.latched(OccupancyGrid, "map")
        self._send_obstacles, self._send_report = OBSTACLES.sender(self), REPORT.sender(self)
        self._view = self.create_publisher(MarkerArray, "view/obstacles", RELIABLE)
        self.offer("clear_obstacles", self._clear)
        serve_costmaps(self, self._obstacles, lambda: self._position)
        self.latched(MarkerArray, "view/zones")(views.zones(self.map_header(), self.site))
        outputs: dict[str, Any] = {"obstacles": self._publish_map, "report": self._publish_report}
        inputs = wire_obstacle_map(self._obstacles, lambda topic, value: outputs[topic](value))
        tick = inputs.pop("tick")
        self._base_frame = Odometry.base_frame
        inputs["fix"] = tapped(inputs["fix"], self._on_fix)
        subscribe(self, inputs)
        find_scan_mount(self, lambda: self._base_frame)
        KEPT.listen(self, self._restore)
        self.create_timer(_PERIOD, lambda: tick(self.now(), None))
        self.every(1.0, self._draw)
        tick(self.now(), None)
        for warning in self.site.warnings:
            self.get_logger().warning(warning)

    def problems(self) -> Iterator[Problem]:
        yield from self.silence(FIX.topic, "See what localizer reports.")
        if self.count_publishers(self.resolve_topic_name("map")) > 1:
            yield Problem("map", "Another node publishes map. Stop it, or remap it.", serious=False)

    def figures(self) -> dict[str, Any]:
        return {"obstacles": len(self._obstacles.obstacles)}

    def close(self) -> None:
        self._remember(last=True)

    def keepsakes(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return {}, {"obstacles": self._obstacles.obstacles}

    def _remember(self, last: bool = False) -> None:
        writes = self._state.obstacle_writes(self.now(), self._obstacles.obstacles, last)
        self._state.write(writes, last)

    def _on_fix(self, _: float, fix: Fix) -> None:
        self._base_frame = fix.odometry.base_frame
        self._position = fix.estimate.belief.mean if fix.estimate.belief else None

    def _publish_map(self, obstacles: Sequence[Obstacle]) -> None:
        self._send_obstacles(obstacles)
        if grid := self._obstacles.grid:
            self._send_map(grid_message(self.map_header(), grid))
        self._announce({each.name for each in obstacles if each.kind != "scan"})

    def _publish_report(self, report: ObstacleReport) -> None:
        self._send_report(replace(report, run=self._run, restored_from=self._restored_from))
        self._remember()

    def _announce(self, named: set[str]) -> None:
        for name in sorted(named ^ self._named):
            self.get_logger().info(f"{'mapped' if name in named else 'cleared'}: {name}")
        self._named = named

    def _restore(self, kept: ObstacleReport) -> None:
        if kept.run not in (self._run, self._restored_from):
            self._obstacles.restore(kept.obstacles)
            self._restored_from = kept.run

    def _clear(self) -> str:
        count = len(self._obstacles.obstacles)
        self._obstacles.clear()
        return f"{count} forgotten, cliffs included."

    def _draw(self) -> None:
        if self._view.get_subscription_count():
            shown = (self.site.doors, self._obstacles.obstacles, self._obstacles.people)
            self._view.publish(views.obstacles(self.map_header(), *shown))
