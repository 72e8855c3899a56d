"""A short-lived node from which a command watches the running stack, and sends it on its way."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from threading import Event
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from slap_planner.errors import InputError, NoStackError
from slap_planner.jobs.board import Board
from slap_planner.messages import wire
from slap_planner.models.geometry import Array
from slap_planner.navigation.itinerary import Itinerary, Progress
from slap_planner.navigation.status import Status
from slap_planner.ros.runtime.diagnostics import diagnostics_topics
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.topics.messages import status_of
from slap_planner.ros.topics.qos import LATCHED, NEWEST, SENSOR

_STATUS = "navigation/status"
_DISCOVERY = 8.0  # s for a stack to be found; DDS announces a node every 3 s, and one may be lost
_ANSWER = 15.0  # s for it to be heard
_PERIOD = 0.25  # s between repeats of an itinerary
_RESPAWN = 30.0  # s for which a silent planner is waited for
_WITHDRAWAL_TIME = 3.0  # s; the same, once the itinerary is withdrawn


class Remote(Node):
    """It holds the newest of all that it hears."""

    def __init__(self, namespace: str, context: Context | None) -> None:
        name = f"slap_{os.getpid()}"
        super().__init__(name, context=context, namespace=namespace, use_global_arguments=False)
        self.status: Status | None = None
        self.pose: Array | None = None
        self.reports: dict[str, DiagnosticStatus] = {}  # by node
        self.progress: dict[int, Progress] = {}  # by itinerary
        self.board: Board | None = None
        self.rearrange = channel("rearrangement").sender(self)
        self.send = channel("itinerary").sender(self)
        self.spinner = SingleThreadedExecutor(context=context)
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
        found = self.wait(
            lambda: self.count_publishers(self.resolve_topic_name(_STATUS)), _DISCOVERY
        )
        if found and self.wait(lambda: self.status, _ANSWER):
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

    def follow(
        self, itinerary: Itinerary, stop: Event, show: Callable[[Progress], None]
    ) -> Progress:
        """Repeat an itinerary until it has ended. Once ``stop`` is set, it is withdrawn."""
        heard_at, self.progress = time.monotonic(), {}
        while True:
            itinerary = replace(itinerary, withdrawn=stop.is_set())
            self.send(itinerary)
            self.wait(lambda was=itinerary.withdrawn: stop.is_set() != was, _PERIOD)  # type: ignore[misc]
            patience = _WITHDRAWAL_TIME if itinerary.withdrawn else _RESPAWN
            if progress := self.progress.pop(itinerary.id, None):
                heard_at, itinerary = time.monotonic(), replace(itinerary, done=progress.done)
                show(progress)
                if progress.misspelt:
                    raise InputError(progress.reason)
                if progress.ending:
                    return progress
            elif time.monotonic() - heard_at > patience:
                text = "rollout_planner does not answer. With no commands, the robot stands."
                raise NoStackError(text + " The job may go on when it is back." * itinerary.queued)

    def _on_status(self, message: DiagnosticStatus) -> None:
        self.status = status_of(message)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self.pose = wire.pose_array(message.pose.pose)

    def _on_progress(self, message: Any) -> None:
        progress = channel("progress").read(message)
        self.progress[progress.id] = progress

    def _on_board(self, message: Any) -> None:
        self.board = channel("board").read(message)

    def _on_reports(self, reports: DiagnosticArray) -> None:
        for report in reports.status:
            namespace, _, name = report.name.rpartition("/")
            if report.hardware_id == "slap_planner" and namespace == self.get_namespace()[1:]:
                self.reports[name] = report


@contextmanager
def remote(namespace: str, own_context: bool = False) -> Iterator[Remote]:
    """In the user's own ROS environment. Signals are left to the caller."""
    context = Context() if own_context else None
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = Remote(namespace, context)
        yield node
        node.destroy_node()
    finally:
        context.shutdown() if context else rclpy.shutdown()
