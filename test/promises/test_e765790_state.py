"""A stack that starts on the three state files of release e765790, and the commands beside it."""

import json
import math
import struct
import subprocess
import sys
import time
import urllib.request

import pytest

RELEASE = "e765790"
PATIENCE = 300  # s, which includes compiling the planner
SAVED_POSE = (1.989, 1.473, -0.389)
MARKER = 40, (4.0, 1.0)  # alone, it is too little to find a pose from

pytestmark = pytest.mark.dds


class Robot:
    """It stands where the state was saved, and sees one marker."""

    def __init__(self, node):
        from diagnostic_msgs.msg import DiagnosticArray
        from geometry_msgs.msg import PoseWithCovarianceStamped
        from nav_msgs.msg import OccupancyGrid, Odometry
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.qos import DurabilityPolicy, QoSProfile
        from sensor_msgs.msg import PointCloud2, PointField

        self.heard, self.figures, self.sees = {}, {}, False
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(OccupancyGrid, "map", lambda m: self.heard.update(map=m), latched)
        node.create_subscription(
            PoseWithCovarianceStamped, "pose", lambda m: self.heard.update(pose=m.pose.pose), 1
        )
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_reports, 10)
        dx, dy = MARKER[1][0] - SAVED_POSE[0], MARKER[1][1] - SAVED_POSE[1]
        bearing = math.atan2(dy, dx) - SAVED_POSE[2] - 0.05  # the saved camera_yaw
        names = (("range", 7), ("bearing", 7), ("id", 5))
        cloud = PointCloud2(height=1, point_step=12, row_step=12)
        cloud.fields = [
            PointField(name=name, offset=4 * k, datatype=kind, count=1)
            for k, (name, kind) in enumerate(names)
        ]
        cloud.data = struct.pack("<ffi", math.hypot(dx, dy), bearing, MARKER[0])
        outlets = {"odom": Odometry(), "sightings": cloud}
        outlets = {node.create_publisher(type(m), topic, 10): m for topic, m in outlets.items()}

        def publish():
            cloud.width = int(self.sees)
            for publisher, message in outlets.items():
                message.header.stamp = node.get_clock().now().to_msg()
                publisher.publish(message)

        node.create_timer(0.1, publish)
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(node)

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.figures
            self._spinner.spin_once(timeout_sec=0.05)

    def slap(self, *words):
        """The exit status and the JSON."""
        command = [sys.executable, "-m", "slap_planner", *words, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            self.wait(lambda: process.poll() is not None)
            return process.returncode, json.loads(process.stdout.read() or "null")

    def _on_reports(self, reports):
        self.figures |= {v.key: v.value for each in reports.status for v in each.values}


@pytest.fixture(scope="module")
def robot(stored, beside_slap_up):
    with beside_slap_up(["--site", stored / "room", "--single-process"], stored / "state") as node:
        yield Robot(node)
    assert not list((stored / "state").rglob("*.unused*"))


def test_the_calibration_is_taken_up(robot):
    robot.wait(lambda: "camera_delay" in robot.figures)
    values = [robot.figures[name].split()[0] for name in ("camera_yaw", "camera_delay")]
    assert values == ["0.050", "0.091"]


def test_the_cliffs_are_on_the_map_and_what_has_expired_is_not(robot):
    robot.wait(lambda: "map" in robot.heard)

    def cell(x, y):
        return robot.heard["map"].data[90 * int((y + 0.25) / 0.05) + int((x + 0.25) / 0.05)]

    assert [cell(2.35, 1.59), cell(2.35, 1.40), cell(3.21, 2.25)] == [100, 100, 0]


def test_the_pose_counts_once_a_marker_agrees_and_status_tells_it(robot):
    robot.sees = True
    robot.wait(lambda: "pose" in robot.heard and "candidates" in robot.figures)
    status, answer = robot.slap("status")
    keys = {"state", "reason", "pose", "success_probability", "battery", "docked", "problems"}
    assert status == 0 and keys <= set(answer)
    assert math.dist(answer["pose"][:2], SAVED_POSE[:2]) < 0.05


def test_go(robot):
    assert robot.slap("go", "dsek") == (2, None)
    status, answer = robot.slap("go", "0.5,0.25", "--loop", "1")
    assert (status, answer["ending"], answer["stops"], answer["reached"]) == (1, "invalid", 1, 0)
    assert "keep-out zone" in answer["reason"] and "skipped" in answer


def test_console(robot, stored):
    words = ["console", "--site", stored / "room", "--host", "127.0.0.1", "--port", "0"]
    command = [sys.executable, "-m", "slap_planner", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as console:
        try:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(console.stdout.readline().strip()) as page:
                assert 'role="status"' in page.read().decode()
        finally:
            console.terminate()
