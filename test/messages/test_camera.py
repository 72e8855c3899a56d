"""The reader that the node and the bags share: lenses, pace, and turned or mirrored frames."""

import json
import math
import re
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from benchmarks.detection import CAMERA, markers_at
from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.messages.camera import CameraReader, names_rectified
from slap_planner.perception.mount import rotation_about
from slap_planner.settings import Settings
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.world.site import MarkerStyle, Site

K = CAMERA.calibration.matrix
TAGS = "DICT_APRILTAG_36H11"
BEARINGS = (-0.25, 0.0, 0.25)
TRUTH = [(marker, 2.0, bearing, 0.3) for marker, bearing in zip((1, 2, 3), BEARINGS, strict=True)]


def hung(*ids):
    count = len(ids)
    return markers_at(
        np.array(ids), np.full(count, 2.0), np.array(BEARINGS[:count]), np.ones(count) / 2
    )


def picture(*ids, camera=CAMERA):
    return camera.render(np.zeros(3), hung(*ids), None, np.random.default_rng(0))


def with_turned(grey, *slots):
    """The markers at those of the BEARINGS, hung upside down."""
    grey = grey.copy()
    for slot in slots:
        x = round(319.5 - 522 * math.tan(BEARINGS[slot]))
        grey[185:270, x - 40 : x + 40] = grey[185:270, x - 40 : x + 40][::-1, ::-1].copy()
    return grey


def info(k=K, size=(640, 480), d=(), r=(0,) * 9, p=(0,) * 12, binning=(0, 0), roi=(0,) * 4):
    region = SimpleNamespace(
        **dict(zip(("x_offset", "y_offset", "width", "height"), roi, strict=True))
    )
    lens = {"k": np.ravel(k), "d": d, "r": np.ravel(r), "p": np.ravel(p), "distortion_model": ""}
    window = {"binning_x": binning[0], "binning_y": binning[1], "roi": region}
    return SimpleNamespace(width=size[0], height=size[1], **lens, **window)


def image(grey, time):
    sec, nanosec = wire.stamp_fields(time)
    header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec))
    layout = {"height": len(grey), "width": grey.shape[1], "step": 0, "is_bigendian": 0}
    return SimpleNamespace(header=header, data=grey.tobytes(), encoding="mono8", **layout)


class Reader(CameraReader):
    def __init__(self, listed=(1, 2, 3), lens=None, dictionary=MarkerStyle.dictionary, **camera):
        landmarks = markers_at(np.array(listed), *np.ones((3, len(listed))))
        landmarks = hung(*listed) if len(listed) == len(BEARINGS) else landmarks
        settings = Settings().changed({f"camera.{name}": value for name, value in camera.items()})
        super().__init__(Site(Path(), None, landmarks, MarkerStyle(dictionary)), settings)
        self.add_info(lens or info())
        self.time = 100.0

    def sightings(self, grey, topic="/image_raw"):
        self.time += 1
        frame = self.read(image(grey, self.time), topic, self.time)
        return frame and [sighting[:4] for sighting in frame.sightings]

    def ids(self, grey):
        return [marker for marker, *_ in self.sightings(grey)]


@pytest.mark.parametrize(
    ("topic", "frames"),
    [("/cam/image_rect", "auto"), ("/image_rect_color/compressed", "auto"), ("/a", "rectified")],
)
def test_rectified_frames_are_read_by_p_and_r(topic, frames):
    turn = rotation_about(1, 0.05) @ rotation_about(0, 0.02)
    p = np.array([[470.0, 0, 330, -40], [0, 490, 235, 0], [0, 0, 1, 0]])
    rectified = cv2.warpPerspective(
        picture(1, 2, 3), p[:, :3] @ turn @ np.linalg.inv(K), (640, 480)
    )
    reader = Reader(lens=info(d=[-0.3, 0.1, 0, 0, 0], r=turn, p=p), frames=frames)
    np.testing.assert_allclose(reader.sightings(rectified, topic), TRUTH, atol=0.01)


def test_a_setting_overrules_the_topics_name():
    reader = Reader(
        lens=info(p=np.column_stack([K * [[0.8], [0.8], [1]], [0, 0, 0]])), frames="raw"
    )
    np.testing.assert_allclose(reader.sightings(picture(1, 2, 3), "/image_rect"), TRUTH, atol=0.01)


def test_which_names_mean_rectified():
    assert all(map(names_rectified, ["image_rect", "/zed/rect/image", "/a/image_rect_raw"]))
    assert not any(map(names_rectified, ["/rect_bot/image_raw", "/direct", "/image_unrectified"]))


def test_rectified_frames_need_p_unless_there_was_nothing_to_undo():
    reader = Reader(lens=info(d=[-0.3, 0, 0, 0, 0]))
    assert reader.sightings(picture(1), "/image_rect") is None
    assert "no projection matrix" in reader.fault
    np.testing.assert_allclose(Reader().sightings(picture(1), "/image_rect"), TRUTH[:1], atol=0.01)


@pytest.mark.parametrize("topic", ["/image_raw", "/image_rect"])
@pytest.mark.parametrize(
    ("binning", "size", "roi"),
    [
        ((2, 2), (1280, 960), (0, 0, 0, 0)),
        ((2, 1), (1280, 480), (0, 0, 0, 0)),
        ((0, 0), (1000, 700), (200, 60, 640, 480)),
        ((2, 2), (1600, 1200), (300, 100, 1280, 960)),
    ],
)
def test_binning_and_a_region_of_interest(topic, binning, size, roi):
    k = np.array([[binning[0] or 1, 0, roi[0]], [0, binning[1] or 1, roi[1]], [0, 0, 1]]) @ K
    reader = Reader(lens=info(k, size, p=np.column_stack([k, [0] * 3]), binning=binning, roi=roi))
    np.testing.assert_allclose(reader.sightings(picture(1, 2, 3), topic), TRUTH, atol=0.01)
    assert reader.sightings(picture(1)[:400], topic) is None
    assert "640 by 400, but the calibration is for 640 by 480" in reader.fault


def test_a_window_that_k_allows_for_is_not_applied_twice():
    reader = Reader(lens=info(binning=(2, 2), roi=(8, 8, 600, 400)))
    np.testing.assert_allclose(reader.sightings(picture(1, 2, 3)), TRUTH, atol=0.01)


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize(
    ("rate", "expected"), [(2, 20), (10, 100), (15, 100), (30, 100), (60, 100)]
)
def test_about_ten_pictures_a_second_are_read(rate, expected, stamped):
    reader, read = Reader(), []
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, 10 * rate)
    for time in 100 + (np.arange(10 * rate) + jitter) / rate:
        if reader.wants(time * stamped, time):
            reader.read(image(np.zeros((1, 1), np.uint8), time * stamped), "/image_raw", time)
            read.append(time)
    assert len(read) == pytest.approx(expected, rel=0.03)
    assert np.diff(read).max() < max(0.17, 1.4 / rate)


def test_only_a_picture_that_was_read_uses_up_its_turn():
    reader, grey = Reader(), picture(1)
    with pytest.raises(InputError, match="corrupt"):
        reader.read(SimpleNamespace(**vars(image(grey, 50.0)) | {"data": b"?"}), "/image_raw", 50.0)
    assert reader.wants(50.01, 50.01)
    reader.read(image(grey, 50.01), "/image_raw", 50.01)
    assert not reader.wants(50.01, 60.0)  # frozen
    assert reader.wants(3.0, 3.0)  # the clock was set back


@pytest.mark.parametrize("dictionary", ["DICT_ARUCO_ORIGINAL", "DICT_APRILTAG_36H11"])
@pytest.mark.parametrize(
    ("true_roll", "set_roll", "posture"),
    [
        (math.pi, 0, "upside down"),
        (math.pi / 2, 0, "on its side"),
        (-math.pi / 2, 0, "on its side"),
        (2.0, 0, "on its side"),
        (0, math.pi, "upright"),
    ],
)
def test_a_turned_camera_is_refused_with_the_mount_that_cures_it(
    dictionary, true_roll, set_roll, posture
):
    true, given = ((0.05, 0, 0.25, roll, 0.1, 0.02) for roll in (true_roll, set_roll))
    camera = SimulatedCamera(dictionary, Settings().changed({"camera.mount": true}))
    grey, reader = picture(1, 2, 3, camera=camera), Reader(dictionary=dictionary, mount=given)
    assert reader.sightings(grey) is None
    assert f"camera is {posture}" in reader.fault
    assert "mirror" not in reader.fault
    cure = json.loads(re.search(r"Set camera.mount to (\[.*?\])", reader.fault)[1])
    cured = Reader(dictionary=dictionary, mount=cure)
    np.testing.assert_allclose(cured.sightings(grey), TRUTH, atol=0.02)


@pytest.mark.parametrize("dictionary", ["DICT_ARUCO_ORIGINAL", "DICT_4X4_50", "DICT_6X6_250"])
@pytest.mark.parametrize("axis", [0, 1])
def test_mirrored_frames_are_refused_until_the_flip_is_turned_off(dictionary, axis):
    grey = picture(1, 2, 3, camera=SimulatedCamera(dictionary, Settings()))
    reader = Reader(dictionary=dictionary)
    assert reader.sightings(np.flip(grey, axis)) is None
    assert re.fullmatch("The frames are mirrored.*horizontal_flip[^[]*", reader.fault)
    assert reader.ids(grey) == [1, 2, 3]
    assert not reader.fault + reader.doubt


def test_a_mirrored_id_that_the_site_lists_too_is_not_passed_on():
    reader = Reader(listed=range(1, 73))  # 4 mirrored is 64, and 16 is itself
    assert reader.ids(np.fliplr(picture(4))) == []
    assert re.search("upside down.*Or else.*mirrored", reader.doubt)
    assert reader.sightings(np.fliplr(picture(4, 16, 5))) is None
    assert reader.fault.startswith("The frames are mirrored")


def test_markers_that_mirror_into_each_other_raise_no_alarm():
    reader = Reader(listed=range(1, 73))
    for ids in [(4,), (16, 32, 48), (64,), (1, 2), (256, 512), (4, 64, 68)]:
        assert reader.ids(picture(*ids)) == list(ids)
        assert not reader.fault + reader.doubt


def test_one_marker_hung_upside_down_is_used_once_another_vouches_for_the_camera():
    reader, askew = Reader(), with_turned(picture(1), 0)
    assert reader.ids(askew) == []
    assert "marker 1" in reader.doubt
    assert reader.ids(picture(2)) == [2]
    assert reader.ids(askew) == [1]
    assert not reader.fault + reader.doubt


def test_a_camera_that_is_turned_over_later_is_noticed():
    reader = Reader(listed=range(1, 10))
    for ids in [(1, 2, 3), (5, 6, 7)]:
        assert reader.ids(picture(*ids)) == list(ids)
    assert reader.sightings(np.flip(picture(1, 2))) is None
    assert "upside down" in reader.fault


def test_markers_may_hang_any_way_up_by_a_setting():
    grey = with_turned(picture(1, 2, 3), 0, 1, 2)
    assert Reader().sightings(grey) is None
    assert Reader(upright_markers=False).ids(grey) == [1, 2, 3]


@pytest.mark.parametrize("published", [(), (0, 1, 2), (1,)])
def test_apriltags_may_hang_as_opencv_draws_them_or_as_their_makers_do(published):
    grey = with_turned(picture(1, 2, 3, camera=SimulatedCamera(TAGS, Settings())), *published)
    reader = Reader(dictionary=TAGS)
    assert (reader.ids(grey), reader.fault, reader.doubt) == ([1, 2, 3], "", "")
    assert reader.sightings(np.flip(grey)) is None and "upside down" in reader.fault


def test_inverted_markers_are_named_until_one_is_read():
    reader = Reader()
    for _ in range(5):
        assert reader.ids(255 - picture(1, 2, 3)) == []
    assert "inverted" in reader.doubt
    assert (reader.ids(picture(1)), reader.doubt) == ([1], "")


def test_a_lens_that_is_off_centre_is_used_with_a_warning_unless_it_is_for_another_size():
    shifted = Reader(lens=info(K - [[0, 0, 0], [0, 0, 60], [0, 0, 0]]))
    assert shifted.ids(picture(1)) == [1] and "far from that of a 640 by 480" in shifted.doubt
    scaled = Reader(lens=info(K * [[0.64], [0.64], [1]]))
    assert scaled.sightings(picture(1)) is None and "about 409 by 307" in scaled.fault


def test_other_detectors_poses_and_corners_give_the_same_sightings():
    reader, head = Reader(), image(np.zeros((1, 1)), 101.0).header
    reader.sightings(picture(1, 2, 3))
    head.frame_id, tags, poses = "camera_optical_frame", [], []
    for marker, corners, (x, y, z), *_ in reader.detections:
        points = [SimpleNamespace(x=u + 0.5, y=v + 0.5) for u, v in corners[[3, 2, 1, 0]]]
        tags.append(SimpleNamespace(id=marker, corners=points))
        poses.append(SimpleNamespace(position=SimpleNamespace(x=-y, y=0.25 - z, z=x)))
    for fields in ({"detections": tags}, {"marker_ids": [1, 2, 3], "poses": poses}):
        frame = reader.read_detections(SimpleNamespace(header=head, **fields), 101.0)
        np.testing.assert_allclose([each[:4] for each in frame.sightings], TRUTH, atol=0.01)
    head.frame_id = "base_link"
    with pytest.raises(InputError, match="optical frame"):
        reader.read_detections(SimpleNamespace(header=head, **fields), 101.0)


def test_markers_on_things_that_move_are_no_witnesses():
    assert Reader(listed=[1]).ids(with_turned(picture(1, 600, 601), 1, 2)) == [1, 600, 601]
