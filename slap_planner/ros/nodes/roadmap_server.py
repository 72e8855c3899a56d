"""The node that keeps the FIRM graph and its policy for the goal."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from visualization_msgs.msg import MarkerArray

from slap_planner.planning.policy import NO_POLICY, Policy
from slap_planner.planning.roadmap import Roadmap
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.warm_up import warm_up
from slap_planner.planning.way_home import WayHome
from slap_planner.ros.nav2.planner import serve_planner
from slap_planner.ros.support import views
from slap_planner.ros.support.channels import OBSTACLES, WAY_HOME
from slap_planner.ros.support.console_channels import ROADMAP, Chart
from slap_planner.ros.support.diagnostics import Problem
from slap_planner.ros.support.inputs import subscribe, tapped
from slap_planner.ros.support.mounts import follow_camera_mount
from slap_planner.ros.support.node import StackNode
from slap_planner.ros.support.policy_channels import POLICY, REQUEST
from slap_planner.ros.support.previews import Previews
from slap_planner.stack import wire_roadmap_server


class RoadmapServerNode(StackNode):
    """Answers each request and each change of the map with a policy."""

    def __init__(self, **options: Any) -> None:
        super().__init__("roadmap_server", **options)
        follow_camera_mount(self)
        if not (self.succeeds or self.path_parameter("site").is_dir()):
            _ = self.site.floor  # refused at once if there is none; a folder's is yet to come
        self.loaded = False
        self._server: RoadmapServer  # once it is loaded
        self._policy: Policy | None = None
        self._drawn: Policy | None = None
        self._send = POLICY.sender(self)
        self._show = self.latched(MarkerArray, "view/policy")
        self._chart = ROADMAP.sender(self)
        self._charted: Policy | None = None
        if self.site.navigable:
            self.background(self._open)(self._load)

    def problems(self) -> Iterator[Problem]:
        if not self.site.navigable:
            return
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
        previews = Previews(self, server)
        serve_planner(self, previews)
        outputs: dict[str, Any] = {"policy": self._publish, "way_home": WAY_HOME.sender(self)}
        home = WayHome.of(server, self.site, self.settings)
        inputs = wire_roadmap_server(server, home, lambda topic, value: outputs[topic](value))
        inputs["fix"] = tapped(inputs["fix"], lambda _, fix: setattr(previews, "fix", fix))
        take_request = inputs.pop("request")
        subscribe(self, inputs)
        REQUEST.listen(self, lambda request: take_request(self.now(), request))
        self.every(1.0, self._draw)
        self._publish(server.refresh() or NO_POLICY)
        self.get_logger().info("ready: {nodes} nodes, {edges} edges".format(**self.figures()))

    def _publish(self, policy: Policy) -> None:
        self._policy = policy
        self._send(policy)

    def _draw(self) -> None:
        policy = self._policy
        if policy and policy is not self._charted and ROADMAP.wanted(self):
            self._charted = policy
            self._chart(_chart(self._server.roadmap, policy))
        if (
            policy
            and policy is not self._drawn
            and self.count_subscribers(self.resolve_topic_name("view/policy"))
        ):
            self._drawn = policy
            shown = (policy.poses, policy.routes, policy.success)
            self._show(views.feedback_tree(self.map_header(), *shown))


def _chart(roadmap: Roadmap, policy: Policy) -> Chart:
    routes = {frozenset((edge.tail, edge.head)): edge.route for edge in roadmap.edges}
    poses = policy.poses if len(policy.poses) else np.array([node.mean for node in roadmap.nodes])
    return Chart(
        poses[..., :2].round(2).tolist(),
        policy.success.round(3).tolist(),
        [route.round(2).tolist() for route in routes.values()],
        [route.round(2).tolist() for route in policy.routes if len(route)],
    )
