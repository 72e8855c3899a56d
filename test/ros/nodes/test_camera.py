"""The detector node alone, fed by cameras that are fast, rectified, mirrored or upside down."""

import array
import time

import cv2
import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from ros_rig import START_UP, private_context
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2

from benchmarks.detection import CAMERA
from slap_planner.messages import wire
from slap_planner.models.sensor import view_from
from slap_planner.ros.launch.parameters import node_parameters
from slap_planner.ros.launch.processes import NodeProcesses
from slap_planner.ros.topics.messages import header
from slap_planner.ros.topics.qos import RELIABLE
from slap_planner.settings import Settings
from slap_planner.world.site_file import read_site

POSE = np.array([4.0, 1.5, 0.0])
RATE = 30  # frames a second


class Driver:
    """Publishes a 2 by 2 binned camera whose frames are rectified, under ``/cam``."""

    def __init__(self, context, site):
        self.node = rclpy.create_node("driver", context=context)
        self.spinner = SingleThreadedExecutor(context=context)
        self.spinner.add_node(self.node)
        self.landmarks = read_site(site).landmarks
        self.grey = CAMERA.render(POSE, self.landmarks, None, np.random.default_rng(0))
        self.frames, self.status = [], DiagnosticStatus()
        self.infos = self.node.create_publisher(CameraInfo, "camera_info", RELIABLE)
        self.raw = self.node.create_publisher(Image, "/cam/image_rect", RELIABLE)
        self.jpegs = self.node.create_publisher(CompressedImage, "/cam/image_rect/compressed", 10)
        self.node.create_subscription(PointCloud2, "sightings", self._on_cloud, RELIABLE)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, RELIABLE)

    def film(self, grey, until, compressed=False):
        """Publish ``grey`` at the camera's rate until something holds."""
        p = np.column_stack([CAMERA.calibration.matrix * [[2], [2], [1]], np.zeros(3)])
        lens = {"k": (p[:, :3] * [[1.2], [1.1], [1]]).ravel(), "d": [-0.3, 0.1, 0.0, 0.0, 0.0]}
        info = CameraInfo(width=1280, height=960, binning_x=2, binning_y=2, p=p.ravel(), **lens)
        if compressed:
            image = CompressedImage(data=array.array("B", cv2.imencode(".jpg", grey)[1].tobytes()))
        else:
            data = array.array("B", grey.tobytes())
            image = Image(width=640, height=480, encoding="mono8", data=data)
        self.frames.clear()
        end = time.monotonic() + START_UP
        while not until():
            assert time.monotonic() < end, self.status.message
            image.header = header(time.time(), "camera")
            self.infos.publish(info)
            (self.jpegs if compressed else self.raw).publish(image)
            due = time.monotonic() + 1 / RATE
            while (left := due - time.monotonic()) > 0:
                self.spinner.spin_once(timeout_sec=left)

    def _on_cloud(self, cloud):
        self.frames.append(wire.frame_of(cloud))

    def _on_status(self, diagnostics):
        self.status = diagnostics.status[0]


@pytest.fixture(scope="module")
def driver(room, tmp_path_factory):
    remaps = [f"image_raw{end}:=/cam/image_rect{end}" for end in ("", "/compressed")]
    arguments = [word for remap in remaps for word in ("-r", remap)]
    with (
        private_context() as context,
        (tmp_path_factory.mktemp("camera") / "node.log").open("w") as log,
        NodeProcesses(node_parameters(room, Settings()), arguments, log) as nodes,
    ):
        nodes.start("landmark_detector")
        driver = Driver(context, room)
        yield driver
        driver.spinner.shutdown()
        driver.node.destroy_node()


@pytest.mark.parametrize("compressed", [False, True])
def test_a_fast_rectified_binned_camera_gives_ten_true_frames_a_second(driver, compressed):
    driver.film(driver.grey, lambda: len(driver.frames) > 20, compressed)
    assert driver.frames[20].time - driver.frames[0].time > 1.85
    view, sightings = view_from(POSE, driver.landmarks), driver.frames[-1].sightings
    rows = [driver.landmarks.row_of[each.id] for each in sightings]
    assert len(rows) >= 3
    truth = np.column_stack([view.ranges, view.bearings])[rows]
    np.testing.assert_allclose([each[1:3] for each in sightings], truth, atol=0.01)


@pytest.mark.parametrize(
    ("axes", "cause"), [(1, "frames are mirrored"), ((0, 1), "[0.0, 0.0, 0.25, 3.1416, 0.0, 0.0]")]
)
def test_spoiled_frames_give_an_error_and_no_sightings_until_mended(driver, axes, cause):
    spoiled = np.flip(driver.grey, axes).copy()
    driver.film(spoiled, lambda: cause in driver.status.message)
    assert driver.status.level == DiagnosticStatus.ERROR
    reported, since = driver.status, time.time()
    driver.film(spoiled, lambda: driver.status is not reported and time.time() > since + 0.5)
    assert not [frame for frame in driver.frames if frame.time > since]
    driver.film(driver.grey, lambda: driver.frames and cause not in driver.status.message)
    assert len(driver.frames[-1].sightings) >= 3
