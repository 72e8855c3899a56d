"""``slap replay``."""

import dataclasses
import json
import shutil
from argparse import Namespace

import numpy as np
import pytest
from command_line import answer, refusal
from marker_room import CIRCLE, START, STILL, Drive, landmarks_at, room
from recorded_drive import write_frames, write_sightings, write_site
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from slap_planner.bags.writer import BagWriter
from slap_planner.cli import replay
from slap_planner.cli.recording import with_recorded_mounts
from slap_planner.files.paths import shipped
from slap_planner.localization.trajectory import read_tum, write_tum
from slap_planner.models.belief import Belief
from slap_planner.models.sensor import Frame
from slap_planner.settings import Settings

GIVEN = Belief(np.array(START), np.eye(3) * 0.05**2)


@pytest.fixture(autouse=True)
def _pictures_only_where_they_are_checked(request, monkeypatch):
    if "pictures" not in request.node.name:
        for name in ("path_figure", "innovations_figure", "save"):
            monkeypatch.setattr(replay, name, lambda *_: None)


@pytest.fixture(scope="module")
def drive():
    drive = Drive()
    drive.run(CIRCLE, 4)
    return drive


@pytest.fixture
def words(tmp_path):
    bins = "obstacle_markers: [{ids: [600], kind: object, radius: 0.2}]\n"
    return "--site", write_site(tmp_path / "site", room(), bins), "--out", tmp_path / "out"


@pytest.fixture
def bag(tmp_path, drive):
    return write_sightings(tmp_path / "bag", drive, initial=GIVEN)


def write_truth(path, drive):
    write_tum(path, np.array([(frame.time, *pose) for _, frame, pose in drive.log]))
    return path


def copy_bag(source, target, renames, plugin=StoragePlugin.SQLITE3, mode=CompressionMode.NONE):
    """Write each topic under the names that ``renames`` lists, and add one of an unknown type."""
    writer, types = Writer(target, version=9, storage_plugin=plugin), get_typestore(Stores.LATEST)
    writer.set_compression(mode, CompressionFormat.ZSTD)
    with Reader(source) as reader, writer:
        strange = writer.add_connection("/odd", "odd/msg/Odd", msgdef="?", rihs01="RIHS01_00")
        writer.write(strange, reader.start_time, b"\0\1\0\0")
        copies = {
            old.topic: [
                writer.add_connection(name, old.msgtype, typestore=types)
                for name in renames.get(old.topic, [old.topic])
            ]
            for old in reader.connections
        }
        for connection, time, data in reader.messages():
            for copy in copies[connection.topic]:
                writer.write(copy, time, data)
    return target


def test_frames_give_the_path_a_kidnapping_an_obstacle_and_pictures(capsys, tmp_path, words):
    drive = Drive()
    drive.run(CIRCLE, 5)
    drive.pose = np.array([4.0, 3.0, -2.0])
    drive.run((0, 0, 0.6), 14)
    walls = drive.markers
    drive.markers = dataclasses.replace(
        landmarks_at([*np.column_stack([walls.positions, walls.yaws]), (5.3, 2.0, np.pi)]),
        ids=np.append(walls.ids, 600),
    )
    bag, truth = (
        write_frames(tmp_path / "bag", drive, jpeg=True),
        write_truth(tmp_path / "t", drive),
    )

    result = answer(capsys, "replay", bag, *words, "--truth", truth)

    events = json.loads((tmp_path / "out" / "events.json").read_text())
    states = [each["event"] for each in events if "name" not in each]
    assert states == ["localized", "lost", "localized"]
    added = next(each for each in events if each.get("name") == "object 600")
    assert added["at"] == pytest.approx([5.45, 2.0], abs=0.15)
    path, true = read_tum(tmp_path / "out" / "trajectory.tum"), read_tum(truth)
    errors = np.linalg.norm(path[:, 1:3] - true[np.isin(true[:, 0], path[:, 0]), 1:3], axis=1)
    assert len(path) == result["poses"] > 50
    assert np.median(errors) < 0.04
    assert result["position_rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), abs=1e-4)
    for name in ("path.png", "innovations.png"):
        assert (tmp_path / "out" / name).stat().st_size > 10_000


def test_there_is_one_pose_for_each_odometry_message(capsys, tmp_path, bag, drive, words):
    result = answer(capsys, "replay", bag, *words, "--truth", write_truth(tmp_path / "t", drive))
    times = read_tum(tmp_path / "out" / "trajectory.tum")[:, 0]
    assert times == pytest.approx([frame.time for _, frame, _ in drive.log])
    assert result["position_rmse"] < 0.05
    assert (result["lost"], result["warnings"]) == (0, [])


def test_no_pose_depends_on_later_messages(capsys, tmp_path, bag, words):
    answer(capsys, "replay", bag, *words)
    whole = (tmp_path / "out" / "trajectory.tum").read_text()
    shorter = Drive()
    shorter.run(CIRCLE, 2)
    answer(capsys, "replay", write_sightings(tmp_path / "half", shorter, initial=GIVEN), *words)
    half = (tmp_path / "out" / "trajectory.tum").read_text()
    assert half.count("\n") == 20
    assert whole.startswith(half)


@pytest.mark.parametrize("plugin", StoragePlugin)
@pytest.mark.parametrize(
    "mode", [CompressionMode.NONE, CompressionMode.FILE, CompressionMode.MESSAGE]
)
def test_every_storage_gives_the_same_result(capsys, tmp_path, bag, words, plugin, mode):
    copy = copy_bag(bag, tmp_path / "copy", {}, plugin, mode)
    assert answer(capsys, "replay", copy, *words) == answer(capsys, "replay", bag, *words)


def test_any_path_that_means_the_bag_will_do(capsys, bag, words):
    expected = answer(capsys, "replay", bag, *words)
    assert answer(capsys, "replay", bag / "metadata.yaml", *words) == expected
    assert answer(capsys, "replay", bag / "bag.mcap", *words) == expected
    (bag / "metadata.yaml").unlink()
    assert answer(capsys, "replay", bag, *words) == expected


def test_topics_are_found_under_any_name_or_listed(capsys, tmp_path, bag, drive, words):
    expected = answer(capsys, "replay", bag, *words)
    spaced = write_sightings(tmp_path / "spaced", drive, "create1", GIVEN)
    odd = copy_bag(bag, tmp_path / "odd", {"/odom": ["/wheels"], "/sightings": ["/cam/tags"]})
    assert (
        answer(capsys, "replay", spaced, *words)
        == answer(capsys, "replay", odd, *words)
        == expected
    )

    names = {name: ["/a" + name, "/b" + name] for name in ("/odom", "/sightings")}
    two = copy_bag(bag, tmp_path / "two", {**names, "/initialpose": ["/b/initialpose"]})
    assert "--remap odom:=/a/odom\n  --remap odom:=/b/odom" in refusal(
        capsys, "replay", two, *words
    )
    assert answer(capsys, "replay", two, *words, "--remap", "odom:=/b/odom") == expected
    other = answer(capsys, "replay", two, *words, "--remap", "odom:=/a/odom")
    assert other["poses"] < expected["poses"]  # it does not take the other robot's initial pose
    assert "'/b/odom'" in refusal(capsys, "replay", two, *words, "--remap", "odom:=/b/odo")


def test_the_bags_calibration_gives_the_focal_length(tmp_path, drive, monkeypatch):
    monkeypatch.setattr(drive, "settings", Settings().changed({"camera.focal_length": 574}))
    bag = write_frames(tmp_path / "frames", drive, 40)
    arguments = Namespace(bag=bag, remap=[], camera=None)
    for given, taken in (({}, 574), ({"camera.focal_length": 300}, 300)):
        settings = with_recorded_mounts(arguments, drive.site, Settings().changed(given))
        assert settings.camera.focal_length == taken


def test_frames_need_a_calibration(capsys, tmp_path, drive, words):
    bare = write_frames(tmp_path / "bare", drive, 4, focal_scale=None)
    zeros = write_frames(tmp_path / "zeros", drive, 40, focal_scale=0.0)
    assert "--camera" in refusal(capsys, "replay", bare, *words)
    assert "not calibrated" in refusal(capsys, "replay", zeros, *words)
    (tmp_path / "lens.yaml").write_text(
        "image_width: 640\nimage_height: 480\ndistortion_model: plumb_bob\n"
        "camera_matrix: {rows: 3, cols: 3, data: [520, 0, 319.5, 0, 520, 239.5, 0, 0, 1]}\n"
        "distortion_coefficients: {rows: 1, cols: 5, data: [0, 0, 0, 0, 0]}\n"
    )
    assert answer(capsys, "replay", bare, *words, "--camera", tmp_path / "lens.yaml")["poses"] > 20


def test_early_picture_stamps_are_mended(capsys, tmp_path, drive, words):
    bag = write_frames(tmp_path / "bag", drive, stamp_error=0.8)
    result = answer(capsys, "replay", bag, *words, "--truth", write_truth(tmp_path / "t", drive))
    assert "stamps are off" in result["warnings"][0]
    assert result["heading_rmse"] < 0.03


def test_corrupt_messages_are_skipped_and_a_wheel_drop_is_heard(capsys, tmp_path, words):
    with BagWriter(tmp_path / "bag") as writer:
        writer.initial_pose(1.0, GIVEN)
        for step in range(10, 30):
            writer.odometry(step / 10, np.array(STILL))
            writer.serialized("odom", "nav_msgs/msg/Odometry", step / 10, b"\0\1\0\0junk")
            writer.sightings(Frame(step / 10, ()))
            writer.command(step / 10, np.array(STILL))
            if step == 20:
                writer.wheel_drop(2.05)
    result = answer(capsys, "replay", tmp_path / "bag", *words)
    assert (result["poses"], result["lost"]) == (11, 1)
    assert "corrupt messages on '/odom'" in result["warnings"][0]


def test_the_truth_is_not_blamed_when_the_robot_is_never_localized(capsys, tmp_path, words):
    drive = Drive()
    drive.hidden = set(range(20))
    drive.run(CIRCLE, 1)
    bag, truth = write_sightings(tmp_path / "bag", drive), write_truth(tmp_path / "t", drive)
    [warning] = answer(capsys, "replay", bag, *words, "--truth", truth)["warnings"]
    assert "never localized" in warning


def test_bad_input(capsys, tmp_path, bag, drive, words):
    assert "does not exist" in refusal(capsys, "replay", tmp_path / "none", *words)
    assert "no metadata.yaml" in refusal(capsys, "replay", tmp_path / "site", *words)
    (tmp_path / "old.bag").write_text("#ROSBAG V2.0")
    assert "rosbags-convert" in refusal(capsys, "replay", tmp_path / "old.bag", *words)
    cut = shutil.copytree(bag, tmp_path / "cut") / "bag.mcap"
    cut.write_bytes(cut.read_bytes()[:100])
    assert "bag.mcap is cut off" in refusal(capsys, "replay", cut, *words)
    truth = write_truth(tmp_path / "out" / "trajectory.tum", drive)
    assert "would be lost" in refusal(capsys, "replay", bag, *words, "--truth", truth)
    write_tum(tmp_path / "t", np.zeros((1, 4)))
    result = answer(capsys, "replay", bag, *words, "--truth", tmp_path / "t")
    assert "covers no pose" in result["warnings"][0]


@pytest.mark.parametrize(
    ("name", "least", "cut"),
    [("cut", 178, True), ("cut_with_metadata", 138, True), ("no_storage_id", 298, False)],
)
def test_a_spoiled_bag_gives_the_poses_of_the_sound_one(capsys, tmp_path, data, name, least, cut):
    def replayed(bag):
        words = ("--site", data / "faults" / "site.yaml", "--out", tmp_path)
        warnings = answer(capsys, "replay", data / "faults" / bag, *words)["warnings"]
        return (tmp_path / "trajectory.tum").read_text().splitlines(), warnings

    (whole, _), (poses, warnings) = replayed("clean"), replayed(name)
    assert len(poses) >= least
    assert poses == whole[: len(poses)]
    assert ["is cut off" in warning for warning in warnings] == [True] * cut


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("nav2_zstd_mcap_v9", "no nav_msgs/Odometry"),
        ("plotjuggler_imu_pose_v2", "no nav_msgs/Odometry"),
        ("ubiquity_aruco_converted", "no nav_msgs/Odometry"),
        ("tb3_real_landmarks_v5", "neither frames nor sightings"),
    ],
)
def test_other_peoples_bags_are_opened_and_described(capsys, data, words, name, cause):
    message = refusal(capsys, "replay", data / "bags" / name, *words)
    assert cause in message
    assert "It holds '/" in message


@pytest.mark.parametrize(("name", "lost"), [("robot5", 0), ("robot3_kidnapped", 1)])
def test_real_creates(capsys, tmp_path, data, name, lost):
    folder, settings = data / "mrclam", shipped("benchmarks/mrclam.yaml")
    words = ("--site", folder / "site.yaml", "--out", tmp_path, "--truth", folder / f"{name}.tum")
    result = answer(capsys, "replay", folder / name, *words, "--params", settings)
    assert result["lost"] == lost
    assert json.loads((tmp_path / "events.json").read_text())[-1]["event"] == "localized"
    if not lost:
        assert result["position_rmse"] < 0.1
        assert 1.5 < result["nees"] < 6
