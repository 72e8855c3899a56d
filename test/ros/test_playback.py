import numpy as np
import pytest

from slap_planner.bags.writer import BagWriter
from slap_planner.errors import InputError
from slap_planner.ros.launch.playback import (
    frame_parameters,
    play_command,
    played_topics,
    require_storage,
)


def test_only_inputs_are_played_and_never_as_commands(tmp_path):
    with BagWriter(tmp_path / "bag", "robot") as bag:
        bag.odometry(1.0, np.zeros(3))
        bag.command(1.0, np.ones(3))
        bag.compressed_image(1.0, b"jpeg")
        bag.camera_info(1.0, 640, 480, np.eye(3), np.zeros(5))
        bag.serialized("pose", "geometry_msgs/msg/PoseWithCovarianceStamped", 1.0, b"")
        bag.serialized("/tf_static", "tf2_msgs/msg/TFMessage", 1.0, b"")
        bag.serialized("/tf", "tf2_msgs/msg/TFMessage", 1.0, b"")
    command = play_command(tmp_path / "bag", played_topics(tmp_path / "bag"), "/replay", "1", True)
    assert set(command[command.index("--remap") + 1 :]) == {
        "/robot/odom:=/replay/odom",
        "/robot/cmd_vel:=/replay/recorded_cmd_vel",
        "/robot/image_raw/compressed:=/replay/image_raw/compressed",
        "/robot/camera_info:=/replay/camera_info",
        "/tf_static:=/replay/tf_static",
        "/clock:=/replay/clock",
    }
    assert len(command[command.index("--topics") + 1 : command.index("--remap")]) == 5


@pytest.mark.parametrize(
    ("bag", "topic"), [("odometry_on_tf", "tf"), ("detections", "aruco_detections")]
)
def test_what_stands_in_for_an_input_keeps_its_own_name(data, bag, topic):
    assert played_topics(data / "faults2" / bag / "lap")[f"/{topic}"] == topic


def test_rectified_frames_stay_rectified_under_the_name_that_they_are_played_as():
    played = {"/cam/image_rect/compressed": "image_raw/compressed"}
    assert frame_parameters(played) == {"camera.frames": "rectified"}
    assert frame_parameters({"/cam/image_raw": "image_raw"}) == {}


def test_a_replay_outside_a_namespace_is_refused(tmp_path):
    with pytest.raises(InputError, match="namespace"):
        play_command(tmp_path, {"/odom": "odom"}, "/", "1", False)


def test_an_mcap_bag_needs_the_plugin_that_humble_lacks(tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path}")
    (tmp_path / "run.db3").touch()
    require_storage(tmp_path)
    (tmp_path / "run.mcap").touch()
    with pytest.raises(InputError, match="rosbag2-storage-mcap"):
        require_storage(tmp_path)
    (packages := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (packages / "rosbag2_storage_mcap").touch()
    require_storage(tmp_path)
