"""The node that keeps the FIRM graph and its policy for the goal."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from nav_msgs.srv import GetPlan
from visualization_msgs.msg import MarkerArray

from slap_planner.errors import InputError
from slap_planner.models.belief import KNOWN_POSE, Belief, Fix
from slap_planner.models.geometry import Array
from slap_planner.navigation.goals import goal_fault
from slap_planner.planning.policy import NO_POLICY, NO_ROUTE, Policy
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.support import views
from slap_planner.ros.support.channels import OBSTACLES
from slap_planner.ros.support.inputs import in_map, subscribe, tapped
from slap_planner.ros.support.messages import path_message
from slap_planner.ros.support.mounts import follow_camera_mount
from slap_planner.ros.support.node import Problem, StackNode
from slap_planner.ros.support.policy_channels import POLICY, REQUEST
from slap_planner.stack import wire_roadmap_server


class RoadmapServerNode(StackNode):
    """Answers each request and each change of the map with a policy."""

    def __init__(self, **options: Any) -> None:
        super().__init__("roadmap_server", **options)
        follow_camera_mount(self)
        _ = self.site.floor  # refused at once if there is none
        self.loaded = False
        self._server: RoadmapServer  # once it is loaded
        self._policy: Policy | None = None
        self._drawn: Policy | None = None
        self._fix: Fix | None = None
        self._send = POLICY.sender(self)
        self._show = self.latched(MarkerArray, "view/policy")
        self.background(self._open)(self._load)

    def problems(self) -> Iterator[Problem]:
        if self._policy is None:
            text = "Compiling and building the roadmap. Both are cached for the next start."
            yield Problem("loading", text, serious=False)
        elif not self.count_publishers(self.resolve_topic_name(OBSTACLES.topic)):
            yield Problem("map", "Nothing publishes map. Start obstacle_map.")

    def figures(self) -> dict[str, Any]:
        roadmap = self._server.roadmap if self.loaded else None
        return {"nodes": len(roadmap.nodes), "edges": len(roadmap.edges)} if roadmap else {}

    def _load(self) -> RoadmapServer:
        warm_up()
        return RoadmapServer(self.site, self.settings, progress=sys.stderr.isatty())

    def _open(self, server: RoadmapServer) -> None:
        self._server, self.loaded = server, True
        self.create_service(GetPlan, "make_plan", self._make_plan)
        inputs = wire_roadmap_server(
            server, self.site.floor, lambda _, policy: self._publish(policy)
        )
        inputs["fix"] = tapped(inputs["fix"], lambda _, fix: setattr(self, "_fix", fix))
        take_request = inputs.pop("request")
        subscribe(self, inputs)
        REQUEST.listen(self, lambda request: take_request(self.now(), request))
        self.every(1.0, self._draw)
        self._publish(server.refresh() or NO_POLICY)
        self.get_logger().info("ready: {nodes} nodes, {edges} edges".format(**self.figures()))

    def _publish(self, policy: Policy) -> None:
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
        return response

    def _start_of(self, start: Any) -> Belief:
        """As in move_base, a start with no frame is where the robot is."""
        if start.header.frame_id or start.pose.position.x or start.pose.position.y:
            return Belief(self._pose_of(start), KNOWN_POSE)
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
        first = self._server.set_out(policy, start).chosen
        if first is None:
            raise InputError("no route leads to the goal")
        return np.vstack([first.route, policy.most_likely_path(first.node)[1:]])

    def _draw(self) -> None:
        policy = self._policy
        if (
            policy
            and policy is not self._drawn
            and self.count_subscribers(self.resolve_topic_name("view/policy"))
        ):
            self._drawn = policy
            shown = (policy.poses, policy.routes, policy.success)
            self._show(views.feedback_tree(self.map_header(), *shown))
