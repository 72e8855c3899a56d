"""``slap detect``."""

import errno

import numpy as np
import pytest
from command_line import answer, refusal
from PIL import Image

from benchmarks.detection import CAMERA, markers_at
from slap_planner.cli import picture
from slap_planner.perception.aruco import marker_cells


@pytest.fixture
def detect(tmp_path, monkeypatch):
    """The words of a command, run in a folder with a frame of marker 77."""
    monkeypatch.chdir(tmp_path)
    markers = markers_at(np.array([77]), np.array([2.0]), np.array([0.2]), np.array([0.5]))
    frame = CAMERA.render(np.zeros(3), markers, None, np.random.default_rng(0))
    Image.fromarray(frame).save("frame.png")
    Image.fromarray(frame[::2, ::2]).save("small.png")
    (tmp_path / "lens.yaml").write_text(
        "image_width: 640\nimage_height: 480\ndistortion_coefficients: []\n"
        f"camera_matrix: {CAMERA.calibration.matrix.tolist()}"
    )
    return ["detect", "--camera", "lens.yaml", "--size", "0.18"]


def test_markers_in_the_base_frame_and_a_picture(capsys, detect):
    result = answer(capsys, *detect, "frame.png", "-p", "camera.mount:=[0, 0, 1, 0, 0, 1]")
    (marker,) = result["markers"]
    assert marker["id"] == 77
    assert [marker["range"], marker["bearing"]] == pytest.approx([2.0, 1.2], abs=0.01)
    assert marker["position"] == pytest.approx([0.725, 1.864, 1.05], abs=0.01)
    red, green, _ = np.asarray(Image.open(result["picture"]).convert("RGB"), int).T
    assert (green - red > 100).sum() > 500


def test_the_right_dictionary_is_suggested(capsys, detect):
    result = answer(capsys, *detect, "frame.png", "--dictionary", "DICT_6X6_250")
    assert result["markers"] == []
    assert "--dictionary DICT_ARUCO_ORIGINAL finds 1" in result["warnings"][0]


def test_a_read_only_folder_costs_only_the_picture(capsys, detect, monkeypatch):
    def refuse(figure, path):  # root may write anywhere, whatever the mode bits
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(picture, "save", refuse)
    result = answer(capsys, *detect, "frame.png")
    assert (len(result["markers"]), result["picture"]) == (1, None)
    assert "mine.png: Read-only" in refusal(capsys, *detect, "frame.png", "--out", "mine.png")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["small.png"], "small.png and lens.yaml: The image is 320 by 240"),
        (["lens.yaml"], "not a picture"),
        (["frame.png", "--size", "180"], "--size (metres) is 180"),
        (["frame.png", "--out", "frame.png"], "drawn over"),
        (["frame.png", "--out", "lens.yaml"], "end the picture's name in .png"),
    ],
)
def test_bad_input(capsys, detect, words, cause):
    assert cause in refusal(capsys, *detect, *words)


def test_a_mirror_is_suggested_where_it_leaves_no_marker(capsys, detect):
    cells = np.pad(marker_cells("DICT_6X6_250", 7), 1, constant_values=True)
    frame = np.full((480, 640), 255, np.uint8)
    frame[100:200, 100:200] = np.kron(np.fliplr(cells), np.full((10, 10), 255))
    Image.fromarray(frame).save("mirrored.png")
    result = answer(capsys, *detect, "mirrored.png", "--dictionary", "DICT_6X6_250")
    assert "The picture is mirrored" in result["warnings"][0]
