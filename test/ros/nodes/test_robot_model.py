"""The robot's model and frames, as RViz would hear them."""

import subprocess
import sys
import time
from xml.etree import ElementTree

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header, String

TFMessage = pytest.importorskip("tf2_msgs.msg").TFMessage
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Robot:
    """Publishes as the drivers do, and keeps what it hears."""

    def __init__(self, context):
        self.node = rclpy.create_node("robot", context=context)
        self.spinner = SingleThreadedExecutor(context=context)
        self.spinner.add_node(self.node)
        self.static, self.moving, self.models = [], [], []
        self.node.create_subscription(TFMessage, "/tf_static", self.static.append, LATCHED)
        self.node.create_subscription(TFMessage, "/tf", self.moving.append, 10)
        self.node.create_subscription(String, "view/robot", self.models.append, LATCHED)
        odom = self.node.create_publisher(Odometry, "odom", 10)
        info = self.node.create_publisher(CameraInfo, "camera_info", 10)
        self.node.create_timer(0.1, lambda: odom.publish(Odometry(child_frame_id="base")))
        self.node.create_timer(0.1, lambda: info.publish(CameraInfo(header=Header(frame_id="eye"))))

    def describe_camera(self):
        own = TransformStamped(header=Header(frame_id="mast"), child_frame_id="eye")
        publisher = self.node.create_publisher(TFMessage, "/tf_static", LATCHED)
        publisher.publish(TFMessage(transforms=[own]))

    def wait(self, done):
        deadline = time.monotonic() + 60
        while not done():
            assert time.monotonic() < deadline
            self.spinner.spin_once(0.1)


@pytest.fixture
def robot(room):
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    values = [f"site:={room}", "camera.mount:=[0.1,0.0,0.3,0.0,0.2,0.0]", "odometry_frames:=true"]
    command = [sys.executable, "-m", "slap_planner.ros", "robot_model", "--ros-args"]
    process = subprocess.Popen([*command, *(word for value in values for word in ("-p", value))])
    robot = Robot(context)
    yield robot
    process.terminate()
    robot.node.destroy_node()
    rclpy.shutdown(context=context)
    assert process.wait(30) == 0


def test_the_camera_is_at_its_mount_until_a_description_places_it(robot):
    robot.wait(lambda: robot.static and robot.moving and robot.models)
    [frame] = robot.static[0].transforms
    shift, turn = frame.transform.translation, frame.transform.rotation
    assert (frame.header.frame_id, frame.child_frame_id) == ("base", "eye")
    assert (shift.x, shift.y, shift.z) == (0.1, 0.0, 0.3)
    right, _, ahead = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix().T
    assert np.allclose([right, ahead], [[0, -1, 0], [np.cos(0.2), 0, -np.sin(0.2)]])
    assert robot.moving[0].transforms[0].child_frame_id == "base"
    robot.wait(lambda: "eye" in robot.models[-1].data)
    links = ElementTree.fromstring(robot.models[-1].data).findall("link")
    assert [link.get("name") for link in links] == ["base", "eye"]

    robot.describe_camera()
    writers = robot.node.get_publishers_info_by_topic
    robot.wait(lambda: [each.node_name for each in writers("/tf_static")] == ["robot"])


def test_a_described_camera_is_left_alone(robot):
    robot.describe_camera()
    robot.wait(lambda: len(robot.moving) > 50)  # 5 s
    assert [each.transforms[0].header.frame_id for each in robot.static] == ["mast"]
