"""Markers above or below the camera's frame."""

import numpy as np
import pytest
from command_line import answer, refusal
from rooms import floor, lined, pose

from slap_planner.models.sensor import SensorModel
from slap_planner.perception.detector import MarkerDetector
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.world.grid import visible_from

PITCHED = "camera.mount:=[0.0,0.0,0.25,0.0,0.7,0.0]"


@pytest.mark.parametrize(
    ("site", "options", "blind", "cause"),
    [
        ("site_high.yaml", [], 0.5, "height of 1.8 m"),
        ("site.yaml", ["-p", PITCHED], 0.99, "pitch of 0.7"),
    ],
)
def test_check_accounts_for_height_and_pitch(capsys, data, tmp_path, site, options, blind, cause):
    found = answer(capsys, "check", data / "faults" / site, "--out", tmp_path, *options)
    assert found["localization"]["blind"] > blind
    assert cause in " ".join(found["warnings"])


def test_place_names_a_height_that_the_camera_cannot_see(capsys, data, tmp_path):
    words = ("place", data / "faults/map.yaml", "--height", 1.8, "--out", tmp_path)
    assert "height of 1.8 m" in refusal(capsys, *words)


@pytest.mark.parametrize(("height", "pitch"), [(1.2, 0.0), (1.2, -0.4), (0.1, -0.2), (0.3, 0.3)])
def test_the_model_promises_what_rendered_frames_show(height, pitch):
    settings = Settings().changed({"camera.mount": [0, 0, 0.25, 0, pitch, 0]})
    site = floor([(0, 0, 6, 4)], [(6, 2, np.pi)])
    site.landmarks.heights[:] = height
    camera, detector = (
        SimulatedCamera(site.markers.dictionary, settings),
        MarkerDetector(site, settings),
    )
    promised, read = [], []
    for place in (pose(x, 2) for x in np.arange(2.0, 5.6, 0.1)):
        promised.append(len(visible_from(place, site.landmarks, SensorModel.of(settings), None)[0]))
        grey = camera.render(place, site.landmarks, None, np.random.default_rng(0))
        read.append(len(detector.detect(0.0, grey, camera.calibration).sightings))
    assert (np.array(read) >= promised).all()
    assert sum(promised) >= 0.7 * sum(read) > 0


def test_the_planner_puts_no_node_where_the_markers_are_above_the_frame():
    site = floor([(0, 0, 3, 3)], lined(0, 0, 3, 3))
    assert RoadmapServer(site, Settings()).roadmap.nodes
    site.landmarks.heights[:] = 1.8
    assert not RoadmapServer(site, Settings()).roadmap.nodes
