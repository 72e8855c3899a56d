"""Bags and photos from cameras that are rectified, binned, fast, mirrored or upside down."""

import numpy as np
import pytest
from command_line import answer, refusal
from marker_room import room
from recorded_drive import write_site

from benchmarks.detection import CAMERA
from slap_planner.bags.reader import Bag
from slap_planner.bags.readings import Readings
from slap_planner.bags.topics import choose_topics
from slap_planner.bags.writer import BagWriter
from slap_planner.cli import replay
from slap_planner.settings import Settings


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    for name in ("path_figure", "innovations_figure", "save"):
        monkeypatch.setattr(replay, name, lambda *_: None)


@pytest.fixture
def words(data, tmp_path, monkeypatch):
    monkeypatch.chdir(data / "faults")
    return "--site", "site.yaml", "--out", tmp_path / "out"


def write_standing(path, flipped, rate):
    """A frame for each of ``flipped``, which says whether it is mirrored."""
    lens, pose = CAMERA.calibration, np.array([3.0, 2.0, 0.0])
    grey = CAMERA.render(pose, room().landmarks, None, np.random.default_rng(0))
    with BagWriter(path) as writer:
        writer.camera_info(99.0, lens.width, lens.height, lens.matrix, lens.distortion)
        for index, flip in enumerate(flipped):
            writer.odometry(100 + index / rate, pose)
            writer.image(100 + index / rate, np.fliplr(grey) if flip else grey, 0.01)
    return path


@pytest.mark.parametrize(
    "bag",
    [
        ["clean"],
        ["rectified"],
        ["rectified", "--camera", "ost.txt"],
        ["binned"],
        ["upside_down", "-p", "camera.mount:=[0.0, 0.0, 0.25, 3.1416, 0.0, 0.0]"],
    ],
    ids=" ".join,
)
def test_the_same_path_as_from_plain_frames(capsys, words, bag):
    result = answer(capsys, "replay", *bag, *words, "--truth", "truth.tum")
    assert (result["poses"], result["warnings"]) == (308, [])
    assert result["position_rmse"] < 0.01


@pytest.mark.parametrize("command", ["replay", "survey"])
@pytest.mark.parametrize(
    ("bag", "cause"),
    [
        (["mirrored"], "frames are mirrored"),
        (["upside_down"], "Set camera.mount to [0.0, 0.0, 0.25, 3.1416, 0.0, 0.0]"),
        (["rectified", "--camera", "camera.xml"], "no projection matrix"),
    ],
)
def test_spoiled_frames_are_refused_and_nothing_is_written(capsys, words, command, bag, cause):
    assert cause in refusal(capsys, command, *bag, *words)
    assert not words[-1].exists()


def test_a_fault_in_a_small_part_of_a_bag_is_a_warning(capsys, tmp_path):
    bag = write_standing(tmp_path / "bag", [False] * 8 + [True] * 2, rate=1)
    site = write_site(tmp_path / "site", room())
    result = answer(capsys, "replay", bag, "--site", site, "--out", tmp_path / "out")
    assert "2 frames were skipped. The frames are mirrored" in result["warnings"][0]


def test_a_fast_camera_is_thinned(tmp_path):
    with Bag(write_standing(tmp_path / "bag", [False] * 30, rate=30)) as bag:
        readings = Readings(bag, choose_topics(bag, [], False), room(), Settings())
        times = [each.value.time for each in readings if each.name == "sightings"]
    assert np.diff(times[1:]) == pytest.approx([0.1] * 9, abs=1e-6)


@pytest.mark.parametrize(
    ("photo", "camera", "ids"),
    [
        ("frame.jpg", "ost.txt", [1, 2, 3]),
        ("frame.jpg", "camera.xml", [1, 2, 3]),
        ("frame_mirrored.jpg", "camera.yaml", [256, 512, 768]),
    ],
)
def test_a_photo_is_read_as_it_is(capsys, words, tmp_path, photo, camera, ids):
    flags = ("--camera", camera, "--size", 0.18, "--out", tmp_path / "found.png")
    result = answer(capsys, "detect", photo, *flags)
    assert ([marker["id"] for marker in result["markers"]], result["warnings"]) == (ids, [])
    ranges = [marker["range"] for marker in result["markers"]]
    assert ranges == pytest.approx([2.70, 2.72, 2.99], abs=0.02)
