"""Slivers, small, smeared and shadowed markers, markers that touch, and busy rooms."""

import cv2
import numpy as np
import pytest
from rendered import need_renderer
from rooms import room

from benchmarks import busy_scenes, hard_frames
from benchmarks.detection import CAMERA, LOCATOR, STYLE, markers_at
from slap_planner.perception.aruco import marker_finder
from slap_planner.perception.outlines import OutlineFinder
from slap_planner.simulation.scene.interior import Decor


def frames(make, count):
    rng = np.random.default_rng(7)
    return [make(rng) for _ in range(count)]


def ours(frame):
    return [found.id for found in LOCATOR.locate(frame, CAMERA.calibration)[0]]


def unchecked(frame):
    return OutlineFinder(STYLE.dictionary).find(frame)[0].tolist()


def test_false_ids_go_and_true_ones_stay():
    made = [frame for make in hard_frames.KINDS[1:4] for frame in frames(make, 40)]
    (true, false), (offered, offered_false) = (
        hard_frames.score(f, made) for f in (ours, unchecked)
    )
    assert false == 0 < offered_false
    assert true >= 0.99 * offered


def test_a_shadow_across_a_marker_spells_no_other_id():
    made, opencv = frames(hard_frames.half_shadowed, 30), marker_finder(STYLE.dictionary)
    true, false = hard_frames.score(ours, made)
    assert false == 0 < hard_frames.score(unchecked, made)[1]
    assert true > hard_frames.score(lambda frame: opencv(frame)[0].tolist(), made)[0]


@pytest.mark.parametrize("light", ["shadowed", "very dim"])
def test_a_busy_room_gives_no_false_id_and_no_fewer_markers_than_opencv_reads(light):
    need_renderer()
    decor = Decor(**busy_scenes.LIGHTS[light])
    made = busy_scenes.shots(room(), decor, 40, np.random.default_rng(7))
    true, false, opencvs, *_ = busy_scenes.tally(made, STYLE)
    assert false == 0
    assert true >= opencvs > 30


def test_real_frames_with_no_marker_give_none(data):
    _, false, *_ = busy_scenes.tally(busy_scenes.real_shots(data / "donkeycar"), STYLE)
    assert false == 0


def test_touching_markers_are_found_as_with_opencvs_best_settings():
    made = frames(hard_frames.touching_board, 20)
    best = marker_finder(STYLE.dictionary, **hard_frames.BEST_FOR_BOARDS)
    true, false = hard_frames.score(ours, made)
    assert false == 0
    assert true >= hard_frames.score(lambda frame: best(frame)[0].tolist(), made)[0] > 200


@pytest.mark.parametrize("marker", [0, 1023])
@pytest.mark.parametrize(("reach", "incidence"), [(1.0, 1.2), (3.0, 0.9), (4.0, 0.0)])
def test_the_plain_ids_are_read_where_they_truly_hang(marker, reach, incidence):
    hung = markers_at(np.array([marker]), *np.array([[reach], [0.1], [incidence]]))
    frame = CAMERA.render(np.zeros(3), hung, None, np.random.default_rng(0))
    jpeg = cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, 75])[1]
    assert ours(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE)) == [marker]
