"""A short-lived node from which a command watches the running stack, and sends it on its way."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from slap_planner.errors import NoStackError
from slap_planner.jobs.board import Board
from slap_planner.messages import wire
from slap_planner.models.geometry import Array
from slap_planner.navigation.itinerary import Progress
from slap_planner.navigation.status import Status
from slap_planner.ros.runtime.diagnostics import diagnostics_topics
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.topics.messages import status_of
from slap_planner.ros.topics.qos import LATCHED, NEWEST, SENSOR

_STATUS = "navigation/status"
_DISCOVERY = 8.0  # s for a stack to be found; DDS announces a node every 3 s, and one may be lost
_ANSWER = 15.0  # s for it to be heard


class Remote(Node):
    """It holds the newest of all that it hears."""

    def __init__(self, namespace: str) -> None:
        super().__init__(f"slap_{os.getpid()}", namespace=namespace, use_global_arguments=False)
        self.status: Status | None = None
        self.pose: Array | None = None
        self.reports: dict[str, DiagnosticStatus] = {}  # by node
        self.progress: dict[int, tuple[float, Progress]] = {}  # by itinerary, with when it came
        self.board: Board | None = None
        self.rearrange = channel("rearrangement").sender(self)
        self.send = channel("itinerary").sender(self)
        self.spinner = SingleThreadedExecutor()
        self.spinner.add_node(self)
        self.create_subscription(DiagnosticStatus, _STATUS, self._on_status, LATCHED)
        for name, take in (("progress", self._on_progress), ("board", self._on_board)):
            source = channel(name)
            self.create_subscription(source.kind, source.topic, take, source.qos)

    def watch_closely(self) -> None:
        """Hear the pose and the diagnostics too."""
        self.create_subscription(PoseWithCovarianceStamped, "pose", self._on_pose, NEWEST)
        for topic in diagnostics_topics(self):
            self.create_subscription(DiagnosticArray, topic, self._on_reports, SENSOR)

    def find_stack(self) -> str:
        """Wait for its status. Returns why there is none; empty if there is."""
        if self.wait(lambda: self.count_publishers(self.resolve_topic_name(_STATUS)), _DISCOVERY):
            self.wait(lambda: self.status, _ANSWER)
        if self.status:
            return ""
        return (
            f"no stack is running in the namespace {self.get_namespace()} on ROS domain "
            f"{os.environ.get('ROS_DOMAIN_ID', 0)}. Start one with ros2 launch or slap up, "
            "or check --namespace and ROS_DOMAIN_ID."
        )

    def trigger(self, service: str) -> str:
        """The reply of one of the stack's Trigger services; empty if no node offers it."""
        client = self.create_client(Trigger, service)
        if not self.wait(client.service_is_ready, _DISCOVERY):
            return ""
        if not self.wait((reply := client.call_async(Trigger.Request())).done, _ANSWER):
            raise NoStackError(f"{service} does not answer. Try again.")
        return str(reply.result().message)

    def wait(self, done: Callable[[], object], seconds: float) -> bool:
        """Listen until ``done``, for that long at most."""
        deadline = time.monotonic() + seconds
        while not done():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self.spinner.spin_once(timeout_sec=min(left, 0.05))
        return True

    def silent_for(self, itinerary: int) -> float:
        """Seconds since the planner last answered it."""
        heard = self.progress.get(itinerary)
        return time.monotonic() - heard[0] if heard else math.inf

    def _on_status(self, message: DiagnosticStatus) -> None:
        self.status = status_of(message)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self.pose = wire.pose_array(message.pose.pose)

    def _on_progress(self, message: Any) -> None:
        progress = channel("progress").read(message)
        self.progress[progress.id] = time.monotonic(), progress

    def _on_board(self, message: Any) -> None:
        self.board = channel("board").read(message)

    def _on_reports(self, reports: DiagnosticArray) -> None:
        for report in reports.status:
            namespace, _, name = report.name.rpartition("/")
            if report.hardware_id == "slap_planner" and namespace == self.get_namespace()[1:]:
                self.reports[name] = report


@contextmanager
def remote(namespace: str) -> Iterator[Remote]:
    """In the user's own ROS environment. Signals are left to the caller."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = Remote(namespace)
        yield node
        node.destroy_node()
    finally:
        rclpy.shutdown()
