"""The node that keeps the FIRM graph and its policy for the goal."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from visualization_msgs.msg import MarkerArray

from slap_planner.planning.policy import Policy
from slap_planner.planning.review import Review, review_roadmap
from slap_planner.planning.roadmap import Roadmap
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.console.channels import ROADMAP, Chart
from slap_planner.ros.nav2.planner import serve_planner
from slap_planner.ros.runtime.component_node import ComponentNode
from slap_planner.ros.runtime.diagnostics import Problem
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.views import rviz
from slap_planner.ros.views.previews import Previews
from slap_planner.settings import Settings
from slap_planner.stack.roadmap_server import RoadmapServerComponent
from slap_planner.world.site import Site


class RoadmapServerNode(ComponentNode):
    """Answers each request and each change of the map with a policy."""

    component: RoadmapServerComponent
    polls_newest = ("internal/fix",)

    def __init__(self, **options: Any) -> None:
        super().__init__("roadmap_server", "policy", "way_home", **options)
        if not self.path_parameter("site").is_dir():
            _ = self.site.floor  # refused at once if there is none; a folder's is yet to come
        self._policy: Policy | None = None
        self._drawn: Policy | None = None
        self._charted: Policy | None = None
        self._review = Review()
        self._reviewed: tuple[RoadmapServer | None, Site | None] = None, None
        self._send_policy, self.outputs["policy"] = self.outputs["policy"], self._publish
        self._show, self._chart = self.latched(MarkerArray, "view/policy"), ROADMAP.sender(self)
        self.component = RoadmapServerComponent(self, self.site, self.settings, _load)
        self.wire(self.component.inputs)
        self.every(1.0, self._draw)
        self.every(1.0, self._review_if_new)

    @property
    def loaded(self) -> bool:
        return self._policy is not None

    def problems(self) -> Iterator[Problem]:
        if not self.site.navigable:
            return
        if self.component.server is None:
            text = "Compiling and building the roadmap. Both are cached for the next start."
            yield Problem("loading", text, serious=False)
            return
        for number, text in enumerate(self._review.warnings):
            yield Problem(f"roadmap {number}", text, serious=False)
        if not self.count_publishers(self.resolve_topic_name(channel("obstacles").topic)):
            yield Problem("map", "Nothing publishes map. Start obstacle_map.")

    def figures(self) -> dict[str, Any]:
        roadmap = self.component.server and self.component.server.roadmap
        return {"nodes": len(roadmap.nodes), "edges": len(roadmap.edges)} if roadmap else {}

    def _publish(self, policy: Policy) -> None:
        if not self.loaded:  # clients take a service that is there to be ready
            serve_planner(self, Previews(self, self.component))
        self._policy = policy
        self._send_policy(policy)

    def _review_if_new(self) -> None:
        """New places call for a new review, though they leave the roadmap as it is."""
        server, site = self.component.server, self.site
        if server and self._reviewed != (server, site):
            self._reviewed = server, site
            work = partial(review_roadmap, server.roadmap, site, self.settings)
            self.defer(work, self._take_review)

    def _take_review(self, review: Review) -> None:
        for note in review.notes:  # a room with one door is normal, so it is said only once
            if note not in self._review.notes:
                self.log(note)
        self._review = review

    def _draw(self) -> None:
        policy, server = self._policy, self.component.server
        if not (policy and server):
            return
        if policy is not self._charted and ROADMAP.wanted(self):
            self._charted = policy
            self._chart(_chart(server.roadmap, policy))
        watched = self.count_subscribers(self.resolve_topic_name("view/policy"))
        if policy is not self._drawn and watched:
            self._drawn, shown = policy, (policy.poses, policy.routes, policy.success)
            self._show(rviz.feedback_tree(self.map_header(), *shown))


def _load(site: Site, settings: Settings) -> RoadmapServer | None:
    if not site.navigable:
        return None
    warm_up()
    return RoadmapServer(site, settings, progress=sys.stderr.isatty())


def _chart(roadmap: Roadmap, policy: Policy) -> Chart:
    routes = {frozenset((edge.tail, edge.head)): edge.route for edge in roadmap.edges}
    poses = policy.poses if len(policy.poses) else np.array([node.mean for node in roadmap.nodes])
    return Chart(
        poses[..., :2].round(2).tolist(),
        policy.success.round(3).tolist(),
        [route.round(2).tolist() for route in routes.values()],
        [route.round(2).tolist() for route in policy.routes if len(route)],
    )
