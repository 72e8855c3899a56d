"""Cameras, markers, bags and files as other people's robots have them."""

import numpy as np
import pytest
from command_line import answer, refusal

from slap_planner.cli import replay
from slap_planner.errors import InputError
from slap_planner.models.geometry import wrap
from slap_planner.models.landmarks import CEILING, FLOOR
from slap_planner.perception.aruco import has_dictionary
from slap_planner.world.dictionaries import checked_dictionary
from slap_planner.world.grid import OCCUPIED
from slap_planner.world.landmark_file import read_landmarks
from slap_planner.world.site_file import read_site


@pytest.fixture
def out(data, tmp_path, monkeypatch):
    monkeypatch.chdir(data / "faults2")
    for name in ("path_figure", "innovations_figure", "save"):
        monkeypatch.setattr(replay, name, lambda *_: None)
    return tmp_path


def lap(name, out, command="replay"):
    return command, f"{name}/lap", "--site", f"{name}/site.yaml", "--out", out


def photo(picture, camera, out):
    return "detect", picture, "--camera", camera, "--size", 0.18, "--out", out / "found.png"


@pytest.mark.parametrize(
    ("name", "poses", "error"),
    [
        *((name, 308, 0.01) for name in ("clean", "apriltag_upright", "mono12", "depth_camera")),
        *((name, 308, 0.01) for name in ("detections", "odometry_on_tf")),
        *((name, 158, 0.01) for name in ("ceiling_heading", "ceiling_frame_name")),
        ("floor_markers", 273, 0.02),
    ],
)
def test_a_lap_is_followed_with_no_needless_warning(capsys, out, name, poses, error):
    result = answer(capsys, *lap(name, out), "--truth", f"{name}/truth.tum")
    assert (result["poses"], result["lost"]) == (poses, 0)
    sees_no_floor = ["does not see the floor" in each for each in result["warnings"]]
    assert sees_no_floor == [True] * name.startswith(("ceiling", "floor"))
    assert max(result["position_rmse"], result["heading_rmse"]) < error


def test_apriltags_as_they_are_published_are_surveyed(capsys, out):
    answer(capsys, *lap("apriltag_upright", out, "survey"))
    found, true = (read_landmarks(f / "landmarks.csv") for f in (out, out.cwd() / "clean"))
    assert np.abs(found.positions - true.positions).max() < 0.02


def test_apriltags_still_show_that_a_camera_is_upside_down(capsys, out):
    mount = "camera.mount:=[0.0, 0.0, 0.25, 3.1416, 0.0, 0.0]"
    assert "camera is upright" in refusal(capsys, *lap("apriltag_upright", out), "-p", mount)


def test_a_level_mount_under_a_ceiling_of_markers_is_questioned(capsys, out):
    mount = "camera.mount:=[0.0, 0.0, 0.25, 0.0, 0.0, 0.0]"
    result = answer(capsys, *lap("ceiling_heading", out), "-p", mount)
    assert "camera may look up" in result["warnings"][0]


@pytest.mark.parametrize(
    ("name", "size", "surface"),
    [("ceiling_heading", 0.18, CEILING), ("floor_markers", 0.12, FLOOR)],
)
def test_a_lap_with_no_site_finds_markers_that_lie_flat(capsys, out, name, size, surface):
    result = answer(capsys, "survey", f"{name}/lap", "--size", size, "--out", out)
    assert not [each for each in result["warnings"] if "upside down" in each]
    site = read_site(out)
    assert len(site.landmarks) >= 6 and set(site.landmarks.surfaces) == {surface}
    assert (site.floor.cells != OCCUPIED).all()


def test_check_knows_what_a_camera_that_looks_up_sees(capsys, out):
    words = ("ceiling_check/site.yaml", "--params", "ceiling_check/up.yaml")
    result = answer(capsys, "check", *words, "--out", out / "check.png")
    assert not result["warnings"]
    assert 0 < result["localization"]["blind"] < 0.2


@pytest.mark.parametrize(
    ("name", "cause"),
    [("small_calibration", "about 410 by 308"), ("h264", "H.264")],
)
def test_frames_that_cannot_be_measured_are_refused_by_name(capsys, out, name, cause):
    assert cause in refusal(capsys, *lap(name, out))


@pytest.mark.parametrize(
    ("picture", "camera", "cause"),
    [
        ("small_calibration/frame.png", "small_calibration/camera.yaml", "about 410 by 308"),
        ("other_markers/inverted.png", "other_markers/camera.yaml", "inverted"),
        ("other_markers/standard_layout.png", "other_markers/camera.yaml", "tagStandard"),
    ],
)
def test_a_photo_gets_the_right_warning(capsys, out, picture, camera, cause):
    [warning] = answer(capsys, *photo(picture, camera, out))["warnings"]
    assert cause in warning and "--dictionary" not in warning


def test_mip_markers_are_read_where_opencv_has_them(capsys, out):
    words = photo("other_markers/mip.png", "other_markers/camera.yaml", out)
    named = (*words, "--dictionary", "DICT_ARUCO_MIP_36H12")
    if has_dictionary("DICT_ARUCO_MIP_36H12"):
        assert "DICT_ARUCO_MIP_36H12" in answer(capsys, *words)["warnings"][0]
        assert [each["id"] for each in answer(capsys, *named)["markers"]] == [11, 12, 13]
    else:
        assert "a newer one" in refusal(capsys, *named)


@pytest.mark.parametrize(
    "name", ["tagStandard41h12", "tagCircle21h7", "DICT_APRILTAG_25H7", "DICT_3X3_50", "STag HD11"]
)
def test_no_family_is_suggested_in_place_of_another(name):
    with pytest.raises(InputError, match="is not read") as refused:
        checked_dictionary(name, "--dictionary")
    assert "Did you mean" not in str(refused.value)


@pytest.mark.parametrize(
    ("name", "meant"),
    [("tag36h11", "APRILTAG_36H11"), ("5X5_10", "5X5_100"), ("ARUCO_ORIGNAL", "ARUCO_ORIGINAL")],
)
def test_another_spelling_of_a_family_is(name, meant):
    with pytest.raises(InputError, match=f"Did you mean 'DICT_{meant}'"):
        checked_dictionary(name, "--dictionary")


def test_kalibrs_calibration_is_read(capsys, out):
    result = answer(capsys, *photo("other_files/frame.png", "other_files/camchain.yaml", out))
    ranges = [each["range"] for each in result["markers"]]
    assert ranges == pytest.approx([2.70, 2.72, 2.98], abs=0.015)


@pytest.mark.parametrize("name", ["fiducials", "layout"])
def test_other_programs_marker_maps_are_read(out, name):
    folder = out.cwd() / "other_files"
    found, true = (read_site(folder / f).landmarks for f in (f"site_{name}.yaml", "site.yaml"))
    assert found.ids.tolist() == true.ids.tolist()
    assert np.allclose(found.positions, true.positions) and np.allclose(found.heights, 0.3)
    assert np.abs(wrap(found.yaws - true.yaws)).max() < 1e-3


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("glossy_floor", []),
        ("wall_mirror", ["704 (of 14), 960 (of 15)"]),
        ("mixed_sizes", ["Marker 12 is of another size", "Marker 18 is of another size"]),
    ],
)
def test_a_survey_maps_no_reflection_and_measures_sizes(capsys, out, name, named):
    warnings = answer(capsys, "survey", f"{name}/lap", "--out", out)["warnings"]
    assert all(words in each for words, each in zip(named, warnings, strict=True))
    found, true = (read_landmarks(f / "landmarks.csv") for f in (out, out.cwd() / "clean"))
    assert found.ids.tolist() == [11, 12, 13, 16, 17, 18]
    shifts = found.positions - true.take([true.row_of[i] for i in found.ids]).positions
    assert np.linalg.norm(shifts - shifts.mean(axis=0), axis=1).max() < 0.05
    small = np.isin(found.ids, (12, 18)) & (name == "mixed_sizes")
    assert found.sizes == pytest.approx(np.where(small, 0.14, 0.18), abs=0.004)
