"""The real nodes and a simulated Create as processes, in real time, and what truly happens."""

import time
from contextlib import contextmanager
from threading import Event, Thread

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from slap_planner.messages import wire
from slap_planner.planning.warm_up import warm_up
from slap_planner.ros.launch.parameters import NODES, SIMULATOR
from slap_planner.ros.launch.processes import NodeProcesses, isolate


class Truth:
    def __init__(self, node):
        self.node, self.pose, self.events = node, None, []
        node.create_subscription(PoseStamped, "simulation/true_pose", self._on_pose, 1)
        node.create_subscription(
            String, "simulation/events", lambda m: self.events.append(m.data), 10
        )

    def wait(self, condition, patience=90):
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline, self.pose
            time.sleep(0.02)

    def moves(self):
        before = self.pose
        self.wait(lambda: np.abs(self.pose - before).max() > 0.05)

    def stops(self):
        def still():
            before = self.pose
            time.sleep(1.0)
            return self.pose is not before and np.abs(self.pose - before).max() < 1e-3

        self.wait(still, 4)

    def _on_pose(self, message):
        self.pose = wire.pose_array(message.pose)


@contextmanager
def watching():
    """In this process's ROS domain."""
    context, over = rclpy.Context(), Event()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor(context=context)
    truth = Truth(rclpy.create_node("truth", context=context))
    executor.add_node(truth.node)

    def spin():
        while not over.is_set():
            executor.spin_once(timeout_sec=0.1)

    (thread := Thread(target=spin)).start()
    try:
        yield truth
    finally:
        over.set()
        thread.join()
        truth.node.destroy_node()
        rclpy.shutdown(context=context)


@contextmanager
def running(site, scenario, **settings):
    """On a private domain. No node may crash."""
    warm_up()
    isolate()
    parameters = {"site": str(site), "ros.keep_state": False, "vision.enabled": False, **settings}
    with NodeProcesses(parameters) as nodes, watching() as truth:
        nodes.start(*NODES)
        nodes.start(SIMULATOR, scenario=str(scenario))
        truth.nodes = nodes
        truth.wait(lambda: truth.pose is not None)
        yield truth
        assert not nodes.ended()
