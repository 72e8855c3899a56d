"""The demo's seventh node, which sends the goals and watches what happens."""

import pathlib
import time
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from slap_planner.bags.writer import BagWriter
from slap_planner.messages import wire
from slap_planner.models.belief import Belief, Fix
from slap_planner.models.geometry import Array, distance
from slap_planner.navigation.itinerary import Itinerary
from slap_planner.navigation.status import Status
from slap_planner.planning.policy import Policy
from slap_planner.ros.demo.recorder import record
from slap_planner.ros.launch.parameters import NODES, SIMULATOR
from slap_planner.ros.launch.processes import (
    NodeProcesses,
    isolate,
    parameter_arguments,
    stop_signals,
)
from slap_planner.ros.nodes.simulated_create import EVENTS, TRUE_POSE
from slap_planner.ros.runtime.node import StackNode
from slap_planner.ros.topics.channels import channel
from slap_planner.ros.topics.messages import belief_message, pose_message, status_of
from slap_planner.ros.topics.qos import LATCHED, RELIABLE
from slap_planner.simulation.record import Moment, Run
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.obstacle_shapes import Obstacle, ObstacleReport
from slap_planner.world.site import Stop

_RVIZ_COVARIANCE = np.diag([0.25, 0.25, 0.0685])  # of its 2D Pose Estimate
_START_UP, _ANSWER, _TRIP = 120.0, 10.0, 300.0  # s of patience


class DemoError(Exception):
    """Why the demo did not succeed."""


class Monitor(StackNode):
    """Does what a person at RViz would, and judges by the simulator's true pose."""

    follows_site = False

    def __init__(self, tell: Callable[[str], None], check: Callable[[], None]) -> None:
        """``check`` is called all the time, and raises to end the demo."""
        super().__init__("demo")
        self.record = Run()
        self._tell, self._check = tell, check
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        self._status = Status("starting")
        self._belief: Belief | None = None
        self._obstacles: tuple[Obstacle, ...] = ()
        self._policy: Policy | None = None
        self._path: Array | None = None
        self._goal = self.create_publisher(PoseStamped, "goal_pose", RELIABLE)
        self._send_itinerary = channel("itinerary").sender(self)
        self._start = self.create_publisher(PoseWithCovarianceStamped, "initialpose", RELIABLE)
        self.listen(DiagnosticStatus, "navigation/status", self._on_status, LATCHED)
        self.listen(Path, "plan", self._on_plan, LATCHED)
        self.listen(PoseStamped, TRUE_POSE, self._on_true_pose, RELIABLE)
        self.listen(String, EVENTS, self._on_event, RELIABLE)
        self._unanswered: Itinerary | None = None
        self.every(0.25, self._repeat_itinerary)
        channel("progress").listen(self, lambda _: setattr(self, "_unanswered", None))
        channel("fix").listen(self, self._on_fix)
        channel("obstacles").listen(self, self._on_obstacles)
        channel("policy").listen(self, self._on_policy)

    def watch(self, scenario: Scenario) -> None:
        """Tell the robot where it is, and send it to each goal. Raises DemoError."""
        self._wait(self._ready, _START_UP, "the nodes to start")
        self._say("All six nodes are up. Sending a rough initial pose.")
        rough = Belief(scenario.start, _RVIZ_COVARIANCE)
        self._start.publish(belief_message(self.map_header(), rough))
        self._wait(lambda: self._status.state == "idle", _TRIP, "the robot to find itself")
        for number, stop in enumerate(scenario.stops, 1):
            self._drive_to(stop, number)

    def _ready(self) -> bool:
        """Whether every node is up, and has matched with this one's publishers."""
        matched = all(
            publisher.get_subscription_count()
            >= max(1, self.count_subscribers(publisher.topic_name))
            for publisher in (self._goal, self._start)
        )
        heard = self.hears(TRUE_POSE) and self.hears(channel("fix").topic)
        return matched and heard and self._status.state != "starting"

    def _drive_to(self, stop: Stop, number: int) -> None:
        self._say(f"Goal: {stop.title}.")
        before = self._status
        if stop.accuracy:  # by name, as from ``slap go``: a pose carries no accuracy
            self._unanswered = Itinerary(number, [stop.name])
            self._repeat_itinerary()
            self._wait(lambda: not self._unanswered, _ANSWER, "an answer to the goal")
        else:
            self._goal.publish(PoseStamped(header=self.map_header(), pose=pose_message(stop.pose)))
        self._wait(lambda: self._status is not before, _ANSWER, "an answer to the goal")
        self._wait(lambda: self._status.ending is not None, _TRIP, "the robot to arrive")
        if self._status.ending and self._status.ending.exit_status:
            raise DemoError(self._status.reason)
        miss = distance(self.record.moments[-1].pose, stop.pose)
        self.record.worst_miss = max(self.record.worst_miss, miss)
        self._say(f"The robot is truly {miss:.2f} m from the goal.")
        if miss > (stop.accuracy or self.settings.goal.accuracy):
            raise DemoError(f"the robot stopped {miss:.2f} m from its goal")

    def _repeat_itinerary(self) -> None:
        """The planner may not have discovered this publisher yet."""
        if self._unanswered:
            self._send_itinerary(self._unanswered)

    def _wait(self, done: Callable[[], bool], patience: float, what: str) -> None:
        deadline = time.monotonic() + patience
        while not done():
            self._check()
            if self.record.collisions:
                raise DemoError("the robot collided")
            if time.monotonic() > deadline:
                raise DemoError(f"waited {patience:.0f} s for {what} ({self._status.reason})")
            self._spinner.spin_once()  # the diagnostics' timer ends this within a second

    def _say(self, words: str) -> None:
        self._tell(f"{self.uptime():5.1f} s  {words}")

    def _on_status(self, message: DiagnosticStatus) -> None:
        status = status_of(message)
        if status.state != self._status.state:
            self._say(f"  {status.state}: {status.reason}".removesuffix(": "))
            self.record.events.append((self.uptime(), status.state))
        self._status = status

    def _on_plan(self, plan: Path) -> None:
        self._path = np.array([wire.pose_array(each.pose)[:2] for each in plan.poses])

    def _on_true_pose(self, message: PoseStamped) -> None:
        stamp, pose = wire.seconds(message.header.stamp), wire.pose_array(message.pose)
        known = (self._belief, self._status, self._obstacles, self._policy, self._path)
        self.record.moments.append(Moment(stamp, pose, *known))

    def _on_event(self, event: String) -> None:
        self._say(f"In the world: {event.data}.")
        self.record.events.append((self.uptime(), event.data))
        self.record.collisions += event.data == "collision"

    def _on_fix(self, fix: Fix) -> None:
        self._belief = fix.estimate.belief

    def _on_obstacles(self, report: ObstacleReport) -> None:
        for name in {o.name for o in report.obstacles} - {o.name for o in self._obstacles}:
            self._say(f"  mapped: {name}")
        self._obstacles = tuple(report.obstacles)

    def _on_policy(self, policy: Policy) -> None:
        self._policy = policy


def run_demo(
    scenario_path: pathlib.Path,
    scenario: Scenario,
    parameters: dict[str, Any],
    log: IO[Any],
    bag: BagWriter | None,
    tell: Callable[[str], None],
) -> Run:
    """Start the six nodes on a private domain, play the scenario, and end them."""
    tell(f"Starting six nodes on ROS domain {isolate()}, on loopback only.")
    with stop_signals() as stop, NodeProcesses(parameters, output=log) as nodes:

        def check() -> None:
            if stop.is_set():
                raise KeyboardInterrupt
            for name, status in nodes.ended().items():
                raise DemoError(f"{name} ended with status {status}")

        nodes.start(*NODES)
        nodes.start(SIMULATOR, scenario=str(scenario_path))
        arguments = ["--ros-args", *parameter_arguments(parameters)]
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        monitor = Monitor(tell, check)
        try:
            if bag:
                record(monitor, bag)
            monitor.watch(scenario)
        except DemoError as error:
            monitor.record.failure = str(error)
        finally:
            monitor.destroy_node()
            rclpy.shutdown()
    return monitor.record
