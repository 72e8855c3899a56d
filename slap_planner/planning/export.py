"""The roadmap and its policy as a networkx graph, with only values that GraphML can hold."""

import math

import networkx as nx
import numpy as np

from slap_planner.planning.routes import route_length
from slap_planner.planning.server import RoadmapServer

_NODE_KEYS = ("x", "y", "yaw", "cov_xx", "cov_xy", "cov_xt", "cov_yy", "cov_yt", "cov_tt")


def roadmap_graph(server: RoadmapServer) -> nx.MultiDiGraph:
    """With the goal and the policy, if ``server`` has one. A value that is unknown is left out."""
    joined, policy, graph = server.graph, server.policy, nx.MultiDiGraph()
    for number, node in enumerate(joined.nodes if joined else server.roadmap.nodes):
        numbers = [*node.mean, *node.covariance[np.triu_indices(3)]]
        values = dict(zip(_NODE_KEYS, numbers, strict=True))
        if joined:
            values |= {"cost_to_go": policy.cost_to_go[number], "success": policy.success[number]}
        graph.add_node(number, **{k: float(v) for k, v in values.items() if math.isfinite(v)})
    # Each edge has its own key, since GraphML takes that for its id.
    for key, edge in enumerate([*server.live.edges, *(joined.temporary_edges if joined else ())]):
        if edge.outcome.drivable:
            corners = ", ".join(f"{x:.3f} {y:.3f}" for x, y in edge.route.tolist())
            facts = {"cost": edge.outcome.cost, "success": edge.outcome.success}
            shape = {"length": route_length(edge.route), "route": f"LINESTRING ({corners})"}
            follows = joined and policy.successors[edge.tail] == edge.head
            chosen = {"policy": bool(follows and policy.routes[edge.tail] is edge.route)}
            graph.add_edge(
                edge.tail, edge.head, key, **facts, **shape, **(chosen if joined else {})
            )
    graph.graph |= {"goal": joined.goal} if joined else {}
    return graph
