"""``cmd_vel``, and whether anything obeys it."""

from collections.abc import Iterator

from geometry_msgs.msg import TwistStamped

from slap_planner.models.geometry import Array
from slap_planner.ros.runtime.diagnostics import Problem
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.messages import header, twist_message
from slap_planner.ros.topics.qos import RELIABLE
from slap_planner.ros.topics.wiring import command_type

_NOT_DRIVERS = ("localizer", "lap_recorder", "rosbag2_recorder", "_ros2cli")  # prefixes of names


class Wheels:
    """Publishes commands in the type that the settings choose."""

    def __init__(self, node: StackNode) -> None:
        self.base_frame = "base_footprint"
        self._node, self._type = node, command_type(node.settings)
        self._publisher = node.create_publisher(self._type, "cmd_vel", RELIABLE)

    def drive(self, command: Array) -> None:
        """Publish ``[forward, left, turn]``."""
        message = twist_message(command)
        if self._type is TwistStamped:
            message = TwistStamped(
                header=header(self._node.stamp(), self.base_frame), twist=message
            )
        self._publisher.publish(message)

    def problems(self) -> Iterator[Problem]:
        """DDS says nothing of a subscriber that is missing, or of another type."""
        node, topic, ours = self._node, self._publisher.topic_name, self._type.__name__
        wanted = {
            each.topic_type.rsplit("/", 1)[-1]
            for each in node.get_subscriptions_info_by_topic(topic)
            if not each.node_name.startswith(_NOT_DRIVERS)
        }
        if others := sorted(wanted - {ours}):
            cure = f"Set ros.stamped_cmd_vel to {str(ours == 'Twist').lower()}."
            text = f"{topic} is {ours}, but a subscriber wants {others[0]}. {cure}"
            yield Problem("cmd_vel type", text, serious=ours not in wanted)
        elif not wanted:
            cure = "Start the robot's driver in the same namespace."
            yield Problem("cmd_vel", f"Nothing subscribes to {topic}. {cure}")
        if node.count_publishers(topic) > 1:
            text = f"Another node publishes {topic} too. Stop it, or put twist_mux between."
            yield Problem("cmd_vel rival", text, serious=False)
