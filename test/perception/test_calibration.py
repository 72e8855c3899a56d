"""Calibrations, from files and from camera_info."""

import cv2
import numpy as np
import pytest

from slap_planner.errors import InputError
from slap_planner.perception.calibration import Calibration, read_calibration

K = [500, 0, 320, 0, 500, 240, 0, 0, 1]


@pytest.mark.parametrize(
    ("name", "model", "width", "focal_length"),
    [
        ("calibration/opencv_filestorage_fdcl.yml", "plumb_bob", 1920, 1679.427),
        ("calibration/ros_equidistant_alphasense.yaml", "equidistant", 720, 347.548),
        ("calibration/ros_plumb_bob_raspicam_v2.yaml", "plumb_bob", 1280, 999.461),
        ("calibration/ros_rational_polynomial_zed.yaml", "rational_polynomial", 640, 267.44),
        ("aruco/original_board_intrinsics.yml", "plumb_bob", 640, 628.158),
    ],
)
def test_real_files_load_and_undo_their_lens(data, name, model, width, focal_length):
    lens = read_calibration(data / name)
    assert (lens.model, lens.width) == (model, width)
    assert lens.matrix[0, 0] == pytest.approx(focal_length, abs=1e-3)
    rays = np.random.default_rng(0).uniform(-0.95, 0.95, (50, 2)) * lens.matrix[:2, 2]
    rays /= focal_length
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    points = np.column_stack([rays, np.ones(50)])[:, None]
    pixels = project(points, np.zeros(3), np.zeros(3), lens.matrix, lens.distortion)[0]
    np.testing.assert_allclose(lens.to_rays(pixels.reshape(-1, 2)), rays, atol=2e-5)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ((640, 480, [0] * 9, [], ""), "not calibrated.*cameracalibrator"),
        ((640, 480, K, [np.nan] * 5, "plumb_bob"), "finite"),
        ((640, 480, np.reshape(K, (3, 3)).T, [], ""), "K is not"),
        ((320, 240, K, [], ""), "another size"),
        ((640, 480, K, [0.1] * 3, "plumb_bob"), "fit no lens model"),
        ((640, 480, K, [0.1] * 5, "equidistant"), "a fisheye has 4"),
        ((640, 480, K, [0.1] * 5, "double_sphere"), "distortion_model"),
    ],
)
def test_unusable_camera_info_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        Calibration.from_camera_info(*fields)


@pytest.mark.parametrize("size", [(640, 480), (0, 0)])
def test_another_image_size_is_refused(size):
    lens = Calibration.from_camera_info(*size, K, [], "")
    lens.check_size(640, 480)
    with pytest.raises(InputError, match=r"1280 by 960.*640 by 480"):
        lens.check_size(1280, 960)


def test_four_coefficients_need_a_model(tmp_path):
    path = tmp_path / "lens.yaml"
    text = f"camera_matrix: {K}\ndistortion_coefficients: [[0.1, 0, 0, 0]]\n"
    path.write_text(text)
    with pytest.raises(InputError, match="two kinds of lens"):
        read_calibration(path)
    path.write_text(text + "fisheye_model: 1")
    assert read_calibration(path).model == "equidistant"
