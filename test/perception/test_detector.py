"""The detector, on real photos and on rendered frames."""

import json
import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.detection import CAMERA, LOCATOR, markers_at
from slap_planner.models.geometry import wrap
from slap_planner.perception.aruco import has_dictionary, marker_cells
from slap_planner.perception.calibration import Calibration
from slap_planner.perception.detector import MarkerDetector
from slap_planner.perception.images import read_image
from slap_planner.perception.locator import MarkerLocator
from slap_planner.settings import Settings
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.world.dictionaries import ID_COUNTS
from slap_planner.world.site import MarkerStyle, Site


def markers(*rows):
    """From rows of id, range, bearing and incidence."""
    ids, *view = np.array(rows, float).T
    return markers_at(ids.astype(int), *view)


def frame_of(landmarks, camera=CAMERA):
    return camera.render(np.zeros(3), landmarks, None, np.random.default_rng(0))


@pytest.fixture(scope="module")
def photos(data):
    return json.loads((data / "aruco" / "expected.json").read_text())


def found_in(data, name, facts, mount=(0,) * 6):
    lens = facts.get("camera", {"K": [500, 0, 320, 0, 500, 240, 0, 0, 1], "D": []})
    calibration = Calibration.from_camera_info(*facts["size"], lens["K"], lens["D"], "plumb_bob")
    locator = MarkerLocator(MarkerStyle(facts["dictionary"], facts.get("marker_length", 1)), mount)
    detections, _ = locator.locate(read_image(data / "aruco" / name), calibration)
    return {detection.id: detection for detection in detections}


def test_every_marker_in_the_real_photos(data, photos):
    ranges = []
    for name, facts in photos.items():
        found = found_in(data, name, facts)
        assert set(found) == {marker["id"] for marker in facts["expected"]}, name
        ranges += [
            np.linalg.norm(found[marker["id"]].position) / np.linalg.norm(marker["tvec"])
            for marker in facts["expected"]
            if "tvec" in marker
        ]
    assert ranges == pytest.approx([1.0] * 13, abs=0.02)


def test_a_real_tilted_mount(data, photos):
    facts = photos["ubiquity_403.jpg"]
    *offset, yaw, pitch, roll = facts["base_link_to_camera_xyz_ypr"]  # of the optical frame
    optical = Rotation.from_euler("ZYX", [yaw, pitch, roll])
    body = optical * Rotation.from_euler("ZYX", [-math.pi / 2, 0, -math.pi / 2]).inv()
    found = found_in(data, "ubiquity_403.jpg", facts, [*offset, *body.as_euler("xyz")])
    assert np.linalg.norm(found[403].position - facts["expected"][0]["xyz_in_base_link"]) < 0.02


@pytest.mark.parametrize(
    ("mount", "bearing"),
    [
        ((0.1, -0.05, 0.6, 0.0, 0.3, 0.0), 0.2),
        ((-0.1, 0.0, 0.1, 0.2, -0.2, math.pi), -3.0),
        ((0.0, 0.1, 0.3, math.pi, 0.0, math.pi / 2), 1.7),
    ],
)
def test_any_mount_and_each_landmarks_own_size(mount, bearing):
    settings = Settings().changed({"camera.mount": mount})
    hung = markers((5, 1.5, bearing, 0.6), (9, 2.0, bearing - 0.3, -0.4))
    hung = replace(hung, sizes=np.array([0.1, 0.3]))
    camera = SimulatedCamera(MarkerStyle.dictionary, settings)
    detector = MarkerDetector(Site(Path(), None, hung), settings)
    frame = detector.detect(4.0, frame_of(hung, camera), camera.calibration)
    assert frame.time == 4.0
    expected = [(5, 1.5, bearing, 0.3), (9, 2.0, wrap(bearing - 0.3), 0.3)]
    np.testing.assert_allclose([each[:4] for each in frame.sightings], expected, atol=0.01)


@pytest.mark.parametrize("incidence", [0.0, 0.5, 1.0])
def test_range_has_no_bias_at_a_slant(incidence):
    errors = []
    for reach in np.linspace(1.0, 3.0, 15):
        frame = frame_of(markers((77, reach, 0.1, incidence)))
        (found,), _ = LOCATOR.locate(frame, CAMERA.calibration)
        errors.append(found.sighting.range / reach - 1)
    assert abs(np.mean(errors)) < 0.003
    assert np.abs(errors).max() < 0.01


def test_through_a_fisheye():
    lens = replace(CAMERA.calibration, distortion=np.array([-0.1, 0, 0, 0]), model="equidistant")
    rays = lens.to_rays(np.dstack(np.meshgrid(np.arange(640.0), np.arange(480.0))))
    source = (rays * lens.matrix[0, 0] + lens.matrix[:2, 2]).astype(np.float32)
    bent = cv2.remap(frame_of(markers((5, 1.5, 0.42, 0.5))), source, None, cv2.INTER_LINEAR)
    (found,), _ = LOCATOR.locate(bent, lens)
    np.testing.assert_allclose(found.sighting[:5], (5, 1.5, 0.42, 0.3, 0.5), atol=0.01)


def test_an_id_in_two_places_is_dropped():
    frame = frame_of(markers((5, 2, -0.2, 0), (6, 2, 0, 0), (5, 2, 0.2, 0)))
    found, doubled = LOCATOR.locate(frame, CAMERA.calibration)
    assert ([detection.id for detection in found], doubled) == ([6], [5])


@pytest.mark.parametrize("wall", [0, 90, 255])
def test_a_sheets_narrow_margin_is_enough_on_any_wall(wall):
    black_square = np.kron(marker_cells(MarkerStyle.dictionary, 77), np.ones((12, 12))) * 200 + 20
    frame = np.full((480, 640), wall, np.uint8)
    frame[191:289, 271:369] = np.pad(black_square, 7, constant_values=220)  # as A4 leaves
    (found,), _ = LOCATOR.locate(cv2.GaussianBlur(frame, (0, 0), 0.8), CAMERA.calibration)
    assert found.sighting.range == pytest.approx(522 * 0.18 / 84, rel=0.005)


@pytest.mark.parametrize("name", ID_COUNTS)
def test_the_dictionary_table_is_opencvs(name):
    if not has_dictionary(name):
        pytest.skip("this OpenCV is too old to have it")
    codes = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, name))
    assert len(codes.bytesList) == ID_COUNTS[name]
