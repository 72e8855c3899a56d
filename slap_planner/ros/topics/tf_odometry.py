"""``odom`` made from ``/tf``, for as long as no driver has published one."""

from typing import Any

from nav_msgs.msg import Odometry

from slap_planner.messages import wire
from slap_planner.messages.tf_odometry import TfOdometry, pose_of
from slap_planner.models.timing import REWIND
from slap_planner.ros.runtime.node import StackNode, optional_module
from slap_planner.ros.topics.messages import pose_message
from slap_planner.ros.topics.qos import RELIABLE, SENSOR


class OdometryRelay:
    """It never covers for a driver that has died: a filter may go on publishing the transform."""

    def __init__(self, node: StackNode) -> None:
        self._node, self._links = node, TfOdometry(node.get_namespace())
        self._tf2 = optional_module("tf2_msgs.msg")
        self._subscription: Any = None
        self._publisher: Any = None
        self._stamp = 0.0
        self._timer = node.every(1.0, self._look_for_a_driver)

    def _look_for_a_driver(self) -> None:
        node = self._node
        others = node.get_publishers_info_by_topic(node.resolve_topic_name("odom"))
        # An earlier run of this node is still listed for a while.
        if not self._tf2 or any(each.node_name != node.get_name() for each in others):
            self._timer.cancel()
            if self._subscription:
                node.destroy_subscription(self._subscription)
            if self._publisher:
                node.destroy_publisher(self._publisher)
        elif node.settled and not self._subscription:
            self._subscription = node.listen(self._tf2.TFMessage, "/tf", self._relay, SENSOR)

    def _relay(self, message: Any) -> None:
        if (link := self._links.link_in(message)) is None:
            return
        stamp = wire.seconds(link.header.stamp)
        if stamp and 0 <= self._stamp - stamp < REWIND:  # robot_model may put it on /tf again
            return
        self._stamp = stamp
        if self._publisher is None:
            self._node.get_logger().info("Nothing publishes odom, so it is taken from /tf.")
            self._publisher = self._node.create_publisher(Odometry, "odom", RELIABLE)
        odometry = Odometry(header=link.header, child_frame_id=link.child_frame_id)
        odometry.pose.pose = pose_message(pose_of(link))
        self._publisher.publish(odometry)
