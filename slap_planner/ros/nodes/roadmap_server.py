"""The node that keeps the FIRM graph and its policy for the goal."""

import gc
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from nav_msgs.srv import GetPlan
from visualization_msgs.msg import MarkerArray

from slap_planner.errors import InputError
from slap_planner.models.belief import Belief
from slap_planner.models.geometry import Array
from slap_planner.navigation.goals import goal_fault
from slap_planner.planning.cache import load_roadmap
from slap_planner.planning.policy import NO_ROUTE, Policy, Request
from slap_planner.planning.rollout import Rollout
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.support import views
from slap_planner.ros.support.channels import FIX, Fix
from slap_planner.ros.support.inputs import in_map
from slap_planner.ros.support.messages import live_grid, path_message
from slap_planner.ros.support.node import LATCHED, Problem, StackNode
from slap_planner.ros.support.policy_channels import POLICY, REQUEST

_START_COVARIANCE = np.diag([0.03, 0.03, 0.02]) ** 2  # for a plan from where the robot is not


class RoadmapServerNode(StackNode):
    """Answers each request and each change of the map with a policy."""

    def __init__(self) -> None:
        super().__init__("roadmap_server")
        self._grid = self.site.floor
        self._server: RoadmapServer  # once it is loaded
        self._policy: Policy | None = None
        self._drawn: Policy | None = None
        self._fix: Fix | None = None
        self._send = POLICY.sender(self)
        self._view = self.create_publisher(MarkerArray, "view/policy", LATCHED)
        self.background(self._open)(self._load)

    def problems(self) -> Iterator[Problem]:
        if self._policy is None:
            text = "Compiling and building the roadmap. Both are cached for the next start."
            yield Problem("loading", text, serious=False)
        elif not self.count_publishers(self.resolve_topic_name("map")):
            yield Problem("map", "Nothing publishes map. Start obstacle_map.")

    def figures(self) -> dict[str, Any]:
        graph = self._server.graph if self._policy else None
        return {"nodes": len(graph), "edges": graph.number_of_edges()} if graph else {}

    def _load(self) -> RoadmapServer:
        warm_up()
        roadmap = load_roadmap(self.site, self.settings, progress=sys.stderr.isatty())
        return RoadmapServer(self.site, self.settings, roadmap)

    def _open(self, server: RoadmapServer) -> None:
        self._server = server
        gc.freeze()  # a full collection of Numba's objects would hold up a new goal
        self.create_service(GetPlan, "make_plan", self._make_plan)
        self.listen(OccupancyGrid, "map", self._on_map, LATCHED)
        REQUEST.listen(self, self._on_request)
        FIX.listen(self, self._on_fix)
        self.every(1.0, self._draw)
        self._refresh()
        self.get_logger().info("ready: {nodes} nodes, {edges} edges".format(**self.figures()))

    def _on_map(self, message: OccupancyGrid) -> None:
        self._grid = live_grid(message, self.site.floor)
        self._server.set_map(self._grid)
        self._refresh()

    def _on_request(self, request: Request) -> None:
        self._server.set_request(request)
        self._refresh()

    def _on_fix(self, fix: Fix) -> None:
        self._fix = fix
        if fix.estimate.belief:
            self._server.set_position(fix.estimate.belief.mean)
            self._refresh()

    def _refresh(self) -> None:
        if policy := self._server.refresh():
            self._policy = policy
            self._send(policy)

    def _make_plan(self, request: GetPlan.Request, response: GetPlan.Response) -> GetPlan.Response:
        """The most likely path, or an empty one and the reason in the log."""
        route, yaw = NO_ROUTE, 0.0
        try:
            goal = self._pose_of(request.goal)
            route, yaw = self._route(self._start_of(request.start), goal), goal[2]
        except InputError as error:
            self.get_logger().warning(f"make_plan: {error}")
        response.plan = path_message(self.map_header(), route, yaw)
        self._refresh()
        return response

    def _start_of(self, start: Any) -> Belief:
        """As in move_base, a start with no frame is where the robot is."""
        if start.header.frame_id or start.pose.position.x or start.pose.position.y:
            return Belief(self._pose_of(start), _START_COVARIANCE)
        if self._fix is None or self._fix.estimate.belief is None:
            raise InputError("the robot is not localized. Give a start.")
        return self._fix.estimate.belief

    def _pose_of(self, target: Any) -> Array:
        pose = in_map(target, self.settings.ros.map_frame, self._fix)
        if pose is None:
            raise InputError("the robot is not localized. Give poses in the map's frame.")
        return pose

    def _route(self, start: Belief, goal: Array) -> Array:
        simulator = self._server.simulator
        if fault := goal_fault(simulator.floor, goal):
            raise InputError(fault)
        if not simulator.floor.grid.contains(start.mean):
            raise InputError("the start is outside the map")
        policy = self._server.preview(start.mean, goal)
        space = simulator.floor.with_obstacles(self._grid)
        first = Rollout(simulator, self.settings, space, policy, start, np.zeros(3)).join().chosen
        if first is None:
            raise InputError("no route leads to the goal")
        return np.vstack([first.route, policy.most_likely_path(first.node)[1:]])

    def _draw(self) -> None:
        policy = self._policy
        if policy and policy is not self._drawn and self._view.get_subscription_count():
            self._drawn = policy
            shown = (policy.poses, policy.routes, policy.success)
            self._view.publish(views.feedback_tree(self.map_header(), *shown))
