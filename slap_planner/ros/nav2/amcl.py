"""``localizer`` in the part of AMCL."""

from collections.abc import Callable

from geometry_msgs.msg import PoseWithCovarianceStamped

from slap_planner.ros.nav2.lifecycle import nav2_types, serve_manager, serve_state
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.qos import LATCHED


def serve_amcl(node: StackNode) -> Callable[[PoseWithCovarianceStamped], None]:
    """Returns a function that takes each pose."""
    if not nav2_types(node, "action"):
        return lambda _: None
    serve_state(node, "amcl", lambda: True)
    serve_manager(node, "localization", lambda: True, lambda _: None)
    publish: Callable[[PoseWithCovarianceStamped], None]
    publish = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED).publish
    return publish
