"""``cmd_vel``, and whether anything obeys it."""

import time
from collections.abc import Iterator

import numpy as np
from geometry_msgs.msg import TwistStamped

from slap_planner.models.geometry import Array
from slap_planner.ros.support.diagnostics import Problem
from slap_planner.ros.support.inputs import command_type
from slap_planner.ros.support.messages import header, twist_message
from slap_planner.ros.support.node import RELIABLE, StackNode

_ONLOOKERS = ("localizer", "lap_recorder", "rosbag2_recorder", "_ros2cli")  # how their names begin
_LAST_STOPS, _LAST_GAP = 3, 0.03  # messages, and s after each for DDS to deliver it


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
            message = TwistStamped(header=header(self._node.now(), self.base_frame), twist=message)
        self._publisher.publish(message)

    def stop_for_good(self) -> None:
        """The last commands of a node that is about to end."""
        for _ in range(_LAST_STOPS):
            self.drive(np.zeros(3))
            time.sleep(_LAST_GAP)

    def problems(self) -> Iterator[Problem]:
        """DDS says nothing of a subscriber that is missing, or of another type."""
        node, topic, ours = self._node, self._publisher.topic_name, self._type.__name__
        wanted = {
            each.topic_type.rsplit("/", 1)[-1]
            for each in node.get_subscriptions_info_by_topic(topic)
            if not each.node_name.startswith(_ONLOOKERS)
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
