"""``obstacle_map`` in the part of Nav2's costmaps."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from slap_planner.messages import wire
from slap_planner.models.geometry import Array
from slap_planner.ros.nav2.fields import filled
from slap_planner.ros.nav2.lifecycle import nav2_types
from slap_planner.ros.runtime.node import StackNode
from slap_planner.world.obstacles import ObstacleMap

# By type: the costmap's own name for each service, and the one that Jazzy's commander calls.
_SERVICES = {
    "ClearEntireCostmap": ("clear_entirely_{}", ""),
    "ClearCostmapAroundRobot": ("clear_around_{}", "clear_costmap_around_robot"),
    "ClearCostmapExceptRegion": ("clear_except_{}", "clear_costmap_except_region"),
    "ClearCostmapAroundPose": ("clear_around_pose_{}", "clear_costmap_around_pose"),
}


def serve_costmaps(
    node: StackNode, obstacles: ObstacleMap, robot: Callable[[], Array | None]
) -> None:
    """Scripts clear the costmaps as a matter of course, so these services leave the cliffs."""

    def clear(kind: str, request: Any, response: Any) -> Any:
        centre = wire.pose_array(request.pose.pose) if hasattr(request, "pose") else robot()

        def covers(points: Array) -> Array:
            if kind == "ClearEntireCostmap" or centre is None:
                return np.full(len(points), kind == "ClearEntireCostmap")
            inside = np.abs(points - centre[:2]).max(axis=1) <= request.reset_distance / 2
            return np.asarray(inside != (kind == "ClearCostmapExceptRegion"))

        obstacles.clear_area(covers)
        return filled(type(response), success=True)

    for kind, (pattern, alias) in _SERVICES.items():
        if service := getattr(nav2_types(node, "srv"), kind, None):
            names = [
                f"{each}/{pattern.format(each)}" for each in ("local_costmap", "global_costmap")
            ]
            for name in names + [f"local_costmap/{alias}"] * bool(alias):
                node.create_service(service, name, partial(clear, kind))
