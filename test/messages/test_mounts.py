import math

import numpy as np
import pytest
from command_line import answer
from marker_room import TURN, Drive
from recorded_drive import write_site
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from slap_planner.bags.writer import BagWriter
from slap_planner.localization.trajectory import read_tum
from slap_planner.messages.mounts import StaticFrames
from slap_planner.models.geometry import distance
from slap_planner.settings import Settings
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.world.site import NO_SITE

NONE = NO_SITE.landmarks
STORE = get_typestore(Stores.ROS2_HUMBLE)
OPTICAL = (-math.pi / 2, 0, -math.pi / 2)
MOUNT = [0.1, 0.02, 0.3, 0.0, 0.05, 0.4]


def message(*links):
    """Each link is a parent, a child, and x, y, z, roll, pitch and yaw."""

    def new(kind, *fields):
        return STORE.types[kind](*fields)

    def stamped(parent, child, place):
        turn = new("geometry_msgs/msg/Quaternion", *Rotation.from_euler("xyz", place[3:]).as_quat())
        transform = new(
            "geometry_msgs/msg/Transform", new("geometry_msgs/msg/Vector3", *place[:3]), turn
        )
        header = new("std_msgs/msg/Header", new("builtin_interfaces/msg/Time", 0, 0), parent)
        return new("geometry_msgs/msg/TransformStamped", header, child, transform)

    return new("tf2_msgs/msg/TFMessage", [stamped(*link) for link in links])


def tree(*links):
    frames = StaticFrames()
    frames.add(message(*links))
    return frames


@pytest.mark.parametrize("frame", ["camera_link", "/lens"])
@pytest.mark.parametrize("roll", [0.0, 3.0])
def test_a_camera_is_placed_by_its_body_frame_or_its_optical_one(frame, roll):
    frames = tree(
        ("base_footprint", "base_link", (0, 0, 0.017, 0, 0, 0)),
        ("base_link", "camera_link", (0.1, 0.02, 0.283, roll, 0.05, 0.4)),
        ("camera_link", "lens", (0, 0, 0, *OPTICAL)),
    )
    assert frames.camera("base_footprint", frame, NONE) == {
        "camera.mount": [*MOUNT[:3], roll, *MOUNT[4:]]
    }


def test_frames_that_are_unknown_apart_or_in_a_loop_give_nothing():
    frames = tree(("a", "b", [0] * 6), ("b", "a", [0] * 6), ("tripod", "camera", [0] * 6))
    for frame in ("a", "camera", "nowhere", "", "base_footprint"):
        assert frames.camera("base_footprint", frame, NONE) == {}
        assert frames.laser("base_footprint", frame) == {}


def test_an_upside_down_laser_is_known_as_such_and_a_setting_still_wins():
    found = tree(("base_link", "laser", (0.1, 0, 0.2, math.pi, 0, 1.0))).laser(
        "base_footprint", "laser"
    )
    assert found == {"obstacles.scan_mount": [0.1, 0.0, 1.0], "obstacles.scan_upside_down": True}
    told = Settings().changed({"obstacles.scan_mount": [0, 0, 0]}).unless_given(found).obstacles
    assert (told.scan_mount, told.scan_upside_down) == ((0, 0, 0), True)


def test_a_replay_takes_the_cameras_mount_from_the_bag(capsys, tmp_path):
    drive = Drive(settings=Settings().changed({"camera.mount": MOUNT}), start=(3, 2, 0))
    drive.run(TURN, 6)
    camera = SimulatedCamera(drive.site.markers.dictionary, drive.settings)
    with BagWriter(tmp_path / "bag") as bag:
        kind, lens = "tf2_msgs/msg/TFMessage", camera.calibration
        static = STORE.serialize_cdr(message(("base_footprint", "camera", MOUNT)), kind)
        bag.serialized("/tf_static", kind, 1.0, bytes(static))
        bag.camera_info(1.0, lens.width, lens.height, lens.matrix, lens.distortion)
        for odometry, frame, pose in drive.log:
            bag.odometry(frame.time, odometry)
            bag.image(frame.time, camera.render(pose, drive.markers, None, drive.rng), 0.01)
    site = write_site(tmp_path / "site", drive.site)
    answer(capsys, "replay", tmp_path / "bag", "--site", site, "--out", tmp_path)
    last = read_tum(tmp_path / "trajectory.tum")[-1, 1:]
    assert distance(last, drive.pose) < 0.08
    assert np.cos(last[2] - drive.pose[2]) > np.cos(0.08)
