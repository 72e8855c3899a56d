"""``roadmap_server`` in the part of Nav2's planner."""

import time
from functools import partial
from typing import Any

from rclpy.action import ActionServer

from slap_planner.ros.nav2.fields import duration, error_code, filled, poses_in
from slap_planner.ros.nav2.lifecycle import nav2_types
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.views.previews import NoPathError, Previews

_ACTIONS = {
    "compute_path_to_pose": "ComputePathToPose",
    "compute_path_through_poses": "ComputePathThroughPoses",
}


def serve_planner(node: StackNode, previews: Previews) -> None:
    """There is one planner, which answers to any ``planner_id``."""

    def compute(result: Any, handle: Any) -> Any:
        request, began = handle.request, time.monotonic()
        last = [request.goal] if hasattr(request, "goal") else poses_in(request.goals)
        goals = [*getattr(request, "viapoints", ()), *last]
        try:
            path = previews.path(request.start if request.use_start else None, goals)
        except NoPathError as error:
            handle.abort()
            return filled(result, error_code=error_code(result, error.code), error_msg=str(error))
        handle.succeed()
        return result(path=path, planning_time=duration(time.monotonic() - began))

    for name, kind in _ACTIONS.items():
        if action := getattr(nav2_types(node, "action"), kind, None):
            ActionServer(node, action, name, partial(compute, action.Result))
