"""The recordings of other people's robots, played to the live nodes."""

import time

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from ros_rig import START_UP, private_context

from slap_planner.bags.reader import Bag
from slap_planner.bags.types import message_types
from slap_planner.localization.trajectory import read_tum
from slap_planner.messages import wire
from slap_planner.models.geometry import between
from slap_planner.ros.launch.parameters import node_parameters
from slap_planner.ros.launch.processes import NodeProcesses, isolate
from slap_planner.ros.topics.messages import header
from slap_planner.ros.topics.qos import LATCHED, RELIABLE
from slap_planner.settings import Settings

pytest.importorskip("tf2_msgs.msg")


class Player:
    """It repeats one moment of a lap, as a robot that stands there would."""

    def __init__(self, context, folder, moment):
        self.node = rclpy.create_node("driver", context=context)
        self.spinner = SingleThreadedExecutor(context=context)
        self.spinner.add_node(self.node)
        self.pose, self.said, self._outlets, types = None, "", {}, message_types()
        with Bag(folder / "lap") as bag:
            begun = next(bag.messages(bag.topics))[1]
            newest = {t: m for t, at, m in bag.messages(bag.topics) if at <= begun + moment}
        for topic, message in newest.items():
            package, _, name = topic.kind.split("/")
            kind = getattr(pytest.importorskip(f"{package}.msg"), name)
            qos = LATCHED if topic.name == "/tf_static" else RELIABLE
            publisher = self.node.create_publisher(kind, topic.name.removeprefix("/camera"), qos)
            data = bytes(types.serialize_cdr(message, topic.kind))
            self._outlets[publisher] = deserialize_message(data, kind)
        self.node.create_subscription(PoseWithCovarianceStamped, "pose", self._on_pose, RELIABLE)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_said, RELIABLE)

    def play(self, until):
        end = time.monotonic() + START_UP
        while not until():
            assert time.monotonic() < end, self.said[-2000:]
            for publisher, message in self._outlets.items():
                for each in getattr(message, "transforms", [message]):
                    each.header = header(time.time(), each.header.frame_id)
                publisher.publish(message)
            due = time.monotonic() + 0.1
            while (left := due - time.monotonic()) > 0:
                self.spinner.spin_once(timeout_sec=left)

    def _on_pose(self, message):
        self.pose = wire.pose_array(message.pose.pose)

    def _on_said(self, reports):
        self.said += " ".join(value.value for each in reports.status for value in each.values)


@pytest.fixture
def player(data, tmp_path, name):
    isolate()
    parameters = node_parameters(data / "faults2" / name / "site.yaml", Settings())
    with (
        private_context() as context,
        (tmp_path / "nodes.log").open("w") as log,
        NodeProcesses(parameters | {"ros.keep_state": False}, [], log) as nodes,
    ):
        player = Player(context, data / "faults2" / name, moment=0.8)
        nodes.start("landmark_detector", "localizer")
        yield player
        player.spinner.shutdown()
        player.node.destroy_node()


@pytest.mark.parametrize(
    "name", ["apriltag_upright", "ceiling_frame_name", "mono12", "detections", "odometry_on_tf"]
)
def test_the_robot_finds_its_true_pose(player, data, name):
    player.play(lambda: player.pose is not None)
    true = read_tum(data / "faults2" / name / "truth.tum")[6, 1:]
    assert between(true, player.pose) == pytest.approx([0, 0, 0], abs=0.05)


@pytest.mark.parametrize(
    ("name", "cause"), [("small_calibration", "about 410 by 308"), ("h264", "H.264")]
)
def test_the_diagnostics_name_what_cannot_be_used(player, name, cause):
    player.play(lambda: cause in player.said)
    assert player.pose is None
