"""How far a marker is read, by its size and the camera's focal length."""

from dataclasses import replace

import numpy as np
import pytest
from command_line import answer, refusal, write_rooms
from marker_room import Drive
from rooms import OFFICE, WEST, floor, pose, simulation

from slap_planner.models.sensor import SensorModel
from slap_planner.perception.calibration import Calibration, driver_text
from slap_planner.perception.detector import MarkerDetector
from slap_planner.planning.cache import roadmap_path
from slap_planner.planning.nodes import NodeMaker
from slap_planner.settings import Settings
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.world.grid import visible_from
from slap_planner.world.site_file import read_site
from slap_planner.world.viewfinder import Viewfinder

CASES = [  # size, settings, reach
    (0.18, {}, 4.5),
    (0.09, {}, 2.25),
    (0.36, {}, 9.0),
    (0.18, {"camera.focal_length": 261}, 2.25),
    (0.18, {"camera.focal_length": 1044}, 9.0),
    (0.09, {"sensor.max_range": 4.5}, 4.5),
    (0.36, {"sensor.max_range": 2.25, "camera.focal_length": 1044}, 2.25),
]
TABLE = "1,0.5,2,0\n2,0.5,3,0\n3,2,4.5,-1.57\n4,3,4.5,-1.57\n5,2,0.5,1.57\n6,3,0.5,1.57\n"


def hall(size):
    """With two markers on its west wall."""
    site = floor([(0, 0, 12, 4)], [(0, 1.7, 0), (0, 2.3, 0)])
    site.landmarks.sizes[:] = size
    return site


@pytest.mark.parametrize(("size", "changes", "reach"), CASES)
def test_the_model_the_nodes_and_the_simulator_share_one_reach(size, changes, reach):
    site, settings = hall(size), Settings().changed(changes)
    for share, count in ((0.8, 2), (1.1, 0)):
        place = pose(share * reach, 2, WEST)
        assert len(visible_from(place, site.landmarks, SensorModel.of(settings), None)[0]) == count
        assert bool(NodeMaker(site, settings).at(place)) == bool(count)
        assert len(simulation(site, place, changes).script.sight.modelled(0.0).sightings) == count


def test_each_marker_has_the_reach_of_its_own_size():
    marks = hall([0.09, 0.18]).landmarks
    assert visible_from(pose(3, 2, WEST), marks, SensorModel.of(Settings()), None)[0].tolist() == [
        1
    ]


@pytest.mark.parametrize(("size", "changes", "reach"), CASES[:5])
def test_the_detector_reads_as_far_as_the_model_says_and_not_twice_as_far(size, changes, reach):
    site, settings = hall(size), Settings().changed(changes)
    camera = SimulatedCamera(site.markers.dictionary, settings)
    for share, count in ((0.98, 2), (2.2, 0)):
        place, rng = pose(share * reach, 2, WEST), np.random.default_rng(0)
        grey = camera.render(place, site.landmarks, None, rng)
        frame = MarkerDetector(site, settings).detect(0.0, grey, camera.calibration)
        assert len(frame.sightings) == count


def test_a_roadmap_is_cached_for_its_reach():
    changes = ({}, {"camera.focal_length": 600}, {"sensor.max_range": 4.5})
    assert len({roadmap_path(hall(0.09), Settings().changed(each)) for each in changes}) == 3


def check(capsys, folder, size, *words):
    site = write_rooms(folder, TABLE, f"markers: {{size: {size}}}")
    return answer(capsys, "check", site, "--out", folder, *words)


def test_small_markers_leave_more_floor_blind_unless_the_camera_is_finer(capsys, tmp_path):
    matrix = np.array([[1044, 0, 640], [0, 1044, 480], [0, 0, 1.0]])
    (camera := tmp_path / "camera.yaml").write_text(
        driver_text(Calibration(1280, 960, matrix, np.zeros(5)))
    )
    usual, small, finer = (
        check(capsys, tmp_path, *words)["localization"]["blind"]
        for words in ([0.18], [0.09], [0.09, "--camera", camera])
    )
    assert small > usual + 0.1
    assert finer == pytest.approx(usual, abs=0.03)
    assert "lens.yaml" in refusal(capsys, "check", tmp_path, "--camera", tmp_path / "lens.yaml")


def test_markers_that_are_too_small_to_read_are_named(capsys, tmp_path):
    warnings = check(capsys, tmp_path, 0.02, "-p", "camera.focal_length:=260")["warnings"]
    assert "too small" in warnings[0] and "0.25 m" in warnings[0]


def test_the_filter_takes_a_new_focal_length_and_keeps_its_pose():
    drive = Drive()
    drive.localizer.set_site(drive.site, Settings().changed({"camera.focal_length": 261}))
    assert drive.localizer._state.models.sensor.reach(0.18) == 2.25
    assert drive.localizer.estimate.state == "localized" and drive.offset < 0.1


@pytest.mark.parametrize(("share", "turn_rate"), [(1.0, 0.0), (0.8, 0.0), (1.0, 0.4)])
def test_the_compiled_viewfinder_reads_what_the_sensor_model_does(share, turn_rate):
    site, sensor = read_site(OFFICE / "site.yaml"), SensorModel.of(Settings())
    turned = replace(site.floor, origin=(1.0, -0.5, 0.1))
    finder, rng, read = Viewfinder(site.landmarks, sensor), np.random.default_rng(0), 0
    for grid in (site.floor, turned, None):
        for eye in rng.uniform((-1, -1, -4), (12, 10, 4), (600, 3)):
            rows, view = visible_from(eye, site.landmarks, sensor, grid, share, False, turn_rate)
            found = finder.read(tuple(eye.tolist()), grid, share, turn_rate)
            assert list(found) == rows.tolist()
            assert np.ravel([*found.values()]) == pytest.approx(np.array(view[:3]).T[rows].ravel())
            read += len(rows)
    assert read > 200
